"""Movies of a run or a sweep, as MP4 or GIF."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist

from ...errors import InputError
from ...files import write_atomically
from ..content.charts import Chart, nearest
from ..content.gather import RunContent, SweepContent
from .camera import Camera, MoviePictures
from .draw import draw_chart, figure_of
from .scenes import painter_of
from .video import as_gif, as_mp4


class MovieQuality(NamedTuple):
    most_pictures: int
    dpi: int


# A GIF is held in memory and compresses poorly.
QUALITY = {"mp4": MovieQuality(401, 128), "gif": MovieQuality(201, 80)}
SECONDS = 16
LEAST_RATE = 5  # pictures a second


def write_movie(content: RunContent | SweepContent, folder: Path, kind: str) -> None:
    """Write the movie of a run's main scene, or of a sweep's tracks. `kind` is "mp4" or "gif"."""
    most_pictures, dpi = QUALITY[kind]
    if isinstance(content, SweepContent):
        movie = _sweep_movie(content, most_pictures // 2, dpi)
    elif content.scenes:
        scene = content.scenes[0]
        movie = painter_of(scene.kind).movie(scene, most_pictures, dpi)
    else:
        raise InputError(f"{folder} holds no saved frame to make a movie of.")
    encode = as_mp4 if kind == "mp4" else as_gif
    rate = max(movie.count / SECONDS, LEAST_RATE)
    write_atomically(folder / f"movie.{kind}", encode(movie.pictures, rate))


def _sweep_movie(content: SweepContent, count: int, dpi: int) -> MoviePictures:
    charts = {section.name: section.charts for section in content.sections}
    if "tracks" not in charts:
        raise InputError(
            f"A sweep's movie shows the tracks of moving cells, and {content.sweep.path} has none. "
            "Make a movie of one of its runs instead."
        )
    return MoviePictures(count, _track_pictures(charts["tracks"], count, dpi))


def _track_pictures(charts: Sequence[Chart], count: int, dpi: int) -> Iterator[np.ndarray]:
    """Yield a picture of the start, and `count` more in which the tracks grow."""
    figure, axes = figure_of(charts)
    tracks = [
        (line, line.t, artist)
        for axis, chart in zip(axes, charts, strict=True)
        for line, artist in zip(chart.lines, draw_chart(axis, chart), strict=True)
        if line.t is not None
    ]
    title = figure.suptitle("t", fontweight="bold")
    moving: list[Artist] = [*(artist for _, _, artist in tracks), title]
    camera = Camera(figure, dpi, moving)
    for time in np.linspace(0, max(t[-1] for _, t, _ in tracks), count + 1):
        for line, t, artist in tracks:
            shown = slice(nearest(t, [time])[0] + 1)
            artist.set_data(line.x[shown], line.y[shown])
        title.set_text(f"t = {time:.4g}")
        yield camera.picture(moving)
