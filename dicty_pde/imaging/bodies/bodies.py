"""What a cell's shape can do, whether it is an area in a plane or a solid."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .options import LISTED, by, choice_needed, counted, listing

REACH = 7  # widths: farther from the edge, the profile is 0 or 1 to the last bit


class Body(Protocol):
    """Points have their coordinates along the last axis, with x first."""

    @property
    def size(self) -> float:
        """The area or volume. Nothing else may be asked of a body whose size is zero."""

    @property
    def centroid(self) -> np.ndarray: ...

    @property
    def extent(self) -> np.ndarray:
        """The least and then the greatest coordinates."""

    def pieces(self) -> Sequence[Body]: ...

    def without_holes(self) -> Body:
        """The body with everything that it surrounds."""

    def placed(self, origin: np.ndarray, steps: np.ndarray) -> Body:
        """The body with each point p of its file at origin + steps*p."""

    def contains(self, points: np.ndarray) -> np.ndarray: ...

    def holes_seen(self, nodes: np.ndarray) -> int:
        """The number of its holes in which some node of a grid lies."""

    def distance(self, points: np.ndarray, width: float) -> np.ndarray:
        """To the edge. It is infinite where an interface of this width has died away."""


@dataclass(frozen=True)
class Shape:
    """A cell in the coordinates of its file: all of it, and its pieces from the largest down.

    The further pieces of a `single_line` are only its knots, so they need no warning.
    """

    whole: Body
    pieces: tuple[Body, ...]
    single_line: bool = False

    def chosen(self, piece: int | str | None) -> Body:
        """The piece with this number, counted from 1, or else the whole."""
        if not isinstance(piece, int):
            return self.whole
        if piece > len(self.pieces):
            raise choice_needed("piece", str(piece), self.inventory(), "1")
        return self.pieces[piece - 1]

    def inventory(self) -> str:
        """The pieces with their sizes in the file's units, for a message."""
        entries = []
        for number, piece in enumerate(self.pieces[:LISTED], start=1):
            sides = np.ptp(piece.extent, axis=0)
            is_bar = piece.size > 0.8 * sides.prod() and sides[:2].max() > 4 * sides[:2].min()
            guess = ", perhaps a scale bar" if is_bar else ""
            entries.append(f"{number} ({by(sides)}{guess})")
        count = len(self.pieces)
        return f"the shape has {counted(count, 'piece')}: {listing(entries, count)}"


def pieces_of(bodies: Iterable[Body]) -> tuple[Body, ...]:
    """The separate parts of some bodies, from the largest down."""
    return tuple(sorted((one for body in bodies for one in body.pieces()), key=lambda b: -b.size))
