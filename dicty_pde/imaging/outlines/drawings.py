"""What every reader of outlines hands on: closed lines, each with a label and a frame."""

from __future__ import annotations

from dataclasses import dataclass

from ..bodies.options import FrameIndex
from ..bodies.polygons import Ring


@dataclass(frozen=True, eq=False)
class Drawing:
    """One cell in one frame. A drawing with an empty `frame` belongs to every frame.

    `fault` says why it cannot be a cell. That is an error only if this drawing is chosen.
    """

    label: str
    loops: tuple[Ring, ...]
    frame: FrameIndex = ()
    name: str | None = None
    fault: str | None = None


@dataclass(frozen=True)
class Drawings:
    """A file of outlines. `y_down` is set for the formats in which y is known to count rows."""

    items: tuple[Drawing, ...]
    format: str
    y_down: bool
