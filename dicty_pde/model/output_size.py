"""How many frames a run on three axes can save, if its folder is to stay under 500 MB.

This has only the model file to go by, so its sizes are generous. The likely size, which `check`
tells, is found later from the equations, in stepping/checks/costs.py.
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
# A checkpoint has so many arrays for each component of a field.
_BULK_ARRAYS, _BAND_ARRAYS = 8, 2
# A ball two thirds as wide as a grid of N nodes has this many times N^(2/3) points on its surface.
_SURFACE_POINTS = 2.1
_CELL_POINTS = 200  # on a cell of a population
_POINT_BYTES, _VALUE_BYTES = 14, 4  # of a point with its triangles, and of each field at it


def with_affordable_frames(
    constants: Constants,
    file: ModelFile,
    expressions: Expressions,
    ranks: Mapping[str, int],
    derived: Collection[str],
) -> Constants:
    """The constants with time.save_every raised until the frames fit into the folder."""
    frames = _affordable_frames(constants, file, expressions, ranks, derived)
    return replace(
        constants, time=constants.time | {"save_every": _coarsened(constants.time, frames)}
    )


def _coarsened(time: Mapping[str, float], frames: int) -> float:
    """A time.save_every that saves no more frames than this, though always the first and last."""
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
    """How many fit beside the checkpoint, the surfaces and the report. It can be negative."""
    nodes = math.prod(constants.shape)
    # A name with brackets is a sum over cells, which is not saved.
    components = {name: 3**rank for name, rank in ranks.items() if "(" not in name}
    saved = sum(components.values())
    state = nodes * sum(
        count * _arrays(file.fields[name])
        for name, count in components.items()
        if name not in derived
    )
    row = 0.0
    for cell in file.track.cell if file.track else ():
        row += _SURFACE_POINTS * nodes ** (2 / 3) * _point_bytes(file.fields, cell)
    for name, cells in file.populations.items():
        count = len(cells.positions) if isinstance(cells.positions, list) else 0
        if stated := expressions.get(("populations", name, "count")):
            count = round(min(max(evaluate(stated, constants.parameters), 0), nodes))
        saved += sum(map(_components, cells.fields.values()))
        arrays = sum(_components(one) * _arrays(one) for one in cells.fields.values())
        state += count * _patch_nodes(cells, count, constants) * arrays
        row += count * _CELL_POINTS * _point_bytes(cells.fields, cells.cell)
    rows = 2 + constants.time["end"] / max(constants.time["sample_every"], constants.time["dt"])
    room = FOLDER_BYTES - _REPORT_BYTES - 8 * state - rows * row
    return math.floor(room / (8 * nodes * max(saved, 1)))


def _arrays(field: FieldTable) -> int:
    return _BAND_ARRAYS if field.carrier else _BULK_ARRAYS


def _point_bytes(fields: Mapping[str, FieldTable], cell: str | None) -> int:
    carried = (one for one in fields.values() if cell and cell in (one.membrane, one.inside))
    return _POINT_BYTES + _VALUE_BYTES * sum(map(_components, carried))


def _components(field: FieldTable) -> int:
    """Without its expressions, a field's rank is told by the brackets that begin its start."""
    start = "".join(str(field.initial).split())
    return int(3 ** min(field.rank or len(start) - len(start.lstrip("[")), 2))


def _patch_nodes(cells: PopulationTable, count: int, grid: Constants) -> int:
    """A patch whose bounds are not plain numbers is taken to fill its share of the grid 8 times."""
    nodes = math.prod(grid.shape)
    try:
        axes = zip(cells.patch or (), grid.bounds, strict=True)
        shares = [(float(high) - float(low)) / (b - a) for (low, high), (a, b) in axes]
    except ValueError:
        return min(nodes, 8 * nodes // max(count, 1))
    return round(nodes * math.prod(share if 0 < share < 1 else 1 for share in shares))
