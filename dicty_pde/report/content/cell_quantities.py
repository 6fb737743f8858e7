"""The quantities by which the cells of populations are coloured, and the times that are shown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...analysis.tissue import Shapes, centroids_of, speeds
from ...runs import Run
from .charts import ColourScale, fit_scale, nearest, thinned

_FEWEST_TIMES, _MOST_TIMES = 11, 401
_MOST_MODEL_QUANTITIES = 24


@dataclass(frozen=True, eq=False)
class Shading:
    """One quantity of each cell, of shape (times, cells), and its colour scale."""

    values: np.ndarray
    scale: ColourScale


@dataclass(frozen=True, eq=False)
class CellQuantities:
    """The centroids and quantities of all cells at the times that a page holds."""

    t: np.ndarray
    centroids: np.ndarray
    shadings: dict[str, Shading]


def page_rows(run: Run, most_cells: int, times: Sequence[float]) -> np.ndarray:
    """Return evenly spaced rows that hold about `most_cells` in all, and those nearest `times`."""
    t = run.series["t"]
    most = int(np.clip(most_cells // run.system.cell_count, _FEWEST_TIMES, _MOST_TIMES))
    return np.union1d(thinned(len(t), most), nearest(t, times))


def snapshot_rows(t: np.ndarray, times: Sequence[float]) -> list[int]:
    """Return the rows nearest to `times`, or else the first, the middle and the last."""
    rows = nearest(t, times) if len(times) else thinned(len(t), 3)
    return [int(row) for row in rows]


def cell_quantities_at(run: Run, rows: np.ndarray, shapes: Sequence[Shapes]) -> CellQuantities:
    """Collect the quantities at some rows of the run. `shapes` has an entry for each of them."""
    t = run.series["t"]
    centroids = centroids_of(run)
    quantities = {
        "shape index": np.array([at_row.indices for at_row in shapes]),
        "cell speed": speeds(t, centroids)[rows],
        "neighbour count": np.array([at_row.neighbours for at_row in shapes]),
        **{name: run.cell_series[name][rows] for name in model_quantities(run)},
        "cell number": run.cell_series["cell"][rows],
    }
    if len(run.system.populations) > 1:
        numbers = np.tile(population_numbers(run), (len(rows), 1))
        quantities = {"population number": numbers, **quantities}
    shadings = {
        name: Shading(values, fit_scale(name, values)) for name, values in quantities.items()
    }
    return CellQuantities(t[rows], centroids[rows], shadings)


def model_quantities(run: Run) -> Sequence[str]:
    """Return the names of the cells' scalars and observables, as many as a report shows."""
    return run.system.cell_quantities[:_MOST_MODEL_QUANTITIES]


def population_numbers(run: Run) -> np.ndarray:
    """Return the number of each cell's population."""
    counts = [population.count for population in run.system.populations]
    return np.repeat(np.arange(len(counts)), counts)
