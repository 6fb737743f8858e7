"""Keep each patch on its cell, and large enough for it.

A cell's body is where its phase field is above `BODY`. Its tail is the rest, in which the field
falls exponentially towards zero. A patch has to hold the body, and the tail down to `TAIL`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...kernels.cache import kernel
from ...kernels.functions import absolute, broadcast, greater_number, less, select
from ...kernels.lanes import LANES, lane_max, load, store
from ...kernels.layout import Layout
from ...symbolic.system import Grid
from ..arrays.resolution import steepest_jump
from ..arrays.window import fast_size
from ..arrays.workspace import Patches
from ..band.amounts import LANE_NUMBERS

# Neighbours can raise a cell's field a little anywhere on its patch. So only the body is searched
# for, and the length of the tail is calculated from the width of the interface.
BODY = 0.1
# A patch is periodic. The effect of a cell's periodic image on it is about the square of this.
TAIL = 5e-3
# A squeezed cell's tail is longer than was calculated. Above this at the edge, its patch grows.
LONG_TAIL = 1.5 * TAIL
_LEAST_ROOM = 4  # nodes, which is the reach of a stencil
_SLACK = 2  # further nodes at each end, so that patches seldom move


def room_for_tail(phase: np.ndarray, tail: float) -> int:
    """The number of nodes over which a phase field falls from `BODY` to `tail`.

    If a tanh profile changes by at most s from one node to the next, its tail falls by a factor
    of e in 1/(4 s) nodes.
    """
    decay_length = 1 / max(4 * steepest_jump(phase), 0.1)
    return max(_LEAST_ROOM, math.ceil(decay_length * math.log(BODY / tail)))


def shape_with_neighbours(stated: tuple[int, ...], grid: Grid) -> tuple[int, ...]:
    """The shape of a patch that holds a cell's nearest neighbours too, with their tails."""
    axes = zip(stated, grid.shape, strict=True)
    return tuple(min(full, fast_size(2 * n)) for n, full in axes)


def widened(shape: tuple[int, ...], most: tuple[int, ...]) -> tuple[int, ...]:
    """The next larger shape for a patch, up to `most`."""
    axes = zip(shape, most, strict=True)
    return tuple(max(n, min(limit, fast_size(n + 2 * _SLACK))) for n, limit in axes)


class PatchExtent(NamedTuple):
    """How far a field extends on each patch. The arrays are indexed by cell and axis.

    Attributes:
        low: The first layer of nodes in which the field's magnitude exceeds `BODY`.
        high: The layer after the last such one.
        edges: The field's greatest magnitude in the patch's first layer, and in its last.
    """

    low: np.ndarray
    high: np.ndarray
    edges: np.ndarray


def extent_of(array: np.ndarray, layout: Layout) -> PatchExtent:
    shape = np.array(layout.shape)
    low, high = np.empty((2, *layout.cells, len(shape)), np.int64)
    edges = np.empty((*low.shape, 2))
    profiles = np.empty((len(shape), max(layout.shape) + LANES))  # scratch space
    _find_extents(array, layout.lines, layout.line_indices, shape, profiles, low, high, edges)
    return PatchExtent(low, high, edges)


@kernel
def _find_extents(
    array: np.ndarray,
    lines: np.ndarray,
    indices: np.ndarray,
    shape: np.ndarray,
    profiles: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    edges: np.ndarray,
) -> None:
    """Fill `low`, `high` and `edges` of a `PatchExtent`."""
    for cell in range(len(low)):
        _project(array, lines[cell * len(indices) :], indices, shape[-1], profiles)
        for axis, n in enumerate(shape):
            first, end = n, 0
            for layer in range(n):
                if profiles[axis, layer] > BODY:
                    first, end = min(first, layer), layer + 1
            if end == 0:  # the cell has vanished, so its patch should stay as it is
                first = end = n // 2
            low[cell, axis], high[cell, axis] = first, end
            edges[cell, axis, 0], edges[cell, axis, 1] = profiles[axis, 0], profiles[axis, n - 1]


