"""Fields on three axes, drawn by matplotlib as slices."""

from __future__ import annotations

from collections.abc import Iterator

from matplotlib.figure import Figure

from ....runs import Frame
from ....symbolic.system import Output, System
from ...content.charts import Chart, fit_scale, thinned
from ...content.films import label_of
from ...content.scenes.volumes import VolumeScene
from ...content.slices import middle_node, read_slice_films, slice_film, slices_through
from ..camera import MoviePictures, film_pictures
from ..draw import draw_charts
from ..live_pictures import LiveFields

MOST_MOVIE_FIELDS = 2  # each takes three panels


def figures(scene: VolumeScene) -> Iterator[tuple[str, Figure]]:
    """Yield a figure for each field, with a row of three slices for each snapshot."""
    for films in read_slice_films(scene.run, scene.snapshots, scene.run.system.saved):
        charts = [film.charts[k] for k in range(len(scene.snapshots)) for film in films]
        yield f"field_{films[0].name}", draw_charts(charts, columns=len(films))


def movie(scene: VolumeScene, most_pictures: int, dpi: int) -> MoviePictures:
    frames = thinned(len(scene.t), most_pictures // 2)
    by_field = read_slice_films(scene.run, frames, scene.run.system.saved[:MOST_MOVIE_FIELDS])
    films = [film for slices in by_field for film in slices]
    return MoviePictures(len(frames), film_pictures(films, dpi))


def live_picture(system: System) -> LiveFields:
    """Show the slice of each field across the middle of z."""

    def chart_of(field: Output, frame: Frame) -> Chart:
        plane = slices_through(system, field, frame, middle_node(frame))[0]
        scale = fit_scale(label_of(field, system), [plane.values])
        return slice_film(field.name, [plane], scale).charts[0]

    return LiveFields(system, chart_of)
