"""Plan what a run looks at beside walls and jumps, to tell a coarse grid from a singularity."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from ..model.document.walls import Wall, wall_name
from ..notices import Concern, Notice
from ..symbolic.algebra import where
from ..symbolic.graph import uses, walk
from .ir.buffers import Buffer
from .ir.instructions import Program
from .lower.calculus import UNIFORM_OPERATORS
from .lower.context import PlanContext
from .lower.faces.ends import FLAT
from .lower.lowering import Lowering

_JUMP_IN_PRODUCT = (
    "it multiplies the derivative of a jump by a derivative of {name}, which jumps there too, so "
    "the product has no one value. Write the term as a divergence, as in div(k*grad({name}))."
)
_NO_CONDITION = (
    "{name} and {other} carry a wave between them, which needs the value of one of the two at "
    "each wall. None is stated at {wall}, so a wave that reaches it has no meaning. Give the one "
    "that is a velocity or a flux value = 0 for a closed wall."
)
_UNCOUNTED_DRIFT = (
    "the flux at {wall} does not count the drift of {name}, which crosses that wall but is not a "
    "divergence. Write it as div(v*{name}) to count it, or state a derivative instead of the flux."
)


class Marker(NamedTuple):
    """An array that jumps where a solution may have a kink, in the box or only along a `wall`."""

    buffer: Buffer
    wall: Wall | None


class Drift(NamedTuple):
    """A speed, and the warning that holds if it is not zero at the wall."""

    speed: Buffer
    wall: Wall
    warning: Notice


@dataclass(frozen=True)
class WatchPlan:
    """What `program` computes, and the walls and held fields that are not smooth by design.

    Attributes:
        steep_walls: Where a diffusivity vanishes, so that a gradient is infinite.
        has_corners: Whether conditions meet at the corners of the box, where they may disagree.
        jumping: The fields that are meant to jump.
    """

    markers: tuple[Marker, ...]
    drifts: tuple[Drift, ...]
    steep_walls: frozenset[Wall]
    has_corners: bool
    jumping: frozenset[str]
    program: Program


def plan_watch(context: PlanContext) -> WatchPlan:
    walls, lowering = context.walls, Lowering(context)
    setting, equations = walls.setting, walls.equations

    def array(expression: sp.Expr) -> Buffer:
        return lowering.builder.array(lowering(expression))

    def markers(expression: sp.Basic, wall: Wall | None) -> Iterator[Marker]:
        for node in filter(setting.jumps.is_jump, walk(expression, stop_at=UNIFORM_OPERATORS)):
            is_choice = isinstance(node, sp.Piecewise)
            yield Marker(array(where(node.args[0].cond, 1, 0) if is_choice else node), wall)

    found = list(markers(sp.Tuple(*setting.equations.values()), None))
    for (_, wall), end in walls.conditions.ends.items():
        for part in end.parts:
            data = (
                entry for entry in (part.value, part.derivative, part.flux) if entry is not None
            )
            found += markers(sp.Tuple(*data), wall)
            if part.where is not sp.true:
                found.append(Marker(array(where(part.where, 1, 0)), wall))
    drifts = tuple(Drift(array(b), wall, note) for b, wall, note in _uncounted_drifts(context))
    return WatchPlan(
        markers=tuple(dict.fromkeys(found)),
        drifts=drifts,
        steep_walls=frozenset(w for u in equations.narrow for w in equations.degenerate_walls(u)),
        has_corners=len(context.structure.walled) > 1 and not walls.all_even,
        jumping=frozenset(u.name for u in setting.jumps.fields),
        program=lowering.program("watch", compiled=False),
    )


def _uncounted_drifts(context: PlanContext) -> Iterator[tuple[sp.Expr, Wall, Notice]]:
    """The drifts that a stated flux leaves out, though the user may have meant it to count them."""
    setting = context.walls.setting
    for u in setting.equations:
        field = context.fields[u]
        stated = {c.wall for c in field.conditions if c.kind == "flux"}.union(field.closed)
        if field.index or not setting.is_transported(u):
            continue
        for wall in sorted(stated):
            if (speed := setting.divergence(u).uncounted_speed(wall[0])) != 0:
                detail = _UNCOUNTED_DRIFT.format(name=field.name, wall=wall_name(wall))
                key = f"{context.key(u)}.boundary"
                yield speed, wall, Notice(Concern.NO_GUARANTEE, field.name, detail, place=key)


def cautions_on_fluxes(context: PlanContext) -> Iterator[Notice]:
    """Warn of the equations that have no one meaning at a jump or at a wall."""
    walls = context.walls
    setting = walls.setting
    for u, equation in setting.equations.items():
        name, key = context.fields[u].declared_name, f"{context.key(u)}.equation"
        for term in setting.divergence(u).terms if setting.jumps.within(equation) else ():
            if setting.jumps.differentiated(term.factor) and uses(term.flux, u):
                detail = _JUMP_IN_PRODUCT.format(name=name)
                yield Notice(Concern.NO_GUARANTEE, name, detail, place=key)
                break
        for wall, other in _waves_without_conditions(u, context):
            names = {"name": name, "other": context.fields[other].declared_name}
            detail = _NO_CONDITION.format(**names, wall=wall_name(wall))
            yield Notice(Concern.NO_GUARANTEE, name, detail, place=f"{context.key(u)}.boundary")
            break


def _waves_without_conditions(
    u: sp.Symbol, context: PlanContext
) -> Iterator[tuple[Wall, sp.Symbol]]:
    walls = context.walls
    for wall in walls.all:
        if walls.conditions.is_hyperbolic(u, wall[0]):
            for v in walls.setting.first_order_partners(u, wall[0]):
                are_flat = all(walls.end(w, wall).parts == FLAT for w in (u, v))
                stated = (c for w in (u, v) for c in context.fields[w].conditions if c.wall == wall)
                if u.name < v.name and are_flat and not any(stated):
                    yield wall, v
