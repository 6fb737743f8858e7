"""Plan the fields whose equations hold no time derivative.

Such a *balance* must be linear in its unknowns: A u + b = 0. Those that depend on each other form
a group and are solved together. For each group one program computes b and the coefficients of A,
and another applies A to a trial field.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import sympy as sp

from ..symbolic.algebra import product, where
from ..symbolic.graph import find, holds, substitute, uses
from ..symbolic.nodes import Ddt, DomainIntegral, Partial, is_uniform, split_uniform
from .ir.buffers import Buffer, Read, Slot, Stepped
from .ir.instructions import Differences, Fold, Force, Program, Signs, Store
from .ir.stencils import centre_weight
from .lower.calculus import is_linear, linked_groups, response, without
from .lower.calls import UnsoundError, absolute, masked
from .lower.canonical import Canonical
from .lower.checkerboard import SixthDifference, checkerboard_damping
from .lower.lowering import Lowering
from .lower.packing import frozen
from .lower.walls import Mirrored


class SymbolTerm(NamedTuple):
    """One term of A with its coefficient averaged over the box, as a transform can invert it.

    It takes `differences` of the unknown in `column`, or its integral if those are None, and adds
    to the equation in `row`. `total` is the coefficient's sum over the nodes, and `moments` has the
    sums of its magnitude and of its square. With no `moments`, `total` is the coefficient itself. A
    term that is not `diagonal` maps one wave to many, because it changes the images at walls.
    """

    row: int
    column: int
    differences: Differences | None
    total: Slot
    moments: tuple[Slot, ...]
    diagonal: bool


@dataclass(frozen=True)
class BalancedField:
    """`slope` is its change over the last step, divided by that step.

    The programs read `trial`. They fill the spectrum `source`, and for an iteration also `result`
    with A times the trial and `diagonal` with that of A. `turnover` is the sum over the nodes of
    the magnitudes of the terms in b.
    """

    name: str
    signs: Signs
    values: Stepped
    quotient: Stepped
    midpoint: Buffer
    trial: Buffer
    source: Buffer
    result: Buffer
    diagonal: Buffer
    turnover: Slot


@dataclass(frozen=True, eq=False)
class BalancePlan:
    """A group. It is `direct` if `terms` is exactly A, whose derivatives may then be `spectral`."""

    fields: tuple[BalancedField, ...]
    terms: tuple[SymbolTerm, ...]
    direct: bool
    spectral: bool
    source: Program
    apply: Program


def plan_balances(names: Canonical) -> tuple[BalancePlan, ...]:
    """The groups, each after those that it reads."""
    equations = {}
    for u in names.balanced:
        with names.blaming(f"{names.key(u)}.equation"):
            equations[u] = names.law(u)
    needs = {u: _read(equation, names) & set(equations) for u, equation in equations.items()}
    plans = []
    for group in linked_groups(needs):
        with names.blaming(f"{names.key(group[0])}.equation"):
            plans.append(_BalancePlanner({u: equations[u] for u in group}, names).plan())
    return tuple(plans)


def _read(expression: sp.Expr, names: Canonical) -> set[sp.Symbol]:
    """The symbols in an expression, and in the rates that it reads."""
    through = (_read(names.rate(rate.args[0]), names) for rate in find(expression, Ddt))
    return set(find(expression, sp.Symbol)).union(*through)


class _BalancePlanner:
    def __init__(self, equations: Mapping[sp.Symbol, sp.Expr], names: Canonical) -> None:
        self.equations, self.names, self.declared = equations, names, names.declared
        self.unknowns, self.label = list(equations), next(iter(equations)).name
        self.source, self.apply = Lowering(names), Lowering(names)
        self._form = cache(self._form_of)
        self._coefficients: dict[sp.Expr, sp.Expr] = {}

    def plan(self) -> BalancePlan:
        names, walls = self.names, self.names.walls
        self._check()
        identity = {u: u for u in self.unknowns}
        operators = [
            walls.sealed(u, response(equation, identity), equation, sp.S.One, bare=True)
            for u, equation in self.equations.items()
        ]
        forms = [self._form(operator) for operator in operators]
        direct = all(map(self._has_exact_form, operators)) and all(
            is_uniform(coefficient) and differences and self._is_diagonal(row, u, differences)
            for row, form in enumerate(forms)
            for (u, differences), coefficient in form.items()
        )
        # A coefficient that varies may be tiny in places, where the ringing of a Fourier
        # derivative would drown it. So an iteration always uses stencils.
        spectral = direct and names.spectral and not walls.all
        self.source.spectral, self.apply.spectral = spectral, False
        if spectral:
            self._form = cache(lambda node: self._form_of(node, damped=False))
            forms = [self._form(operator) for operator in operators]
        fields = tuple(map(self._field, self.unknowns))
        trials = {u: Read(own.trial) for u, own in zip(self.unknowns, fields, strict=True)}
        done: dict[sp.Expr, sp.Expr] = {}
        for u, own, operator, form in zip(self.unknowns, fields, operators, forms, strict=True):
            self._plan_source(u, own, trials)
            if not direct:
                fixed = frozen(operator, self.unknowns, self._coefficient, done, uniform_too=True)
                result = masked(
                    Read(self.declared.interior), self.apply.by_stencils(substitute(fixed, trials))
                )
                self.apply.builder.output(Store(own.result, result))
                self.source.store(own.diagonal, self._diagonal(u, form))
        terms = tuple(term for row, form in enumerate(forms) for term in self._terms(row, form))
        programs = (
            self.source.program(f"source_{self.label}"),
            self.apply.program(f"apply_{self.label}"),
        )
        return BalancePlan(fields, terms, direct, spectral, *programs)

    def _has_exact_form(self, operator: sp.Expr) -> bool:
        """Whether the operator is the sum of the terms in its form, with nothing left out.

        The form has c u' for (c u)', and so nothing at all for (c u)' - c u'. It also lacks the
        mirror images of a flux, and the derivatives within an integral.
        """
        integrals = sp.Tuple(*find(operator, DomainIntegral))
        if holds(operator, Mirrored) or uses(integrals, *self.unknowns):
            return False
        operands = (self._form(derivative.args[0]) for derivative in find(operator, Partial))
        return all(is_uniform(coefficient) for form in operands for coefficient in form.values())

    def _check(self) -> None:
        own = " and ".join(dict.fromkeys(self.names.fields[u].whole for u in self.unknowns))
        for equation in self.equations.values():
            rates = (self.names.rate(rate.args[0]) for rate in find(equation, Ddt))
            if any(_read(rate, self.names) & set(self.unknowns) for rate in rates):
                raise UnsoundError(
                    f"it reads a ddt(...) that itself depends on {own}. Write that rate out instead"
                )
            if not uses(equation, *self.unknowns):
                raise UnsoundError(
                    f"it holds neither {own} nor ddt({own}), so it cannot give {own}"
                )
            if not is_linear(equation, self.unknowns.__contains__):
                raise UnsoundError(
                    f"with no ddt({own}), it has to be linear in {own}. If it cannot be, let {own} "
                    f"relax to the balance, as in tau*ddt({own}) = ... with a short time tau"
                )

    def _field(self, u: sp.Symbol) -> BalancedField:
        names, declared = self.names, self.declared
        return BalancedField(
            u.name,
            names.walls.signs[u],
            names.storage[u],
            declared.stepped(f"{u}_slope"),
            names.midpoints[u],
            declared.buffer(f"{u}_trial"),
            declared.buffer(f"{u}_source", "spectrum"),
            declared.buffer(f"{u}_result"),
            declared.buffer(f"{u}_diagonal"),
            declared.slot(declared.value(f"{u}_turnover")),
        )

    def _plan_source(
        self, u: sp.Symbol, field: BalancedField, trials: Mapping[sp.Symbol, sp.Expr]
    ) -> None:
        """b is the equation at u = 0. Conditions at walls enter through the images of that zero."""
        names, lower, equation = self.names, self.source, self.equations[u]
        plain = without(equation, self.unknowns.__contains__)
        stated = any(names.fields[other].conditions for other in self.unknowns)
        source = names.walls.sealed(u, equation if stated else plain, equation, sp.S.One)
        lower.transform(substitute(source, trials), field.source, field.signs)
        lower.builder.add(Force(u.name, field.source, field.signs), {field.source}, field.source)
        magnitudes = sp.Add(*(absolute(lower(term)) for term in _pointwise_terms(plain)))
        lower.builder.output(Fold(self.declared.value(f"{u}_turnover"), magnitudes, "sum"))

    def _coefficient(self, expression: sp.Expr) -> sp.Expr:
        """Have the source's program compute a coefficient, and return what reads it."""
        if expression.is_Atom or not isinstance(expression, sp.Expr):
            return expression
        if expression not in self._coefficients:
            name = f"{self.label}_coefficient{len(self._coefficients)}"
            if is_uniform(expression):
                self.source.assign(name, expression)
                self._coefficients[expression] = self.names.number(name)
            else:
                self.source.store(buffer := self.declared.buffer(name), expression)
                self._coefficients[expression] = Read(buffer)
        return self._coefficients[expression]

    def _terms(self, row: int, form: _Form) -> Iterator[SymbolTerm]:
        lower, declared = self.source, self.declared
        for k, ((u, differences), coefficient) in enumerate(form.items()):
            name, sums = f"{self.unknowns[row]}_term{k}", []
            if is_uniform(coefficient):
                sums.append(lower.assign(name, coefficient))
            else:
                lowered = lower(coefficient)
                for n, summand in enumerate((lowered, absolute(lowered), lowered**2)):
                    lower.builder.output(
                        Fold(value := declared.value(f"{name}_{n}"), summand, "sum")
                    )
                    sums.append(declared.slot(value))
            diagonal = self._is_diagonal(row, u, differences)
            yield SymbolTerm(
                row, self.unknowns.index(u), differences, sums[0], (*sums[1:],), diagonal
            )

    def _diagonal(self, u: sp.Symbol, form: _Form) -> sp.Expr:
        """What a node's own value adds to its equation, with the coefficients frozen there."""
        terms = []
        for (column, differences), coefficient in form.items():
            if column == u and differences and not any(first % 2 for first, _, _ in differences):
                axes = zip(differences, self.names.spacing, strict=True)
                centres = (centre_weight(*own) / h ** (own[0] + 2 * own[1]) for own, h in axes)
                terms.append(product(coefficient, *centres))
        return sp.Add(*terms)

    def _is_diagonal(self, row: int, u: sp.Symbol, differences: Differences | None) -> bool:
        walls, own = self.names.walls, self.unknowns[row]
        if differences is None:
            return walls.signs[own] == walls.signs[u] == walls.even
        return walls.keeps_signs(own, u, tuple(first for first, _, _ in differences))

    def _form_of(self, node: sp.Expr, *, damped: bool = True) -> _Form:
        """The terms of a linear expression, with its coefficients taken out of the derivatives."""
        dimensions = self.declared.dimensions
        if node in self.unknowns:
            return {(node, ((0, 0, 0),) * dimensions): sp.S.One}
        if not uses(node, *self.unknowns):
            return {}
        if node.is_Mul:
            (inner,) = (factor for factor in node.args if uses(factor, *self.unknowns))
            others = product(*(factor for factor in node.args if factor is not inner))
            return {key: product(others, c) for key, c in self._form(inner).items()}
        if isinstance(node, sp.Piecewise):
            cases = [(self._form(case.expr), case.cond) for case in node.args]
            (first, condition), (second, _) = cases
            return {
                key: where(condition, first.get(key, 0), second.get(key, 0))
                for key in first | second
            }
        if node.is_Add:
            return _added(*map(self._form, node.args))
        inner = self._form(node.args[0])
        if isinstance(node, DomainIntegral):
            plain = ((0, 0, 0),) * dimensions
            return {(u, None): c for (u, taken), c in inner.items() if taken == plain}
        if isinstance(node, Mirrored):
            return inner
        if isinstance(node, SixthDifference):
            return _differenced(inner, [(0, 0, int(k == node.args[1])) for k in range(dimensions)])
        form = _differenced(inner, [(order % 2, order // 2, 0) for order in node.orders])
        if not damped:
            return form
        return _added(form, self._form(checkerboard_damping(node, self.names.spacing)))


_Form = dict[tuple[sp.Symbol, Differences | None], sp.Expr]


def _added(*forms: _Form) -> _Form:
    total: _Form = {}
    for form in forms:
        for key, coefficient in form.items():
            total[key] = total.get(key, 0) + coefficient
    return {key: coefficient for key, coefficient in total.items() if coefficient != 0}


def _differenced(form: _Form, more: list[tuple[int, int, int]]) -> _Form:
    def joined(taken: Differences) -> Differences:
        pairs = zip(taken, more, strict=True)
        return tuple((a + d, b + e, c + f) for (a, b, c), (d, e, f) in pairs)

    return {(u, joined(taken)): c for (u, taken), c in form.items() if taken is not None}


def _pointwise_terms(expression: sp.Expr) -> list[sp.Expr]:
    """The summands that are no derivative. Only they can add up to a net source by rounding."""
    factor, core = split_uniform(expression)
    if core.is_Add:
        return [product(factor, part) for term in core.args for part in _pointwise_terms(term)]
    return [] if isinstance(core, Partial) else [expression]
