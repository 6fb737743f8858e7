"""Estimate how many frames a run on three axes can save, if its folder is to stay under 500 MB.

This has only the model file to go by, so it overestimates sizes. The likely size, which `check`
prints, is found later from the equations, in stepping/checks/costs.py.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from ..language.arithmetic import evaluate
from .constants import Constants, Expressions
from .document.schema import FieldTable, ModelFile, PopulationTable

FOLDER_BYTES = 500e6
_REPORT_BYTES = 15e6
# The number of arrays that a checkpoint has for each component of a field.
_BULK_ARRAYS = 8
_BAND_ARRAYS = 2
# A ball two thirds as wide as a grid of N nodes has this many times N^(2/3) points on its surface.
_SURFACE_POINTS = 2.1
_CELL_POINTS = 200  # on the surface of a cell of a population
_POINT_BYTES = 14  # for a surface point with its triangles
_VALUE_BYTES = 4  # for the value of one field at a surface point


def with_affordable_frames(
    constants: Constants,
    file: ModelFile,
    expressions: Expressions,
    ranks: Mapping[str, int],
    derived: Collection[str],
) -> Constants:
    """Return the constants with time.save_every raised until the frames fit into the folder.

    `ranks` has the rank of each field that is saved, and `derived` names those that a checkpoint
    leaves out.
    """
    frames = _affordable_frames(constants, file, expressions, ranks, derived)
    return replace(
        constants, time=constants.time | {"save_every": _coarsened(constants.time, frames)}
    )


def _coarsened(time: Mapping[str, float], frames: int) -> float:
    """Return a time.save_every that saves at most `frames`, or else just the first and the last."""
    least = time["end"] / max(frames - 1, 1)
    if time["save_every"] >= least * (1 - 1e-12):
        return time["save_every"]
    count = math.ceil(least / time["sample_every"] - 1e-9)
    return float(f"{count * time['sample_every']:.14g}")


def _affordable_frames(
    constants: Constants,
    file: ModelFile,
    expressions: Expressions,
    ranks: Mapping[str, int],
    derived: Collection[str],
) -> int:
    """Count the frames that fit beside checkpoint, surfaces and report. This can be negative."""
    nodes = math.prod(constants.shape)
    components = {name: 3**rank for name, rank in ranks.items()}
    saved_components = sum(components.values())
    checkpoint_values = nodes * sum(
        count * _arrays(file.fields[name])
        for name, count in components.items()
        if name not in derived
    )
    bytes_per_sample = 0.0
    if file.track:
        for cell in file.track.cell:
            bytes_per_sample += _SURFACE_POINTS * nodes ** (2 / 3) * _point_bytes(file.fields, cell)
    for name, cells in file.populations.items():
        count = len(cells.positions) if isinstance(cells.positions, list) else 0
        if stated := expressions.get(("populations", name, "count")):
            count = round(min(max(evaluate(stated, constants.parameters), 0), nodes))
        saved_components += sum(map(_components, cells.fields.values()))
        arrays = sum(_components(field) * _arrays(field) for field in cells.fields.values())
        checkpoint_values += count * _patch_nodes(cells, count, constants) * arrays
        bytes_per_sample += count * _CELL_POINTS * _point_bytes(cells.fields, cells.cell)
    samples = 2 + constants.time["end"] / max(constants.time["sample_every"], constants.time["dt"])
    free_bytes = FOLDER_BYTES - _REPORT_BYTES - 8 * checkpoint_values - samples * bytes_per_sample
    return math.floor(free_bytes / (8 * nodes * max(saved_components, 1)))


def _arrays(field: FieldTable) -> int:
    return _BAND_ARRAYS if field.carrier else _BULK_ARRAYS


def _point_bytes(fields: Mapping[str, FieldTable], cell: str | None) -> int:
    """Return the bytes of a point on a cell's surface, with the fields that the cell carries."""
    carried = (
        field for field in fields.values() if cell and cell in (field.membrane, field.inside)
    )
    return _POINT_BYTES + _VALUE_BYTES * sum(map(_components, carried))


def _components(field: FieldTable) -> int:
    """Count the components of a field of a population, whose expressions are not yet parsed.

    If no rank is stated, it is taken from the square brackets that open the initial value.
    """
    start = "".join(str(field.initial).split())
    leading_brackets = len(start) - len(start.lstrip("["))
    return int(3 ** min(field.rank or leading_brackets, 2))


def _patch_nodes(cells: PopulationTable, count: int, grid: Constants) -> int:
    """Estimate the number of nodes of one cell's patch.

    If its bounds are not plain numbers, the patches together are taken to cover the grid 8 times.
    """
    nodes = math.prod(grid.shape)
    try:
        axes = zip(cells.patch or (), grid.bounds, strict=True)
        fractions = [(float(high) - float(low)) / (b - a) for (low, high), (a, b) in axes]
    except ValueError:
        return min(nodes, 8 * nodes // max(count, 1))
    return round(nodes * math.prod(fraction if 0 < fraction < 1 else 1 for fraction in fractions))
