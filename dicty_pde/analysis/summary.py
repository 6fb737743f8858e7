"""The figures of a run that go into summary.json and results.csv."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from .cell import CellHistory, tracked_histories
from .surface_history import SurfaceHistory
from .tissue import tissue_figures

if TYPE_CHECKING:
    from ..runs import Run

# Patterns need time to form, so their statistics leave out this share of the run.
SETTLING = 0.1


def summarise(run: Run) -> dict[str, float | None]:
    """The first cell's figures and, if there are several, each cell's as ``<cell>.<figure>``."""
    if run.system.populations and len(run.series["t"]):
        return {name: _plain(value) for name, value in tissue_figures(run).items()}
    if not run.cells or not len(run.series["t"]):
        return {}
    cells = {cell.name: cell_figures(cell) for cell in tracked_histories(run)}
    figures = dict(cells[run.cells[0]])
    if len(cells) > 1:
        figures |= {f"{name}.{key}": value for name in cells for key, value in cells[name].items()}
    return figures


def cell_figures(cell: CellHistory) -> dict[str, float | None]:
    """Plain numbers, with None for what this run does not define."""
    motion = cell.motion
    figures = {
        "chemotaxis_index": motion.chemotaxis_index[-1],
        "mean_speed": motion.mean_speed,
        "distance_towards_source": motion.distance_towards_source[-1],
        "path_length": motion.path_length[-1],
        "displacement": motion.displacement,
        "persistence": motion.persistence,
        "persistence_time": motion.persistence_time,
    }
    legs = motion.legs()
    for number, leg in enumerate(legs if len(legs) > 1 else [], start=1):
        figures[f"chemotaxis_index_leg{number}"] = leg.chemotaxis_index[-1]
        figures[f"distance_towards_source_leg{number}"] = leg.distance_towards_source[-1]
        figures[f"path_length_leg{number}"] = leg.path_length[-1]
    settled = SETTLING * motion.t[-1]
    figures |= cell.pseudopods.statistics(since=settled)
    if isinstance(cell.membrane, SurfaceHistory):
        figures["mean_peak_count"] = cell.pseudopods.peak_count[motion.t >= settled].mean()
        figures["mean_volume"] = cell.membrane.volume.mean()
        figures["mean_area"] = cell.membrane.area.mean()
    return {name: _plain(value) for name, value in figures.items()}


def _plain(value: float) -> float | None:
    if isinstance(value, int):
        return value
    return float(value) if math.isfinite(value) else None
