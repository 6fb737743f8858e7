"""Take the pictures of a movie from a matplotlib figure, as arrays of red, green and blue."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..content.films import Film
from .draw import draw_chart, figure_of, fix_layout, redraw_chart, set_title


@dataclass(frozen=True)
class MoviePictures:
    """The pictures of a movie, each drawn when it is asked for. `count` sets the frame rate."""

    count: int
    pictures: Iterator[np.ndarray]


class Camera:
    """Draws what stays the same in a figure once, and only the rest for each picture."""

    def __init__(self, figure: Figure, dpi: int, moving: Sequence[Artist] = ()) -> None:
        """Draw the background. It leaves out the `moving` artists, but has room for them."""
        figure.set_dpi(dpi)
        self.figure = figure
        self.canvas = FigureCanvasAgg(figure)
        fix_layout(figure)
        for artist in moving:
            artist.set_visible(False)
        self.canvas.draw()
        for artist in moving:
            artist.set_visible(True)
        self.background = self.canvas.copy_from_bbox(figure.bbox)

    def picture(self, changing: list[Artist] | None = None) -> np.ndarray:
        """Return the background with `changing` on top. With None, draw the whole figure anew."""
        if changing is None:
            self.canvas.draw()
        else:
            self.canvas.restore_region(self.background)
            for artist in changing:
                self.figure.draw_artist(artist)
        return np.array(self.canvas.buffer_rgba())[..., :3]


def artist_pictures(
    axis: Axes, dpi: int, drawings: Iterator[tuple[float, list[Artist]]]
) -> Iterator[np.ndarray]:
    """Yield a picture for each time and its artists, with the time in the title of `axis`.

    `drawings` must be lazy: artists that exist beforehand would become part of the background.
    """
    title = set_title(axis, "t")
    camera = Camera(cast(Figure, axis.figure), dpi, moving=[title])
    for t, artists in drawings:
        title.set_text(f"t = {t:.4g}")
        yield camera.picture([*artists, title])
        for artist in artists:
            artist.remove()


def film_pictures(films: Sequence[Film], dpi: int) -> Iterator[np.ndarray]:
    """Yield a picture for each time of the films, with a panel for each film."""
    figure, axes = figure_of([film.charts[-1] for film in films])
    for axis, film in zip(axes, films, strict=True):
        draw_chart(axis, film.charts[-1])
    camera = Camera(figure, dpi)
    for charts in zip(*(film.charts for film in films), strict=True):
        for axis, chart in zip(axes, charts, strict=True):
            redraw_chart(axis, chart)
        yield camera.picture()
