"""Find where a field crosses a level: the values on that contour, and how far it extends."""

from __future__ import annotations

import math

import numpy as np

from ...kernels.cache import kernel
from ...kernels.functions import absolute, broadcast, less
from ...kernels.lanes import LANES, lane_sum, load
from ...kernels.layout import Layout
from .team import MIN_PART_SIZE, Team, parts_of


def contour_ranges(
    array: np.ndarray, carrier: np.ndarray, layout: Layout, team: Team
) -> list[tuple[float, float]]:
    """The least and greatest value of an array on the contour carrier = 1/2.

    Values are interpolated linearly between the two nodes on either side of the contour. The list
    has one pair for the box, or one for each patch. A pair is NaN if there is no contour.
    """

    def range_on(lines: np.ndarray) -> tuple[float, float]:
        return _contour_range(array, carrier, lines, layout.shape[-1], layout.strides)

    if layout.cells:
        ranges = list(map(range_on, layout.lines.reshape(*layout.cells, -1)))
    else:
        parts = parts_of(len(layout.lines), 1 + MIN_PART_SIZE // layout.shape[-1])
        lows, highs = zip(*team.map(range_on, [layout.lines[part] for part in parts]), strict=True)
        ranges = [(math.nan, math.nan) if any(map(math.isnan, lows)) else (min(lows), max(highs))]
    return [(low, high) if low <= high else (math.nan, math.nan) for low, high in ranges]


def clearance(array: np.ndarray, level: float, layout: Layout) -> list[tuple[int, int]] | None:
    """For each axis, how many layers of nodes at its low and at its high end have |array| <= level.

    The result is None if that holds at every node.
    """
    ends = np.empty((len(layout.shape), 2), np.int64)
    _extent(array, level, layout.lines, layout.line_indices, layout.shape[-1], ends)
    gaps = [(low, n - 1 - high) for (low, high), n in zip(ends.tolist(), layout.shape, strict=True)]
    return gaps if ends[0, 1] >= 0 else None


@kernel
def _contour_range(
    array: np.ndarray, carrier: np.ndarray, lines: np.ndarray, length: int, strides: tuple[int, ...]
) -> tuple[float, float]:
    least, greatest = np.inf, -np.inf
    for line in lines:
        for first in range(line, line + length, LANES):
            # Most chunks of nodes have no crossing, and one test of the chunk shows that.
            side = less(load(carrier, first), 0.5)
            crossings = broadcast(0.0)
            for stride in strides:
                crossings = crossings + absolute(side - less(load(carrier, first + stride), 0.5))
            if lane_sum(crossings) == 0:
                continue
            for p in range(first, min(first + LANES, line + length)):
                for stride in strides:
                    q = p + stride
                    if (carrier[p] < 0.5) != (carrier[q] < 0.5):
                        fraction = (0.5 - carrier[p]) / (carrier[q] - carrier[p])
                        value = array[p] + fraction * (array[q] - array[p])
                        if np.isnan(value):
                            return np.nan, np.nan
                        least, greatest = min(least, value), max(greatest, value)
    return least, greatest


@kernel
def _extent(
    array: np.ndarray,
    level: float,
    lines: np.ndarray,
    indices: np.ndarray,
    length: int,
    ends: np.ndarray,
) -> None:
    """Fill `ends` with the first and last index, along each axis, at which |array| > level."""
    for axis in range(len(ends)):
        ends[axis, 0], ends[axis, 1] = 2**62, -1
    for n in range(len(lines)):
        first, last = 0, length - 1
        while first < length and abs(array[np.uint64(lines[n] + first)]) <= level:
            first += 1
        if first == length:
            continue
        while last > ends[-1, 1] and abs(array[np.uint64(lines[n] + last)]) <= level:
            last -= 1
        ends[-1, 0], ends[-1, 1] = min(ends[-1, 0], first), max(ends[-1, 1], last)
        for axis in range(len(ends) - 1):
            ends[axis, 0] = min(ends[axis, 0], indices[n, axis])
            ends[axis, 1] = max(ends[axis, 1], indices[n, axis])
