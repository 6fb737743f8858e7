"""Pad, crop and interpolate a cell's field on a grid with any number of axes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

LEVEL = 0.5  # a cell's boundary is where its field has this value
# Two interfaces have all but merged if the field between them stays above this value.
CONTACT_LEVEL = 0.25
WALL_LAYERS = 2  # the layers of ghost nodes that `closed_at_walls` adds beyond each wall


def closed_at_walls(field: np.ndarray, walled: Sequence[int]) -> np.ndarray:
    """Add two layers of ghost nodes beyond each wall of the `walled` axes.

    The inner ghost value is min(u, 1 - u), where u is the value beside the wall. Where the cell
    touches the wall, the level 1/2 then lies halfway between the two nodes, on the wall itself. The
    outer ghost value is 0.
    """
    for axis in walled:
        low, high = (field.take([end], axis) for end in (0, -1))
        low, high = (np.minimum(layer, 2 * LEVEL - layer) for layer in (low, high))
        field = np.concatenate([0 * low, low, field, high, 0 * high], axis)
    return field


def enclosing_spans(field: np.ndarray) -> list[np.ndarray | None]:
    """Return for each axis the consecutive node numbers that hold the cell.

    They include an empty layer at each end, in which the field is nowhere above `CONTACT_LEVEL`.
    They run past the box if the cell lies across its edge. An axis with no empty layer gets None.
    """
    body = field > CONTACT_LEVEL
    axes = range(field.ndim)
    return [_span(np.asarray(body.any(axis=tuple(k for k in axes if k != axis)))) for axis in axes]


def _span(occupied: np.ndarray) -> np.ndarray | None:
    if occupied.all():
        return None
    empty = int(occupied.argmin())
    nodes = empty + np.flatnonzero(np.roll(occupied, -empty))
    return np.arange(nodes[0] - 1, nodes[-1] + 2)


def cropped(field: np.ndarray, spans: Sequence[np.ndarray]) -> np.ndarray:
    """Return the field at the node numbers in `spans`, which wrap round the periodic box."""
    for axis, span in enumerate(spans):
        n = field.shape[axis]
        nodes = slice(span[0], span[-1] + 1) if span[-1] < n else span % n  # a slice copies nothing
        field = field[(slice(None),) * axis + (nodes,)]
    return field


def interpolate(
    fields: Mapping[str, np.ndarray], points: np.ndarray, walled: Sequence[int] = ()
) -> dict[str, np.ndarray]:
    """Return each field at the points, by linear interpolation along every axis.

    The points are in units of nodes. Between a wall and the node beside it, a field is constant.
    """
    if not fields:
        return {}
    corners = []
    weights = np.ones(len(points))
    for axis, n in enumerate(next(iter(fields.values())).shape):
        positions = np.clip(points[:, axis], 0, n - 1) if axis in walled else points[:, axis]
        below = np.floor(positions)
        pair_shape = (2, *[1] * axis, -1)  # each axis doubles the corners round a point
        corners.append((below.astype(int) + [[0], [1]]).reshape(pair_shape) % n)
        weights = weights * np.reshape([1 - (positions - below), positions - below], pair_shape)
    return {
        name: (weights * field[*corners]).reshape(-1, len(points)).sum(axis=0)
        for name, field in fields.items()
    }
