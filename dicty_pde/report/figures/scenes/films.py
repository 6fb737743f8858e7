"""Fields on one or two axes, drawn by matplotlib."""

from __future__ import annotations

from collections.abc import Iterator

from matplotlib.figure import Figure

from ....symbolic.system import System
from ...content.charts import thinned
from ...content.films import film_of, read_films
from ...content.scenes.films import FilmScene
from ..camera import MoviePictures, film_pictures
from ..draw import draw_charts
from ..live_pictures import LiveFields

FIGURE_PIXELS = 1024
MOVIE_PIXELS = 384
MOST_MOVIE_FIELDS = 6


def figures(scene: FilmScene) -> Iterator[tuple[str, Figure]]:
    for film in read_films(scene.run, scene.snapshots, FIGURE_PIXELS):
        yield f"field_{film.name}", draw_charts(film.charts)


def movie(scene: FilmScene, most_pictures: int, dpi: int) -> MoviePictures:
    frames = thinned(len(scene.t), most_pictures // 2)
    films = read_films(scene.run, frames, MOVIE_PIXELS)[:MOST_MOVIE_FIELDS]
    return MoviePictures(len(frames), film_pictures(films, dpi))


def live_picture(system: System) -> LiveFields:
    return LiveFields(system, lambda field, frame: film_of(system, field, [frame]).charts[0])
