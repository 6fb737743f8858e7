"""Plan two corrections to the implicit part of a bulk field, which a transform cannot hold.

`stepping/bulk/corrections.py` applies them.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache

import sympy as sp

from ..model.document.walls import Wall
from ..symbolic.algebra import power, product
from ..symbolic.derivatives import chain_rule, space_derivative
from ..symbolic.graph import holds, uses
from ..symbolic.nodes import Operator, Partial
from .ir.buffers import Buffer, Read, Slot
from .ir.instructions import Program
from .lower.calculus import Linear, pointwise_symbols, response
from .lower.context import PlanContext
from .lower.faces.operators import BetweenWalls
from .lower.lowering import Lowering
from .lower.noise import drift


@dataclass(frozen=True)
class StiffWallPlan:
    """The part of the linearised rates of some `fields` that passes through the faces of walls.

    It is for the walls at which a field has cosines although its condition reads these fields, as
    Robin's does. `program` applies it to the `trials`, and fills the `results`.
    """

    fields: tuple[str, ...]
    trials: tuple[Buffer, ...]
    results: tuple[Buffer, ...]
    program: Program


@dataclass(frozen=True)
class WeightPlan:
    """The weight m under which a field's transport keeps its amount, the integral of m u.

    `program` computes the `spectrum` of m, and reads the slots `inputs`.
    """

    spectrum: Buffer
    inputs: tuple[Slot, ...]
    program: Program


def _stiff_walls(field: sp.Symbol, context: PlanContext) -> list[Wall]:
    walls = context.walls

    def acts_back(wall: Wall) -> bool:
        end = walls.end(field, wall)
        for part in (*end.parts, *walls.conditions.fluxes.get((field, wall), ())):
            data = sp.Tuple(*(e for e in (part.derivative, part.flux) if e is not None))
            if part.value is not None or uses(
                context.bulk_equations.expanded(data), *context.evolving
            ):
                return end.sign > 0
        return False

    return [wall for wall in walls.all if acts_back(wall)]


def plan_stiff_walls(context: PlanContext) -> StiffWallPlan | None:
    stiff = {u: walls for u in context.evolving if (walls := _stiff_walls(u, context))}
    if not stiff:
        return None
    equations, formulas = context.walls.equations, context.bulk_equations.formulas
    for u in list(stiff):  # in a wave, the condition of one field acts in the other's equation
        for v in context.evolving:
            if walls := [
                wall for wall in stiff[u] if u in context.walls.conditions.owners(v, wall)
            ]:
                stiff[v] = sorted({*stiff.get(v, ()), *walls})
    trials = {u: context.declared.buffer(f"{u}_trial") for u in stiff}
    changes: dict[sp.Expr, sp.Expr] = {u: Read(trial) for u, trial in trials.items()}
    for q, formula in formulas.items():
        changes[q] = response(equations.for_output.nodal(formula), changes)
    rates = [_through_walls(drift(equations.of(u)), changes, walls) for u, walls in stiff.items()]
    if all(rate == 0 for rate in rates):
        return None
    lowering = Lowering(context)
    lowering.spectral = False
    results = tuple(context.declared.buffer(f"{u}_result") for u in stiff)
    for result, rate in zip(results, rates, strict=True):
        lowering.store(result, rate)
    names = tuple(u.name for u in stiff)
    return StiffWallPlan(names, tuple(trials.values()), results, lowering.program("stiff_walls"))


def _through_walls(
    rate: sp.Expr, changes: Mapping[sp.Expr, sp.Expr], walls: Collection[Wall]
) -> sp.Expr:
    """The change of a rate if the `changes` are felt only on the faces of these walls."""

    @cache
    def leaf(node: sp.Expr) -> sp.Expr:
        if isinstance(node, Partial):
            return space_derivative(chain_rule(node.args[0], leaf), node.orders)
        if not isinstance(node, Linear):
            return sp.S.Zero
        operands = [chain_rule(operand, leaf) for operand in node.operands]
        for end in (0, 1):
            if isinstance(node, BetweenWalls) and (node.axis, end) in walls:
                operands[1 + end] = response(node.args[1 + end], changes, through_integrals=False)
        return node.of(*operands)

    return chain_rule(rate, leaf)


def conserving_weight(field: sp.Symbol, context: PlanContext) -> sp.Expr:
    """The weight that makes each derivative in a field's equation a divergence, or else 1.

    It reads no field that moves.
    """
    setting = context.walls.setting
    if not setting.diffuses(field):
        return sp.S.One
    divergence = setting.divergence(field)
    leading = (term for term in divergence.terms if divergence.order(term, [field]) > 1)
    factors = dict.fromkeys(divergence.varying_part(term.factor, term.axis) for term in leading)
    weight = power(product(*factors), sp.S.NegativeOne)
    if holds(weight, Operator) or pointwise_symbols(weight) & context.moving:
        return sp.S.One
    left = (divergence.varying_part(product(weight, t.factor), t.axis) for t in divergence.terms)
    return weight if all(factor == 1 for factor in left) else sp.S.One


def plan_weight(field: sp.Symbol, context: PlanContext) -> WeightPlan | None:
    """Plan the weight, if it varies and no wall has a value or acts back on the field."""
    walls = context.walls
    if any(walls.end(field, wall).has_value for wall in walls.all) or _stiff_walls(field, context):
        return None
    if (weight := conserving_weight(field, context)) == 1:
        return None
    lowering = Lowering(context)
    spectrum = context.declared.buffer(f"{field}_weight", "spectrum")
    lowering.transform(weight, spectrum, walls.signs[field])
    return WeightPlan(spectrum, context.slots_in(weight), lowering.program(f"weight_{field}"))
