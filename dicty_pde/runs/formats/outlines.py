"""outlines.nc of a run with `[track]`: the outline of each tracked cell, for each row."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...netcdf import Schema, Variable
from ..disk.records import open_records

if TYPE_CHECKING:
    from ...symbolic.system import System

POINTS = 256  # in the outline of a tracked cell


@dataclass(frozen=True, eq=False)
class Outline:
    """The contour on which a cell's field is 1/2, in laboratory coordinates.

    Attributes:
        t: The time.
        points: Evenly spaced points, of shape (n, 2). They run anticlockwise from where the ray
            from the centroid along +x last leaves the cell. The first is not repeated.
        values: Each field that the cell carries, at the points.
        centroid: The centroid of the enclosed area.
        source: The position of the source, if the model's `[track]` table has one.
    """

    t: float
    points: np.ndarray
    values: Mapping[str, np.ndarray]
    centroid: np.ndarray
    source: np.ndarray | None = None


def tracked_cells(system: System) -> tuple[str, ...]:
    return system.track.cells if system.track else ()


def carried_fields(system: System, cell: str) -> list[str]:
    """Return the names of the fields that live on the membrane of a cell, or inside it."""
    return [f.name for f in system.fields if f.carrier is not None and f.carrier.name == cell]


def outline_schema(system: System) -> Schema:
    cells = tracked_cells(system)
    variables = {
        "t": Variable(),
        "points": Variable(("cell", "point", "axis")),
        "centroid": Variable(("cell", "axis")),
    }
    if system.track and system.track.source:
        variables["source"] = Variable(("axis",))
    for cell in cells:
        for name in carried_fields(system, cell):
            variables[f"field_{name}"] = Variable(("point",), {"cell": cell})
    dimensions = {"cell": len(cells), "point": POINTS, "axis": 2}
    return Schema(dimensions, variables, {"cells": " ".join(cells)})


def common_record(outlines: Sequence[Outline]) -> dict[str, ArrayLike]:
    """Return the part of a record that tracked cells and populations have in common."""
    return {
        "t": outlines[0].t,
        "points": [outline.points for outline in outlines],
        "centroid": [outline.centroid for outline in outlines],
    }


def outline_record(outlines: Sequence[Outline]) -> dict[str, ArrayLike]:
    """Return the record for the outlines of all tracked cells at one time."""
    record = common_record(outlines)
    if outlines[0].source is not None:
        record["source"] = outlines[0].source
    for outline in outlines:
        record.update({f"field_{name}": values for name, values in outline.values.items()})
    return record


def read_cells(path: Path) -> tuple[str, ...]:
    """Read the names of the tracked cells from outlines.nc or surfaces.nc."""
    with open_records(path) as file:
        return _cells(file.schema)


def _cells(schema: Schema) -> tuple[str, ...]:
    return tuple(schema.attributes.get("cells", "").split())


def read_outlines(path: Path, cell: str, rows: slice) -> list[Outline]:
    """Read the outline of one tracked cell in each of these rows."""
    with open_records(path) as file:
        variables = file.schema.variables
        records = {name: file.read(name, range(file.count)[rows]) for name in variables}
    index = _cells(file.schema).index(cell)
    carried = (key for key, stored in variables.items() if stored.attributes.get("cell") == cell)
    names = [key.removeprefix("field_") for key in carried]
    return [
        Outline(
            t=float(t),
            points=records["points"][row, index],
            values={name: records[f"field_{name}"][row] for name in names},
            centroid=records["centroid"][row, index],
            source=records["source"][row] if "source" in records else None,
        )
        for row, t in enumerate(records["t"])
    ]
