"""Find where one cell ends and the next begins in a list of points that does not say."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import shapely

from ..bodies.polygons import Ring, signed_area


def are_closed(loops: Sequence[Ring], margin: float = 1.0) -> bool:
    """Whether every loop ends `margin` times nearer its own start than the next loop's start."""
    if len(loops) < 2 or min(map(len, loops)) < 3:
        return False
    areas = [abs(signed_area(loop)) for loop in loops]
    return min(areas) > 0.005 * max(areas) and all(
        margin * np.hypot(*(loop[-1] - loop[0])) < np.hypot(*(loop[-1] - after[0]))
        for loop, after in zip(loops, [*loops[1:], loops[0]], strict=True)
    )


def are_arcs(runs: Sequence[Ring]) -> bool:
    """Whether each run of points goes on where the last one ends, and all make one outline."""
    gaps = sum(np.hypot(*(run[-1] - run[0])) for run in runs)
    seams = sum(np.hypot(*(runs[i - 1][-1] - run[0])) for i, run in enumerate(runs))
    return bool(2 * seams < gaps and _is_simple(np.concatenate(runs)))


def may_be_one(loops: Sequence[Ring]) -> bool:
    """Whether the leaps between loops may be sides: of a cut into a hole, or of a straight neck."""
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
    return len(points) > 3 and bool(shapely.LinearRing(points).is_simple)


def split_cells(points: Ring, gaps: Collection[int]) -> list[Ring]:
    """The cells of a list, which is mostly one. `gaps` are the points that follow a blank line.

    Joined into one polygon, two cells would be tied by a false thread. They show as a line that
    comes back to where it began and then leaps away.
    """
    if len(points) < 6:
        return [points]
    if are_closed(blocks := np.split(points, sorted(gaps))):
        return blocks
    # One simple polygon is a fair shape in itself, so it takes a longer leap to cut it.
    margin = 4.0 if shapely.LinearRing(points).is_simple else 1.0
    steps = np.hypot(*np.diff(points, axis=0).T)
    walked = np.cumsum([0, *steps])
    starts = [0]
    for end in range(2, len(points) - 3):
        gap = np.hypot(*(points[end] - points[starts[-1]]))
        returned = end - starts[-1] >= 3 and 2 * gap < walked[end] - walked[starts[-1]]
        repeats = (points[end + 1] == points[starts[-1]]).all()
        if returned and not repeats and max(margin, 1.5) * gap < steps[end]:
            starts.append(end + 1)
    blocks = np.split(points, starts[1:])
    return blocks if are_closed(blocks, margin) else [points]
