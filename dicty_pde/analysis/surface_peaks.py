"""Peaks of a signal on a closed surface of triangles."""

from __future__ import annotations

import numpy as np

from .peaks import Levels


def find_surface_peaks(
    values: np.ndarray, triangles: np.ndarray, levels: Levels
) -> list[tuple[int, np.ndarray]]:
    """Return each prominent maximum above the foot: the index of its point, and of its flanks'.

    This is a watershed, simplified by persistence (Edelsbrunner, Letscher and Zomorodian, 2002).
    Every point belongs to the maximum that it reaches by climbing to its highest neighbour. As a
    level falls, such hills join at their passes. The lower of two that join has its height above
    that pass as its prominence. If this is too small, it becomes part of its neighbour.
    Of two equal values the first counts as the higher.
    """
    if not values.max() > levels.foot or not levels.is_prominent(values.max(), values.min()):
        return []
    order = np.argsort(-values, kind="stable")
    # From here on, the index of a point is its rank: 0 is the highest.
    ranks, heights = np.argsort(order), values[order]
    # Only the `count` highest points matter: a lower pass leaves any peak above the foot prominent.
    count = np.count_nonzero(heights >= levels.foot - levels.prominence)
    corners = ranks[triangles]
    start, end = corners.ravel(), np.roll(corners, 1, axis=1).ravel()
    # Each edge is there in both directions.
    uphill = (end < start) & (start < count)
    lower, upper = start[uphill], end[uphill]
    # Link each point to its highest neighbour, and follow the links to the top of its hill.
    hills = np.arange(count)
    np.minimum.at(hills, lower, upper)
    hills = _followed_to_end(hills)
    crosses = np.flatnonzero(hills[lower] != hills[upper])
    crosses = crosses[np.argsort(lower[crosses], kind="stable")]
    pairs = np.column_stack([hills[lower[crosses]], hills[upper[crosses]]])
    # Of all edges between two hills, the first is their highest pass.
    highest = np.sort(np.unique(np.sort(pairs) @ (count, 1), return_index=True)[1])
    owners = _merge_low_hills(heights[:count], pairs[highest], lower[crosses[highest]], levels)
    above = owners[hills[heights[:count] > levels.foot]]
    tops = np.flatnonzero(above == np.arange(len(above)))
    return [(int(order[top]), order[np.flatnonzero(above == top)]) for top in tops]


def _merge_low_hills(
    heights: np.ndarray, pairs: np.ndarray, passes: np.ndarray, levels: Levels
) -> np.ndarray:
    """Return, for each hill, the prominent hill that it is part of.

    `pairs` has the two hills that each of the `passes` joins. The highest pass comes first.
    """
    summits = list(range(len(heights)))  # a union-find forest of the hills that have joined
    owners = np.arange(len(heights))

    def summit(hill: int) -> int:
        """Return the highest of all hills that have joined this one."""
        while summits[hill] != hill:
            summits[hill] = summits[summits[hill]]
            hill = summits[hill]
        return hill

    for pair, saddle in zip(pairs.tolist(), passes.tolist(), strict=True):
        (high, neighbour), (low, _) = sorted((summit(hill), hill) for hill in pair)
        if low != high:
            summits[low] = high
            if not levels.is_prominent(heights[low], heights[saddle]):
                owners[low] = neighbour
    return _followed_to_end(owners)


def _followed_to_end(links: np.ndarray) -> np.ndarray:
    """Return where each chain of links ends, which is at an entry that links to itself."""
    while not np.array_equal(further := links[links], links):
        links = further
    return links
