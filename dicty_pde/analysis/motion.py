"""The speed, persistence and chemotaxis of a cell, measured on the path of its centroid."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Motion:
    """The path of a cell's centroid, and what follows from it.

    Attributes:
        t: The times.
        centroid: The positions, of shape (times, axes).
        source: Where the source was at those times, if there is one.
        resolution: A path shorter than this is rounding error, and has no direction.
    """

    t: np.ndarray
    centroid: np.ndarray
    source: np.ndarray | None = None
    resolution: float = 0.0

    @cached_property
    def velocity(self) -> np.ndarray:
        """The velocity at each time, from central differences."""
        if len(self.t) < 2:
            return np.zeros_like(self.centroid)
        return np.gradient(self.centroid, self.t, axis=0)

    @property
    def speed(self) -> np.ndarray:
        """The length of the velocity at each time."""
        return np.linalg.norm(self.velocity, axis=1)

    @cached_property
    def path_length(self) -> np.ndarray:
        """The distance travelled up to each time."""
        return _running_total(np.linalg.norm(self._steps, axis=1))

    @cached_property
    def distance_towards_source(self) -> np.ndarray:
        """The running sum of each step's component towards the source; NaN with no source."""
        if self.source is None:
            return np.full(len(self.t), np.nan)
        heading = unit_vectors((self.source - self.centroid)[:-1])
        return _running_total(np.sum(self._steps * heading, axis=1))

    @property
    def chemotaxis_index(self) -> np.ndarray:
        """Distance towards the source over distance travelled; NaN until the cell has moved."""
        return self.distance_towards_source / self._resolved_path

    @property
    def mean_speed(self) -> float:
        """The path length over the duration."""
        duration = self.t[-1] - self.t[0]
        return float(self.path_length[-1] / duration) if duration else np.nan

    @property
    def displacement(self) -> float:
        """The distance from the first position to the last."""
        return float(np.linalg.norm(self.centroid[-1] - self.centroid[0]))

    @property
    def persistence(self) -> float:
        """Displacement over path length: 1 on a straight line, 0 on a closed loop."""
        return float(self.displacement / self._resolved_path[-1])

    def direction_correlation(self) -> tuple[np.ndarray, np.ndarray]:
        """Return lags up to half the run, and the mean cosine between headings that far apart.

        With the unit vectors e_n of the steps, that at lag k is the mean over n of e_n · e_(n+k).
        """
        heading = unit_vectors(self._steps)
        count = len(heading)
        if count < 2 or np.isnan(self._resolved_path[-1]):
            return np.zeros(0), np.zeros(0)
        lags = np.arange(count // 2 + 1)
        # The sums for all lags are the inverse FFT of the power spectrum. Padding with zeros to
        # twice the length keeps them from wrapping round.
        power = np.sum(np.abs(np.fft.rfft(heading, 2 * count, axis=0)) ** 2, axis=1)
        sums = np.fft.irfft(power)
        return self.t[lags] - self.t[0], sums[lags] / (count - lags)

    @property
    def persistence_time(self) -> float:
        """The lag at which the direction correlation first falls to 1/e; NaN if it never does."""
        lags, correlation = self.direction_correlation()
        below = np.flatnonzero(correlation < 1 / np.e)
        if not len(below) or below[0] == 0:
            return np.nan
        crossing = [below[0], below[0] - 1]
        return float(np.interp(1 / np.e, correlation[crossing], lags[crossing]))

    def legs(self) -> list[Motion]:
        """Cut the path wherever the source moves. Each leg starts where the last one ends."""
        if self.source is None:
            return [self]
        moves = 1 + np.flatnonzero(np.any(np.diff(self.source[:-1], axis=0), axis=1))
        edges = [0, *moves, len(self.t) - 1]
        return [self.between(*ends) for ends in zip(edges, edges[1:], strict=False)]

    def between(self, first: int, last: int) -> Motion:
        """Return a part of the path.

        Args:
            first: The number of its first sample.
            last: The number of its last sample, which is included.
        """
        part = slice(first, last + 1)
        source = None if self.source is None else self.source[part]
        return Motion(self.t[part], self.centroid[part], source, self.resolution)

    @property
    def _steps(self) -> np.ndarray:
        return np.diff(self.centroid, axis=0)

    @property
    def _resolved_path(self) -> np.ndarray:
        """The path length, with NaN for as long as it is only rounding error."""
        return np.where(self.path_length > self.resolution, self.path_length, np.nan)


def unit_vectors(vectors: np.ndarray) -> np.ndarray:
    """Scale the vectors along the last axis to length 1. A zero vector stays zero."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(length > 0, length, 1)


def _running_total(steps: np.ndarray) -> np.ndarray:
    return np.concatenate([[0.0], np.cumsum(steps)])
