"""The contours on which a cell's field is 1/2, on two axes and in units of nodes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from contourpy import contour_generator

from .lattice import LEVEL


@dataclass(frozen=True, eq=False)
class Contour:
    """A closed line, whose first point is repeated at its end.

    It runs anticlockwise round a piece of the cell, and clockwise round a hole.
    """

    points: np.ndarray
    handles = 0  # unlike a `Mesh`, it cannot be a ring: a hole in a plane has its own contour

    @property
    def size(self) -> float:
        """The enclosed area by the shoelace formula, which is negative for a hole."""
        return float(self._cross_products.sum() / 2)

    @cached_property
    def centroid(self) -> np.ndarray:
        """The centroid of the enclosed area.

        Each side makes a triangle with the origin, whose centroid is (p_i + p_(i+1))/3. This is
        their mean, weighted by signed area.
        """
        weights = self._cross_products
        sums = self.points[:-1] + self.points[1:]
        return np.asarray((sums * weights[:, None]).sum(axis=0) / (3 * weights.sum()))

    @cached_property
    def _cross_products(self) -> np.ndarray:
        """Twice the signed area of the triangle between the origin and each side."""
        x, y = self.points.T
        return np.asarray(x[:-1] * y[1:] - x[1:] * y[:-1])

    def resampled(self, spacing: np.ndarray, count: int) -> np.ndarray:
        """Return `count` points on the line, at equal arc lengths on a grid with this `spacing`.

        The first is the rightmost point that is level with the centroid.
        """
        arc = np.concatenate([[0], np.hypot(*(np.diff(self.points, axis=0) * spacing).T).cumsum()])
        x, y = self.points.T
        height = self.centroid[1]
        # Where the line rises through that height, as fractional indices into the points.
        rising = np.flatnonzero((y[:-1] <= height) & (y[1:] > height))
        crossings = rising + (height - y[rising]) / (y[rising + 1] - y[rising])
        vertices = np.arange(len(x))
        first = crossings[np.interp(crossings, vertices, x).argmax()]
        targets = (np.interp(first, vertices, arc) + np.arange(count) * arc[-1] / count) % arc[-1]
        return np.column_stack([np.interp(targets, arc, x), np.interp(targets, arc, y)])


def closed_loops(field: np.ndarray, first: np.ndarray) -> list[Contour]:
    """Return each contour of a field that is below 1/2 all along its edges.

    `first` is the position of the field's first node, and is added to all points.
    """
    lines = contour_generator(z=field.T, line_type="Separate").lines(LEVEL)
    return [Contour(np.asarray(line) + first) for line in lines]
