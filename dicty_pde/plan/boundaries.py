"""Plan the ghost values of the fields, and how far beyond a wall the loops have to compute."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from ..model.document.walls import Wall
from ..symbolic.graph import find, substitute
from ..symbolic.nodes import COORDINATES
from .ir.buffers import Buffer, Read, Slot
from .ir.instructions import (
    ContourRange,
    Fold,
    GhostRules,
    Instruction,
    Loop,
    Mirror,
    Program,
    SetWallFaces,
    Signs,
    Store,
    inputs_of,
)
from .lower.context import PlanContext
from .lower.lowering import Lowering


@dataclass(frozen=True, eq=False)
class WallDataPlan:
    """The value or outward derivative that a field's ghost values impose at one wall.

    `program` evaluates its formula into `buffer`, at the nodes beside the wall. `inputs` has the
    slots that the program reads.
    """

    wall: Wall
    program: Program
    buffer: Buffer
    inputs: tuple[Slot, ...]


@dataclass(frozen=True, eq=False)
class BoundaryPlan:
    """One field at the walls: the `signs` of its modes, and the `rules` for its ghost values.

    `data` has the formulas of those rules that are not zero. `unstated` says in words what holds at
    each wall if the model states nothing.
    """

    signs: Signs
    rules: GhostRules
    data: tuple[WallDataPlan, ...]
    unstated: tuple[str, ...]


def plan_boundary(field: sp.Symbol, context: PlanContext) -> BoundaryPlan:
    declared, walls = context.declared, context.walls
    plans = []
    for wall in walls.all:
        end = walls.end(field, wall)
        if not end.reflected or end.data == 0:
            continue
        buffer = declared.buffer("wall_data")
        with context.blaming(walls.setting.key(field, wall)):
            on_wall = {COORDINATES[wall[0]]: walls.setting.positions[wall]}
            lowered = Lowering(context)(substitute(end.data, on_wall))
        # A loop over a "band" takes any list of nodes. This one is given those beside the wall.
        loop = Loop("band", (Store(buffer, lowered),))
        program = Program(f"wall_{field}_{wall[0]}_{wall[1]}", (loop,), compiled=False)
        values = (datum for datum in inputs_of(lowered) if isinstance(datum, sp.Symbol))
        plans.append(WallDataPlan(wall, program, buffer, tuple(sorted(map(declared.slot, values)))))
    unstated = tuple(walls.conditions.in_words(field, wall) for wall in walls.all)
    return BoundaryPlan(walls.signs[field], walls.ghost_rules(field), tuple(plans), unstated)


def margin_of(steps: Sequence[Instruction], axis: int, first_wall: int) -> int:
    """How many layers of ghost nodes beyond the walls of an axis these steps must compute.

    A stencil reads its input some nodes away, so the loop that makes that input must compute as
    many layers more, unless they are filled in afterwards. The steps are gone through backwards, to
    add up such chains. `first_wall` is the number of the axis's low wall.
    """
    needed: dict[object, int] = {}  # for each buffer, the layers that later steps read
    margin = 0
    for step in reversed(steps):
        if isinstance(step, ContourRange):
            needed[step.array] = max(needed.get(step.array, 0), 1)
        elif (
            isinstance(step, Mirror)
            and step.rules[first_wall]
            or isinstance(step, SetWallFaces)
            and step.axis == axis
        ):
            needed[step.buffer] = 0
        elif isinstance(step, SetWallFaces):
            needed |= dict.fromkeys(step.entries, needed.get(step.buffer, 0))
        if not isinstance(step, Loop):
            continue
        reads_inwards = step.wall is not None and step.wall[0] == axis
        for output in step.outputs:
            at_nodes_only = isinstance(output, Fold) or step.over == "band"
            layers = 0 if at_nodes_only else needed.pop(output.target, 0)
            margin = max(margin, layers)
            for read in find(output.expression, Read):
                points = read.stencil.points if read.stencil and not reads_inwards else ()
                reach = max((abs(at[axis]) for at, _ in points), default=0)
                needed[read.buffer] = max(needed.get(read.buffer, 0), layers + reach)
    return margin
