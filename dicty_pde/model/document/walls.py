"""Which axes end in walls, and which boundary condition each field has there."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple, get_args

from ...language.places import KeyPath, suggest
from ...language.vocabulary import AXES
from .document import Document
from .schema import FieldTable, ModelFile, WallTable

EVERY_WALL = "*"
Wall = tuple[int, int]  # an axis, and 0 for its low end or 1 for its high end
ConditionKind = Literal["value", "derivative", "flux", "traction"]


def wall_name(wall: Wall) -> str:
    return AXES[wall[0]] + "-+"[wall[1]]


def periodic_axes(file: ModelFile, document: Document) -> tuple[bool, ...]:
    count = len(file.grid.bounds)
    stated = file.grid.periodic
    if not isinstance(stated, list):
        return (stated is not False,) * count
    if len(stated) != count:
        cause = f"has {len(stated)} entries, but grid.bounds has {count}."
        raise document.error(("grid", "periodic"), cause)
    return tuple(stated)


def walls_of(periodic: tuple[bool, ...]) -> list[Wall]:
    return [(axis, end) for axis, wraps in enumerate(periodic) if not wraps for end in (0, 1)]


class StatedCondition(NamedTuple):
    """One key of a boundary condition, such as its value.

    `part` counts the parts of the wall, and `where` is the key of the comparison that selects it.
    """

    wall: Wall
    part: int
    kind: ConditionKind
    key: KeyPath
    where: KeyPath | None


def stated_conditions(
    name: str, field: FieldTable, periodic: tuple[bool, ...]
) -> Iterator[StatedCondition]:
    """Yield the field's boundary conditions, wall by wall.

    A wall with flux = 0 all over it is left out, since that is the default.
    """
    closed = closed_walls(field, periodic)
    for wall, side, stated in _sides(field, periodic):
        if wall in closed:
            continue
        parts = _parts(("fields", name, "boundary", side), stated)
        for part, (key, table) in enumerate(parts.items()):
            where = None if table.where is None else (*key, "where")
            for kind in _kinds(table):
                yield StatedCondition(wall, part, kind, (*key, kind), where)


def closed_walls(field: FieldTable, periodic: tuple[bool, ...]) -> tuple[Wall, ...]:
    """The walls for which the field states flux = 0 and nothing else."""
    closed = WallTable.model_validate({"flux": 0})
    return tuple(
        wall for wall, _, stated in _sides(field, periodic) if stated in (closed, [closed])
    )


def _sides(
    field: FieldTable, periodic: tuple[bool, ...]
) -> Iterator[tuple[Wall, str, WallTable | list[WallTable]]]:
    """Yield each wall with the most specific entry for it: "x-" before "x", and "x" before "*"."""
    boundary = field.boundary or {}
    for wall in walls_of(periodic):
        sides = [side for side in (wall_name(wall), AXES[wall[0]], EVERY_WALL) if side in boundary]
        if sides:
            yield wall, sides[0], boundary[sides[0]]


def _parts(key: KeyPath, stated: WallTable | list[WallTable]) -> dict[KeyPath, WallTable]:
    if isinstance(stated, list):
        return {(*key, k): table for k, table in enumerate(stated)}
    return {key: stated}


def _kinds(table: WallTable) -> list[ConditionKind]:
    return [kind for kind in get_args(ConditionKind) if getattr(table, kind) is not None]


def _check_parts(parts: dict[KeyPath, WallTable], document: Document) -> None:
    for count, (key, table) in enumerate(parts.items(), start=1):
        kinds = _kinds(table)
        if len(kinds) != 1 and kinds not in (["value", "derivative"], ["derivative", "flux"]):
            raise document.error(
                key,
                "give exactly one of: value, derivative, flux, traction. An equation of fourth "
                "order also takes a derivative together with a value or a flux.",
            )
        if table.where is None and count < len(parts):
            raise document.error(key, "this part has no `where`, so it must be the last one.")


def check_walls(file: ModelFile, document: Document) -> None:
    """Check that each boundary condition is at a wall, of a bulk field, and of a known kind."""
    periodic = periodic_axes(file, document)
    axis_of_side = {
        axis + end: k for k, axis in enumerate(AXES[: len(periodic)]) for end in ("-", "+", "")
    }
    for name, field in file.fields.items():
        for side, stated in (field.boundary or {}).items():
            key = ("fields", name, "boundary", side)
            if field.carrier:
                raise document.error(
                    key[:3],
                    "a field on a band takes no boundary conditions. Nothing of it passes a wall.",
                )
            if side not in (*axis_of_side, EVERY_WALL):
                hint = suggest(side, [*axis_of_side, EVERY_WALL])
                raise document.error(key, f"there is no such side of the box. {hint}")
            if all(periodic) or (side in axis_of_side and periodic[axis_of_side[side]]):
                wanted = [
                    wraps and k != axis_of_side.get(side, k) for k, wraps in enumerate(periodic)
                ]
                setting = f"grid.periodic = {str(wanted).lower()}"
                raise document.error(key, f"the box is periodic there. For walls, set {setting}.")
            _check_parts(_parts(key, stated), document)
