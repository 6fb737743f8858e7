"""Scenes as parts of a page. Each kind of scene has a module of its name here.

Such a module has a function `encode(scene)` that returns an `EncodedScene`; start there. The page
also includes `templates/scenes/KIND.html` and `KIND.js`. `tissue.py` is a short example.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module

from ...content.scenes import Scene
from ..encode import Json


@dataclass(frozen=True, eq=False)
class EncodedScene:
    """All that a page needs to show one scene.

    Attributes:
        data: The entries that the scene adds to the page's JSON, for its script to read.
        times: The times of the player's slider, if this is the main scene.
        notebook_height: The height in pixels of a notebook's frame that shows the scene.
        colour_choices: The entries of the player's menu, if this is the main scene.
        menu_label: What a screen reader calls that menu.
        libraries: The further scripts in `templates/` that the scene's script calls.
    """

    data: Json
    times: list[float | None]
    notebook_height: int
    colour_choices: Sequence[str] = ()
    menu_label: str = "Colour the cells by"
    libraries: Sequence[str] = ()


def encode_scene(scene: Scene) -> EncodedScene:
    return import_module(f".{scene.kind}", __name__).encode(scene)
