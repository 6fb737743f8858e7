"""The tracks, arrows and snapshot times of tracked cells, on two axes or on three."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...analysis import NORMAL_VELOCITY, CellHistory
from ...analysis.motion import unit_vectors
from .charts import ColourScale, fit_scale, nearest
from .style import INK, SOURCE_COLOUR

MOST_SNAPSHOTS = 6
MOST_TRAIL_OUTLINES = 12
TRAIL_GAP = 2.0  # in cell radii


@dataclass(frozen=True, eq=False)
class Arrow:
    """A vector from a cell's centroid at each time."""

    label: str
    colour: str
    vectors: np.ndarray


@dataclass(frozen=True, eq=False)
class Paths:
    """The tracked cells of a run, and what their pictures show besides the membranes."""

    cells: Sequence[CellHistory]

    @property
    def t(self) -> np.ndarray:
        return self.cells[0].motion.t

    @cached_property
    def travels(self) -> bool:
        """Whether any cell gets far enough for its track to be worth a picture."""
        return any(
            np.ptp(cell.motion.centroid, axis=0).max() > 0.1 * cell.membrane.radius
            for cell in self.cells
        )

    @cached_property
    def signals(self) -> list[tuple[str, ...]]:
        """The ways to colour the cells. Each names one signal for each cell.

        First comes each cell's own `signal`, and last the normal velocity. Between them the other
        fields are matched by position, as copies of one cell list their fields in the same order.
        """
        others = ([s for s in c.membrane.signals[:-1] if s != c.signal] for c in self.cells)
        choices = [
            tuple(cell.signal for cell in self.cells),
            *zip(*others, strict=False),
            (NORMAL_VELOCITY,) * len(self.cells),
        ]
        return list(dict.fromkeys(choices))

    @cached_property
    def arrows(self) -> list[list[Arrow]]:
        """The arrows of each cell. At the mean speed, the velocity is half a radius long."""
        arrows: list[list[Arrow]] = [[] for _ in self.cells]
        for cell_arrows, cell in zip(arrows, self.cells, strict=True):
            motion, radius = cell.motion, cell.membrane.radius
            if motion.source is not None:
                heading = unit_vectors(motion.source - motion.centroid)
                cell_arrows.append(Arrow("to the source", SOURCE_COLOUR, 0.7 * radius * heading))
            if self.travels and motion.path_length[-1] > motion.resolution:
                length = radius * np.minimum(0.5 * motion.speed / motion.mean_speed, 1)
                cell_arrows.append(
                    Arrow("velocity", INK, length[:, None] * unit_vectors(motion.velocity))
                )
        return arrows

    @cached_property
    def close_centres(self) -> np.ndarray:
        """The centre of the close view at each time, which is the mean of the centroids."""
        return np.mean([cell.motion.centroid for cell in self.cells], axis=0)

    def shown_rows(self, times: Sequence[float]) -> tuple[list[int], list[int]]:
        """Return the rows of the snapshots, and those of the trail.

        Each snapshot is a picture of its own, and the trail is one picture of several times. If
        `times` are given, both are the rows nearest to them.
        """
        chosen = nearest(self.t, times).tolist()
        return chosen or self._snapshot_rows(), sorted(chosen) or self._trail_rows()

    def _snapshot_rows(self) -> list[int]:
        """Choose round times or, for a cell that stays put, times in its last two split cycles."""
        splits = np.zeros(0) if self.travels else self.cells[0].pseudopods.split_times()
        if len(splits) >= 3:
            period = (splits[-1] - splits[-3]) / 2
            times = splits[-3] + period * (np.arange(MOST_SNAPSHOTS) - 0.4) / 3
        else:
            times = _round_times(float(self.t[-1]), MOST_SNAPSHOTS)
        return sorted(set(nearest(self.t, times).tolist()))

    def _trail_rows(self) -> list[int]:
        """Choose the first and last rows, and as many between as fit without much overlap."""
        centroids = np.array([cell.motion.centroid for cell in self.cells])
        gap = max(
            TRAIL_GAP * max(cell.membrane.radius for cell in self.cells),
            max(cell.motion.path_length[-1] for cell in self.cells) / MOST_TRAIL_OUTLINES,
        )
        rows = [0, len(self.t) - 1]
        for row in nearest(self.t, _round_times(float(self.t[-1]), 60)):
            distances = np.linalg.norm(centroids[:, rows] - centroids[:, [row]], axis=-1)
            if distances.max(axis=0).min() > gap:
                rows.append(int(row))
        return sorted(set(rows))


def signal_scale(signals: Sequence[str], samples: Iterable[np.ndarray]) -> ColourScale:
    """Fit one scale to the signals of all cells. `samples` has an array per cell and time."""
    label = ", ".join(dict.fromkeys(signals))
    return fit_scale(label, samples, signed=label == NORMAL_VELOCITY)


def _round_times(end: float, most: int) -> np.ndarray:
    """Return up to `most` times: multiples of 1, 2 or 5 times a power of ten, and the end."""
    if end <= 0:
        return np.zeros(1)
    steps = 10.0 ** np.floor(np.log10(end / most)) * np.array([1, 2, 5, 10])
    step = steps[steps * most >= end * (1 - 1e-9)][0]
    return np.append(np.arange(step, end - step / 2, step), end)
