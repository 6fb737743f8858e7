"""Charts, films and scenes as the JSON that the page's script draws."""

from __future__ import annotations

import base64
import io
from functools import cache
from typing import Any

import numpy as np
from PIL import Image as Picture

from ..content.charts import LARGEST, Chart, ColourScale, Image, Line, nearest, thinned
from ..content.films import Film
from ..content.scene import Scene
from ..content.style import CELL_BODY, INK, SHADES, TRACK_COLOUR, palette_bytes
from ..content.tissue import TissueScene
from .cache import remembered
from .inline import data_address

Json = dict[str, Any]

MOST_LINE_POINTS = 4001
MOST_PLAYER_TIMES = 801
OUTLINE_POINTS = 128


def encode_chart(chart: Chart) -> Json:
    return {
        "title": chart.title,
        "xLabel": chart.x_label,
        "yLabel": chart.y_label,
        "kind": chart.kind,
        "xLimits": chart.x_limits,
        "yLimits": chart.y_limits,
        "xTicks": chart.x_ticks,
        "yTicks": chart.y_ticks,
        "events": chart.events,
        "lines": [_line(line) for line in chart.lines],
        "image": chart.image and _image(chart.image),
        "scale": chart.image and encode_scale(chart.image.scale),
    }


def encode_film(film: Film) -> Json:
    if not film.images:
        return {"t": numbers(film.t), "images": [], "curves": list(map(encode_chart, film.charts))}
    images = [_image(image) for image in film.images]
    return {"t": numbers(film.t), "images": images, "scale": encode_scale(film.images[0].scale)}


def encode_scene(scene: Scene, snapshots: list[int], trail: list[int]) -> Json:
    rows = np.union1d(thinned(len(scene.t), MOST_PLAYER_TIMES), snapshots + trail)
    cells = []
    for index, cell in enumerate(scene.cells):
        stride = max(1, cell.membrane.points.shape[1] // OUTLINE_POINTS)
        offsets = cell.membrane.points[rows, ::stride] - cell.motion.centroid[rows, None]
        shades = (shades_of(c.values[index][rows, ::stride], c.scale) for c in scene.colourings)
        arrows = [
            {"label": a.label, "colour": a.colour, "vectors": _pairs(a.vectors[rows])}
            for a in scene.arrows[index]
        ]
        cells.append(
            {
                "centroids": _pairs(cell.motion.centroid[rows]),
                "points": offsets.shape[1],
                **_offsets(offsets),
                "shades": [_packed(values) for values in shades],
                "arrows": arrows,
            }
        )
    return {
        "t": numbers(scene.t[rows]),
        "cells": cells,
        "scales": [
            encode_scale(c.scale)
            | {"swelling": numbers(c.scale.swelling(np.linspace(0, 1, SHADES)))}
            for c in scene.colourings
        ],
        "snapshots": nearest(rows, snapshots).tolist(),
        "trail": nearest(rows, trail).tolist(),
        "travels": scene.travels,
        "wholeView": scene.whole_view,
        "closeCentres": _pairs(scene.close_centres[rows]),
        "closeHalfWidth": scene.close_half_width,
        "backdrop": scene.backdrop and encode_film(scene.backdrop),
        "colours": {"body": CELL_BODY, "edge": INK, "track": TRACK_COLOUR},
    }


def encode_tissue(scene: TissueScene) -> Json:
    offsets = scene.points - scene.centroids[:, :, None]
    shadings = scene.shadings.values()
    return {
        "t": numbers(scene.t),
        "bounds": scene.grid.bounds,
        "periodic": scene.grid.periodic,
        "count": offsets.shape[1],
        "points": offsets.shape[2],
        "centroids": _packed(scene.centroids.astype("<f8")),
        **_offsets(offsets),
        "shades": [_packed(shades_of(shading.values, shading.scale)) for shading in shadings],
        "scales": [encode_scale(shading.scale) for shading in shadings],
        "backdrop": scene.backdrop and encode_film(scene.backdrop),
        "blank": CELL_BODY,
    }


def numbers(values: np.ndarray) -> list[float | None]:
    """Rounded far below a pixel of their range, with null where they are not finite."""
    finite = np.isfinite(values)
    values = np.clip(values, -LARGEST, LARGEST)
    extent = float(np.ptp(values[finite])) if finite.any() else 0.0
    digits = 5 - int(np.floor(np.log10(extent))) if extent else 17
    pairs = zip(values.tolist(), finite.tolist(), strict=True)
    return [round(value, digits) if known else None for value, known in pairs]


def _offsets(offsets: np.ndarray) -> Json:
    """Points as seen from their centroid, in whole multiples of a unit that fit into two bytes."""
    unit = float(np.abs(offsets).max()) / np.iinfo(np.int16).max
    return {"unit": unit, "offsets": _packed(np.rint(offsets / unit).astype("<i2"))}


def _pairs(points: np.ndarray) -> list[tuple[float | None, float | None]]:
    return list(zip(numbers(points[:, 0]), numbers(points[:, 1]), strict=True))


def _line(line: Line) -> Json:
    # Thinning would close the gaps in a line that is made of many pieces.
    has_gaps = np.isnan(line.x).any()
    rows = slice(None) if has_gaps else thinned(len(line.x), MOST_LINE_POINTS)
    columns = {"x": line.x, "y": line.y, "margin": line.margin, "t": line.t}
    data = {name: numbers(values[rows]) for name, values in columns.items() if values is not None}
    return {"label": line.label, "colour": line.colour, "style": line.style, **data}


def _image(image: Image) -> Json:
    picture = Picture.fromarray(np.rot90(shades_of(image.values, image.scale)))
    picture.putpalette(_palette(image.scale.colormap) + b"\xff\xff\xff")
    buffer = io.BytesIO()
    picture.save(buffer, format="png", transparency=SHADES, compress_level=3)
    address = data_address(buffer.getvalue(), "image/png")
    ends = [] if image.arrows is None else _pairs(image.arrows.reshape(-1, 2))
    limits = {"xLimits": image.x_limits, "yLimits": image.y_limits}
    return {"address": address, "arrowEnds": ends, **limits}


def encode_scale(scale: ColourScale) -> Json:
    return {
        "label": scale.label,
        "limits": (scale.low, scale.high),
        "clipped": scale.clipped,
        "palette": _palette(scale.colormap).hex(),
    }


def shades_of(values: np.ndarray, scale: ColourScale) -> np.ndarray:
    """The number of each value's colour in the palette. NaN gets the one after the last shade."""
    shades = np.rint(scale.fraction(values) * (SHADES - 1))
    return np.where(np.isnan(shades), SHADES, shades).astype(np.uint8)


@cache
def _palette(name: str) -> bytes:
    return remembered(palette_bytes, name, "palette")


def _packed(values: np.ndarray) -> str:
    return base64.b64encode(values.tobytes()).decode()
