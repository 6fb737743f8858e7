"""Bring the equations of the bulk fields into the form in which they are solved.

Two things change. A field whose balance is a formula in disguise, such as 0 = q + k grad(p), is
written out in the equations that it closes a loop with. And a constraint such as 0 = div(u), which
does not hold the pressure that enforces it, becomes an equation for that pressure.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import sympy as sp

from ...symbolic.algebra import add, negative, product, quotient
from ...symbolic.derivatives import pointwise_derivative, time_derivative
from ...symbolic.graph import find, holds, substitute, uses
from ...symbolic.nodes import Ddt, Noise, Operator, Partial, partial
from ..ir.buffers import Read
from ..ir.stencils import add_offsets, unit
from .calculus import Nodal, is_linear, linked_groups, response, without
from .calls import UnsoundError
from .canonical import CanonicalSystem
from .linear import derivatives_of, frozen_form


class Elimination(NamedTuple):
    """An equation as it was before some `fields` were written out in it."""

    equation: sp.Expr
    fields: list[sp.Symbol]


class BulkEquations:
    """The rates and balances of the bulk fields, under canonical names.

    Attributes:
        written: Each equation, with its outermost derivatives as the model writes them.
        plain: The same with those derivatives evaluated and merged.
        stated_balances: The balances before any change.
        formulas: The formula of each balanced field whose equation can be solved for it.
        eliminated: The equations in which such fields are written out.
        constraints: For each pressure, the constraint that it enforces.
    """

    def __init__(self, context: CanonicalSystem) -> None:
        self._context = context
        self.written: dict[sp.Symbol, sp.Expr] = {}
        for u in (*context.balanced, *context.evolving):
            with context.blaming(f"{context.key(u)}.equation"):
                self.written[u] = context.as_written(context.fields[u].right_side)
        self.plain = {u: self._evaluated(u) for u in self.written}
        self.stated_balances = [self.plain[u] for u in context.balanced]
        self.formulas: dict[sp.Symbol, sp.Expr] = {}
        self._find_formulas()
        self.expanded = cache(self._expanded)
        self.eliminated: dict[sp.Symbol, Elimination] = {}
        self._eliminate()
        self.constraints: dict[sp.Symbol, sp.Expr] = {}
        for p in context.balanced:
            with context.blaming(f"{context.key(p)}.equation"):
                self._differentiate_constraint(p)

    def rate_of(self, expression: sp.Expr) -> sp.Expr:
        """The time derivative of an expression, with all rates written out."""
        change = self._context.with_rates(time_derivative(expression, self._context.unknowns))
        return substitute(change, {rate: self.plain[rate.args[0]] for rate in find(change, Ddt)})

    def _evaluated(self, u: sp.Symbol) -> sp.Expr:
        context = self._context
        with context.blaming(f"{context.key(u)}.equation"):
            return (
                context.evaluated(self.written[u]) if context.structure.walled else self.written[u]
            )

    def _expanded(self, expression: sp.Expr) -> sp.Expr:
        """The expression with every field that has a formula written out."""
        return self._written_out(expression, self.formulas)

    def _written_out(self, expression: sp.Expr, formulas: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        if not uses(expression, *formulas):
            return expression
        return self._context.evaluated(_substituted(expression, formulas))

    def _components(self, u: sp.Symbol) -> list[sp.Symbol]:
        fields = self._context.fields
        return [v for v in fields if fields[v].declared_name == fields[u].declared_name]

    def _find_formulas(self) -> None:
        """Solve the balances that are linear in their own fields at a node, vectors first."""
        context = self._context
        for u in sorted(context.balanced, key=lambda u: -len(context.fields[u].index)):
            unknowns = self._components(u)
            if u != unknowns[0] or not set(unknowns) <= set(context.balanced):
                continue
            equations = [self.plain[v] for v in unknowns]
            together = sp.Tuple(*equations)
            earlier = [self.formulas[v] for v in self.formulas if uses(together, v)]
            elsewhere = sp.Tuple(*find(together, Operator), *earlier)
            # The pressure of a nearly incompressible solid or flow stays an unknown.
            vectors = [v for v in context.balanced if context.fields[v].index]
            is_pressure = not context.fields[u].index and uses(
                sp.Tuple(*find(together, Partial)), *(v for v in vectors if v not in self.formulas)
            )
            if uses(_substituted(elsewhere, self.formulas), *unknowns) or is_pressure:
                continue
            if not holds(together, Ddt) and is_linear(together, unknowns.__contains__):
                self.formulas |= _solved(equations, unknowns)

    def _eliminate(self) -> None:
        context = self._context
        needs = {
            u: set(find(self.plain[u], sp.Symbol)) & set(context.balanced) for u in context.balanced
        }
        groups = {u: group for group in linked_groups(needs) for u in group}
        for u, written in self.written.items():
            if u in self.formulas:
                continue
            unknowns = groups.get(u, self._components(u))
            scope = written if u in groups else sp.Tuple(*find(written, Partial))
            wanted = {
                q: formula
                for q, formula in self.formulas.items()
                if uses(self.expanded(formula), *unknowns) and self._may_eliminate(q, u)
            }
            if uses(scope, *wanted):
                self.eliminated[u] = Elimination(written, [q for q in wanted if uses(written, q)])
                self.written[u] = _substituted(written, wanted)
                self.plain[u] = context.evaluated(self.written[u])

    def _may_eliminate(self, q: sp.Symbol, u: sp.Symbol) -> bool:
        """Whether q can be written out in the equation of u without losing a boundary condition.

        A q with second derivatives has conditions of its own, if only by default, unless u is
        clamped and so has two. The value of a q with first derivatives is a flux of u.
        """
        fields, dimensions = self._context.fields, self._context.declared.dimensions
        taken = (derivatives_of(v, self.formulas[q], dimensions) for v in fields)
        order = max((sum(orders) for of_one in taken for orders in of_one), default=0)
        kinds = {condition.kind for condition in fields[q].conditions}
        if order < 2:
            return kinds <= ({"value"} if order else set())
        places = [(c.wall, c.part) for c in fields[u].conditions if c.kind != "flux"]
        return not kinds and len(set(places)) < len(places)

    def _differentiate_constraint(self, p: sp.Symbol) -> None:
        """Turn C(u) = 0 into dC/dt + r C = 0, if p acts on C only through the rate of u.

        For C = div(u) this is the Poisson equation of the pressure. The rate r takes away what
        error C has (Baumgarte 1972). On a face, the pressure's gradient is the difference across
        it, and the rest of the rate is interpolated, which is the method of Rhie and Chow (1983).
        """
        context = self._context
        constraint = self.plain[p]
        driven = [u for u in context.evolving if uses(constraint, u) and uses(self.plain[u], p)]
        if not driven or uses(constraint, *context.balanced):
            return
        changes = {}
        for u in driven:
            rate = self.plain[u]
            if holds(rate, Noise) or not is_linear(rate, {p}.__contains__):
                name = context.fields[u].declared_name
                raise UnsoundError(
                    f"it is a constraint on {name}, whose equation must then be linear in "
                    f"{context.fields[p].declared_name} and free of noise"
                )
            others = Nodal(without(rate, {p}.__contains__))
            if context.structure.forced:
                others = add(others, Nodal(Read(context.source(u, None, ""))))
            changes[Ddt(u)] = add(others, response(rate, {p: p}))
        change = substitute(time_derivative(constraint, context.unknowns), changes)
        equation = add(context.with_rates(change), product(context.constraint_rate, constraint))
        equation = add(equation, *self._diffusion_of(constraint, driven))
        self.constraints[p] = constraint
        self.written[p] = self.plain[p] = equation

    def _diffusion_of(self, constraint: sp.Expr, driven: list[sp.Symbol]) -> Iterator[sp.Expr]:
        """The terms -d(nu dC/dx)/dx, by which the error C diffuses with the flow's viscosity nu.

        The implicit part of a step damps the whole rate by that viscosity. At a low Reynolds number
        the decay r C alone would then hardly act (Johnston and Liu 2004).
        """
        dimensions = self._context.declared.dimensions
        for u in driven:
            for axis in self._context.fields[u].index:
                orders = unit(axis, dimensions)
                form = frozen_form(self.plain[u], u, dimensions)
                viscosity = form.get(add_offsets(orders, orders), sp.S.Zero)
                yield negative(
                    partial(product(viscosity, partial(Nodal(constraint), orders)), orders)
                )


def _substituted(expression: sp.Expr, formulas: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Substitute formulas that may read each other, though not in a circle."""
    while uses(expression, *formulas):
        expression = substitute(expression, formulas)
    return expression


