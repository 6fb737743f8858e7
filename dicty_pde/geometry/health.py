"""Find the one boundary of a cell, or say why it has none.

A cell can fail although all its numbers are finite: it may vanish, break into pieces, close round a
hole, or touch its periodic image.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..errors import RunError
from ..language.vocabulary import AXES
from ..notices import Concern, Notice
from .contour import Contour, closed_loops
from .lattice import LEVEL, WALL_LAYERS, closed_at_walls, cropped, enclosing_spans
from .mesh import Mesh, closed_meshes

# One connected part of the level set on which a cell's field is 1/2, in units of nodes.
Piece = Contour | Mesh


class CellFailure(RunError):
    """A tracked cell no longer has one closed outline or surface."""


class _SpansBox(Exception):
    """A cell reaches across the whole box. The argument is the name of the axis."""


def sole_piece(name: str, field: np.ndarray, t: float, walled: Sequence[int] = ()) -> Piece:
    """Return the one outline or surface of a tracked cell, or raise `CellFailure`.

    `walled` lists the axes that have walls. `name` and the time `t` are for the messages.
    """
    cell = f"The cell {name}"
    when = f"at t = {t:.6g}"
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
    if flaw := _flaw(pieces):
        raise CellFailure(
            f"{cell} touches itself {when}: its membrane has {flaw}. Raise the tension or the "
            "bending rigidity, or weaken the protrusion. If this is meant, remove [track]."
        )
    return pieces[0]


def largest_piece(cell: int, phase: np.ndarray, t: float, warn: Callable[[Notice], None]) -> Piece:
    """Return the largest outline or surface of cell number `cell` of a population.

    `phase` is its field on its patch, whose edges close the boundary as walls do. A cell with
    several pieces or a hole only gets a warning, but one that has vanished raises `CellFailure`.
    """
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
    """Return every closed part of a field's level 1/2. Those round holes have negative sizes."""
    if not field.max() > LEVEL:
        return []
    field = closed_at_walls(field, walled)
    spans = []
    for axis, span in enumerate(enclosing_spans(field)):
        if span is None:
            raise _SpansBox(AXES[axis])
        spans.append(span)
    first = np.array([span[0] for span in spans])
    for axis in walled:
        first[axis] -= WALL_LAYERS  # back to the numbers that the nodes have without ghost nodes
    find = closed_loops if field.ndim == 2 else closed_meshes
    return [piece for piece in find(cropped(field, spans), first) if piece.size]


def _flaw(pieces: Sequence[Piece]) -> str | None:
    """Say what has happened to a cell's membrane, or return None if it is one sound piece."""
    if any(piece.size < 0 for piece in pieces):
        return "closed round a hole"
    if len(pieces) > 1:
        return f"parted into {len(pieces)} pieces"
    if pieces[0].handles:
        return "closed into a ring, with a hole through it"
    return None
