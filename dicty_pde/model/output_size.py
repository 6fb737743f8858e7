"""How many frames a run on three axes can save, if its folder is to stay under 500 MB.

This has only the model file to go by, so its sizes are generous. The likely size, which `check`
tells, is found later from the equations, in stepping/costs.py.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from .arithmetic import evaluate
from .constants import Constants, Expressions
from .document import Document
from .kinds import derived_unknowns, field_ranks
from .ordering import in_order
from .schema import FieldTable, ModelFile, PopulationTable

FOLDER_BYTES = 500e6
_REPORT_BYTES = 15e6
# A checkpoint has so many arrays for each component of a field.
_BULK_ARRAYS, _BAND_ARRAYS = 8, 2
# A ball two thirds as wide as a grid of N nodes has this many times N^(2/3) points on its surface.
_SURFACE_POINTS = 2.1
_CELL_POINTS = 200  # on a cell of a population
_POINT_BYTES, _VALUE_BYTES = 14, 4  # of a point with its triangles, and of each field at it


def affordable_frames(
    file: ModelFile, document: Document, expressions: Expressions, constants: Constants
) -> int:
    """Those that fit beside the checkpoint, the surfaces and the report. It can be negative."""
    nodes, ranks = math.prod(constants.shape), _ranks(file, document, expressions)
    saved = sum(3**rank for rank, _ in ranks.values())
    state = nodes * sum(
        3**rank * _arrays(file.fields[name])
        for name, (rank, derived) in ranks.items()
        if not derived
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


def _ranks(
    file: ModelFile, document: Document, expressions: Expressions
) -> dict[str, tuple[int, bool]]:
    """The rank of each field that is saved, and whether it is derived."""
    written = {name: expressions["definitions", name] for name in file.definitions}
    observed = (name for name in file.observables if name not in file.parameters)
    written = {name: expressions["observables", name] for name in observed} | written
    derived = derived_unknowns(file, document, expressions, written)
    written |= derived
    order = in_order({name: e.names() for name, e in written.items()}, written, "definitions")
    ranks = field_ranks(file, expressions, {name: written[name] for name in order})
    # A name with brackets is a sum over cells, which is not saved.
    return {name: (rank, name in derived) for name, rank in ranks.items() if "(" not in name}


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