def _solved(
    equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]
) -> dict[sp.Symbol, sp.Expr]:
    """Solve linear equations that are uncoupled, or else at most three, by Cramer's rule."""
    matrix = [[pointwise_derivative(equation, u) for u in unknowns] for equation in equations]
    sides = [negative(without(equation, unknowns.__contains__)) for equation in equations]
    count = len(unknowns)
    if all((matrix[i][j] == 0) == (i != j) for i in range(count) for j in range(count)):
        return {u: quotient(sides[k], matrix[k][k]) for k, u in enumerate(unknowns)}
    if count > 3 or (determinant := _determinant(matrix)) == 0:
        return {}
    return {
        u: quotient(
            _determinant(
                [[*row[:k], side, *row[k + 1 :]] for row, side in zip(matrix, sides, strict=True)]
            ),
            determinant,
        )
        for k, u in enumerate(unknowns)
    }


def _determinant(matrix: Sequence[Sequence[sp.Expr]]) -> sp.Expr:
    """The determinant by Laplace's expansion along the first row."""
    if len(matrix) == 1:
        return matrix[0][0]
    minors = ([[*row[:k], *row[k + 1 :]] for row in matrix[1:]] for k in range(len(matrix)))
    terms = (product(sp.S((-1) ** k), matrix[0][k], _determinant(m)) for k, m in enumerate(minors))
    return add(*terms)