@kernel
def _project(
    array: np.ndarray, lines: np.ndarray, indices: np.ndarray, length: int, profiles: np.ndarray
) -> None:
    """Set profiles[axis, layer] to the greatest magnitude in that layer of one patch.

    `lines` has the position of each line of `length` nodes along the last axis, and `indices` has
    its indices along the other axes.
    """
    for axis in range(len(profiles)):
        for k in range(profiles.shape[1]):
            profiles[axis, k] = 0
    along = profiles[-1]
    for n in range(len(indices)):
        largest = broadcast(0.0)
        for k in range(0, length, LANES):
            within = less(load(LANE_NUMBERS, 0), length - k)
            sizes = select(within, absolute(load(array, lines[n] + k)), 0.0)
            largest = greater_number(largest, sizes)
            store(along, k, greater_number(load(along, k), sizes))
        for axis in range(indices.shape[1]):
            layer = np.uint64(indices[n, axis])
            profiles[axis, layer] = max(profiles[axis, layer], lane_max(largest))


def is_cramped(patches: Patches, low: np.ndarray, high: np.ndarray, room: int, grid: Grid) -> bool:
    """Whether a body is within `room` nodes of its patch's edge, and a new patch would help.

    None helps if the patch already ends at a wall, for example.
    """
    close = (low < room) | (patches.shape - high < room)
    if not close.any():
        return False
    wanted = patches_around(patches.first + low, patches.first + high, room, patches, grid)
    grows = np.array(wanted.shape) > patches.shape
    moves = np.abs(wanted.first - patches.first) >= _SLACK
    return bool((close & (grows | moves)).any())


def patches_around(
    low: np.ndarray, high: np.ndarray, room: int, like: Patches, grid: Grid, *, align: bool = True
) -> Patches:
    """New patches that are centred on the cells' bodies.

    Args:
        low: The first laboratory node of each body, by cell and axis.
        high: The node after the last.
        room: How many nodes the tail needs on each side.
        like: The present patches. The new ones are no smaller.
        grid: The shared grid.
        align: Whether a patch that is as long as a periodic axis should coincide with the box, as
            it would for a lone cell. That is done only where no tail then wraps round.
    """
    shape = []
    for n, full, extent in zip(like.shape, grid.shape, (high - low).max(axis=0), strict=True):
        least = int(extent) + 2 * (room + _SLACK)
        shape.append(n if least <= n else min(full, fast_size(least)))
    first = (low + high - shape) // 2
    for axis in grid.periodic:
        if align and shape[axis] == grid.shape[axis]:
            aligned = (low[:, axis] - 2 * room) // shape[axis] * shape[axis]
            fits = high[:, axis] + 2 * room <= aligned + shape[axis]
            first[fits, axis] = aligned[fits]
    for axis in grid.walled:
        first[:, axis] = np.clip(first[:, axis], 0, grid.shape[axis] - shape[axis])
    return Patches(first, tuple(shape), like.numbers)


def moved(values: np.ndarray, old: Patches, new: Patches, grid: Grid) -> np.ndarray:
    """Copy values to new patches, with zero at the nodes that the old ones did not cover.

    A patch that spans a whole periodic axis loses nothing: its values are rolled along that axis.
    """
    result = np.zeros((len(values), *new.shape), values.dtype)
    rolls = [n == grid.shape[axis] and axis in grid.periodic for axis, n in enumerate(old.shape)]
    # A missing axis is added with one node, so that one kernel serves two axes and three.
    missing = 3 - len(rolls)
    shifts = np.pad(new.first - old.first, [(0, 0), (missing, 0)])
    added = tuple(range(1, 1 + missing))
    _shift(
        np.expand_dims(values, added),
        np.expand_dims(result, added),
        shifts,
        np.pad(rolls, (missing, 0)),
    )
    return result


@kernel
def _shift(old: np.ndarray, new: np.ndarray, shifts: np.ndarray, rolls: np.ndarray) -> None:
    for cell in range(len(new)):
        for i in range(new.shape[1]):
            old_i = _old_index(i + shifts[cell, 0], old.shape[1], rolls[0])
            if old_i < 0:
                continue
            for j in range(new.shape[2]):
                old_j = _old_index(j + shifts[cell, 1], old.shape[2], rolls[1])
                if old_j < 0:
                    continue
                for k in range(new.shape[3]):
                    old_k = _old_index(k + shifts[cell, 2], old.shape[3], rolls[2])
                    if old_k >= 0:
                        new[cell, i, j, k] = old[cell, old_i, old_j, old_k]


@kernel
def _old_index(index: int, count: int, rolls: bool) -> int:
    """The index of a node in the old patch. It is negative if that patch did not cover it."""
    if rolls:
        return index % count
    return index if index < count else -1
