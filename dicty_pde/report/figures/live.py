"""A window that shows a run while it goes on."""

from __future__ import annotations

import time
from collections.abc import Sequence

from matplotlib.figure import Figure

from ...errors import InputError
from ...runs import Frame
from ...runs.tracing import CellBoundary
from ...symbolic.system import System
from ..content.scenes import live_kind
from .scenes import painter_of

# Drawing gets at most this fraction of the wall time.
TIME_FRACTION = 0.2


class LiveView:
    """Shows the tracked cells, or else the fields. The run goes on if the window is closed."""

    def __init__(self, system: System, figure: Figure | None = None) -> None:
        """Open a window, unless there is a `figure` to draw on."""
        self.system = system
        self.picture = painter_of(live_kind(system)).live_picture(system)
        self.figure = figure or _open_window(system.title, self.picture.size)
        self.figure.set_layout_engine("constrained")
        self.figure.canvas.mpl_connect("close_event", self._note_closed)
        self.is_open = True
        self.next_drawing = 0.0

    def update(self, frame: Frame, boundaries: Sequence[CellBoundary] = ()) -> None:
        """Show a frame, if a drawing is due. `boundaries` has one for each tracked cell."""
        if not self.is_open:
            return
        self.picture.record(boundaries)
        start = time.monotonic()
        if start >= self.next_drawing or frame.t >= self.system.time.end:
            self.figure.clear()
            self.picture.draw(self.figure, frame, boundaries)
            self.figure.canvas.draw()
            self.next_drawing = start + (time.monotonic() - start) / TIME_FRACTION
        self.figure.canvas.flush_events()

    def close(self) -> None:
        if self.is_open and self.figure.canvas.manager is not None:
            from matplotlib import pyplot

            pyplot.close(self.figure)
        self.is_open = False

    def _note_closed(self, _event: object) -> None:
        self.is_open = False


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
