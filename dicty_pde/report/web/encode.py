"""Charts, films and arrays as the JSON that the page's scripts draw."""

from __future__ import annotations

import base64
import io
import zlib
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from PIL import Image as Picture

from ..content.charts import LARGEST, Chart, ColourScale, Image, Line, thinned
from ..content.films import Film
from ..content.style import SHADES, palette_bytes
from .cache import remembered
from .inline import data_address

Json = dict[str, Any]

MOST_LINE_POINTS = 4001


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


def numbers(values: np.ndarray) -> list[float | None]:
    """Round values to about 1e-5 of their range, far below a pixel. Non-finite ones are None."""
    finite = np.isfinite(values)
    values = np.clip(values, -LARGEST, LARGEST)
    extent = float(np.ptp(values[finite])) if finite.any() else 0.0
    digits = 5 - int(np.floor(np.log10(extent))) if extent else 17
    pairs = zip(values.tolist(), finite.tolist(), strict=True)
    return [round(value, digits) if known else None for value, known in pairs]


def encode_offsets(offsets: np.ndarray) -> Json:
    """Encode offsets from a centroid as whole multiples of a unit, in two bytes each."""
    unit = float(np.abs(offsets).max()) / np.iinfo(np.int16).max
    return {"unit": unit, "offsets": packed(np.rint(offsets / unit).astype("<i2"))}


def encode_points(points: np.ndarray) -> list[tuple[float | None, float | None]]:
    return list(zip(numbers(points[:, 0]), numbers(points[:, 1]), strict=True))


def _line(line: Line) -> Json:
    # Thinning would close the gaps in a line that is made of many pieces.
    has_gaps = np.isnan(line.x).any()
    rows = slice(None) if has_gaps else thinned(len(line.x), MOST_LINE_POINTS)
    columns = {"x": line.x, "y": line.y, "margin": line.margin, "t": line.t}
    data = {name: numbers(values[rows]) for name, values in columns.items() if values is not None}
    return {"label": line.label, "colour": line.colour, "style": line.style, **data}


def _image(image: Image) -> Json:
    """Encode an image as a PNG with a palette, whose last entry is transparent."""
    picture = Picture.fromarray(np.rot90(shades_of(image.values, image.scale)))
    picture.putpalette(_palette(image.scale.colormap) + b"\xff\xff\xff")
    buffer = io.BytesIO()
    picture.save(buffer, format="png", transparency=SHADES, compress_level=3)
    address = data_address(buffer.getvalue(), "image/png")
    ends = [] if image.arrows is None else encode_points(image.arrows.reshape(-1, 2))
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
    """Return each value's index in the palette. NaN gets the index after the last shade."""
    shades = np.rint(scale.fraction(values) * (SHADES - 1))
    return np.where(np.isnan(shades), SHADES, shades).astype(np.uint8)


@cache
def _palette(name: str) -> bytes:
    return remembered(palette_bytes, name, "palette")


def packed(values: np.ndarray) -> str:
    """Write the bytes of an array as text. `unpack` in page.js reads them."""
    return base64.b64encode(values.tobytes()).decode()


def deflated(arrays: Iterable[np.ndarray], dtype: str) -> str:
    """Join large arrays, compress them, and write them as text. `inflate` in page.js reads them."""
    content = b"".join(values.astype(dtype).tobytes() for values in arrays)
    return base64.b64encode(zlib.compress(content, 3)).decode()
