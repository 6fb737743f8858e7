"""Plan two corrections to the implicit part of a bulk field, which a transform cannot hold.

`stepping/bulk/corrections.py` applies them.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache

import sympy as sp

from ..model.document.walls import Wall
from ..symbolic.algebra import add, difference, power, product
from ..symbolic.derivatives import chain_rule, space_derivative
from ..symbolic.graph import find, holds, substitute, uses
from ..symbolic.nodes import COORDINATES, Operator, Partial
from .ir.buffers import Buffer, Read, Slot
from .ir.instructions import Program
from .ir.stencils import unit
from .lower.calculus import Linear, expand_derivatives, pointwise_symbols, response
from .lower.context import PlanContext
from .lower.faces.operators import BetweenWalls, Weighted
from .lower.linear import LinearForm, frozen_form
from .lower.lowering import Lowering
from .lower.noise import drift


@dataclass(frozen=True)
class StiffWallPlan:
    """The part of the linearised rates of some `fields` that passes through the faces of walls.

    It is for the walls at which a field has cosines although its condition reads these fields, as
    Robin's does. It also has the drifts that are as stiff as diffusion: at the centre of a sphere,
    and across a step in a potential. `program` applies it to the `trials`, and fills the `results`.
    """

    fields: tuple[str, ...]
    trials: tuple[Buffer, ...]
    results: tuple[Buffer, ...]
    always_stiff: bool  # if not, its response to a constant tells how stiff it is
    inputs: (
        tuple[Slot, ...] | None
    )  # the slots on which it depends, if on nothing else that changes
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


def stiff_speeds(field: sp.Symbol, context: PlanContext) -> LinearForm:
    """The drifts b du/dx of a diffusing field that grow as 1/x towards the centre of a sphere.

    There they are as stiff as the diffusion, on every scale.
    """
    walled, dimensions = context.structure.walled, context.declared.dimensions
    rate = drift(context.rate(field))
    powers = (node for node in find(rate, sp.Pow) if node.exp.is_negative)
    axes = [axis for node in powers for axis in walled if node.base == COORDINATES[axis]]
    if not (axes and context.walls.setting.diffuses(field)):
        return {}
    form = frozen_form(expand_derivatives(rate), field, dimensions)
    return {orders: b for axis in axes if (b := form.get(orders := unit(axis, dimensions)))}


def _stiff_drifts(field: sp.Symbol, trial: sp.Expr, context: PlanContext) -> sp.Expr:
    """The change of a rate through its `stiff_speeds`, and through steps in a potential."""
    terms = [product(b, Partial(trial, *o)) for o, b in stiff_speeds(field, context).items()]
    if field in context.walls.equations.narrow:
        jumps, rate = context.walls.setting.jumps, drift(context.walls.equations.of(field))
        differences = (node for node in find(rate, Weighted) if node.line == "narrow_across")
        steps = {d: sp.S.Zero for d in differences if jumps.within(d) and not uses(d, field)}
        if steps:
            changes = (response(e, {field: trial}) for e in (rate, substitute(rate, steps)))
            terms.append(difference(*changes))
    return add(*terms)


def plan_stiff_walls(context: PlanContext) -> StiffWallPlan | None:
    stiff = {u: walls for u in context.evolving if (walls := _stiff_walls(u, context))}
    drifts = {u: _stiff_drifts(u, Read(Buffer(f"{u}_trial")), context) for u in context.evolving}
    stiff = {u: [] for u, change in drifts.items() if change != 0} | stiff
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
    rates = [add(rate, drifts[u]) for u, rate in zip(stiff, rates, strict=True)]
    if all(rate == 0 for rate in rates):
        return None
    lowering = Lowering(context)
    lowering.spectral = False
    results = tuple(context.declared.buffer(f"{u}_result") for u in stiff)
    for result, rate in zip(results, rates, strict=True):
        lowering.store(result, rate)
    names = tuple(u.name for u in stiff)
    is_wave = any(not context.walls.setting.is_transported(u) for u in stiff)
    return StiffWallPlan(
        fields=names,
        trials=tuple(trials.values()),
        results=results,
        always_stiff=is_wave or any(stiff_speeds(u, context) for u in stiff),
        inputs=context.inputs_if_constant(sp.Tuple(*rates)),
        program=lowering.program("stiff_walls"),
    )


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
