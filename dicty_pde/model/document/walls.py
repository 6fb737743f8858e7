"""Which axes end in walls, and which condition each field has there."""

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
    count, stated = len(file.grid.bounds), file.grid.periodic
    if not isinstance(stated, list):
        return (stated is not False,) * count
    if len(stated) != count:
        cause = f"has {len(stated)} entries, but grid.bounds has {count}."
        raise document.error(("grid", "periodic"), cause)
    return tuple(stated)


def walls_of(periodic: tuple[bool, ...]) -> list[Wall]:
    return [(axis, end) for axis, wraps in enumerate(periodic) if not wraps for end in (0, 1)]


def condition_keys(name: str, field: FieldTable, periodic: tuple[bool, ...]) -> dict[Wall, KeyPath]:
    """The key of the value or derivative at each wall that has one. The narrowest name holds."""
    keys: dict[Wall, KeyPath] = {}
    boundary = field.boundary or {}
    for wall in walls_of(periodic):
        names = (wall_name(wall), AXES[wall[0]], EVERY_WALL)
        if side := next((side for side in names if side in boundary), None):
            for kind in boundary[side].model_dump(exclude_none=True, exclude={"flux"}):
                keys[wall] = ("fields", name, "boundary", side, kind)
    return keys


def check_walls(file: ModelFile, document: Document) -> None:
    periodic = periodic_axes(file, document)
    sides = {
        axis + end: k for k, axis in enumerate(AXES[: len(periodic)]) for end in ("-", "+", "")
    }
    for name, field in file.fields.items():
        for side, condition in (field.boundary or {}).items():
            key = ("fields", name, "boundary", side)
            if field.carrier:
                cause = "a field on a band takes no conditions. Nothing of it passes a wall."
                raise document.error(key[:3], cause)
            if side not in (*sides, EVERY_WALL):
                hint = suggest(side, [*sides, EVERY_WALL])
                raise document.error(key, f"there is no such side of the box. {hint}")
            if all(periodic) or (side in sides and periodic[sides[side]]):
                wanted = [wraps and k != sides.get(side, k) for k, wraps in enumerate(periodic)]
                cure = f"grid.periodic = {str(wanted).lower()}"
                raise document.error(key, f"the box is periodic there. For walls, set {cure}.")
            if len(condition.model_dump(exclude_none=True)) != 1:
                raise document.error(key, "give exactly one of: value, derivative, flux.")
