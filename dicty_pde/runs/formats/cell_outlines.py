"""The outlines of the cells of populations, and their place in outlines.nc."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...netcdf import Schema, Variable
from ..disk.records import open_records, read_record
from .outlines import Outline, carried_fields, common_record

if TYPE_CHECKING:
    from ...symbolic.system import System

# The shape index of a regular polygon with so many corners is within 0.1% of a circle's.
CELL_POINTS = 48


def fields_of_cells(system: System) -> list[str]:
    """Those that the cells of any population carry."""
    names = (name for one in system.populations for name in carried_fields(one.system, one.cell))
    return list(dict.fromkeys(names))


def cell_outline_schema(system: System) -> Schema:
    variables = {
        "t": Variable(),
        "points": Variable(("cell", "point", "axis")),
        "centroid": Variable(("cell", "axis")),
        **{f"field_{name}": Variable(("cell", "point")) for name in fields_of_cells(system)},
    }
    return Schema({"cell": system.cell_count, "point": CELL_POINTS, "axis": 2}, variables)


def cell_outline_record(outlines: Sequence[Outline]) -> dict[str, ArrayLike]:
    """One record of the file. A field is NaN on cells that do not carry it."""
    record, absent = common_record(outlines), np.full(CELL_POINTS, np.nan)
    for name in {name for outline in outlines for name in outline.values}:
        record[f"field_{name}"] = [outline.values.get(name, absent) for outline in outlines]
    return record


def read_cell_points(path: Path, rows: Sequence[int]) -> np.ndarray:
    """With the shape (rows, cells, points, 2)."""
    with open_records(path) as file:
        return file.read("points", rows)


def read_cell_outlines(path: Path, cell: int, times: int) -> list[Outline]:
    outlines = []
    with open_records(path) as file:
        for row in range(min(times, file.count)):
            record = read_record(file, row)
            t, points, centroid = record.pop("t"), record.pop("points"), record.pop("centroid")
            values = {name.removeprefix("field_"): own[cell].copy() for name, own in record.items()}
            carried = {name: own for name, own in values.items() if not np.isnan(own).all()}
            outlines.append(Outline(float(t), points[cell].copy(), carried, centroid[cell].copy()))
    return outlines
