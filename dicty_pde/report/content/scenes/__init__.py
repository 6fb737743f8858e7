"""Scenes: the pictures of a run that change with time, such as its cells or its fields.

Start at `scenes_of`, which chooses the scenes of a run. Everything else finds the code for a scene
by its `kind`. So to add a kind, return it from `scenes_of`, and write these files under `report/`:

    content/scenes/KIND.py           its data: a class that fits `Scene`
    figures/scenes/KIND.py           its figure files and its movie, drawn by matplotlib
    web/scenes/KIND.py               its JSON for the page
    web/templates/scenes/KIND.html   its canvases and controls
    web/templates/scenes/KIND.js     the script that draws on them

`tissue.py` and the other files of its kind are a short example. To show a kind in the live window
too, return its name from `live_kind`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar, Protocol

import numpy as np

from ....runs import Run
from ....symbolic.system import System
from ..charts import Section
from .films import FilmScene, film_scene
from .outlines import OutlineScene, outline_scene
from .solids import SolidScene, tracked_solids
from .tissue import tissue_scene
from .tissue_solids import tissue_solids
from .volumes import VolumeScene, volume_scene


class Scene(Protocol):
    """What all kinds of scene have in common. `kind` is the name of the files that draw one."""

    kind: ClassVar[str]

    @property
    def t(self) -> np.ndarray:
        """The times that the scene can show."""

    @property
    def snapshots(self) -> Sequence[int]:
        """The rows of `t` that are shown as still pictures."""

    @property
    def sections(self) -> Sequence[Section]:
        """The charts that go with the scene."""


def scenes_of(run: Run, times: Sequence[float] = ()) -> list[Scene]:
    """Return the scene of a run's cells and then that of its fields, as far as it has them.

    `times` are the times of the snapshots. By default each scene chooses them itself.
    """
    has_three_axes = len(run.system.grid.shape) == 3
    fields: Scene | None = None
    backdrop = None
    if len(run.frame_times) and has_three_axes:
        fields = volume_scene(run, times)
    elif len(run.frame_times):
        fields = film_scene(run, times)
        backdrop = fields.backdrop()

    has_rows = len(run.series["t"]) > 0
    cells: Scene | None = None
    if has_rows and run.system.populations:
        cells = tissue_solids(run, times) if has_three_axes else tissue_scene(run, backdrop, times)
    elif has_rows and run.cells:
        cells = (
            tracked_solids(run, times) if has_three_axes else outline_scene(run, backdrop, times)
        )
    return [scene for scene in (cells, fields) if scene is not None]


def live_kind(system: System) -> str:
    """Return the kind of scene that the live window shows: tracked cells, or else the fields."""
    has_three_axes = len(system.grid.shape) == 3
    if system.track and system.track.cells:
        return SolidScene.kind if has_three_axes else OutlineScene.kind
    return VolumeScene.kind if has_three_axes else FilmScene.kind
