"""A system as the modules of this folder see it: its fields, its equations and its grid."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

import sympy as sp

from ....model.document.walls import Wall, wall_name
from ....symbolic.algebra import add, elementary
from ....symbolic.graph import holds, uses
from ....symbolic.nodes import Operator, Partial
from ...ir.stencils import unit
from ..bulk_equations import BulkEquations
from ..calculus import is_multiple, pointwise_symbols, summands, vanishes
from ..canonical import CanonicalSystem
from ..linear import derivatives_of, frozen_form
from .ends import Ends, Symmetry
from .jumps import Jumps
from .terms import Divergence


class Setting:
    """Answers questions on the structure of a system's equations, under canonical names.

    Attributes:
        equations: The rate or balance of each bulk field that has one.
        formulas: The formula of each balanced field whose equation can be solved for it.
        constraints: For each pressure, the constraint that it enforces.
        starts: The initial value of each field that a formula gives.
        positions: The coordinate of each wall.
    """

    def __init__(self, context: CanonicalSystem, bulk: BulkEquations) -> None:
        self._context, self._bulk = context, bulk
        self.fields, self.unknowns, self.on_band = context.fields, context.unknowns, context.on_band
        self.spacing, self.dimensions = context.spacing, context.declared.dimensions
        self.equations, self.formulas, self.constraints = (
            bulk.plain,
            bulk.formulas,
            bulk.constraints,
        )
        self.expanded, self.rate_of = bulk.expanded, bulk.rate_of
        self.walls: list[Wall] = [
            (axis, end) for axis in context.structure.walled for end in (0, 1)
        ]
        self.positions = {w: context.number(f"wall_at_{w[0]}_{w[1]}") for w in self.walls}
        self.starts: dict[sp.Symbol, sp.Expr] = {}
        for u, field in self.fields.items():
            if isinstance(field.initial, sp.Expr) and not (field.given or field.carrier):
                with context.blaming(f"{context.key(u)}.initial"):
                    self.starts[u] = context.canonical(field.initial)
        self.jumps = Jumps(self.fields, self.equations, self.starts, self.dimensions)
        self.divergence = cache(lambda u: self.divergence_of(u, bulk.written[u]))
        self.order = cache(self._order)

    @property
    def constraint_rate(self) -> sp.Symbol:
        return self._context.constraint_rate

    def key(self, u: sp.Symbol, wall: Wall) -> str:
        """Where the model states a field's condition at a wall, or would state it."""
        stated = (c.key.rpartition(".")[0] for c in self.fields[u].conditions if c.wall == wall)
        return next(stated, f"{self._context.key(u)}.boundary.{wall_name(wall)}")

    def siblings(self, u: sp.Symbol) -> list[sp.Symbol]:
        """All components of the vector or tensor to which u belongs, u among them."""
        name = self.fields[u].declared_name
        return [v for v, field in self.fields.items() if field.declared_name == name]

    def symmetry(self, ends: Ends, *, assumed: bool = False) -> Symmetry:
        """The symmetry under these ends. If `assumed`, the equations are taken to share it."""
        supplied = [u for u, field in self.fields.items() if field.given and not field.is_sum]
        return Symmetry(ends, {} if assumed else self.equations, self.on_band, supplied)

    def _order(
        self,
        u: sp.Symbol,
        v: sp.Symbol,
        axis: int,
        expanded: bool = False,
        constrained: bool = False,
    ) -> int:
        """The highest derivative of v along an axis in the equation of u.

        With `expanded`, each field that has a formula is written out. With `constrained`, the
        equation of a pressure is its constraint.
        """
        equation = self.constraints.get(u, self.equations[u]) if constrained else self.equations[u]
        taken = derivatives_of(
            v, self.expanded(equation) if expanded else equation, self.dimensions
        )
        return max((orders[axis] for orders in taken), default=0)

    def coefficient(self, u: sp.Symbol, v: sp.Symbol, axis: int, order: int) -> sp.Expr:
        """The coefficient of a derivative of v along an axis, in the linearised equation of u."""
        form = frozen_form(self.expanded(self.equations[u]), v, self.dimensions)
        return form.get(tuple(order * n for n in unit(axis, self.dimensions)), sp.S.Zero)

    def is_pressure(self, p: sp.Symbol) -> bool:
        """Whether p has a balance that neither differentiates it nor is solved for it."""
        is_balanced = self.fields[p].balance is not None
        return is_balanced and not (self.is_transported(p) or p in self.formulas)

    def is_transported(self, u: sp.Symbol) -> bool:
        """Whether the equation of u differentiates u."""
        return any(self.order(u, u, axis) for axis in range(self.dimensions))

    def diffuses(self, u: sp.Symbol) -> bool:
        return any(self.order(u, u, axis) > 1 for axis in range(self.dimensions))

    def first_order_partners(self, u: sp.Symbol, axis: int) -> list[sp.Symbol]:
        """The other fields whose first derivative drives u, and which that of u drives."""
        if u in self.formulas:
            return []
        return [
            v
            for v in self.equations
            if v not in self.siblings(u) and v not in self.formulas
            if self.order(u, v, axis, constrained=True) == 1
            if self.order(v, u, axis, constrained=True) == 1
        ]

    def weight(self, u: sp.Symbol) -> sp.Expr:
        return self._context.within_step(self.fields[u].weight)

    def size_of_weight(self, u: sp.Symbol) -> sp.Expr:
        """The magnitude of the coefficient of ddt(u), whose sign depends on the side it was on."""
        return elementary("abs", self.weight(u))

    def convected(self, u: sp.Symbol, flux: sp.Expr) -> sp.Expr:
        """The summands of a flux that hold the vector of u with no derivative."""
        vector = self.siblings(u)
        return add(*(s for s in summands(flux) if uses(s, *vector) and not holds(s, Partial)))

    def divergence_of(self, u: sp.Symbol, written: sp.Expr) -> Divergence:
        context = self._context
        held: Mapping[sp.Symbol, sp.Expr] = {
            v: start
            for v, start in self.starts.items()
            if v not in self.equations and not holds(start, Operator)
            if pointwise_symbols(start).isdisjoint(self.fields)
        }
        walled = context.structure.walled
        return Divergence(
            u, written, context.evaluated, walled, self.weight(u), held, self._is_zero
        )

    def _is_zero(self, expression: sp.Expr) -> bool:
        """Whether an expression is zero by itself, or is a multiple of a stated balance."""
        balances = self._bulk.stated_balances
        return vanishes(expression) or any(is_multiple(expression, other) for other in balances)
