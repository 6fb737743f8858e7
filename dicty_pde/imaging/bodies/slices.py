"""Fill the gaps between the slices of a binary stack, so that its surface has no steps.

Where a pixel is inside the shape in one slice and outside in the next, the surface passes between
the two, at a height t from 0 to 1. Such pixels lie between the outlines of the two slices, and are
called a terrace here: taking voxels as boxes puts them all at t = 1/2, like the tread of a stair.
Here t follows from the pixel's distances to the outlines in the slices around it, as in the
shape-based interpolation of Raya and Udupa (1990). The pixels of the slices themselves do not
change.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

_FAR = 1e6  # pixels: the distance to the outline of a slice that has none
_NARROWEST = 2  # pixels: the width of a terrace is noise below this
# The greatest difference between the derivatives at the two ends of a spline. On a dome it is
# below 2.
_MAX_DERIVATIVE_CHANGE = 1.5


def layers_between(region: np.ndarray, pixel: np.ndarray, parts: int) -> Iterator[np.ndarray]:
    """Yield an array of the shape (parts, rows, columns) for each gap between two slices.

    The gap is divided into `parts` equal layers, and the array has the fraction of each pixel of
    each layer that lies inside the shape. The slices of `region` lie along axis 0, and its
    outermost voxels are empty. `pixel` has the two sides of a pixel.
    """
    distances = [_signed_distance(plane, pixel / pixel.max()) for plane in region]
    distances = [distances[0], *distances, distances[-1]]
    floors = np.arange(parts)[:, None]
    for k in range(len(region) - 1):
        layers = np.repeat(region[None, k], parts, axis=0).astype(np.float32)
        # Where the surface faces down, swapping inside and outside makes it face up.
        for sign in (1, -1):
            terrace = (region[k] != region[k + 1]) & (region[k] == (sign > 0))
            if terrace.any():
                heights = _heights([sign * distance for distance in distances[k : k + 4]], terrace)
                below = np.clip(parts * heights - floors, 0, 1)
                layers[:, terrace] = below if sign > 0 else 1 - below
        yield layers


def _signed_distance(inside: np.ndarray, pixel: np.ndarray) -> np.ndarray:
    """Return each pixel's distance to the outline of a slice, positive inside.

    The outline runs half a pixel from the centres of the pixels beside it.
    """
    if not inside.any():
        return np.full(inside.shape, -_FAR, np.float32)
    within, beyond = (ndimage.distance_transform_edt(side, pixel) for side in (inside, ~inside))
    half = pixel.min() / 2
    return np.where(inside, within - half, half - beyond).astype(np.float32)


def _heights(distances: Sequence[np.ndarray], terrace: np.ndarray) -> np.ndarray:
    """Return the height t at each pixel of a terrace that faces up.

    `distances` are the signed distances in four slices in a row. The terrace lies between the
    middle two.
    """
    before, lower, upper, after = distances
    heights = _spline_heights(*(distance[terrace].astype(float) for distance in distances))
    summits = _dome_heights(before, lower, upper)
    pits = 1 - _dome_heights(-after, -upper, -lower)
    for on_dome in (summits[terrace], pits[terrace]):
        heights = np.where(np.isnan(on_dome), heights, on_dome)
    return heights


def _spline_heights(
    before: np.ndarray, lower: np.ndarray, upper: np.ndarray, after: np.ndarray
) -> np.ndarray:
    """Return t between two outlines, by the monotone spline of Gregory and Delbourgo (1982).

    With u the fraction of the way from the lower outline to the upper one,

        t = (u^2 + m0 u (1 - u)) / (1 + (m0 + m1 - 2) u (1 - u)).

    m0 and m1 are the derivatives dt/du at the two outlines. Each is that of the parabola through
    its outline and the two beside it: m = (1 + q^2)/(1 + q), if this terrace is q times as wide as
    the one beyond. A terrace that is far wider than either neighbour is a flat face, so it gets two
    steep ends, and stays at 1/2 between them.
    """
    width = lower - upper
    ratios = np.maximum(width, _NARROWEST) / np.maximum([before - lower, upper - after], _NARROWEST)
    derivatives = (1 + ratios**2) / (1 + ratios)
    m0, m1 = np.maximum(derivatives, derivatives[::-1] - _MAX_DERIVATIVE_CHANGE)
    u = lower / width
    return np.asarray((u**2 + m0 * u * (1 - u)) / (1 + (m0 + m1 - 2) * u * (1 - u)))


def _dome_heights(before: np.ndarray, current: np.ndarray, following: np.ndarray) -> np.ndarray:
    """Return t above each piece of a slice that the following slice lacks, and NaN elsewhere.

    The arguments are the signed distances in three slices in a row. If the largest disc in the
    piece has the radius r, and that in the slice before has s, then a paraboloid through both discs
    has its apex at the height h = r^2/(s^2 - r^2). For h <= 1 that paraboloid is taken:

        t = h (1 - (1 - d/r)^2) at a distance d from the outline.

    A higher one would have shown in the following slice. The dome then keeps its gradient at the
    outline, but flattens towards t = 1/2 as h grows.
    """
    pieces, count = ndimage.label(current > 0)
    ends_here = np.bincount(pieces[following > 0], minlength=count + 1) == 0
    ends_here[0] = False
    capped = ends_here[pieces]
    radii = np.zeros((2, count + 1))
    for radius, distance in zip(radii, (current, before), strict=True):
        np.maximum.at(radius, pieces[capped], distance[capped])
    r, s = radii[:, pieces[capped]]
    apex = r**2 / np.maximum(s**2 - r**2, r**2 / _FAR)
    top = np.minimum(apex, (1 + 1 / apex) / 2)
    heights = np.full(current.shape, np.nan)
    heights[capped] = top * (1 - (1 - current[capped] / r) ** (2 * apex / top))
    return heights
