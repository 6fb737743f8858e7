"""Movies of a run or a sweep, as MP4 or GIF."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ...errors import InputError
from ...files import write_atomically
from ..content.charts import nearest, thinned
from ..content.films import read_films
from ..content.gather import RunContent, SweepContent
from ..content.scene import Scene
from ..content.slices import read_slice_films
from ..content.solids import SolidScene
from ..content.style import new_figure
from ..content.tissue import TissueScene
from .draw import draw_chart, figure_of, fix_layout, redraw_chart, set_title
from .draw_scene import add_key, draw_scene, frame_scene
from .draw_solids import add_solids_key, draw_solids, frame_view
from .draw_tissue import draw_tissue, frame_tissue
from .video import as_gif, as_mp4

# Frames at most, and dots per inch. A GIF is held in memory and compresses poorly.
QUALITY = {"mp4": (401, 128), "gif": (201, 80)}
SECONDS = 16
LEAST_RATE = 5
MOVIE_PIXELS = 384
MOST_FIELDS = 6


def write_movie(content: RunContent | SweepContent, folder: Path, kind: str) -> None:
    most, dpi = QUALITY[kind]
    if isinstance(content, SweepContent):
        count, pictures = most // 2, _track_pictures(content, most // 2, dpi)
    elif content.scene:
        rows = thinned(len(content.scene.t), most)
        count, pictures = len(rows), _scene_pictures(content.scene, rows, dpi)
    elif content.tissue:
        rows = thinned(len(content.tissue.t), most)
        count, pictures = len(rows), _tissue_pictures(content.tissue, rows, dpi)
    elif content.solids:
        rows = thinned(len(content.solids.t), most)
        count, pictures = len(rows), _solid_pictures(content.solids, rows, dpi)
    else:
        frames = thinned(len(content.run.frame_times), most // 2)
        count, pictures = len(frames), _field_pictures(content, frames, dpi)
    if not count:
        raise InputError(f"{folder} holds no saved frame to make a movie of.")
    encode = as_mp4 if kind == "mp4" else as_gif
    write_atomically(folder / f"movie.{kind}", encode(pictures, max(count / SECONDS, LEAST_RATE)))


class Camera:
    """Draws what stays the same in a figure once, and only the rest for each picture."""

    def __init__(self, figure: Figure, dpi: int, moving: Sequence[Artist] = ()) -> None:
        """The layout makes room for the `moving` artists, but the background leaves them out."""
        figure.set_dpi(dpi)
        self.figure, self.canvas = figure, FigureCanvasAgg(figure)
        fix_layout(figure)
        for artist in moving:
            artist.set_visible(False)
        self.canvas.draw()
        for artist in moving:
            artist.set_visible(True)
        self.background = self.canvas.copy_from_bbox(figure.bbox)

    def picture(self, changing: list[Artist] | None = None) -> np.ndarray:
        """The background with `changing` on top, or with None the whole figure anew."""
        if changing is None:
            self.canvas.draw()
        else:
            self.canvas.restore_region(self.background)
            for artist in changing:
                self.figure.draw_artist(artist)
        return np.array(self.canvas.buffer_rgba())[..., :3]


def _scene_pictures(scene: Scene, rows: np.ndarray, dpi: int) -> Iterator[np.ndarray]:
    axis = new_figure(panel=(6.5, 6))[1][0, 0]
    frame_scene(axis, scene.whole_view, "")
    add_key(axis, scene)
    return _redrawn(axis, dpi, ((scene.t[row], draw_scene(axis, scene, [row])) for row in rows))


def _tissue_pictures(scene: TissueScene, rows: np.ndarray, dpi: int) -> Iterator[np.ndarray]:
    axis = new_figure(panel=(6.5, 6))[1][0, 0]
    frame_tissue(axis, scene, "")
    return _redrawn(axis, dpi, ((scene.t[row], draw_tissue(axis, scene, row)) for row in rows))


def _solid_pictures(scene: SolidScene, rows: np.ndarray, dpi: int) -> Iterator[np.ndarray]:
    """The box, and beside it any close view. The frame of that is the same at all times."""
    axes = new_figure(1, 1 + bool(scene.close), panel=(5.2, 5.4) if scene.close else (6.5, 6))[1][0]
    for axis, view in zip(axes, [scene.whole, *scene.close], strict=False):
        frame_view(axis, view, "")
    add_solids_key(axes[-1], scene)

    def drawing(row: int) -> tuple[float, list[Artist]]:
        views = zip(axes, [scene.whole, *scene.close[row : row + 1]], strict=True)
        return scene.t[row], [a for axis, v in views for a in draw_solids(axis, scene, v, [row])]

    return _redrawn(axes[0], dpi, map(drawing, rows))


def _redrawn(
    axis: Axes, dpi: int, drawings: Iterator[tuple[float, list[Artist]]]
) -> Iterator[np.ndarray]:
    """A picture of each time's artists, which are drawn only when their turn comes."""
    title = set_title(axis, "t")
    camera = Camera(cast(Figure, axis.figure), dpi, moving=[title])
    for t, artists in drawings:
        title.set_text(f"t = {t:.4g}")
        yield camera.picture([*artists, title])
        for artist in artists:
            artist.remove()


def _field_pictures(content: RunContent, frames: np.ndarray, dpi: int) -> Iterator[np.ndarray]:
    run = content.run
    if content.volumes:
        shown = read_slice_films(run, frames, run.system.saved[: MOST_FIELDS // 3])
        films = [film for slices in shown for film in slices]
    else:
        films = read_films(run, frames, MOVIE_PIXELS)[:MOST_FIELDS]
    figure, axes = figure_of([film.charts[-1] for film in films])
    for axis, film in zip(axes, films, strict=True):
        draw_chart(axis, film.charts[-1])
    camera = Camera(figure, dpi)
    for charts in zip(*(film.charts for film in films), strict=True):
        for axis, chart in zip(axes, charts, strict=True):
            redraw_chart(axis, chart)
        yield camera.picture()


def _track_pictures(content: SweepContent, count: int, dpi: int) -> Iterator[np.ndarray]:
    charts = next((section.charts for section in content.sections if section.name == "tracks"), ())
    if not charts:
        raise InputError(
            f"A sweep's movie shows the tracks of moving cells, and {content.sweep.path} has none. "
            "Make a movie of one of its runs instead."
        )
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
