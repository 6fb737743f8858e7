"""The types that every reader of outlines returns: closed lines, with a label and a frame."""

from __future__ import annotations

from dataclasses import dataclass

from ..bodies.options import FrameIndex
from ..bodies.polygons import Ring


@dataclass(frozen=True, eq=False)
class Drawing:
    """The closed lines of one cell in one frame. An empty `frame` stands for every frame.

    `name` is a second way to choose it, beside its `label`. `fault` says why it cannot be a cell.
    That is an error only if this drawing is chosen.
    """

    label: str
    loops: tuple[Ring, ...]
    frame: FrameIndex = ()
    name: str | None = None
    fault: str | None = None


@dataclass(frozen=True)
class Drawings:
    """All outlines in a file.

    `format` tells the user how the file was read. `y_down` is set for the formats in which y is
    known to run down the screen.
    """

    items: tuple[Drawing, ...]
    format: str
    y_down: bool
