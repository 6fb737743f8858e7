"""Tracked cells on two axes, as the JSON that `templates/scenes/outlines.js` draws."""

from __future__ import annotations

import numpy as np

from ...content.charts import ColourScale, nearest, thinned
from ...content.scenes.outlines import OutlineScene
from ...content.style import CELL_BODY, INK, SHADES, TRACK_COLOUR
from ..encode import (
    Json,
    encode_film,
    encode_offsets,
    encode_points,
    encode_scale,
    numbers,
    packed,
    shades_of,
)
from . import EncodedScene

MOST_PLAYER_TIMES = 801
OUTLINE_POINTS = 128


def encode(scene: OutlineScene) -> EncodedScene:
    rows = np.union1d(thinned(len(scene.t), MOST_PLAYER_TIMES), scene.snapshots + scene.trail)
    times = numbers(scene.t[rows])
    outlines = {
        "t": times,
        "cells": [_cell(scene, index, rows) for index in range(len(scene.cells))],
        "scales": [_scale(colouring.scale) for colouring in scene.colourings],
        "snapshots": nearest(rows, scene.snapshots).tolist(),
        "trail": nearest(rows, scene.trail).tolist(),
        "travels": scene.travels,
        "wholeView": scene.wide_view,
        "closeCentres": encode_points(scene.close_centres[rows]),
        "closeHalfWidth": scene.close_half_width,
        "backdrop": scene.backdrop and encode_film(scene.backdrop),
        "colours": {"body": CELL_BODY, "edge": INK, "track": TRACK_COLOUR},
    }
    return EncodedScene(
        data={"scene": outlines},
        times=times,
        notebook_height=560,
        colour_choices=[colouring.scale.label for colouring in scene.colourings],
        menu_label="Colour the outline by",
    )


def _cell(scene: OutlineScene, index: int, rows: np.ndarray) -> Json:
    cell = scene.cells[index]
    stride = max(1, cell.membrane.points.shape[1] // OUTLINE_POINTS)
    offsets = cell.membrane.points[rows, ::stride] - cell.motion.centroid[rows, None]
    shades = [
        packed(shades_of(colouring.values[index][rows, ::stride], colouring.scale))
        for colouring in scene.colourings
    ]
    arrows = [
        {"label": a.label, "colour": a.colour, "vectors": encode_points(a.vectors[rows])}
        for a in scene.arrows[index]
    ]
    return {
        "centroids": encode_points(cell.motion.centroid[rows]),
        "points": offsets.shape[1],
        **encode_offsets(offsets),
        "shades": shades,
        "arrows": arrows,
    }


def _scale(scale: ColourScale) -> Json:
    """Encode a colour scale, with the relative width of the outline for each of its shades."""
    return encode_scale(scale) | {"swelling": numbers(scale.swelling(np.linspace(0, 1, SHADES)))}
