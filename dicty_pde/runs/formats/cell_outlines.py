"""outlines.nc of a run with populations: the outline of every cell, for each row."""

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

# The number of points in an outline. The shape index of a regular polygon with so many corners is
# within 0.1% of a circle's.
CELL_POINTS = 48


def fields_of_cells(system: System) -> list[str]:
    """Return the names of the fields that the cells of any population carry."""
    names = (
        name
        for population in system.populations
        for name in carried_fields(population.system, population.cell)
    )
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
    """Return the record for one time. A field is NaN on cells that do not carry it."""
    record = common_record(outlines)
    absent = np.full(CELL_POINTS, np.nan)
    for name in {name for outline in outlines for name in outline.values}:
        record[f"field_{name}"] = [outline.values.get(name, absent) for outline in outlines]
    return record


def read_cell_points(path: Path, rows: Sequence[int]) -> np.ndarray:
    """Read the points of all outlines in some rows, with the shape (rows, cells, points, 2)."""
    with open_records(path) as file:
        return file.read("points", rows)


def read_cell_outlines(path: Path, cell: int, times: int) -> list[Outline]:
    """Read the outline of one cell in each of the first `times` rows."""
    outlines = []
    with open_records(path) as file:
        for row in range(min(times, file.count)):
            record = read_record(file, row)
            t, points, centroid = record.pop("t"), record.pop("points"), record.pop("centroid")
            carried = {
                name.removeprefix("field_"): values[cell].copy()
                for name, values in record.items()
                if not np.isnan(values[cell]).all()
            }
            outlines.append(Outline(float(t), points[cell].copy(), carried, centroid[cell].copy()))
    return outlines
