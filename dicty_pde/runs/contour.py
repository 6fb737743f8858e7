"""The contours of a cell's field on a grid, in units of nodes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from contourpy import contour_generator

LEVEL = 0.5
# Two interfaces whose tails add up to this much have all but merged.
CONTACT_LEVEL = 0.25
WALL_LAYERS = 2


def closed_at_walls(field: np.ndarray, walled: Sequence[int]) -> np.ndarray:
    """The field with two more layers beyond each wall. A cell's contour then runs along the wall
    where it touches it, and the outer layer is clear."""
    for axis in walled:
        low, high = (field.take([end], axis) for end in (0, -1))
        low, high = (np.minimum(layer, 2 * LEVEL - layer) for layer in (low, high))
        field = np.concatenate([0 * low, low, field, high, 0 * high], axis)
    return field


def clear_span(field: np.ndarray, axis: int) -> np.ndarray | None:
    """Consecutive node numbers along `axis` that hold the cell, with a clear line at each end.

    They run past the box if the cell lies across its edge. None if no line is clear.
    """
    occupied = (field > CONTACT_LEVEL).any(axis=1 - axis)
    if occupied.all():
        return None
    clear = int(occupied.argmin())
    nodes = clear + np.flatnonzero(np.roll(occupied, -clear))
    return np.arange(nodes[0] - 1, nodes[-1] + 2)


def closed_loops(field: np.ndarray, span_x: np.ndarray, span_y: np.ndarray) -> list[np.ndarray]:
    """Each contour, its first point repeated: counter-clockwise round a piece, clockwise a hole."""
    patch = field.take(span_x, axis=0, mode="wrap").take(span_y, axis=1, mode="wrap")
    lines = contour_generator(z=patch.T, line_type="Separate").lines(LEVEL)
    return [np.asarray(line) + (span_x[0], span_y[0]) for line in lines]


def _wedges(loop: np.ndarray) -> np.ndarray:
    """Twice the signed area of the triangle between the origin and each side."""
    return np.asarray(loop[:-1, 0] * loop[1:, 1] - loop[1:, 0] * loop[:-1, 1])


def signed_area(loop: np.ndarray) -> float:
    return float(_wedges(loop).sum() / 2)


def centroid_of(loop: np.ndarray) -> np.ndarray:
    wedges = _wedges(loop)
    return np.asarray(((loop[:-1] + loop[1:]) * wedges[:, None]).sum(axis=0) / (3 * wedges.sum()))


def resample(loop: np.ndarray, spacing: np.ndarray, height: float, count: int) -> np.ndarray:
    """Points at equal distances, from the loop's rightmost crossing of the line y = `height`."""
    arc = np.concatenate([[0], np.hypot(*(np.diff(loop, axis=0) * spacing).T).cumsum()])
    x, y = loop.T
    rising = np.flatnonzero((y[:-1] <= height) & (y[1:] > height))
    crossings = rising + (height - y[rising]) / (y[rising + 1] - y[rising])
    vertices = np.arange(len(loop))
    first = crossings[np.interp(crossings, vertices, x).argmax()]
    targets = (np.interp(first, vertices, arc) + np.arange(count) * arc[-1] / count) % arc[-1]
    return np.column_stack([np.interp(targets, arc, x), np.interp(targets, arc, y)])


def interpolate(field: np.ndarray, points: np.ndarray, walled: Sequence[int] = ()) -> np.ndarray:
    """The field at the points, bilinearly. Between a wall and the first node it is flat."""
    from scipy.ndimage import map_coordinates  # reading a run does without this slow import

    along = [
        np.clip(places, 0, n - 1) if axis in walled else places
        for axis, (places, n) in enumerate(zip(points.T, field.shape, strict=True))
    ]
    return np.asarray(map_coordinates(field, along, order=1, mode="grid-wrap"))
