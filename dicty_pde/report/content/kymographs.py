"""The fields of a run on one axis, each as a picture of position against time."""

from __future__ import annotations

import numpy as np

from ...runs import Run
from .charts import Chart, Image, Section, fit_scale, nearest, span, thinned
from .films import edges, read_frames, visible_values
from .run_charts import MOST_KYMOGRAPH_TIMES

_PIXELS = 512


def field_kymographs(run: Run) -> Section:
    """A window that moves is put where it was, so the picture is in the laboratory's frame."""
    system, times, charts = run.system, run.frame_times, []
    if len(system.grid.shape) == 1 and len(times) > 1:
        frames = read_frames(run, thinned(len(times), MOST_KYMOGRAPH_TIMES), _PIXELS)
        t = np.array([frame.t for frame in frames])
        rows = nearest(t, np.linspace(t[0], t[-1], len(t)))
        low, high = span(np.array(edges(frame.x)) for frame in frames)
        count = min(
            4 * _PIXELS, round(len(frames[0].x) * (high - low) / np.ptp(edges(frames[0].x)))
        )
        x = low + (np.arange(count) + 0.5) * (high - low) / count
        events = [event.at for event in system.events]
        for output in system.saved:
            values = np.full((len(rows), count), np.nan)
            for line, frame in zip(values, (frames[row] for row in rows), strict=True):
                first, last = edges(frame.x)
                within = (first < x) & (x < last)
                line[within] = visible_values(system, output, frame)[nearest(frame.x, x[within])]
            image = Image(values, (t[0], t[-1]), (low, high), fit_scale(output.name, values))
            title = f"Kymograph of {output.name}"
            charts.append(Chart(title, "t", "x", image=image, events=events))
    return Section("kymographs", "Kymographs", charts, wide=True)
