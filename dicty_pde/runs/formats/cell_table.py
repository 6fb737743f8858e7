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
    """Appends to cells.csv, of which it keeps the lines of the first `times` samples."""

    def __init__(self, path: Path, system: System, times: int) -> None:
        self._quantities = system.cell_quantities
        columns = ["t", "cell", *AXES[: len(system.grid.shape)], *self._quantities]
        # With several populations, a last column has the name of each cell's.
        self._population_of_cell: list[str] = []
        if len(system.populations) > 1:
            columns.append(POPULATION)
            for population in system.populations:
                self._population_of_cell += [population.name] * population.count
        self.file = SeriesWriter(path, columns, times * system.cell_count).file

    def append(self, t: float, centroids: np.ndarray, quantities: Mapping[str, np.ndarray]) -> None:
        """Append a line for each cell. `quantities` has the cells' scalars and observables."""
        table = np.column_stack([centroids, *(quantities[name] for name in self._quantities)])
        rows = [[t, cell, *numbers] for cell, numbers in enumerate(table.tolist())]
        if self._population_of_cell:
            for row, population in zip(rows, self._population_of_cell, strict=True):
                row.append(population)
        self.file.append(b"".join(csv_line(row) for row in rows))


def read_cell_table(path: Path, times: int, count: int) -> dict[str, np.ndarray]:
    """Read each column of numbers, as an array of the shape (times, count) for `count` cells."""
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
