"""Fields on one or two axes, as the JSON that `templates/scenes/films.js` draws."""

from __future__ import annotations

from ...content.scenes.films import FilmScene
from ..encode import encode_film
from . import EncodedScene


def encode(scene: FilmScene) -> EncodedScene:
    films = [encode_film(film) for film in scene.films]
    return EncodedScene(data={"films": films}, times=films[0]["t"], notebook_height=480)
