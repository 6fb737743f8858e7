"""cells.csv: for each row of series.csv, a row for each cell of the populations."""

from __future__ import annotations

import csv
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import damaged
from ...language.vocabulary import AXES
from .series import SeriesWriter, csv_line

if TYPE_CHECKING:
    from ...symbolic.system import System

POPULATION = "population"


class CellTableWriter:
    """Appends to the file, of which it keeps the lines of the first `times` samples."""

    def __init__(self, path: Path, system: System, times: int) -> None:
        several, axes = len(system.populations) > 1, AXES[: len(system.grid.shape)]
        self._figures = system.cell_figures
        columns = ["t", "cell", *axes, *self._figures, *([POPULATION] if several else [])]
        # What ends each cell's line: the name of its population, if there are several.
        self._ends = [
            [cells.name] if several else []
            for cells in system.populations
            for _ in range(cells.count)
        ]
        self.file = SeriesWriter(path, columns, times * len(self._ends)).file

    def append(self, t: float, centroids: np.ndarray, figures: Mapping[str, np.ndarray]) -> None:
        table = np.column_stack([centroids, *(figures[name] for name in self._figures)]).tolist()
        rows = enumerate(zip(table, self._ends, strict=True))
        self.file.append(b"".join(csv_line([t, cell, *own, *end]) for cell, (own, end) in rows))


def read_cell_table(path: Path, times: int, count: int) -> dict[str, np.ndarray]:
    """Each column of numbers, with the shape (times, count)."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as stream:
            names = [name for name in next(csv.reader(stream)) if name != POPULATION]
            table = np.zeros((0, len(names)))
            if times:
                lines = islice(stream, times * count)
                table = np.loadtxt(lines, delimiter=",", usecols=range(len(names)), ndmin=2)
        return dict(zip(names, table.T.reshape(len(names), times, count), strict=True))
    except (OSError, ValueError, StopIteration, csv.Error) as error:
        raise damaged(path, error) from None
