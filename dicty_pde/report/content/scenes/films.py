"""The scene of the saved fields on one or two axes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ....runs import Run
from ..charts import Section, thinned
from ..films import Film, read_films, snapshot_frames
from ..kymographs import field_kymographs
from ..style import BACKDROP

MOST_IMAGES = 126  # in a page, of all fields together
PAGE_PIXELS = 256


@dataclass(frozen=True, eq=False)
class FilmScene:
    """A film of each saved field. `t` has the times of all of the run's frames.

    The `films` are thinned to fit in a page. Figures and movies read finer ones from `run`.
    """

    kind: ClassVar[str] = "films"
    run: Run
    t: np.ndarray
    snapshots: list[int]
    sections: list[Section]
    films: list[Film]

    def backdrop(self) -> Film | None:
        """Return the film to draw behind the cells, in pale colours, if there is one.

        It shows the first scalar unknown that is neither a cell nor carried by one, such as a field
        of obstacles.
        """
        system = self.run.system
        cells = system.track.cells if system.track else ()
        others = {f.name for f in system.fields if f.carrier is None and f.name not in cells}
        films = [film for film in self.films if film.name in others]
        if not films or not films[0].images:
            return None
        film = films[0]
        scale = replace(film.images[0].scale, colormap=BACKDROP)
        charts = [
            replace(chart, image=replace(image, scale=scale))
            for chart, image in zip(film.charts, film.images, strict=True)
        ]
        return replace(film, charts=charts)


def film_scene(run: Run, times: Sequence[float]) -> FilmScene:
    frames = thinned(len(run.frame_times), max(2, MOST_IMAGES // len(run.system.saved)))
    return FilmScene(
        run=run,
        t=run.frame_times,
        snapshots=snapshot_frames(run, times),
        sections=[field_kymographs(run)],
        films=read_films(run, frames, PAGE_PIXELS),
    )
