"""Keep each patch on its cell, and large enough for it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...kernels.cache import kernel
from ...kernels.layout import Layout
from ...symbolic.system import Grid
from ..resolution import steepest_jump
from ..window import fast_size
from ..workspace import Patches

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
    sizes = (*layout.cells, len(layout.shape))
    reach = Reach(np.full(sizes, max(layout.shape)), np.zeros(sizes, int), np.zeros((*sizes, 2)))
    _measure(array, layout.lines, layout.line_indices, np.array(layout.shape), *reach)
    vanished = reach.high[:, 0] == 0  # such a cell's patch stays as it is
    reach.low[vanished] = reach.high[vanished] = np.array(layout.shape) // 2
    return reach


@kernel
def _measure(
    array: np.ndarray,
    lines: np.ndarray,
    indices: np.ndarray,
    shape: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    edges: np.ndarray,
) -> None:
    last, length = len(shape) - 1, shape[-1]
    for n in range(len(lines)):
        cell, own = divmod(n, len(indices))
        line = array[lines[n] : lines[n] + length]
        first, end = 0, length
        while first < length and not line[np.uint64(first)] > BODY:
            first += 1
        while end > first and not line[np.uint64(end - 1)] > BODY:
            end -= 1
        for axis in range(len(shape)):
            a, b = (first, end) if axis == last else (indices[own, axis], indices[own, axis] + 1)
            if first < end:
                low[cell, axis], high[cell, axis] = (
                    min(low[cell, axis], a),
                    max(high[cell, axis], b),
                )
            for side in range(2):
                size = edges[cell, axis, side]
                if axis == last:
                    size = max(size, abs(line[side * (length - 1)]))
                elif a == side * (shape[axis] - 1):
                    for value in line:
                        size = max(size, abs(value))
                edges[cell, axis, side] = size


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
    kept, places = np.ones((), bool), []
    for axis, indices in enumerate(new.indices()):
        n, own = old.shape[axis], indices - old.indices()[axis].take([0], axis + 1)
        if n < grid.shape[axis] or axis in grid.walled:
            kept = kept & (own >= 0) & (own < n)
        places.append(own % n)
    cells = np.arange(len(values)).reshape(-1, *[1] * len(places))
    return np.where(kept, values[cells, *places], 0)
