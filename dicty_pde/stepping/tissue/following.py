"""Keep each patch on its cell, and large enough for it."""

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

# A cell's body ends at this level. Neighbours can raise its field a little anywhere on its patch,
# so the tail beyond is not searched for, but reckoned from the width of the interface.
BODY = 0.1
# A patch holds the tail down to this. A cell feels its image in the edge as the square of it.
TAIL = 5e-3
# A squeezed cell's tail is longer than was reckoned. Above this at the edge, its patch grows.
LONG_TAIL = 1.5 * TAIL
_LEAST_ROOM = 4  # nodes, which is the reach of a stencil
_SLACK = 2  # further nodes at each end, so that patches seldom move


def room_for_tail(phase: np.ndarray, tail: float) -> int:
    """In nodes. The tail of a tanh profile falls by e over a quarter of its steepest width."""
    decay = 1 / max(4 * steepest_jump(phase), 0.1)
    return max(_LEAST_ROOM, math.ceil(decay * math.log(BODY / tail)))


def roomy(stated: tuple[int, ...], grid: Grid) -> tuple[int, ...]:
    """The shape of a patch that holds a cell's nearest neighbours too, with their tails."""
    axes = zip(stated, grid.shape, strict=True)
    return tuple(min(full, fast_size(2 * n)) for n, full in axes)


def widened(shape: tuple[int, ...], most: tuple[int, ...]) -> tuple[int, ...]:
    axes = zip(shape, most, strict=True)
    return tuple(max(n, min(limit, fast_size(n + 2 * _SLACK))) for n, limit in axes)


class Reach(NamedTuple):
    """For each cell and axis: the first index of its body, the one after its last, and a field's
    greatest magnitude on the patch's first and last layer."""

    low: np.ndarray
    high: np.ndarray
    edges: np.ndarray


def reach_of(array: np.ndarray, layout: Layout) -> Reach:
    shape = np.array(layout.shape)
    low, high = np.empty((2, *layout.cells, len(shape)), np.int64)
    edges, profiles = np.empty((*low.shape, 2)), np.empty((len(shape), max(layout.shape) + LANES))
    _find_reach(array, layout.lines, layout.line_indices, shape, profiles, low, high, edges)
    return Reach(low, high, edges)


@kernel
def _find_reach(
    array: np.ndarray,
    lines: np.ndarray,
    indices: np.ndarray,
    shape: np.ndarray,
    profiles: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    edges: np.ndarray,
) -> None:
    for cell in range(len(low)):
        _project(array, lines[cell * len(indices) :], indices, shape[-1], profiles)
        for axis, n in enumerate(shape):
            first, end = n, 0
            for layer in range(n):
                if profiles[axis, layer] > BODY:
                    first, end = min(first, layer), layer + 1
            # The patch of a cell that has vanished stays as it is.
            low[cell, axis], high[cell, axis] = (first, end) if end else (n // 2, n // 2)
            edges[cell, axis, 0], edges[cell, axis, 1] = profiles[axis, 0], profiles[axis, n - 1]


@kernel
def _project(
    array: np.ndarray, lines: np.ndarray, indices: np.ndarray, length: int, profiles: np.ndarray
) -> None:
    """For each axis and each layer of one patch's nodes along it, the greatest magnitude."""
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
    """Whether some cell needs a patch that it could have."""
    close = (low < room) | (patches.shape - high < room)
    if not close.any():
        return False
    wanted = around(patches.first + low, patches.first + high, room, patches, grid)
    grows = np.array(wanted.shape) > patches.shape
    return bool((close & (grows | (np.abs(wanted.first - patches.first) >= _SLACK))).any())


def around(
    low: np.ndarray, high: np.ndarray, room: int, like: Patches, grid: Grid, *, align: bool = True
) -> Patches:
    """Patches centred on bodies between these laboratory nodes, and no smaller than before."""
    shape = []
    for n, full, extent in zip(like.shape, grid.shape, (high - low).max(axis=0), strict=True):
        least = int(extent) + 2 * (room + _SLACK)
        shape.append(n if least <= n else min(full, fast_size(least)))
    first = (low + high - shape) // 2
    for axis in (axis for axis in grid.periodic if align and shape[axis] == grid.shape[axis]):
        # Such a patch coincides with the box if no tail then wraps round, as for a lone cell.
        aligned = (low[:, axis] - 2 * room) // shape[axis] * shape[axis]
        fits = high[:, axis] + 2 * room <= aligned + shape[axis]
        first[fits, axis] = aligned[fits]
    for axis in grid.walled:
        first[:, axis] = np.clip(first[:, axis], 0, grid.shape[axis] - shape[axis])
    return Patches(first, tuple(shape), like.numbers)


def moved(values: np.ndarray, old: Patches, new: Patches, grid: Grid) -> np.ndarray:
    """Values on other patches, with zero where there were none. A whole periodic axis turns."""
    result = np.zeros((len(values), *new.shape), values.dtype)
    turns = [n == grid.shape[axis] and axis in grid.periodic for axis, n in enumerate(old.shape)]
    # Missing axes have one node, so that one kernel serves two axes and three.
    lacking = 3 - len(turns)
    shifts = np.pad(new.first - old.first, [(0, 0), (lacking, 0)])
    added = tuple(range(1, 1 + lacking))
    _shift(
        np.expand_dims(values, added),
        np.expand_dims(result, added),
        shifts,
        np.array([False] * lacking + turns),
    )
    return result


@kernel
def _shift(old: np.ndarray, new: np.ndarray, shifts: np.ndarray, turns: np.ndarray) -> None:
    for cell in range(len(new)):
        for i in range(new.shape[1]):
            a = _source(i + shifts[cell, 0], old.shape[1], turns[0])
            for j in range(new.shape[2] if a >= 0 else 0):
                b = _source(j + shifts[cell, 1], old.shape[2], turns[1])
                for k in range(new.shape[3] if b >= 0 else 0):
                    c = _source(k + shifts[cell, 2], old.shape[3], turns[2])
                    if c >= 0:
                        new[cell, i, j, k] = old[cell, a, b, c]


@kernel
def _source(index: int, count: int, turns: bool) -> int:
    """Negative if there is none."""
    return index % count if turns else index if index < count else -1
