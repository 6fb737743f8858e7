"""The cells of populations at one instant, and their sums as the model's text defines them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..model import Model
from ..model.model import Sum
from ..stepping import Simulation
from ..stepping.tissue import Tissue
from ..symbolic.system import Grid
from .reference import Equations, Value
from .reference.formula import without_cancellation
from .sample import Sample

# A value that is near zero because its parts cancel is measured against this share of them.
CANCELLED = 0.01


@dataclass(frozen=True, eq=False)
class CellSample:
    """`nodes` numbers those of its patch along each axis of the shared grid, without wrapping."""

    population: str
    nodes: tuple[np.ndarray, ...]
    parameters: Mapping[str, float]
    data: dict[str, Value]
    rates: Mapping[str, Value]

    def places(self, grid: Grid) -> tuple[np.ndarray, ...]:
        """The index of its patch in an array on the shared grid."""
        return np.ix_(*(own % n for own, n in zip(self.nodes, grid.shape, strict=True)))


def cells_of(tissue: Tissue) -> list[CellSample]:
    """Each cell, with copies of its unknowns and with the rates that the solver gives them."""
    cells = []
    tissue.settle()
    for group in tissue.groups:
        names = [unknown.name for unknown in group.system.unknowns if not unknown.given]
        data = {name: np.array(group.unknown(group.canonical[name])) for name in names}
        found = group.scheme.rates(group.values.copy())
        rates = {group.names[u]: np.array(rate) for u, rate in found.items()}
        box, count = group.workspace.box, len(group.workspace.box.first)
        parameters = {n: np.broadcast_to(v, count) for n, v in group.timetable.parameters.items()}
        cells += [
            CellSample(
                group.population.name,
                tuple(at + np.arange(n) for at, n in zip(first, box.shape, strict=True)),
                {name: float(values[k]) for name, values in parameters.items()},
                {name: values[k] for name, values in data.items()},
                {name: values[k] for name, values in rates.items() if name in data},
            )
            for k, first in enumerate(box.first)
        ]
    return cells


class Summation:
    """Adds up the shares of all cells with numpy, apart from the solver's kernels and exchange.

    `totals` has each component of each sum on the shared grid, and `sizes` what its error is
    measured against. `start` is the summation at t = 0.
    """

    def __init__(self, model: Model, simulation: Simulation, start: Summation | None) -> None:
        assert model.tissue and simulation.tissue
        self.grid, self.cells = simulation.system.grid, cells_of(simulation.tissue)
        self.shared = Sample.of(simulation)
        self.totals: dict[str, np.ndarray] = {}
        self.sizes: dict[str, np.ndarray] = {}
        self._shares: list[dict[str, np.ndarray]] = [{} for _ in self.cells]
        self._states: list[Sample] = []
        self._equations = {one.name: Equations(one.model) for one in model.tissue.populations}
        for level in model.tissue.levels:
            self._states = [self._on_patch(k) for k in range(len(self.cells))]
            for k, (cell, state) in enumerate(zip(self.cells, self._states, strict=True)):
                state.start = start._states[k] if start else None
                for contribution in self._equations[cell.population].derived:
                    if name := _total_name(contribution.name, level):
                        self._shares[k][name] = own = state.on_grid(contribution.formula)
                        total = self.totals.setdefault(name, np.zeros(self.grid.shape))
                        total[cell.places(self.grid)] += own
                        parts = state.on_grid(without_cancellation(contribution.formula))
                        size = self.sizes.setdefault(name, np.zeros(self.grid.shape))
                        size[cell.places(self.grid)] += np.maximum(abs(own), CANCELLED * parts)

    def surroundings(self, k: int) -> dict[str, Value]:
        """What cell k is given, on the shared grid: its unknowns, and the sums over the others."""
        given = dict(self.shared.data)
        for name, total in self.totals.items():
            given[name.replace("all_cells", "others", 1)] = others = total.copy()
            others[self.cells[k].places(self.grid)] -= self._shares[k].get(name, 0.0)
        return given

    def figure_sizes(self) -> dict[str, float]:
        """For each scalar and observable, its greatest `Equations.uncancelled` size in any cell."""
        formulas = {name: own.uncancelled(self.shared.t) for name, own in self._equations.items()}
        sizes: dict[str, float] = {}
        for k, cell in enumerate(self.cells):
            state = self._on_patch(k)
            # Whatever has no rate of its own in this cell is held still.
            state.rates = {name: 0 * values for name, values in state.data.items()} | {**cell.rates}
            for name, formula in formulas[cell.population].items():
                if np.isfinite(size := float(state.value(formula))):
                    sizes[name] = max(size, sizes.get(name, 0.0))
        return sizes

    def _on_patch(self, k: int) -> Sample:
        cell, grid = self.cells[k], self.grid
        places = cell.places(grid)
        data = {n: v[places] if np.ndim(v) else v for n, v in self.shared.data.items()}
        for name, total in self.totals.items():
            others = total[places] - self._shares[k].get(name, 0.0)
            data[name.replace("all_cells", "others", 1)] = others
        return Sample(self.shared.t, grid_on(cell.nodes, grid), cell.parameters, data | cell.data)


def grid_on(nodes: Sequence[np.ndarray], grid: Grid) -> Grid:
    """The grid of these nodes of the shared one, in laboratory coordinates."""
    axes = zip(nodes, grid.bounds, grid.spacing, strict=True)
    bounds = tuple((low + own[0] * h, low + (own[-1] + 1) * h) for own, (low, _), h in axes)
    return replace(grid, bounds=bounds, shape=tuple(map(len, nodes)))


def _total_name(contribution: str, level: Sequence[Sum]) -> str | None:
    """The name of the total to which a cell's share adds, or None if that is on another level."""
    own = (one for one in level if contribution.partition("[")[0] == one.contribution)
    return next((contribution.replace(one.contribution, one.total) for one in own), None)
