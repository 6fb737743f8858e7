"""The interface that the shape of a cell has on two axes and on three."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .options import LISTED, choice_needed, counted, listing, written_sides

# More than this many interface widths from the edge, the phase field is 0 or 1 to the last bit.
REACH = 7


class Body(Protocol):
    """A region of the plane or of space, which may have several pieces and holes.

    Arrays of points have their coordinates along the last axis, with x first.
    """

    @property
    def size(self) -> float:
        """The area or volume. If it is zero, no other attribute or method may be used."""

    @property
    def centroid(self) -> np.ndarray: ...

    @property
    def extent(self) -> np.ndarray:
        """The bounding box, with the shape (2, axes): the lower corner, then the upper one."""

    def pieces(self) -> Sequence[Body]: ...

    def without_holes(self) -> Body:
        """Return the body with its holes filled."""

    def placed(self, origin: np.ndarray, steps: np.ndarray) -> Body:
        """Return the body with each point p moved to origin + steps*p."""

    def contains(self, points: np.ndarray) -> np.ndarray: ...

    def holes_seen(self, nodes: np.ndarray) -> int:
        """Count the holes that contain at least one of a grid's `nodes`."""

    def distance(self, points: np.ndarray, width: float) -> np.ndarray:
        """Return the distance from each point to the edge, without a sign.

        It is infinite so far away that a phase field with this interface `width` is 0 or 1.
        """


@dataclass(frozen=True)
class Shape:
    """A cell in the coordinates of its file.

    `body` is all of it, and `pieces` are its connected parts, from the largest down. `single_line`
    says that it was drawn as one closed line. Further pieces are then only small loops where that
    line crosses itself, and need no warning.
    """

    body: Body
    pieces: tuple[Body, ...]
    single_line: bool = False

    def chosen(self, piece: int | str | None) -> Body:
        """Return the piece with this number, counted from 1. For None or "all", return `body`."""
        if not isinstance(piece, int):
            return self.body
        if piece > len(self.pieces):
            raise choice_needed("piece", str(piece), self.inventory(), "1")
        return self.pieces[piece - 1]

    def inventory(self) -> str:
        """Describe the pieces for a message, with their sizes in the file's units."""
        entries = []
        for number, piece in enumerate(self.pieces[:LISTED], start=1):
            sides = np.ptp(piece.extent, axis=0)
            is_bar = piece.size > 0.8 * sides.prod() and sides[:2].max() > 4 * sides[:2].min()
            guess = ", perhaps a scale bar" if is_bar else ""
            entries.append(f"{number} ({written_sides(sides)}{guess})")
        count = len(self.pieces)
        return f"the shape has {counted(count, 'piece')}: {listing(entries, count)}"


def pieces_of(bodies: Iterable[Body]) -> tuple[Body, ...]:
    """Return the connected parts of some bodies, from the largest down."""
    pieces = [piece for body in bodies for piece in body.pieces()]
    return tuple(sorted(pieces, key=lambda piece: -piece.size))
