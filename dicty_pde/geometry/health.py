"""What can be wrong with a cell although all its numbers are finite."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..errors import RunError
from ..language.vocabulary import AXES
from ..notices import Concern, Notice
from .contour import Contour, closed_loops
from .lattice import LEVEL, WALL_LAYERS, clear_spans, closed_at_walls, cropped
from .mesh import Mesh, closed_meshes

# One closed part of where a cell's field is 1/2, in units of nodes.
Piece = Contour | Mesh


class CellFailure(RunError):
    """A tracked cell no longer has one closed outline or surface."""


class _SpansBox(Exception):
    """Its argument is the axis along which a cell reaches across the whole box."""


def sole_piece(name: str, field: np.ndarray, t: float, walled: Sequence[int] = ()) -> Piece:
    """The one outline or surface of a sound tracked cell."""
    cell, when = f"The cell {name}", f"at t = {t:.6g}"
    try:
        pieces = _pieces(field, walled)
    except _SpansBox as axis:
        raise CellFailure(
            f"{cell} touches its periodic image {when}: it reaches across the whole box along "
            f"{axis}. Widen grid.bounds, and grid.shape in proportion."
        ) from None
    if not pieces:
        raise CellFailure(
            f"{cell} has vanished {when}: {name} is nowhere above 1/2. Tension shrinks a cell "
            "unless something holds its size, so stiffen its constraint, lower the tension or "
            "start it larger."
        )
    if outcome := _flaw(pieces):
        raise CellFailure(
            f"{cell} touches itself {when}: its membrane has {outcome}. Raise the tension or the "
            "bending rigidity, or weaken the protrusion. If this is meant, remove [track]."
        )
    return pieces[0]


def largest_piece(cell: int, phase: np.ndarray, t: float, warn: Callable[[Notice], None]) -> Piece:
    """That of a cell of a population, which is closed along the edges of its patch."""
    pieces = _pieces(phase, range(phase.ndim))
    if not pieces:
        raise CellFailure(
            f"Cell {cell} has vanished at t = {t:.6g}: its field is nowhere above 1/2. Tension and "
            "neighbours shrink a cell unless something holds its size, so stiffen its constraint, "
            "start it larger, or give fewer cells."
        )
    if _flaw(pieces):
        detail = (
            f"cell {cell}. Its {'outline' if phase.ndim == 2 else 'surface'} is its largest piece. "
            "Raise the tension, or weaken what drives the cells."
        )
        warn(Notice(Concern.BROKEN_CELL, str(cell), detail, t))
    return max(pieces, key=lambda piece: piece.size)


def _pieces(field: np.ndarray, walled: Sequence[int]) -> list[Piece]:
    if not field.max() > LEVEL:
        return []
    field, spans = closed_at_walls(field, walled), []
    for axis, span in zip(AXES, clear_spans(field), strict=False):
        if span is None:
            raise _SpansBox(axis)
        spans.append(span)
    first = np.array([span[0] - WALL_LAYERS * (axis in walled) for axis, span in enumerate(spans)])
    find = closed_loops if field.ndim == 2 else closed_meshes
    return [piece for piece in find(cropped(field, spans), first) if piece.size]


def _flaw(pieces: Sequence[Piece]) -> str | None:
    if any(piece.size < 0 for piece in pieces):
        return "closed round a hole"
    if len(pieces) > 1:
        return f"parted into {len(pieces)} pieces"
    return "closed into a ring, with a hole through it" if pieces[0].handles else None
