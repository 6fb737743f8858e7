"""The cells of populations on two axes, as the JSON that `templates/scenes/tissue.js` draws."""

from __future__ import annotations

from ...content.scenes.tissue import TissueScene
from ...content.style import CELL_BODY
from ..encode import encode_film, encode_offsets, encode_scale, numbers, packed, shades_of
from . import EncodedScene


def encode(scene: TissueScene) -> EncodedScene:
    times = numbers(scene.t)
    offsets = scene.points - scene.centroids[:, :, None]
    tissue = {
        "t": times,
        "bounds": scene.grid.bounds,
        "periodic": scene.grid.periodic,
        "count": offsets.shape[1],
        "points": offsets.shape[2],
        "centroids": packed(scene.centroids.astype("<f8")),
        **encode_offsets(offsets),
        "shades": [packed(shades_of(shading.values, shading.scale)) for shading in scene.shadings],
        "scales": [encode_scale(shading.scale) for shading in scene.shadings],
        "backdrop": scene.backdrop and encode_film(scene.backdrop),
        "blank": CELL_BODY,
    }
    return EncodedScene(
        data={"tissue": tissue},
        times=times,
        notebook_height=480,
        colour_choices=[shading.scale.label for shading in scene.shadings],
    )
