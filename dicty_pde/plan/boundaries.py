"""Plan the boundary conditions: the value or the outward derivative of a field at a wall."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp

from ..model.document.walls import Wall, wall_name
from ..symbolic.graph import find, substitute
from ..symbolic.nodes import COORDINATES
from .ir.buffers import Buffer, Read, Slot
from .ir.instructions import ContourRange, Fold, Instruction, Loop, Program, Signs, Store, inputs_of
from .lower.canonical import PlanContext
from .lower.lowering import Lowering


@dataclass(frozen=True, eq=False)
class BoundaryConditionPlan:
    """One boundary condition of one field.

    `program` evaluates the condition's formula into `buffer`, at the nodes beside the wall. The
    stepper first puts the wall's coordinate into the slot `position`. `inputs` has the slots that
    the program reads.
    """

    name: str
    wall: Wall
    program: Program
    buffer: Buffer
    position: Slot
    inputs: tuple[Slot, ...]


@dataclass(frozen=True, eq=False)
class BoundaryPlan:
    """Whether a field is reflected evenly or oddly in each wall, and its boundary conditions."""

    signs: Signs
    conditions: tuple[BoundaryConditionPlan, ...]


def plan_boundary(field: sp.Symbol, context: PlanContext) -> BoundaryPlan:
    declared = context.declared
    plans = []
    for condition in context.fields[field].conditions:
        position = context.number("wall")
        buffer = declared.buffer("wall_data")
        axis, end = condition.wall
        with context.blaming(condition.key):
            data = substitute(context.within_step(condition.data), {COORDINATES[axis]: position})
            lowered = Lowering(context)(data)
        # A loop over a "band" takes any list of nodes. This one is given those beside the wall.
        loop = Loop("band", (Store(buffer, lowered),))
        values = (datum for datum in inputs_of(lowered) if isinstance(datum, sp.Symbol))
        plans.append(
            BoundaryConditionPlan(
                f"{field} {wall_name(condition.wall)}",
                condition.wall,
                Program(f"wall_{field}_{axis}_{end}", (loop,), compiled=False),
                buffer,
                declared.slot(position),
                tuple(sorted(map(declared.slot, values))),
            )
        )
    return BoundaryPlan(context.walls.signs[field], tuple(plans))


def margin_of(steps: Iterable[Instruction], walled: tuple[int, ...]) -> int:
    """How many layers of ghost nodes beyond a wall these steps must compute.

    A stencil reads its input some nodes away, so the loop that makes that input must compute as
    many layers more. The steps are gone through backwards, to add up such chains.
    """
    needed: dict[object, int] = {}  # for each buffer, the layers that later steps read
    margin = 0
    for step in reversed(list(steps)):
        if isinstance(step, ContourRange):
            needed[step.array] = max(needed.get(step.array, 0), 1)
        if not isinstance(step, Loop):
            continue
        for output in step.outputs:
            at_nodes_only = isinstance(output, Fold) or step.over == "band"
            layers = 0 if at_nodes_only else needed.pop(output.target, 0)
            margin = max(margin, layers)
            for read in find(output.expression, Read):
                points = read.stencil.points if read.stencil else ()
                reach = max((abs(at[axis]) for at, _ in points for axis in walled), default=0)
                needed[read.buffer] = max(needed.get(read.buffer, 0), layers + reach)
    return margin
