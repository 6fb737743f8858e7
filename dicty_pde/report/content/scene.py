"""The picture of tracked cells on two axes: their outlines, and what lies behind them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...symbolic.system import System
from .charts import ColourScale, Limits, square_view
from .films import Film
from .paths import Paths, signal_scale
from .style import BACKDROP


@dataclass(frozen=True, eq=False)
class Colouring:
    """A kymograph for each cell, on one scale."""

    values: list[np.ndarray]
    scale: ColourScale


@dataclass(frozen=True, eq=False)
class Scene(Paths):
    backdrop: Film | None = None

    @cached_property
    def colourings(self) -> list[Colouring]:
        return [self._colouring(signals) for signals in self.signals]

    @cached_property
    def whole_view(self) -> tuple[Limits, Limits]:
        return square_view(np.concatenate([self._corners.min(axis=0), self._corners.max(axis=0)]))

    def close_view(self, row: int) -> tuple[Limits, Limits]:
        """A square on the cells at one time, of the same size at all times."""
        x, y = self.close_centres[row].tolist()
        half = self.close_half_width
        return (x - half, x + half), (y - half, y + half)

    @cached_property
    def close_half_width(self) -> float:
        return 1.12 * float(np.abs(self._corners - self.close_centres[:, None]).max())

    @cached_property
    def _corners(self) -> np.ndarray:
        """Two opposite corners of the box round all cells, shape (times, 2, 2)."""
        lows = np.min([cell.membrane.points.min(axis=1) for cell in self.cells], axis=0)
        highs = np.max([cell.membrane.points.max(axis=1) for cell in self.cells], axis=0)
        return np.stack([lows, highs], axis=1)

    def _colouring(self, signals: tuple[str, ...]) -> Colouring:
        values = [c.membrane.kymograph(s) for c, s in zip(self.cells, signals, strict=True)]
        samples = (row for kymograph in values for row in kymograph)
        return Colouring(values, signal_scale(signals, samples))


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
