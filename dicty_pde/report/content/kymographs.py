"""The fields of a run on one axis, each as a picture of position against time."""

from __future__ import annotations

import numpy as np

from ...runs import Run
from .charts import Chart, Image, Section, fit_scale, nearest, span, thinned
from .films import edges, read_frames, visible_values
from .run_charts import MOST_KYMOGRAPH_TIMES, event_times

_PIXELS = 512


def field_kymographs(run: Run) -> Section:
    """Return a kymograph of each saved field. It takes one axis, and at least two frames."""
    is_possible = len(run.system.grid.shape) == 1 and len(run.frame_times) > 1
    return Section("kymographs", "Kymographs", _charts(run) if is_possible else [], wide=True)


def _charts(run: Run) -> list[Chart]:
    """Make the kymographs in laboratory coordinates: a moving window is drawn where it was."""
    frames = read_frames(run, thinned(len(run.frame_times), MOST_KYMOGRAPH_TIMES), _PIXELS)
    t = np.array([frame.t for frame in frames])
    rows = nearest(t, np.linspace(t[0], t[-1], len(t)))
    low, high = span(np.array(edges(frame.x)) for frame in frames)
    count = min(4 * _PIXELS, round(len(frames[0].x) * (high - low) / np.ptp(edges(frames[0].x))))
    x = low + (np.arange(count) + 0.5) * (high - low) / count
    charts = []
    for output in run.system.saved:
        values = np.full((len(rows), count), np.nan)
        for line, row in zip(values, rows, strict=True):
            frame = frames[row]
            first, last = edges(frame.x)
            within = (first < x) & (x < last)
            line[within] = visible_values(run.system, output, frame)[nearest(frame.x, x[within])]
        image = Image(values, (t[0], t[-1]), (low, high), fit_scale(output.name, values))
        title = f"Kymograph of {output.name}"
        charts.append(Chart(title, "t", "x", image=image, events=event_times(run)))
    return charts
