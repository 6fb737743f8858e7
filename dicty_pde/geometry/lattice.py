"""A cell's field on a grid of any number of axes: where the cell lies, and values between nodes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

LEVEL = 0.5  # a cell's boundary is where its field has this value
# Two interfaces whose tails add up to this much have all but merged.
CONTACT_LEVEL = 0.25
WALL_LAYERS = 2  # of nodes, which `closed_at_walls` adds beyond each wall


def closed_at_walls(field: np.ndarray, walled: Sequence[int]) -> np.ndarray:
    """The field with two more layers beyond each wall. A cell's boundary then runs along the wall
    where it touches it, and the outer layer is clear."""
    for axis in walled:
        low, high = (field.take([end], axis) for end in (0, -1))
        low, high = (np.minimum(layer, 2 * LEVEL - layer) for layer in (low, high))
        field = np.concatenate([0 * low, low, field, high, 0 * high], axis)
    return field


def clear_spans(field: np.ndarray) -> list[np.ndarray | None]:
    """For each axis, consecutive node numbers that hold the cell, with a clear layer at each end.

    They run past the box if the cell lies across its edge. None if no layer is clear.
    """
    body, axes = field > CONTACT_LEVEL, range(field.ndim)
    return [_span(np.asarray(body.any(axis=tuple(k for k in axes if k != axis)))) for axis in axes]


def _span(occupied: np.ndarray) -> np.ndarray | None:
    if occupied.all():
        return None
    clear = int(occupied.argmin())
    nodes = clear + np.flatnonzero(np.roll(occupied, -clear))
    return np.arange(nodes[0] - 1, nodes[-1] + 2)


def cropped(field: np.ndarray, spans: Sequence[np.ndarray]) -> np.ndarray:
    """The nodes with these numbers along each axis, which wrap round the box."""
    for axis, span in enumerate(spans):
        n = field.shape[axis]
        nodes = slice(span[0], span[-1] + 1) if span[-1] < n else span % n  # a slice copies nothing
        field = field[(slice(None),) * axis + (nodes,)]
    return field


def interpolate(
    fields: Mapping[str, np.ndarray], points: np.ndarray, walled: Sequence[int] = ()
) -> dict[str, np.ndarray]:
    """Each field at the points, which are in units of nodes, linearly along every axis.

    Between a wall and the first node a field is flat.
    """
    if not fields:
        return {}
    corners, weights = [], np.ones(len(points))
    for axis, n in enumerate(next(iter(fields.values())).shape):
        places = np.clip(points[:, axis], 0, n - 1) if axis in walled else points[:, axis]
        below = np.floor(places)
        pair = (2, *[1] * axis, -1)  # each axis doubles the corners round a point
        corners.append((below.astype(int) + [[0], [1]]).reshape(pair) % n)
        weights = weights * np.reshape([1 - (places - below), places - below], pair)
    return {
        name: (weights * field[*corners]).reshape(-1, len(points)).sum(axis=0)
        for name, field in fields.items()
    }
