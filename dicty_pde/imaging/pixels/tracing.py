"""Turn the pixels or voxels of a cell into a shape with a smooth edge.

Coordinates count columns, rows and slices from the middle of the file's image.
"""

from __future__ import annotations

import contourpy
import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...language import limits
from ..bodies.bodies import Body, Shape, pieces_of
from ..bodies.polygons import Area, enclosed
from ..bodies.solids import SPECK, Solid, Voxels
from ..bodies.stack import corner_of, window_of
from .pictures import Picture

_PADDING = 5  # pixels: beyond the reach of the blur


def traced(region: np.ndarray, picture: Picture, sides: np.ndarray) -> Shape:
    """Return the shape of the True pixels in `region`. `sides` are the lengths of a pixel."""
    window = window_of(region)
    if window is None:
        raise too_thin_error(picture)
    region, corner = region[window], corner_of(window)
    # Pieces are found before the blur, which would close the line that a watershed leaves.
    numbers, _ = ndimage.label(region)
    sizes = np.bincount(numbers.ravel())[1:]
    large_enough = np.flatnonzero(sizes > SPECK)
    if len(large_enough) > limits.MASK_PIECES:
        cause = (
            f"the mask has {len(large_enough):,} pieces, but the limit is {limits.MASK_PIECES:,}."
        )
        raise InputError(f"{cause} Crop it, or remove its specks.")
    windows = ndimage.find_objects(numbers)
    bodies = []
    for i in large_enough:
        window = windows[i]
        piece = body_of(numbers[window] == i + 1, corner + corner_of(window), picture, sides)
        if piece.size:
            bodies.append(piece)
    if not bodies:
        raise too_thin_error(picture)
    # A stack with one piece and specks all over is traced far more quickly without the specks.
    if len(sizes) == 1 or (region.ndim == 3 and len(bodies) == 1):
        (body,) = bodies
    else:
        body = body_of(region, corner, picture, sides)
    return Shape(body, pieces_of(bodies))


def body_of(region: np.ndarray, corner: np.ndarray, picture: Picture, sides: np.ndarray) -> Body:
    """Return an `Area` or a `Solid` with a smooth edge around the True pixels in `region`.

    `corner` is the index in `picture.pixels` of the region's first pixel.
    """
    counts = np.array(picture.shape[::-1])
    first = (corner + picture.corner)[::-1]
    middle = (counts - 1) / 2
    if region.ndim == 3:
        return Solid(Voxels(region.T, first - middle, sides, np.outer([-0.5, 0.5], counts)))
    # One pixel of blur turns the staircase of pixels into a smooth line.
    smooth = ndimage.gaussian_filter(np.pad(region, _PADDING).astype(np.float32), sigma=1)
    lines = contourpy.contour_generator(z=smooth, line_type="Separate").lines(0.5)
    if len(lines) > 10 * limits.MASK_PIECES:
        raise InputError(f"the mask has {len(lines):,} holes and specks. Clean it up first.")
    return Area(enclosed([np.asarray(line) + (first - _PADDING - middle) for line in lines]))


def too_thin_error(picture: Picture) -> InputError:
    return InputError(f"nothing in the mask is wider than a {picture.element} or two.")
