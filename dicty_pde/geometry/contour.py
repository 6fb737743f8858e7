"""The contours of a cell's field on two axes, in units of nodes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from contourpy import contour_generator

from .lattice import LEVEL


@dataclass(frozen=True, eq=False)
class Contour:
    """A closed line with its first point repeated: anticlockwise round a piece, else a hole."""

    points: np.ndarray
    handles = 0  # a hole in a plane has a loop of its own

    @property
    def size(self) -> float:
        """The enclosed area, which is negative for a hole."""
        return float(self._wedges.sum() / 2)

    @cached_property
    def centroid(self) -> np.ndarray:
        wedges, sums = self._wedges, self.points[:-1] + self.points[1:]
        return np.asarray((sums * wedges[:, None]).sum(axis=0) / (3 * wedges.sum()))

    @cached_property
    def _wedges(self) -> np.ndarray:
        """Twice the signed area of the triangle between the origin and each side."""
        x, y = self.points.T
        return np.asarray(x[:-1] * y[1:] - x[1:] * y[:-1])

    def resampled(self, spacing: np.ndarray, count: int) -> np.ndarray:
        """Points at equal distances, from the rightmost one that is level with the centroid."""
        arc = np.concatenate([[0], np.hypot(*(np.diff(self.points, axis=0) * spacing).T).cumsum()])
        (x, y), height = self.points.T, self.centroid[1]
        rising = np.flatnonzero((y[:-1] <= height) & (y[1:] > height))
        crossings = rising + (height - y[rising]) / (y[rising + 1] - y[rising])
        vertices = np.arange(len(x))
        first = crossings[np.interp(crossings, vertices, x).argmax()]
        targets = (np.interp(first, vertices, arc) + np.arange(count) * arc[-1] / count) % arc[-1]
        return np.column_stack([np.interp(targets, arc, x), np.interp(targets, arc, y)])


def closed_loops(field: np.ndarray, first: np.ndarray) -> list[Contour]:
    """Each contour of a field that is clear at its edges, and whose first node is `first`."""
    lines = contour_generator(z=field.T, line_type="Separate").lines(LEVEL)
    return [Contour(np.asarray(line) + first) for line in lines]
