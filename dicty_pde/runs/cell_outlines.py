"""The outlines of the cells of populations, and their place in outlines.nc."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..netcdf import Schema, Variable
from .contour import (
    WALL_LAYERS,
    centroid_of,
    closed_at_walls,
    closed_loops,
    interpolate,
    resample,
    signed_area,
)
from .health import CellFailure
from .outlines import Outline, carried_fields
from .records import open_records

if TYPE_CHECKING:
    from ..stepping.tissue.census import Patch
    from ..symbolic.system import System

# The shape index of a regular polygon with so many corners is within 0.1% of a circle's.
POINTS = 48
_BOTH_AXES = (0, 1)


def cell_outline_schema(system: System) -> Schema:
    variables = {
        "t": Variable(),
        "points": Variable(("cell", "point", "axis")),
        "centroid": Variable(("cell", "axis")),
        **{f"field_{name}": Variable(("cell", "point")) for name in _carried(system)},
    }
    return Schema({"cell": system.cell_count, "point": POINTS, "axis": 2}, variables)


def trace_cells(
    system: System, t: float, patches: Iterable[Patch], warn: Callable[[str], None]
) -> dict[str, np.ndarray]:
    """One record of the file, or CellFailure. A field is NaN on cells that do not carry it."""
    spacing, names = np.array(system.grid.spacing), _carried(system)
    kinds = cell_outline_schema(system).record_type()
    record = {name: np.full(kinds[name].shape, np.nan) for name in kinds.names or ()}
    record["t"][...] = t
    for cell, patch in enumerate(patches):
        loop = _loop(cell, patch.phase, t, warn)
        centroid = centroid_of(loop)
        points = resample(loop, spacing, centroid[1], POINTS)
        record["points"][cell] = patch.origin + points * spacing
        record["centroid"][cell] = patch.origin + centroid * spacing
        for name in (name for name in names if name in patch.fields):
            record[f"field_{name}"][cell] = interpolate(patch.fields[name], points, _BOTH_AXES)
    return record


def read_cell_points(path: Path, rows: Sequence[int]) -> np.ndarray:
    """With the shape (rows, cells, points, 2)."""
    with open_records(path) as file:
        return file.read("points", rows)


def read_cell_outlines(path: Path, cell: int, times: int) -> list[Outline]:
    outlines = []
    with open_records(path) as file:
        for row in range(min(times, file.count)):
            record = {name: file.read(name, [row])[0] for name in file.schema.variables}
            t, points, centroid = record.pop("t"), record.pop("points"), record.pop("centroid")
            values = {name.removeprefix("field_"): own[cell].copy() for name, own in record.items()}
            carried = {name: own for name, own in values.items() if not np.isnan(own).all()}
            outlines.append(Outline(float(t), points[cell].copy(), carried, centroid[cell].copy()))
    return outlines


def _carried(system: System) -> list[str]:
    names = (name for one in system.populations for name in carried_fields(one.system, one.cell))
    return list(dict.fromkeys(names))


def _loop(cell: int, phase: np.ndarray, t: float, warn: Callable[[str], None]) -> np.ndarray:
    """The longest way round a cell, in units of its patch's nodes."""
    closed = closed_at_walls(phase, _BOTH_AXES)
    loops = [one for one in closed_loops(closed, *map(np.arange, closed.shape)) if signed_area(one)]
    if not loops:
        raise CellFailure(
            f"Cell {cell} has vanished at t = {t:.6g}: its field is nowhere above 1/2. Tension and "
            "neighbours shrink a cell unless something holds its size, so stiffen its constraint, "
            "start it larger, or give fewer cells."
        )
    if len(loops) > 1:
        warn(
            f"A cell has come apart or closed round a hole at t = {t:.6g}: cell {cell}. Its "
            "outline is its largest piece. Raise the tension, or weaken what drives the cells."
        )
    return np.asarray(max(loops, key=signed_area) - WALL_LAYERS)
