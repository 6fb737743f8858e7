"""A window that shows a run while it goes on."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...analysis.cell import driving_signal
from ...errors import InputError
from ...runs import Frame, Surface
from ...runs.tracing import Boundary
from ...symbolic.system import Output, System
from ..content.charts import Chart, ColourScale, fit_scale, square_view
from ..content.films import film_of, label_of
from ..content.slices import middle_node, slice_film, slices_through
from ..content.solids import PaintedSurface, box_round
from ..content.style import TRACK_COLOUR
from .draw import add_colour_bar, draw_chart
from .draw_scene import draw_outline, frame_scene
from .draw_solids import draw_bodies, frame_view

MOST_FIELDS = 3
# Drawing gets at most this share of the wall time.
TIME_SHARE = 0.2
REMEMBERED_PICTURES = 10


class LiveView:
    """Shows the tracked cells, or else the fields. The run goes on if the window is closed."""

    def __init__(self, system: System, figure: Figure | None = None) -> None:
        """Opens a window, unless it is given a figure to draw on."""
        self.system = system
        self.cells = system.track.cells if system.track else ()
        self.fields = () if self.cells else system.saved[:MOST_FIELDS]
        size = (4.6 * len(self.fields), 4) if self.fields else (6.4, 5.6)
        self.figure = figure or _open_window(system.title, size)
        self.figure.set_layout_engine("constrained")
        self.figure.canvas.mpl_connect("close_event", self._note_closed)
        self.tracks: list[list[np.ndarray]] = [[] for _ in self.cells]
        self.recent: deque[np.ndarray] = deque(maxlen=REMEMBERED_PICTURES)
        self.is_open = True
        self.next_drawing = 0.0

    def update(self, frame: Frame, boundaries: Sequence[Boundary] = ()) -> None:
        """`boundaries` are the outlines or the surfaces of the tracked cells."""
        if not self.is_open:
            return
        for track, boundary in zip(self.tracks, boundaries, strict=True):
            track.append(boundary.centroid)
        start = time.monotonic()
        if start >= self.next_drawing or frame.t >= self.system.time.end:
            self.figure.clear()
            if self.cells:
                self._draw_cells(self.figure.add_subplot(), boundaries)
            for place, field in enumerate(self.fields, start=1):
                chart = self._chart_of(field, frame)
                draw_chart(self.figure.add_subplot(1, len(self.fields), place), chart)
            self.figure.canvas.draw()
            self.next_drawing = start + (time.monotonic() - start) / TIME_SHARE
        self.figure.canvas.flush_events()

    def close(self) -> None:
        if self.is_open and self.figure.canvas.manager is not None:
            from matplotlib import pyplot

            pyplot.close(self.figure)
        self.is_open = False

    def _note_closed(self, _event: object) -> None:
        self.is_open = False

    def _chart_of(self, field: Output, frame: Frame) -> Chart:
        """On three axes it is the slice across the middle of z."""
        if len(frame.axes) < 3:
            return film_of(self.system, field, [frame]).charts[0]
        plane = slices_through(self.system, field, frame, middle_node(frame))[0]
        scale = fit_scale(label_of(field, self.system), [plane.values])
        return slice_film(field.name, [plane], scale).charts[0]

    def _draw_cells(self, axis: Axes, boundaries: Sequence[Boundary]) -> None:
        signals = [driving_signal(self.system, cell) for cell in self.cells]
        values = [
            boundary.values.get(signal, np.zeros(len(boundary.points)))
            for signal, boundary in zip(signals, boundaries, strict=True)
        ]
        scale = self._steady_scale(", ".join(signals), np.concatenate(values))
        points = np.concatenate([*(boundary.points for boundary in boundaries), *self.tracks])
        title, pairs = f"t = {boundaries[0].t:.4g}", zip(boundaries, values, strict=True)
        if len(self.system.grid.shape) == 3:
            view = box_round(points, self.system.grid)
            frame_view(axis, view, title)
            bodies = [
                PaintedSurface(one.points, one.normals, one.triangles, [own])
                for one, own in pairs
                if isinstance(one, Surface)
            ]
            draw_bodies(axis, view, bodies, scale, [np.array(track) for track in self.tracks])
        else:
            frame_scene(axis, square_view(points, 0.15), title)
            for (outline, colours), track in zip(pairs, self.tracks, strict=True):
                draw_outline(axis, outline.points, colours, scale)
                axis.plot(*np.transpose(track), color=TRACK_COLOUR)
        if signals[0] in boundaries[0].values:
            add_colour_bar(axis, scale)

    def _steady_scale(self, label: str, values: np.ndarray) -> ColourScale:
        self.recent.append(values)
        return fit_scale(label, self.recent)


def _open_window(title: str, size: tuple[float, float]) -> Figure:
    problem = InputError(
        "--live needs a display and a window toolkit for matplotlib (Tk or Qt), and found none. "
        "Leave it out: `dicty-pde report DIR` draws a run at any time, even while it goes on."
    )
    try:
        from matplotlib import pyplot

        figure = pyplot.figure(title or "dicty_pde", figsize=size)
    except (ImportError, ValueError):  # MPLBACKEND names one that is missing or cannot start
        raise problem from None
    if figure.canvas.required_interactive_framework is None:
        pyplot.close(figure)
        raise problem
    figure.show()
    return figure
