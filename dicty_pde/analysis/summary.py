"""The statistics of a run that go into summary.json and results.csv."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from .cell import CellHistory, tracked_histories
from .surface_history import SurfaceHistory
from .tissue import tissue_statistics

if TYPE_CHECKING:
    from ..runs import Run

# Patterns need time to form, so their statistics leave out this fraction of the run.
SETTLING = 0.1


def summarise(run: Run) -> dict[str, float | None]:
    """Return the statistics of a run's cells.

    The plain keys are those of the first tracked cell. If there are several, each cell's are also
    there as ``<cell>.<statistic>``. For populations, see `tissue_statistics`.
    """
    if run.system.populations and len(run.series["t"]):
        return {name: _for_json(value) for name, value in tissue_statistics(run).items()}
    if not run.cells or not len(run.series["t"]):
        return {}
    cells = {cell.name: cell_statistics(cell) for cell in tracked_histories(run)}
    statistics = dict(cells[run.cells[0]])
    if len(cells) > 1:
        for name, by_key in cells.items():
            statistics |= {f"{name}.{key}": value for key, value in by_key.items()}
    return statistics


def cell_statistics(cell: CellHistory) -> dict[str, float | None]:
    """Return the statistics of one cell, with None for those that the run does not define."""
    motion = cell.motion
    statistics = {
        "chemotaxis_index": motion.chemotaxis_index[-1],
        "mean_speed": motion.mean_speed,
        "distance_towards_source": motion.distance_towards_source[-1],
        "path_length": motion.path_length[-1],
        "displacement": motion.displacement,
        "persistence": motion.persistence,
        "persistence_time": motion.persistence_time,
    }
    legs = motion.legs()
    if len(legs) > 1:
        for number, leg in enumerate(legs, start=1):
            statistics[f"chemotaxis_index_leg{number}"] = leg.chemotaxis_index[-1]
            statistics[f"distance_towards_source_leg{number}"] = leg.distance_towards_source[-1]
            statistics[f"path_length_leg{number}"] = leg.path_length[-1]
    settled = SETTLING * motion.t[-1]
    statistics |= cell.pseudopods.statistics(since=settled)
    if isinstance(cell.membrane, SurfaceHistory):
        statistics["mean_peak_count"] = cell.pseudopods.peak_count[motion.t >= settled].mean()
        statistics["mean_volume"] = cell.membrane.volume.mean()
        statistics["mean_area"] = cell.membrane.area.mean()
    return {name: _for_json(value) for name, value in statistics.items()}


def _for_json(value: float) -> float | None:
    if isinstance(value, int):
        return value
    return float(value) if math.isfinite(value) else None
