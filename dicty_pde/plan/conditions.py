"""The programs that compute the values and derivatives that fields are given at walls."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp

from ..model.document.walls import Wall, wall_name
from ..symbolic.graph import find, substitute
from ..symbolic.nodes import COORDINATES
from .ir.buffers import Buffer, Read, Slot
from .ir.instructions import ContourRange, Fold, Instruction, Loop, Program, Signs, Store, inputs_of
from .lower.canonical import Canonical
from .lower.lowering import Lowering


@dataclass(frozen=True, eq=False)
class ConditionPlan:
    """`program` fills `buffer` at the nodes beside a wall, whose coordinate is put in `position`.

    It reads the values in `inputs`.
    """

    name: str
    wall: Wall
    program: Program
    buffer: Buffer
    position: Slot
    inputs: tuple[Slot, ...]


@dataclass(frozen=True, eq=False)
class BoundaryPlan:
    """The sign of a field's mirror image in each wall, and its conditions."""

    signs: Signs
    conditions: tuple[ConditionPlan, ...]


def plan_boundary(field: sp.Symbol, names: Canonical) -> BoundaryPlan:
    declared, plans = names.declared, []
    for condition in names.fields[field].conditions:
        position, buffer = names.number("wall"), declared.buffer("wall_data")
        axis, end = condition.wall
        with names.blaming(condition.key):
            data = substitute(names.stepped(condition.data), {COORDINATES[axis]: position})
            lowered = Lowering(names)(data)
        loop = Loop("band", (Store(buffer, lowered),))
        values = (one for one in inputs_of(lowered) if isinstance(one, sp.Symbol))
        plans.append(
            ConditionPlan(
                f"{field} {wall_name(condition.wall)}",
                condition.wall,
                Program(f"wall_{field}_{axis}_{end}", (loop,), compiled=False),
                buffer,
                declared.slot(position),
                tuple(sorted(map(declared.slot, values))),
            )
        )
    return BoundaryPlan(names.walls.signs[field], tuple(plans))


def margin_of(steps: Iterable[Instruction], walled: tuple[int, ...]) -> int:
    """How many nodes beyond a wall the loops must compute, for the stencils that follow them."""
    needed: dict[object, int] = {}
    margin = 0
    for step in reversed(list(steps)):
        if isinstance(step, ContourRange):
            needed[step.array] = max(needed.get(step.array, 0), 1)
        if not isinstance(step, Loop):
            continue
        for output in step.outputs:
            at_nodes_only = isinstance(output, Fold) or step.over == "band"
            own = 0 if at_nodes_only else needed.pop(output.target, 0)
            margin = max(margin, own)
            for read in find(output.expression, Read):
                points = read.stencil.points if read.stencil else ()
                reach = max((abs(at[axis]) for at, _ in points for axis in walled), default=0)
                needed[read.buffer] = max(needed.get(read.buffer, 0), own + reach)
    return margin
