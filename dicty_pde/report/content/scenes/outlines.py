"""The scene of tracked cells on two axes: their outlines, and the field behind them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ....analysis.cell import tracked_histories
from ....runs import Run
from ..charts import ColourScale, Limits, Section, square_view
from ..films import Film
from ..paths import Paths, signal_scale
from ..run_charts import cell_sections, event_times


@dataclass(frozen=True, eq=False)
class Colouring:
    """One way to colour the outlines: a kymograph for each cell, and a scale for all of them."""

    values: list[np.ndarray]
    scale: ColourScale


@dataclass(frozen=True, eq=False)
class OutlineScene(Paths):
    """The outlines of the tracked cells. `trail` has the rows that are drawn in one picture."""

    kind: ClassVar[str] = "outlines"
    snapshots: list[int]
    trail: list[int]
    sections: list[Section]
    backdrop: Film | None

    @cached_property
    def colourings(self) -> list[Colouring]:
        return [self._colouring(signals) for signals in self.signals]

    @cached_property
    def wide_view(self) -> tuple[Limits, Limits]:
        """The limits in x and y of a square that holds the cells at all times."""
        return square_view(np.concatenate([self._corners.min(axis=0), self._corners.max(axis=0)]))

    def close_view(self, row: int) -> tuple[Limits, Limits]:
        """Return a square round the cells at one time. It has the same size at all times."""
        x, y = self.close_centres[row].tolist()
        half = self.close_half_width
        return (x - half, x + half), (y - half, y + half)

    @cached_property
    def close_half_width(self) -> float:
        return 1.12 * float(np.abs(self._corners - self.close_centres[:, None]).max())

    @cached_property
    def _corners(self) -> np.ndarray:
        """Two opposite corners of the box round all cells, of shape (times, 2, 2)."""
        lows = np.min([cell.membrane.points.min(axis=1) for cell in self.cells], axis=0)
        highs = np.max([cell.membrane.points.max(axis=1) for cell in self.cells], axis=0)
        return np.stack([lows, highs], axis=1)

    def _colouring(self, signals: tuple[str, ...]) -> Colouring:
        pairs = zip(self.cells, signals, strict=True)
        values = [cell.membrane.kymograph(signal) for cell, signal in pairs]
        samples = (row for kymograph in values for row in kymograph)
        return Colouring(values, signal_scale(signals, samples))


def outline_scene(run: Run, backdrop: Film | None, times: Sequence[float]) -> OutlineScene:
    cells = tracked_histories(run)
    sections = list(cell_sections(cells, event_times(run)))
    snapshots, trail = Paths(cells).shown_rows(times)
    return OutlineScene(cells, snapshots, trail, sections, backdrop)
