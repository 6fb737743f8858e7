"""The picture of the tracked cells: outlines, tracks, arrows and what lies behind them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..analysis import NORMAL_VELOCITY, CellHistory
from ..analysis.motion import unit_vectors
from ..symbolic.system import System
from .charts import Limits, Scale, fit_scale, nearest, square_view
from .films import Film
from .style import BACKDROP, INK, SOURCE_COLOUR

MOST_SNAPSHOTS = 6
MOST_TRAIL_OUTLINES = 12
TRAIL_GAP = 2.0  # in cell radii


@dataclass(frozen=True, eq=False)
class Colouring:
    """A kymograph for each cell, on one scale."""

    values: list[np.ndarray]
    scale: Scale


@dataclass(frozen=True, eq=False)
class Arrow:
    """A vector from a cell's centroid at each time."""

    label: str
    colour: str
    vectors: np.ndarray


@dataclass(frozen=True, eq=False)
class Scene:
    cells: Sequence[CellHistory]
    backdrop: Film | None = None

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
    def colourings(self) -> list[Colouring]:
        """The cells' own signals first. Copies of one cell list their fields in the same order."""
        others = ([s for s in cell.membrane.fields if s != cell.signal] for cell in self.cells)
        choices = [
            tuple(cell.signal for cell in self.cells),
            *zip(*others, strict=False),
            (NORMAL_VELOCITY,) * len(self.cells),
        ]
        return [self._colouring(signals) for signals in dict.fromkeys(choices)]

    @cached_property
    def arrows(self) -> list[list[Arrow]]:
        """For each cell. A cell at its mean speed has a velocity arrow of half its radius."""
        arrows: list[list[Arrow]] = [[] for _ in self.cells]
        for own, cell in zip(arrows, self.cells, strict=True):
            motion, radius = cell.motion, cell.membrane.radius
            if motion.source is not None:
                heading = unit_vectors(motion.source - motion.centroid)
                own.append(Arrow("to the source", SOURCE_COLOUR, 0.7 * radius * heading))
            if self.travels and motion.path_length[-1] > motion.resolution:
                length = radius * np.minimum(0.5 * motion.speed / motion.mean_speed, 1)
                own.append(Arrow("velocity", INK, length[:, None] * unit_vectors(motion.velocity)))
        return arrows

    @cached_property
    def whole_view(self) -> tuple[Limits, Limits]:
        return square_view(np.concatenate([self._corners.min(axis=0), self._corners.max(axis=0)]))

    def close_view(self, row: int) -> tuple[Limits, Limits]:
        """A square on the cells at one time, of the same size at all times."""
        x, y = self.close_centres[row].tolist()
        half = self.close_half_width
        return (x - half, x + half), (y - half, y + half)

    @cached_property
    def close_centres(self) -> np.ndarray:
        return np.mean([cell.motion.centroid for cell in self.cells], axis=0)

    @cached_property
    def close_half_width(self) -> float:
        return 1.12 * float(np.abs(self._corners - self.close_centres[:, None]).max())

    def snapshot_rows(self) -> list[int]:
        """Round times through the run or, for a cell that stays put, its last two splits."""
        splits = np.zeros(0) if self.travels else self.cells[0].pseudopods.split_times()
        if len(splits) >= 3:
            period = (splits[-1] - splits[-3]) / 2
            times = splits[-3] + period * (np.arange(MOST_SNAPSHOTS) - 0.4) / 3
        else:
            times = _round_times(float(self.t[-1]), MOST_SNAPSHOTS)
        return sorted(set(nearest(self.t, times).tolist()))

    def trail_rows(self) -> list[int]:
        """The last row, the first, and between them as many as fit without much overlap."""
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

    @cached_property
    def _corners(self) -> np.ndarray:
        """Two opposite corners of the box round all cells, shape (times, 2, 2)."""
        lows = np.min([cell.membrane.points.min(axis=1) for cell in self.cells], axis=0)
        highs = np.max([cell.membrane.points.max(axis=1) for cell in self.cells], axis=0)
        return np.stack([lows, highs], axis=1)

    def _colouring(self, signals: tuple[str, ...]) -> Colouring:
        values = [c.membrane.kymograph(s) for c, s in zip(self.cells, signals, strict=True)]
        label = ", ".join(dict.fromkeys(signals))
        samples = (row for kymograph in values for row in kymograph)
        return Colouring(values, fit_scale(label, samples, signed=label == NORMAL_VELOCITY))


def choose_backdrop(system: System, films: Sequence[Film]) -> Film | None:
    """The first scalar unknown that is neither a cell nor carried by one: obstacles, say."""
    cells = system.track.cells if system.track else ()
    others = {f.name for f in system.fields if f.carrier is None and f.name not in cells}
    film = next((film for film in films if film.name in others), None)
    if film is None:
        return None
    scale = replace(film.images[0].scale, colormap=BACKDROP)
    pairs = zip(film.charts, film.images, strict=True)
    return replace(film, charts=[replace(c, image=replace(i, scale=scale)) for c, i in pairs])


def _round_times(end: float, most: int) -> np.ndarray:
    """Multiples of 1, 2 or 5 times a power of ten, and then the end."""
    if end <= 0:
        return np.zeros(1)
    steps = 10.0 ** np.floor(np.log10(end / most)) * np.array([1, 2, 5, 10])
    step = steps[steps * most >= end * (1 - 1e-9)][0]
    return np.append(np.arange(step, end - step / 2, step), end)
