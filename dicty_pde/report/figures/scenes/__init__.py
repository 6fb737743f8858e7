"""Scenes drawn by matplotlib. Each kind of scene has a module of its name here.

Start at `ScenePainter`, which lists the functions of such a module. `tissue.py` is a short example.
"""

from __future__ import annotations

from collections.abc import Iterator
from importlib import import_module
from typing import Protocol, cast

from matplotlib.figure import Figure

from ....symbolic.system import System
from ...content.scenes import Scene
from ..camera import MoviePictures
from ..live_pictures import LivePicture


class ScenePainter(Protocol):
    """The functions of the module that draws one kind of scene."""

    def figures(self, scene: Scene) -> Iterator[tuple[str, Figure]]:
        """Yield each figure of the scene, after the name of its file."""

    def movie(self, scene: Scene, most_pictures: int, dpi: int) -> MoviePictures:
        """Return the pictures of the scene's movie."""

    def live_picture(self, system: System) -> LivePicture:
        """Return what draws the live window. Only the kinds that `live_kind` returns need this."""


def painter_of(kind: str) -> ScenePainter:
    return cast(ScenePainter, import_module(f".{kind}", __name__))
