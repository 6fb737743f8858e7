"""Plan the fields whose equations contain no time derivative.

Such a *balance* must be linear in its unknowns: A u + b = 0. Those that depend on each other form
a group and are solved together. For each group one program computes b and the coefficients of A,
and another applies A to a trial field. docs/numerics/balances.md has the method.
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
from .lower.canonical import PlanContext
from .lower.checkerboard import SixthDifference, checkerboard_damping
from .lower.lowering import Lowering
from .lower.packing import frozen
from .lower.walls import Mirrored

# The terms of a linear operator: a coefficient for each unknown and the differences taken of it.
# None in place of the differences stands for the unknown's integral.
_Form = dict[tuple[sp.Symbol, Differences | None], sp.Expr]


class SymbolTerm(NamedTuple):
    """One term of A with its coefficient averaged over the box, so that a transform can invert it.

    ("Symbol" is the factor by which an operator multiplies each Fourier mode.) The term takes
    `differences` of the unknown number `column`, or its integral if those are None, and adds the
    result to the equation number `row`.

    If the coefficient varies, `total` is its sum over the nodes, and `moments` has the sums of its
    magnitude and of its square. If not, `total` is the coefficient itself and `moments` is empty.
    A term that is not `diagonal` maps one mode to many, because it turns an even reflection at a
    wall into an odd one or the reverse.
    """

    row: int
    column: int
    differences: Differences | None
    total: Slot
    moments: tuple[Slot, ...]
    diagonal: bool


@dataclass(frozen=True)
class BalancedField:
    """The buffers and slots of one unknown of a balance A u + b = 0.

    `result` and `diagonal` are filled only if the balance is solved by iteration.
    """

    name: str
    signs: Signs
    values: Stepped
    quotient: Stepped  # the difference quotient (u_n+1 - u_n)/h of the last step
    midpoint: Buffer
    trial: Buffer  # what the programs read in place of the unknown
    source: Buffer  # the spectrum of b
    result: Buffer  # A times the trial
    diagonal: Buffer  # the diagonal of A
    term_sizes: Slot  # the sum, over the nodes, of the magnitudes of the terms in b


@dataclass(frozen=True, eq=False)
class BalancePlan:
    """A group of balanced fields that are solved for together.

    It is `direct` if `terms` is exactly A, so that one transform solves it. Only then may its
    derivatives be `spectral`. The program `source` computes b and the coefficients of A, and
    `apply` computes A times the trial.
    """

    fields: tuple[BalancedField, ...]
    terms: tuple[SymbolTerm, ...]
    direct: bool
    spectral: bool
    source: Program
    apply: Program


def plan_balances(context: PlanContext) -> tuple[BalancePlan, ...]:
    """Plan the groups of balanced fields. Each comes after the groups that it reads."""
    equations = {}
    for u in context.balanced:
        with context.blaming(f"{context.key(u)}.equation"):
            equations[u] = context.rate_or_balance(u)
    needs = {u: _read(equation, context) & set(equations) for u, equation in equations.items()}
    plans = []
    for group in linked_groups(needs):
        with context.blaming(f"{context.key(group[0])}.equation"):
            plans.append(_BalancePlanner({u: equations[u] for u in group}, context).plan())
    return tuple(plans)


def _read(expression: sp.Expr, context: PlanContext) -> set[sp.Symbol]:
    """The symbols in an expression, and in the rates that it reads."""
    through = (_read(context.rate(rate.args[0]), context) for rate in find(expression, Ddt))
    return set(find(expression, sp.Symbol)).union(*through)


class _BalancePlanner:
    """Plans one group. `equations` has, for each of its unknowns, the expression to make zero."""

    def __init__(self, equations: Mapping[sp.Symbol, sp.Expr], context: PlanContext) -> None:
        self.equations = equations
        self.context = context
        self.declared = context.declared
        self.unknowns = list(equations)
        self.label = self.unknowns[0].name
        self.source = Lowering(context)
        self.apply = Lowering(context)
        self._form = cache(self._form_of)
        self._coefficients: dict[sp.Expr, sp.Expr] = {}

    def plan(self) -> BalancePlan:
        context = self.context
        walls = self.context.walls
        self._check()
        identity = {u: u for u in self.unknowns}
        operators = [
            walls.with_no_flux(
                u, response(equation, identity), equation, sp.S.One, homogeneous=True
            )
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
        spectral = direct and context.spectral and not walls.all
        self.source.spectral = spectral
        self.apply.spectral = False
        if spectral:
            self._form = cache(lambda node: self._form_of(node, damped=False))
            forms = [self._form(operator) for operator in operators]
        fields = tuple(map(self._field, self.unknowns))
        trials = {u: Read(field.trial) for u, field in zip(self.unknowns, fields, strict=True)}
        done: dict[sp.Expr, sp.Expr] = {}
        for u, field, operator, form in zip(self.unknowns, fields, operators, forms, strict=True):
            self._plan_source(u, field, trials)
            if not direct:
                fixed = frozen(operator, self.unknowns, self._coefficient, done, uniform_too=True)
                result = masked(
                    Read(self.declared.interior), self.apply.by_stencils(substitute(fixed, trials))
                )
                self.apply.builder.output(Store(field.result, result))
                self.source.store(field.diagonal, self._diagonal(u, form))
        terms = tuple(term for row, form in enumerate(forms) for term in self._terms(row, form))
        programs = (
            self.source.program(f"source_{self.label}"),
            self.apply.program(f"apply_{self.label}"),
        )
        return BalancePlan(fields, terms, direct, spectral, *programs)

    def _has_exact_form(self, operator: sp.Expr) -> bool:
        """Whether the operator is the sum of the terms in its form, with nothing left out.

        The form has c u' for (c u)', and so nothing at all for (c u)' - c u'. It also lacks the
        reflection of a flux at a wall, and the derivatives within an integral.
        """
        integrals = sp.Tuple(*find(operator, DomainIntegral))
        if holds(operator, Mirrored) or uses(integrals, *self.unknowns):
            return False
        operands = (self._form(derivative.args[0]) for derivative in find(operator, Partial))
        return all(is_uniform(coefficient) for form in operands for coefficient in form.values())

    def _check(self) -> None:
        """Raise UnsoundError unless the equations are linear equations for these unknowns."""
        name = " and ".join(
            dict.fromkeys(self.context.fields[u].declared_name for u in self.unknowns)
        )
        for equation in self.equations.values():
            rates = (self.context.rate(rate.args[0]) for rate in find(equation, Ddt))
            if any(_read(rate, self.context) & set(self.unknowns) for rate in rates):
                raise UnsoundError(
                    f"it reads a ddt(...) that itself depends on {name}. "
                    "Write that rate out instead"
                )
            if not uses(equation, *self.unknowns):
                raise UnsoundError(
                    f"it holds neither {name} nor ddt({name}), so it cannot give {name}"
                )
            if not is_linear(equation, self.unknowns.__contains__):
                raise UnsoundError(
                    f"with no ddt({name}), it has to be linear in {name}. If it cannot be, let "
                    f"{name} relax to the balance, as in tau*ddt({name}) = ... "
                    "with a short time tau"
                )

    def _field(self, u: sp.Symbol) -> BalancedField:
        context = self.context
        declared = self.declared
        return BalancedField(
            u.name,
            context.walls.signs[u],
            context.storage[u],
            context.declare_quotient(u),
            context.midpoints[u],
            declared.buffer(f"{u}_trial"),
            declared.buffer(f"{u}_source", "spectrum"),
            declared.buffer(f"{u}_result"),
            declared.buffer(f"{u}_diagonal"),
            declared.slot(declared.value(f"{u}_term_sizes")),
        )

    def _plan_source(
        self, u: sp.Symbol, field: BalancedField, trials: Mapping[sp.Symbol, sp.Expr]
    ) -> None:
        """Compute b, which is the equation at u = 0.

        Boundary conditions enter through the ghost values of a trial field that is zero inside.
        """
        context = self.context
        lowering = self.source
        equation = self.equations[u]
        plain = without(equation, self.unknowns.__contains__)
        stated = any(context.fields[other].conditions for other in self.unknowns)
        source = context.walls.with_no_flux(u, equation if stated else plain, equation, sp.S.One)
        lowering.transform(substitute(source, trials), field.source, field.signs)
        lowering.builder.add(Force(u.name, field.source, field.signs), {field.source}, field.source)
        magnitudes = sp.Add(*(absolute(lowering(term)) for term in _pointwise_terms(plain)))
        lowering.builder.output(Fold(self.declared.value(f"{u}_term_sizes"), magnitudes, "sum"))

    def _coefficient(self, expression: sp.Expr) -> sp.Expr:
        """Have the program `source` compute a coefficient, and return the symbol that reads it."""
        if expression.is_Atom or not isinstance(expression, sp.Expr):
            return expression
        if expression not in self._coefficients:
            name = f"{self.label}_coefficient{len(self._coefficients)}"
            if is_uniform(expression):
                self.source.assign(name, expression)
                self._coefficients[expression] = self.context.number(name)
            else:
                self.source.store(buffer := self.declared.buffer(name), expression)
                self._coefficients[expression] = Read(buffer)
        return self._coefficients[expression]

    def _terms(self, row: int, form: _Form) -> Iterator[SymbolTerm]:
        lowering = self.source
        declared = self.declared
        for k, ((u, differences), coefficient) in enumerate(form.items()):
            name = f"{self.unknowns[row]}_term{k}"
            sums = []
            if is_uniform(coefficient):
                sums.append(lowering.assign(name, coefficient))
            else:
                lowered = lowering(coefficient)
                for n, summand in enumerate((lowered, absolute(lowered), lowered**2)):
                    value = declared.value(f"{name}_{n}")
                    lowering.builder.output(Fold(value, summand, "sum"))
                    sums.append(declared.slot(value))
            diagonal = self._is_diagonal(row, u, differences)
            yield SymbolTerm(
                row, self.unknowns.index(u), differences, sums[0], (*sums[1:],), diagonal
            )

    def _diagonal(self, u: sp.Symbol, form: _Form) -> sp.Expr:
        """The diagonal of A: the weight of a node's own value, with coefficients frozen there."""
        terms = []
        for (column, differences), coefficient in form.items():
            if column == u and differences and not any(first % 2 for first, _, _ in differences):
                axes = zip(differences, self.context.spacing, strict=True)
                centres = (
                    centre_weight(first, second, sixth) / h ** (first + 2 * second)
                    for (first, second, sixth), h in axes
                )
                terms.append(product(coefficient, *centres))
        return sp.Add(*terms)

    def _is_diagonal(self, row: int, u: sp.Symbol, differences: Differences | None) -> bool:
        """Whether a term maps each mode of u to the same mode of the equation number `row`."""
        walls = self.context.walls
        row_field = self.unknowns[row]
        if differences is None:
            return walls.signs[row_field] == walls.signs[u] == walls.even
        return walls.keeps_signs(row_field, u, tuple(first for first, _, _ in differences))

    def _form_of(self, node: sp.Expr, *, damped: bool = True) -> _Form:
        """The terms of a linear expression, with its coefficients taken out of the derivatives.

        With `damped`, they include the checkerboard damping that derivatives by stencil get.
        """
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
            (first, test), (second, _) = cases
            return {
                key: where(test, first.get(key, 0), second.get(key, 0)) for key in first | second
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
        return _added(form, self._form(checkerboard_damping(node, self.context.spacing)))


def _added(*forms: _Form) -> _Form:
    total: _Form = {}
    for form in forms:
        for key, coefficient in form.items():
            total[key] = total.get(key, 0) + coefficient
    return {key: coefficient for key, coefficient in total.items() if coefficient != 0}


def _differenced(form: _Form, more: list[tuple[int, int, int]]) -> _Form:
    """The form with `more` differences taken along each axis. Those of an integral are zero."""

    def joined(taken: Differences) -> Differences:
        pairs = zip(taken, more, strict=True)
        return tuple((a + d, b + e, c + f) for (a, b, c), (d, e, f) in pairs)

    return {(u, joined(taken)): c for (u, taken), c in form.items() if taken is not None}


def _pointwise_terms(expression: sp.Expr) -> list[sp.Expr]:
    """The summands that are not derivatives. Only they can add up to a net source by rounding."""
    factor, core = split_uniform(expression)
    if core.is_Add:
        return [product(factor, part) for term in core.args for part in _pointwise_terms(term)]
    return [] if isinstance(core, Partial) else [expression]
