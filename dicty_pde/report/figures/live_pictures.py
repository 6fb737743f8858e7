"""What the live window draws: the tracked cells with their tracks so far, or the first fields."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...analysis.cell import driving_signal
from ...runs import Frame
from ...runs.tracing import CellBoundary
from ...symbolic.system import Output, System
from ..content.charts import Chart, ColourScale, fit_scale
from .draw import add_colour_bar, draw_chart

MOST_FIELDS = 3
# The colour scale is fitted to this many of the latest pictures, so that it does not flicker.
REMEMBERED_PICTURES = 10


class LivePicture(Protocol):
    """The picture in the live window. `size` is the width and the height it needs, in inches."""

    size: tuple[float, float]

    def record(self, boundaries: Sequence[CellBoundary]) -> None:
        """Take note of the tracked cells. This is called for every frame, drawn or not."""

    def draw(self, figure: Figure, frame: Frame, boundaries: Sequence[CellBoundary]) -> None:
        """Draw the present state on an empty figure."""


class LiveFields:
    """A `LivePicture` of the first fields, side by side. `chart_of` makes the chart of one."""

    def __init__(self, system: System, chart_of: Callable[[Output, Frame], Chart]) -> None:
        self._fields = system.saved[:MOST_FIELDS]
        self._chart_of = chart_of
        self.size: tuple[float, float] = (4.6 * len(self._fields), 4)

    def record(self, boundaries: Sequence[CellBoundary]) -> None:
        """Do nothing, as the picture of a field needs no earlier frame."""

    def draw(self, figure: Figure, frame: Frame, boundaries: Sequence[CellBoundary]) -> None:
        for place, field in enumerate(self._fields, start=1):
            chart = self._chart_of(field, frame)
            draw_chart(figure.add_subplot(1, len(self._fields), place), chart)


class ColouredCells(NamedTuple):
    """The tracked cells at one time. `values` has the signal at the points of each boundary."""

    boundaries: Sequence[CellBoundary]
    values: list[np.ndarray]
    tracks: list[np.ndarray]
    scale: ColourScale

    @property
    def title(self) -> str:
        return f"t = {self.boundaries[0].t:.4g}"

    @property
    def points(self) -> np.ndarray:
        """All points that must be in view."""
        return np.concatenate([*(boundary.points for boundary in self.boundaries), *self.tracks])


class LiveCells:
    """A `LivePicture` of the tracked cells. `draw_cells` draws them on an empty axis."""

    def __init__(self, system: System, draw_cells: Callable[[Axes, ColouredCells], None]) -> None:
        assert system.track is not None
        self._signals = [driving_signal(system, cell) for cell in system.track.cells]
        self._draw_cells = draw_cells
        self._tracks: list[list[np.ndarray]] = [[] for _ in self._signals]
        self._recent_values: deque[np.ndarray] = deque(maxlen=REMEMBERED_PICTURES)
        self.size = (6.4, 5.6)

    def record(self, boundaries: Sequence[CellBoundary]) -> None:
        for track, boundary in zip(self._tracks, boundaries, strict=True):
            track.append(boundary.centroid)

    def draw(self, figure: Figure, frame: Frame, boundaries: Sequence[CellBoundary]) -> None:
        # A single boundary has no normal velocity, so a cell with that signal gets one colour.
        values = [
            boundary.values.get(signal, np.zeros(len(boundary.points)))
            for signal, boundary in zip(self._signals, boundaries, strict=True)
        ]
        self._recent_values.append(np.concatenate(values))
        scale = fit_scale(", ".join(self._signals), self._recent_values)
        tracks = [np.array(track) for track in self._tracks]
        axis = figure.add_subplot()
        self._draw_cells(axis, ColouredCells(boundaries, values, tracks, scale))
        if self._signals[0] in boundaries[0].values:
            add_colour_bar(axis, scale)
