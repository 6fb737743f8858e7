"""The chart of a cell's pseudopods: the direction of each over time, joined where they split."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...analysis import CellHistory, Pseudopod
from .charts import Chart, Limits, Line
from .style import COLOURS, GREY, SOURCE_COLOUR

# A function that gives an angle in degrees for each vector, such as its longitude.
Bearing = Callable[[np.ndarray], np.ndarray]


def longitude(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(np.degrees(np.arctan2(vectors[..., 1], vectors[..., 0])))


def latitude(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(np.degrees(np.arctan2(vectors[..., 2], np.hypot(*vectors.T[:2]))))


def front_of(cell: CellHistory) -> np.ndarray:
    """Return the sum of the pseudopods' directions, weighted by lifetime. Without any it is 0."""
    normals = (len(pod.t) * pod.normal for pod in cell.pseudopods.pseudopods)
    return sum(normals, np.zeros_like(cell.motion.centroid[0]))


def family_tree(
    cell: CellHistory,
    label: str,
    ticks: Sequence[tuple[int, str]],
    events: Sequence[float],
    bearing: Bearing | None = None,
) -> Chart:
    """Chart the direction of each pseudopod over time.

    The direction is its `angle` or, if `bearing` is given, that of its tip seen from the centroid.
    """
    t = cell.motion.t
    limits = (ticks[0][0], ticks[-1][0])
    return Chart(
        f"Pseudopods: peaks of {cell.signal} above {cell.pseudopods.threshold:.2g}",
        "t",
        label,
        _lines(cell, limits, bearing),
        x_range=(t[0], t[-1]),
        y_range=limits,
        y_ticks=ticks,
        events=events,
    )


def _lines(cell: CellHistory, angle_range: Limits, bearing: Bearing | None) -> list[Line]:
    pods, motion = cell.pseudopods.pseudopods, cell.motion
    angles = {pod: pod.angle for pod in pods}
    if bearing:
        angles = {p: bearing(p.tip - motion.centroid[np.searchsorted(motion.t, p.t)]) for p in pods}

    def curve(pod: Pseudopod) -> np.ndarray:
        """Return rows of (time, angle) that start at the parent's end and finish with a gap."""
        points = list(zip(pod.t, angles[pod], strict=True))
        if pod.parent is not None:
            parent = pods[pod.parent]
            points.insert(0, (parent.t[-1], angles[parent][-1]))
        return np.array([*points, (np.nan, np.nan)])

    lines = []
    if motion.source is not None:
        heading = (bearing or longitude)(motion.source - motion.centroid)
        points = _wrapped(np.column_stack([motion.t, heading]), angle_range)
        lines.append(Line(*points, "to the source", SOURCE_COLOUR, "dashed"))
    kinds = {
        False: ("loser of a split", COLOURS[4]),
        None: ("other", GREY),
        True: ("winner", COLOURS[0]),
    }
    for winner, (label, shade) in kinds.items():
        if curves := [curve(pod) for pod in pods if pod.winner is winner]:
            lines.append(Line(*_wrapped(np.concatenate(curves), angle_range), label, shade))
    if births := [(pod.birth, angles[pod][0]) for pod in pods if pod.origin == "de novo"]:
        lines.append(Line(*_wrapped(np.array(births), angle_range), "de novo", COLOURS[6], "dots"))
    return lines


def _wrapped(points: np.ndarray, angle_range: Limits) -> tuple[np.ndarray, np.ndarray]:
    """Bring rows of (time, angle) into the range, with a gap wherever they cross its edge."""
    t = points[:, 0]
    angles = (points[:, 1] - angle_range[0]) % 360 + angle_range[0]
    gaps = 1 + np.flatnonzero(np.abs(np.diff(angles)) > 180)
    return np.insert(t, gaps, np.nan), np.insert(angles, gaps, np.nan)
