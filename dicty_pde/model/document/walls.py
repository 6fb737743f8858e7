"""Which axes end in walls, and which boundary condition each field has there."""

from __future__ import annotations

from ...language.places import KeyPath, suggest
from ...language.vocabulary import AXES
from .document import Document
from .schema import FieldTable, ModelFile

EVERY_WALL = "*"
Wall = tuple[int, int]  # an axis, and 0 for its low end or 1 for its high end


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


def boundary_condition_keys(
    name: str, field: FieldTable, periodic: tuple[bool, ...]
) -> dict[Wall, KeyPath]:
    """Return the key of the field's boundary value or derivative, for each wall that has one.

    The most specific entry applies: "x-" before "x", and "x" before "*". No-flux walls are left
    out.
    """
    keys: dict[Wall, KeyPath] = {}
    boundary = field.boundary or {}
    for wall in walls_of(periodic):
        names = (wall_name(wall), AXES[wall[0]], EVERY_WALL)
        stated = [side for side in names if side in boundary]
        if stated:
            side = stated[0]
            for kind in boundary[side].model_dump(exclude_none=True, exclude={"flux"}):
                keys[wall] = ("fields", name, "boundary", side, kind)
    return keys


def check_walls(file: ModelFile, document: Document) -> None:
    """Check that each boundary condition is at a wall, of a bulk field, and of exactly one kind."""
    periodic = periodic_axes(file, document)
    axis_of_side = {
        axis + end: k for k, axis in enumerate(AXES[: len(periodic)]) for end in ("-", "+", "")
    }
    for name, field in file.fields.items():
        for side, table in (field.boundary or {}).items():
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
            if len(table.model_dump(exclude_none=True)) != 1:
                raise document.error(key, "give exactly one of: value, derivative, flux.")
