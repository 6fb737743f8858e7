"""Bodies and volumes as the JSON that the page's script draws. Large arrays are packed by zlib."""

from __future__ import annotations

import base64
import zlib
from collections.abc import Iterable

import numpy as np

from ..content import projection
from ..content.films import ARROWS_ACROSS, edges
from ..content.projection import View
from ..content.slices import Volume, Volumes
from ..content.solids import SolidScene
from ..content.style import CELL_BODY, TRACK_COLOUR
from .encode import Json, encode_scale, numbers, shades_of

_STEPS = 4095  # from a body's middle to the farthest point of any: finer than a pixel


def encode_solids(scene: SolidScene, snapshots: list[int], trail: list[int]) -> Json:
    bodies = [body for own in scene.bodies for body in own]
    middles = np.array([body.points.mean(axis=0) for body in bodies])
    offsets = [body.points - middle for body, middle in zip(bodies, middles, strict=True)]
    unit = max(float(np.abs(own).max()) for own in offsets) / _STEPS or 1.0
    return {
        "t": numbers(scene.t),
        "count": len(scene.bodies[0]),
        "unit": unit,
        "sizes": _deflated([np.array([(len(b.points), len(b.triangles)) for b in bodies])], "<u4"),
        "middles": _deflated([middles], "<f8"),
        "offsets": _deflated((np.rint(own / unit) for own in offsets), "<i2"),
        "normals": _deflated((np.rint(127 * body.normals) for body in bodies), "i1"),
        "triangles": _deflated((body.triangles for body in bodies), "<u2"),
        "shades": [
            _deflated([shades_of(np.concatenate([body.values[k] for body in bodies]), scale)], "u1")
            for k, scale in enumerate(scene.scales)
        ],
        "scales": [encode_scale(scale) for scale in scene.scales],
        "whole": _view(scene.whole),
        "close": [_view(view) for view in scene.close],
        "camera": {"azimuth": scene.whole.azimuth, "elevation": projection.ELEVATION, "zoom": 1},
        "lighting": {
            "direction": projection.LIGHT,
            "shadow": projection.SHADOW,
            "diffuse": projection.DIFFUSE,
            "sheen": projection.SHEEN,
            "glint": projection.GLINT,
            "glintPower": projection.GLINT_POWER,
        },
        "snapshots": snapshots,
        "trail": trail,
        "tracks": [track.tolist() for track in scene.tracks],
        "pointers": [
            {"label": one.label, "colour": one.colour, "ends": one.ends.tolist()}
            for one in scene.pointers
        ],
        "colours": {"blank": CELL_BODY, "track": TRACK_COLOUR},
    }


def encode_volumes(volumes: Volumes) -> Json:
    return {
        "t": numbers(volumes.t),
        "shape": [len(nodes) for nodes in volumes.axes[0]],
        "limits": [[edges(nodes) for nodes in axes] for axes in volumes.axes],
        "nodes": [[numbers(nodes) for nodes in axes] for axes in volumes.axes],
        "start": volumes.start,
        "arrowsAcross": ARROWS_ACROSS,
        "fields": [_volume(volume) for volume in volumes.fields],
    }


def _volume(volume: Volume) -> Json:
    """A vector's components are given as shares of the length at the top of the scale."""
    scale, pairs = volume.scale, zip(volume.vectors, volume.values, strict=False)
    with np.errstate(all="ignore"):
        shares = [np.nan_to_num(own / np.maximum(length, scale.high)) for own, length in pairs]
    return {
        "scale": encode_scale(scale),
        "shades": _deflated((shades_of(values, scale) for values in volume.values), "u1"),
        "vectors": _deflated((np.rint(127 * own) for own in shares), "i1") if shares else None,
    }


def _view(view: View) -> Json:
    limits = None if view.limits is None else view.limits.tolist()
    return {"centre": view.centre.tolist(), "radius": view.radius, "limits": limits}


def _deflated(arrays: Iterable[np.ndarray], kind: str) -> str:
    content = b"".join(values.astype(kind).tobytes() for values in arrays)
    return base64.b64encode(zlib.compress(content, 3)).decode()
