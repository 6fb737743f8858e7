"""Find where one cell ends and the next begins in a list of points that has no labels."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import shapely

from ..bodies.polygons import Ring, signed_area


def are_closed(loops: Sequence[Ring], margin: float = 1.0) -> bool:
    """Whether each list of points is a closed outline of its own.

    Each must end `margin` times nearer to its own start than to the start of the next, and none may
    have a tiny area beside the others.
    """
    if len(loops) < 2 or min(map(len, loops)) < 3:
        return False
    areas = [abs(signed_area(loop)) for loop in loops]
    return min(areas) > 0.005 * max(areas) and all(
        margin * np.hypot(*(loop[-1] - loop[0])) < np.hypot(*(loop[-1] - after[0]))
        for loop, after in zip(loops, [*loops[1:], loops[0]], strict=True)
    )


def are_arcs(arcs: Sequence[Ring]) -> bool:
    """Whether each list of points starts where the one before ends, and all make one outline."""
    gaps = sum(np.hypot(*(arc[-1] - arc[0])) for arc in arcs)
    seams = sum(np.hypot(*(arcs[i - 1][-1] - arc[0])) for i, arc in enumerate(arcs))
    return bool(2 * seams < gaps and _is_simple(np.concatenate(arcs)))


def may_be_one(loops: Sequence[Ring]) -> bool:
    """Whether the loops may be one outline, of which the jumps between them are sides.

    That is so for a ring with a cut that leads into its hole, and for lobes with a straight neck.
    """
    outer, *others = sorted(loops, key=lambda loop: -abs(signed_area(loop)))
    if all(
        signed_area(loop) * signed_area(outer) < 0
        and shapely.contains_xy(shapely.Polygon(outer), *loop.T).all()
        for loop in others
    ):
        return True
    return _is_simple(np.concatenate(loops)) and all(
        np.hypot(*(loop[-1] - loop[0])) > 2 * np.hypot(*np.diff(loop, axis=0).T).max()
        for loop in loops
    )


def _is_simple(points: Ring) -> bool:
    """Whether the closed line through the points does not cross itself."""
    return len(points) > 3 and bool(shapely.LinearRing(points).is_simple)


def split_cells(points: Ring, gaps: Collection[int]) -> list[Ring]:
    """Split a list of points into the outlines of its cells. Most lists have only one.

    `gaps` are the indices of the points that follow a blank line. Where those do not part the
    cells, a cell ends where the line comes back to its start and then jumps away. Read as one
    polygon, two cells would be tied by a false thread.
    """
    if len(points) < 6:
        return [points]
    if are_closed(blocks := np.split(points, sorted(gaps))):
        return blocks
    # A line that does not cross itself may well be one cell, so it takes a longer jump to cut it.
    margin = 4.0 if shapely.LinearRing(points).is_simple else 1.0
    steps = np.hypot(*np.diff(points, axis=0).T)
    arc_length = np.cumsum([0, *steps])
    starts = [0]
    for end in range(2, len(points) - 3):
        gap = np.hypot(*(points[end] - points[starts[-1]]))
        returned = end - starts[-1] >= 3 and 2 * gap < arc_length[end] - arc_length[starts[-1]]
        repeats = (points[end + 1] == points[starts[-1]]).all()
        if returned and not repeats and max(margin, 1.5) * gap < steps[end]:
            starts.append(end + 1)
    blocks = np.split(points, starts[1:])
    return blocks if are_closed(blocks, margin) else [points]
