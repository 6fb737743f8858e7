"""A cell's outlines on one grid of time and angle, from which kymographs are read.

The *membrane angle* is arc length scaled to 360°, anticlockwise, with its zero set at each time
by the best-fitting circle. On a round cell it is the polar angle. Unlike the polar angle it names
one point on any shape, and unlike markers carried along the membrane it does not drift.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .motion import unit_vectors

if TYPE_CHECKING:
    from ..runs import Outline

# This name has a space in it, so it differs from every name that a model can give to a field.
NORMAL_VELOCITY = "normal velocity"


@dataclass(frozen=True, eq=False)
class Membrane:
    """A cell's outlines, each sampled at the same membrane angles.

    Attributes:
        t: The times.
        points: The outlines, of shape (times, angles, 2).
        fields: Each field that the cell carries, of shape (times, angles).
    """

    t: np.ndarray
    points: np.ndarray
    fields: Mapping[str, np.ndarray]

    @property
    def angles(self) -> np.ndarray:
        """The membrane angle of each column, in degrees from 0 up to 360."""
        return np.linspace(0, 360, self.points.shape[1], endpoint=False)

    @property
    def signals(self) -> tuple[str, ...]:
        """The names that `kymograph` takes."""
        return (*self.fields, NORMAL_VELOCITY)

    def normals(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the outward unit vectors at `points[rows, columns]`.

        Args:
            rows: Indices into `t`.
            columns: Indices into `angles`.
        """
        ahead = (columns + 1) % self.points.shape[1]
        tangents = self.points[rows, ahead] - self.points[rows, columns - 1]
        return unit_vectors(tangents[..., ::-1] * (1, -1))

    @cached_property
    def normal_velocity(self) -> np.ndarray:
        """How fast each point moves outwards. Sliding along the outline has no part in it."""
        velocity = np.zeros(self.points.shape[:2])
        if len(self.t) < 2:
            return velocity
        rows = np.arange(len(self.t))[:, None]
        # One sector is done at a time, so that a long run needs little memory beyond the result.
        for columns in np.array_split(np.arange(len(self.angles)), 8):
            motion = np.gradient(self.points[:, columns], self.t, axis=0)
            velocity[:, columns] = np.sum(motion * self.normals(rows, columns), axis=-1)
        return velocity

    @cached_property
    def radius(self) -> float:
        """The root-mean-square distance of the outline from its middle."""
        return float(np.sqrt(self.points.var(axis=1).sum(axis=-1).mean()))

    def kymograph(self, signal: str) -> np.ndarray:
        """Return a signal over time and membrane angle, of shape (times, angles).

        Args:
            signal: One of `signals`: a field that the cell carries, or `"normal velocity"`.
        """
        if signal not in self.signals:
            raise KeyError(f"no signal {signal!r} on this membrane; choose from {self.signals}")
        return self.normal_velocity if signal == NORMAL_VELOCITY else self.fields[signal]


def align_outlines(outlines: Sequence[Outline]) -> Membrane:
    """Resample evenly spaced, anticlockwise outlines at equal membrane angles."""
    count = max(len(outline.points) for outline in outlines)
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    points = np.empty((len(outlines), count, 2))
    fields = {name: np.empty(points.shape[:2]) for name in outlines[0].values}
    for row, outline in enumerate(outlines):
        curve = outline.points @ (1, 1j)  # x + iy
        phases = np.linspace(0, 2 * np.pi, len(curve), endpoint=False)
        # The phase of the first Fourier mode is the angle of point 0 on the best-fitting circle.
        start = np.angle(curve @ np.exp(-1j * phases))
        position = (angles - start) * len(curve) / (2 * np.pi)
        points[row] = np.column_stack([_periodic_cubic(x, position) for x in outline.points.T])
        for name, values in fields.items():
            values[row] = _periodic_cubic(outline.values[name], position)
    times = np.array([outline.t for outline in outlines])
    return Membrane(times, points, fields)


def _periodic_cubic(values: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Interpolate values round a closed outline at fractional indices, by a periodic cubic spline.

    Linear interpolation would cut corners, which makes the normal velocity flicker.
    """
    from scipy.ndimage import map_coordinates

    return np.asarray(map_coordinates(values, [position], order=3, mode="grid-wrap"))
