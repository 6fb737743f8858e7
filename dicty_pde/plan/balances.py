"""Plan the fields whose equations contain no time derivative.

Such *balances* that depend on each other form a group, F(u) = 0, and are solved together. A linear
one is A u + b = 0. For any other, A is the Jacobian and b is F at the present u. For each group one
program computes b and the coefficients of A, and another applies A to a trial field.
docs/numerics/balances.md has the method.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from ..symbolic.algebra import add, product
from ..symbolic.graph import find, holds, substitute, uses
from ..symbolic.nodes import Ddt, Partial, is_uniform, split_uniform
from .corrections import conserving_weight
from .ir.buffers import Buffer, Read, Slot, Stepped
from .ir.instructions import Differences, Force, GhostRules, Program, Signs, Store, reach_of
from .ir.stencils import centre_weight
from .lower.calculus import Linear, is_linear, linked_groups, response, summands, without
from .lower.calls import UnsoundError, absolute, masked
from .lower.context import PlanContext
from .lower.faces.operators import on_walls
from .lower.faces.pressure import pressure_damping
from .lower.forms import Form, Forms
from .lower.lowering import Lowering
from .lower.packing import frozen
from .lower.undershoot import floors_for


class Moments(NamedTuple):
    """The slots of what is known of a coefficient c that varies, beside its sum over the nodes."""

    magnitude: Slot  # the sum of |c|
    square: Slot  # the sum of c^2
    negated_least: Slot  # minus the least |c|


class SymbolTerm(NamedTuple):
    """One term of A with its coefficient averaged over the box, so that a transform can invert it.

    ("Symbol" is the factor by which an operator multiplies each Fourier mode.) The term takes
    `differences` of the unknown number `column`, or its integral if those are None, and adds the
    result to the equation number `row`.

    If the coefficient varies, `total` is its sum over the nodes. If not, `total` is the coefficient
    itself, and there are no `moments`. A term that is not `diagonal` maps one mode to many, because
    it turns cosines into sines or the reverse.
    """

    row: int
    column: int
    differences: Differences | None
    total: Slot
    moments: Moments | None
    diagonal: bool

    @property
    def orders(self) -> tuple[int, ...]:
        """The order of the derivative along each axis, or nothing for an integral or a damping."""
        if self.differences is None or any(sixth for _, _, sixth in self.differences):
            return ()
        return tuple(first + 2 * second for first, second, _ in self.differences)


@dataclass(frozen=True)
class BalancedField:
    """The buffers and slots of one unknown of a balance.

    `result`, `diagonal` and `weight` are filled only if the balance is solved by iteration.
    """

    name: str
    signs: Signs
    rules: GhostRules
    values: Stepped
    quotient: Stepped  # the difference quotient (u_n+1 - u_n)/h of the last step
    midpoint: Buffer
    trial: Buffer  # what the programs read in place of the unknown
    source: Buffer  # the spectrum of b if the balance is direct, and else b at the nodes
    result: Buffer  # A times the trial
    diagonal: Buffer  # the diagonal of A
    weight: Buffer | None  # under which the derivatives of its equation add up to zero, if not 1
    term_sizes: Slot  # the sum, over the nodes, of the magnitudes of the terms in b


@dataclass(frozen=True, eq=False)
class BalancePlan:
    """A group of balanced fields that are solved for together.

    Attributes:
        direct: Whether `terms` is exactly A, so that one transform solves the balance.
        spectral: Whether its derivatives are, which needs it to be direct.
        narrow: Whether it has two-point fluxes.
        one_sided: Whether A reads its unknowns on the face of a wall, and so is not symmetric.
        has_pressure: Whether some equation is a constraint, which has no derivative of its field.
        inputs: The slots on which A depends, if it is otherwise constant in time. Else None.
        reach: How many nodes away A reads, along each axis.
        source: Computes b and the coefficients of A.
        apply: Computes A times the trial.
        formulas: Computes the fields at once, if their equations can be solved for them.
    """

    fields: tuple[BalancedField, ...]
    terms: tuple[SymbolTerm, ...]
    linear: bool
    direct: bool
    spectral: bool
    narrow: bool
    one_sided: bool
    has_pressure: bool
    inputs: tuple[Slot, ...] | None
    reach: tuple[int, ...]
    source: Program
    apply: Program
    formulas: Program | None

    @property
    def method(self) -> str:
        """How it is solved, in words."""
        if self.formulas:
            return "as a formula"
        if self.direct:
            return "directly by transform"
        return "by iteration" if self.linear else "by Newton's iteration"

    @property
    def programs(self) -> list[Program]:
        return [program for program in (self.source, self.apply, self.formulas) if program]


def plan_balances(context: PlanContext) -> tuple[BalancePlan, ...]:
    """Plan the groups of balanced fields. Each comes after the groups that it reads."""
    balanced = set(context.balanced)
    discretised = {}
    for u in context.balanced:
        with context.blaming(f"{context.key(u)}.equation"):
            discretised[u] = context.walls.equations.of(u)
    needs = {u: _read(equation, context) & balanced for u, equation in discretised.items()}
    plans = []
    for group in linked_groups(needs):
        with context.blaming(f"{context.key(group[0])}.equation"):
            plans.append(_BalancePlanner({u: discretised[u] for u in group}, context).plan())
    return tuple(plans)


def _read(expression: sp.Expr, context: PlanContext) -> set[sp.Symbol]:
    """The symbols in an expression, and in the rates that it reads."""
    through = (_read(context.rate(rate.args[0]), context) for rate in find(expression, Ddt))
    return set(find(expression, sp.Symbol)).union(*through)


class _BalancePlanner:
    """Plans one group. `equations` has, for each of its unknowns, what is zero on the grid."""

    def __init__(self, equations: Mapping[sp.Symbol, sp.Expr], context: PlanContext) -> None:
        self.equations = dict(equations)
        self.context = context
        self.declared = context.declared
        self.unknowns = list(equations)
        self.label = self.unknowns[0].name
        self.trials = {u: Read(self.declared.buffer(f"{u}_trial")) for u in equations}
        self.source = Lowering(context)
        self.apply = Lowering(context)
        self._coefficients: dict[sp.Expr, sp.Expr] = {}

    def plan(self) -> BalancePlan:
        context, trials = self.context, list(self.trials.values())
        self._check()
        linear = all(is_linear(e, self.unknowns.__contains__) for e in self.equations.values())
        # The preconditioner is made from the continuous equations, and the rest from the grid's.
        stated = {u: context.rate_or_balance(u) for u in self.unknowns}
        continuous = [response(equation, self.trials) for equation in stated.values()]
        forms = Forms(trials, context.spacing)
        operators = self._operators()
        direct = (
            linear
            and all(not holds(e, Linear) and forms.is_exact(e) for e in operators)
            and not self._differentiates_one_sided(sp.Tuple(*operators))
            and all(self._is_diagonal_form(row, forms.of(e)) for row, e in enumerate(operators))
        )
        dampings = [sp.S.Zero] * len(trials)
        if not direct and (context.walls.all or holds(sp.Tuple(*operators), Linear)):
            faces = context.walls.equations
            dampings = [
                pressure_damping(faces.discretiser(u), self.unknowns) for u in self.unknowns
            ]
            for u, damping in zip(self.unknowns, dampings, strict=True):
                self.equations[u] = add(self.equations[u], damping)
            operators = self._operators()
        if linear and (floors := floors_for(stated, context)):
            operators = [substitute(operator, floors) for operator in operators]
            continuous = [substitute(operator, floors) for operator in continuous]
        # A coefficient that varies may be tiny in places, where the ringing of a Fourier
        # derivative would drown it. So an iteration always uses stencils.
        spectral = direct and context.spectral and not context.walls.all
        self.source.spectral = spectral
        self.apply.spectral = False
        forms = Forms(trials, context.spacing, damped=not spectral)
        rows = [forms.of(operator) for operator in (operators if direct else continuous)]
        fields = tuple(self._field(u, direct) for u in self.unknowns)
        done: dict[sp.Expr, sp.Expr] = {}
        for u, field, operator, form in zip(self.unknowns, fields, operators, rows, strict=True):
            self._plan_source(u, field, operator if linear else None)
            if not direct:
                fixed = frozen(operator, trials, self._coefficient, done, uniform_too=True)
                result = masked(Read(self.declared.interior), self.apply.by_stencils(fixed))
                self.apply.builder.output(Store(field.result, result))
                self.source.store(field.diagonal, self._diagonal(u, form))
        terms = tuple(term for row, form in enumerate(rows) for term in self._terms(row, form))
        apply = self.apply.program(f"apply_{self.label}")
        return BalancePlan(
            fields=fields,
            terms=terms,
            linear=linear,
            direct=direct,
            spectral=spectral,
            narrow=not context.walls.equations.narrow.isdisjoint(self.unknowns),
            one_sided=uses(on_walls(sp.Tuple(*operators)), *trials),
            has_pressure=any(damping != 0 for damping in dampings),
            inputs=context.inputs_if_constant(sp.Tuple(*operators)),
            reach=reach_of(apply, [field.trial for field in fields], self.declared.dimensions),
            source=self.source.program(f"source_{self.label}"),
            apply=apply,
            formulas=self._formulas(),
        )

    def _operators(self) -> list[sp.Expr]:
        return [response(equation, self.trials) for equation in self.equations.values()]

    def _differentiates_one_sided(self, operators: sp.Tuple) -> bool:
        """Whether a stencil reads ghost values that are not those of the unknown's modes."""
        walls = self.context.walls
        return any(
            derivative.orders[wall[0]]
            and uses(derivative, trial)
            and not walls.end(u, wall).reflected
            for derivative in find(operators, Partial)
            for u, trial in self.trials.items()
            for wall in walls.all
        )

    def _formulas(self) -> Program | None:
        context = self.context
        formulas = context.bulk_equations.formulas
        if not all(u in formulas for u in self.unknowns):
            return None
        lowering = Lowering(context)
        for u in self.unknowns:
            formula = context.walls.equations.for_output.nodal(formulas[u])
            if uses(formula, *self.unknowns):  # through a boundary condition
                return None
            lowering.store(context.storage[u].now, formula)
        return lowering.program(f"formulas_{self.label}")

    def _check(self) -> None:
        """Raise UnsoundError unless the equations are equations for these unknowns."""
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
                    f"it holds neither {name} nor ddt({name}), so it cannot give {name}. If it is "
                    f"a constraint, {name} must act in the equation of a field that it binds"
                )

    def _field(self, u: sp.Symbol, direct: bool) -> BalancedField:
        context = self.context
        declared = self.declared
        weight = None
        if not direct and (formula := conserving_weight(u, context)) != 1:
            self.source.store(weight := declared.buffer(f"{u}_weight"), formula)
        return BalancedField(
            name=u.name,
            signs=context.walls.signs[u],
            rules=context.walls.ghost_rules(u),
            values=context.storage[u],
            quotient=context.declare_quotient(u),
            midpoint=context.midpoints[u],
            trial=self.trials[u].buffer,
            source=declared.buffer(f"{u}_source", "spectrum" if direct else "real"),
            result=declared.buffer(f"{u}_result"),
            diagonal=declared.buffer(f"{u}_diagonal"),
            weight=weight,
            term_sizes=declared.slot(declared.value(f"{u}_term_sizes")),
        )

    def _plan_source(self, u: sp.Symbol, field: BalancedField, operator: sp.Expr | None) -> None:
        """Compute b. For a linear balance, which has an `operator`, that is the equation at u = 0.

        The data of reflected fields enter through the ghost values of a trial that is zero inside.
        """
        lowering, walls = self.source, self.context.walls
        plain = source = self.equations[u]
        if operator is not None:
            plain = source = without(plain, self.unknowns.__contains__)
            ends = (walls.end(v, wall) for v in self.unknowns for wall in walls.all)
            if any(end.reflected and end.data != 0 for end in ends):
                source = add(plain, operator)
        if field.source.kind == "spectrum":
            lowering.transform(source, field.source, field.signs)
        else:
            lowered = masked(Read(self.declared.interior), lowering.by_stencils(source))
            lowering.builder.output(Store(field.source, lowered))
        lowering.builder.add(Force(u.name, field.source, field.signs), {field.source}, field.source)
        magnitudes = sp.Add(*map(absolute, self._summands_of_source(plain)))
        lowering.total(f"{u}_term_sizes", magnitudes)

    def _summands_of_source(self, source: sp.Expr) -> Iterator[sp.Expr]:
        """The lowered terms whose rounding may add up to a net source.

        A stencil rounds as its operand does. A spectral derivative has no mean at all.
        """
        for term in summands(source):
            if not (self.source.spectral and isinstance(split_uniform(term)[1], Partial)):
                for lowered in summands(self.source(term)):
                    yield substitute(lowered, {r: Read(r.buffer) for r in find(lowered, Read)})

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

    def _terms(self, row: int, form: Form) -> Iterator[SymbolTerm]:
        lowering = self.source
        for k, ((column, differences), coefficient) in enumerate(form.items()):
            name = f"{self.unknowns[row]}_term{k}"
            moments = None
            if is_uniform(coefficient):
                total = lowering.assign(name, coefficient)
            else:
                lowered = lowering(coefficient)
                powers = enumerate((lowered, absolute(lowered), lowered**2))
                total, magnitude, square = (lowering.total(f"{name}_{n}", e) for n, e in powers)
                least = lowering.maximum(f"{name}_negated_least", -absolute(lowered))
                moments = Moments(magnitude, square, least)
            diagonal = self._is_diagonal(row, column, differences)
            yield SymbolTerm(row, column, differences, total, moments, diagonal)

    def _diagonal(self, u: sp.Symbol, form: Form) -> sp.Expr:
        """The diagonal of A: the weight of a node's own value, with coefficients frozen there."""
        terms = []
        for (column, differences), coefficient in form.items():
            is_own = self.unknowns[column] == u
            if is_own and differences and not any(first % 2 for first, _, _ in differences):
                axes = zip(differences, self.context.spacing, strict=True)
                centres = (
                    centre_weight(first, second, sixth) / h ** (first + 2 * second)
                    for (first, second, sixth), h in axes
                )
                terms.append(product(coefficient, *centres))
        return sp.Add(*terms)

    def _is_diagonal_form(self, row: int, form: Form) -> bool:
        return all(
            is_uniform(coefficient) and differences and self._is_diagonal(row, column, differences)
            for (column, differences), coefficient in form.items()
        )

    def _is_diagonal(self, row: int, column: int, differences: Differences | None) -> bool:
        """Whether a term maps each mode of its unknown to the same mode of its equation."""
        walls = self.context.walls
        row_field, u = self.unknowns[row], self.unknowns[column]
        if differences is None:
            return walls.signs[row_field] == walls.signs[u] == walls.even
        return walls.keeps_signs(row_field, u, tuple(first for first, _, _ in differences))
