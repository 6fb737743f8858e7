"""Fill the gaps between the slices of a binary stack, so that its surface has no terraces.

Where a pixel is inside the shape in one slice and outside in the next, the surface passes between
the two, at a height t from 0 to 1. Voxels put it at t = 1/2, which makes a terrace. Here t follows
from the pixel's distances to the outlines in the slices around it, as in the shape-based
interpolation of Raya and Udupa (1990). Every slice keeps its own pixels.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

_FAR = 1e6  # pixels: the distance to the outline of a slice that has none
_NARROWEST = 2  # pixels: the width of a terrace is noise below this
_MOST_BEND = 1.5  # the greatest difference between a ramp's two slopes. A dome's is below 2


def layers_between(region: np.ndarray, pixel: np.ndarray, parts: int) -> Iterator[np.ndarray]:
    """For each gap, the share of each pixel that is filled in each of `parts` equal layers.

    The slices of `region` lie along axis 0, and its outermost voxels are empty. `pixel` has the
    two sides of a pixel.
    """
    distances = [_signed_distance(one, pixel / pixel.max()) for one in region]
    distances = [distances[0], *distances, distances[-1]]
    floors = np.arange(parts)[:, None]
    for k in range(len(region) - 1):
        layers = np.repeat(region[None, k], parts, axis=0).astype(np.float32)
        # A surface that faces down is one of the background that faces up.
        for sign in (1, -1):
            terrace = (region[k] != region[k + 1]) & (region[k] == (sign > 0))
            if terrace.any():
                heights = _heights([sign * one for one in distances[k : k + 4]], terrace)
                below = np.clip(parts * heights - floors, 0, 1)
                layers[:, terrace] = below if sign > 0 else 1 - below
        yield layers


def _signed_distance(inside: np.ndarray, pixel: np.ndarray) -> np.ndarray:
    """To the outline, which runs half a pixel from the centres. It is positive inside."""
    if not inside.any():
        return np.full(inside.shape, -_FAR, np.float32)
    within, beyond = (ndimage.distance_transform_edt(side, pixel) for side in (inside, ~inside))
    half = pixel.min() / 2
    return np.where(inside, within - half, half - beyond).astype(np.float32)


def _heights(distances: Sequence[np.ndarray], terrace: np.ndarray) -> np.ndarray:
    """t on a terrace that faces up, between the middle two of four slices."""
    before, lower, upper, after = distances
    heights = _ramp(*(one[terrace].astype(float) for one in distances))
    summits, pits = _dome(before, lower, upper), 1 - _dome(-after, -upper, -lower)
    for own in (summits[terrace], pits[terrace]):
        heights = np.where(np.isnan(own), heights, own)
    return heights


def _ramp(
    before: np.ndarray, lower: np.ndarray, upper: np.ndarray, after: np.ndarray
) -> np.ndarray:
    """t from one outline up to the next, by the monotone spline of Gregory and Delbourgo (1982).

    With u the share of the way across, t = (u^2 + m0 u (1 - u)) / (1 + (m0 + m1 - 2) u (1 - u)).
    The slope at an outline is that of the parabola through it and the two beside it, which is
    m = (1 + q^2)/(1 + q) if this terrace is q times as wide as the one beyond. A terrace that is
    far wider than either neighbour is a flat face, so it gets two steep ends, and stays at 1/2.
    """
    width = lower - upper
    ratios = np.maximum(width, _NARROWEST) / np.maximum([before - lower, upper - after], _NARROWEST)
    slopes = (1 + ratios**2) / (1 + ratios)
    first, last = np.maximum(slopes, slopes[::-1] - _MOST_BEND)
    u = lower / width
    return np.asarray((u**2 + first * u * (1 - u)) / (1 + (first + last - 2) * u * (1 - u)))


def _dome(before: np.ndarray, own: np.ndarray, following: np.ndarray) -> np.ndarray:
    """t above each piece of a slice that the following slice lacks, and NaN elsewhere.

    If the largest disc in the piece has the radius r, and that in the slice before has s, then a
    paraboloid through both ends at the height h = r^2/(s^2 - r^2). For h <= 1 that is taken:
    t = h (1 - (1 - d/r)^2) at a distance d from the outline. A higher one would have shown in the
    following slice. The dome then keeps its slope at the outline, but flattens towards t = 1/2.
    """
    pieces, count = ndimage.label(own > 0)
    ends = np.bincount(pieces[following > 0], minlength=count + 1) == 0
    ends[0] = False
    heights, where = np.full(own.shape, np.nan), ends[pieces]
    radii = np.zeros((2, count + 1))
    for radius, distance in zip(radii, (own, before), strict=True):
        np.maximum.at(radius, pieces[where], distance[where])
    r, s = radii[:, pieces[where]]
    apex = r**2 / np.maximum(s**2 - r**2, r**2 / _FAR)
    top = np.minimum(apex, (1 + 1 / apex) / 2)
    heights[where] = top * (1 - (1 - own[where] / r) ** (2 * apex / top))
    return heights
