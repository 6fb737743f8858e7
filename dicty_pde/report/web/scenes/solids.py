"""Cells on three axes, as the JSON that `templates/scenes/solids.js` draws."""

from __future__ import annotations

import numpy as np

from ...content import projection
from ...content.projection import View
from ...content.scenes.solids import SolidScene
from ...content.style import CELL_BODY, TRACK_COLOUR
from ..encode import Json, deflated, encode_scale, numbers, shades_of
from . import EncodedScene

# Coordinates are whole multiples of a unit. The largest offset of a point from the middle of its
# body is this many units, which makes the unit finer than a pixel.
_MOST_UNITS = 4095


def encode(scene: SolidScene) -> EncodedScene:
    times = numbers(scene.t)
    solids = {
        "t": times,
        **_bodies(scene),
        "scales": [encode_scale(scale) for scale in scene.scales],
        "whole": _view(scene.wide_view),
        "close": [_view(view) for view in scene.close_views],
        "camera": {
            "azimuth": scene.wide_view.azimuth,
            "elevation": projection.ELEVATION,
            "zoom": 1,
        },
        "lighting": {
            "direction": projection.LIGHT,
            "shadow": projection.SHADOW,
            "diffuse": projection.DIFFUSE,
            "sheen": projection.SHEEN,
            "glint": projection.GLINT,
            "glintPower": projection.GLINT_POWER,
        },
        "snapshots": scene.snapshots,
        "trail": scene.trail,
        "tracks": [track.tolist() for track in scene.tracks],
        "pointers": [
            {"label": pointer.label, "colour": pointer.colour, "ends": pointer.ends.tolist()}
            for pointer in scene.pointers
        ],
        "colours": {"blank": CELL_BODY, "track": TRACK_COLOUR},
    }
    return EncodedScene(
        data={"solids": solids},
        times=times,
        notebook_height=620,
        colour_choices=[scale.label for scale in scene.scales],
        libraries=("view.js", "raster.js"),
    )


def _bodies(scene: SolidScene) -> Json:
    """Join the arrays of all bodies, row by row. "sizes" tells the script where each body ends."""
    bodies = [body for at_row in scene.bodies for body in at_row]
    middles = np.array([body.points.mean(axis=0) for body in bodies])
    offsets = [body.points - middle for body, middle in zip(bodies, middles, strict=True)]
    unit = max(float(np.abs(offset).max()) for offset in offsets) / _MOST_UNITS or 1.0
    return {
        "count": len(scene.bodies[0]),
        "unit": unit,
        "sizes": deflated([np.array([(len(b.points), len(b.triangles)) for b in bodies])], "<u4"),
        "middles": deflated([middles], "<f8"),
        "offsets": deflated((np.rint(offset / unit) for offset in offsets), "<i2"),
        "normals": deflated((np.rint(127 * body.normals) for body in bodies), "i1"),
        "triangles": deflated((body.triangles for body in bodies), "<u2"),
        "shades": [
            deflated([shades_of(np.concatenate([body.values[k] for body in bodies]), scale)], "u1")
            for k, scale in enumerate(scene.scales)
        ],
    }


def _view(view: View) -> Json:
    limits = None if view.limits is None else view.limits.tolist()
    return {"centre": view.centre.tolist(), "radius": view.radius, "limits": limits}
