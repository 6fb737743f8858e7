"""Find the size of a pixel or voxel in a TIFF's OME or ImageJ metadata, or resolution tags."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

from ...language.places import look_alike
from ..bodies.stack import PixelSize

# The spellings of each unit, and its length in micrometres.
_UNITS = {
    r"å|angstroms?": 1e-4,
    r"nm|nanomet(er|re)s?": 1e-3,
    r"(u|μ|\\u00b5|\\u03bc)m|microns?|micromet(er|re)s?": 1.0,
    r"mm|millimet(er|re)s?": 1e3,
    r"cm|centimet(er|re)s?": 1e4,
    r"m|met(er|re)s?": 1e6,
    r"in|inch(es)?": 25400.0,
}
# Many programs give any picture a printer's resolution of 72 to 1200 dots per inch, which is 21
# micrometres or more. A pixel in such units that is larger than this is not a microscope's.
_PRINTED = 20.0


def pixel_size(file: Any, page: Any) -> PixelSize | None:
    """Return the size that a tifffile.TiffFile states for one of its pages, or None."""
    try:
        size = _from_ome(file.ome_metadata) if file.is_ome else None
        if size is None:
            size = _from_tags(file, page)
    except (ArithmeticError, ElementTree.ParseError, TypeError, ValueError):
        return None
    return size if size and 0 < size.x < math.inf and 0 < size.y < math.inf else None


def _micrometres(unit: object) -> float | None:
    """Return the length of a unit in micrometres, or None if it is unknown."""
    name = look_alike(str(unit)).strip().lower()
    for spellings, length in _UNITS.items():
        if re.fullmatch(spellings, name):
            return length
    return None


def _from_ome(xml: str) -> PixelSize | None:
    pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    if pixels is None or "PhysicalSizeX" not in pixels.attrib:
        return None
    keys = [
        "PhysicalSizeX",
        "PhysicalSizeY" if "PhysicalSizeY" in pixels.attrib else "PhysicalSizeX",
    ]
    sizes = [float(pixels.attrib[key]) for key in keys]
    size = _in_units(sizes, [pixels.get(f"{key}Unit", "um") for key in keys])
    return _with_step(size, pixels.get("PhysicalSizeZ"), pixels.get("PhysicalSizeZUnit", "um"))


def _from_tags(file: Any, page: Any) -> PixelSize | None:
    fractions = [page.tags.valueof(f"{axis}Resolution") for axis in "XY"]
    if None in fractions:
        return None
    sizes = [length / pixels for pixels, length in fractions]
    described: dict[str, Any] = file.imagej_metadata or next(iter(file.shaped_metadata or ()), {})
    unit = described.get("unit") or getattr(page.resolutionunit, "name", "")
    size = _in_units(sizes, [unit, described.get("yunit", unit)])
    printed = unit in ("INCH", "CENTIMETER", "inch") and max(size.x, size.y) > _PRINTED
    size = _with_step(size, described.get("spacing"), described.get("zunit", unit))
    return replace(size, calibrated=size.calibrated and not printed)


def _with_step(size: PixelSize, stated: Any, unit: Any) -> PixelSize:
    """Add the `stated` step between slices to a size.

    One that cannot be read is left out without an error, since a flat image needs none.
    """
    try:
        step = float(stated) * ((_micrometres(unit) or 0) if size.calibrated else 1)
    except (TypeError, ValueError):
        return size
    return replace(size, z=step) if 0 < abs(step) < math.inf else size


def _in_units(sizes: list[float], units: list[Any]) -> PixelSize:
    x_unit, y_unit = map(_micrometres, units)
    if x_unit is None or y_unit is None:
        return PixelSize(sizes[0], sizes[1], calibrated=False)
    return PixelSize(sizes[0] * x_unit, sizes[1] * y_unit, calibrated=True)
