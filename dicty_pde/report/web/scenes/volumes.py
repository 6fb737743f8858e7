"""Fields on three axes, as the JSON that `templates/scenes/volumes.js` draws."""

from __future__ import annotations

import numpy as np

from ...content.films import ARROWS_ACROSS, edges
from ...content.scenes.volumes import Volume, VolumeScene
from ..encode import Json, deflated, encode_scale, numbers, shades_of
from . import EncodedScene


def encode(scene: VolumeScene) -> EncodedScene:
    times = numbers(scene.page_times)
    volumes = {
        "t": times,
        "shape": [len(nodes) for nodes in scene.axes[0]],
        "limits": [[edges(nodes) for nodes in axes] for axes in scene.axes],
        "nodes": [[numbers(nodes) for nodes in axes] for axes in scene.axes],
        "start": scene.start,
        "arrowsAcross": ARROWS_ACROSS,
        "fields": [_volume(volume) for volume in scene.fields],
    }
    return EncodedScene(
        data={"volumes": volumes},
        times=times,
        notebook_height=560,
        libraries=("view.js", "raster.js"),
    )


def _volume(volume: Volume) -> Json:
    return {
        "scale": encode_scale(volume.scale),
        "shades": deflated((shades_of(values, volume.scale) for values in volume.values), "u1"),
        "vectors": _vectors(volume) if volume.vectors else None,
    }


def _vectors(volume: Volume) -> str:
    """Give each component one byte. A vector at or above the top of the scale has length 127."""
    with np.errstate(all="ignore"):
        fractions = [
            np.nan_to_num(vectors / np.maximum(lengths, volume.scale.high))
            for vectors, lengths in zip(volume.vectors, volume.values, strict=True)
        ]
    return deflated((np.rint(127 * at_frame) for at_frame in fractions), "i1")
