"""The cells of a tissue at one instant, and the sums over them as the model's text defines them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..model import Model
from ..model.model import Sum
from ..stepping import Simulation
from ..stepping.tissue import Tissue
from ..symbolic.system import Grid
from .reference import Equation, Equations, Value
from .reference.formula import without_cancellation
from .reference.reading import component_name
from .sample import Sample

# If the terms of a value nearly cancel, its error is measured against this fraction of their size.
CANCELLED = 0.01


@dataclass(frozen=True, eq=False)
class CellSample:
    """One cell's unknowns (`data`) and the solver's rates for them, on the cell's patch.

    `nodes` has, for each axis, the indices of the patch's nodes in the shared grid. They are not
    wrapped round a periodic axis.
    """

    population: str
    nodes: tuple[np.ndarray, ...]
    parameters: Mapping[str, float]
    data: dict[str, Value]
    rates: Mapping[str, Value]

    def patch_index(self, grid: Grid) -> tuple[np.ndarray, ...]:
        """Return the index that selects the cell's patch from an array on the shared grid."""
        return wrapped_index(self.nodes, grid)


def cells_of(tissue: Tissue) -> list[CellSample]:
    """Take a sample of each cell, with copies of its unknowns and of their rates."""
    cells = []
    tissue.update_rates()
    for group in tissue.groups:
        names = [unknown.name for unknown in group.system.unknowns if not unknown.given]
        data = {name: np.array(group.unknown(group.canonical[name])) for name in names}
        found = group.scheme.rates(group.values.copy())
        rates = {group.names[u]: np.array(rate) for u, rate in found.items()}
        box = group.workspace.box
        count = len(box.first)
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


class SummedComponent(NamedTuple):
    """One component of a sum over cells, with the names of the two fields that hold it.

    `total` is the sum over all cells, and `others` the sum over all but one.
    """

    cell_sum: Sum
    total: str
    others: str


class Summation:
    """Adds up the contributions of all cells with numpy, independently of the solver.

    `totals` has each component of each sum on the shared grid, and `sizes` the magnitude against
    which its error is measured. `start` is the summation at t = 0, to which ``initial(...)``
    refers.
    """

    def __init__(self, model: Model, simulation: Simulation, start: Summation | None) -> None:
        assert model.tissue and simulation.tissue
        self.grid = simulation.system.grid
        self.cells = cells_of(simulation.tissue)
        self.shared = Sample.of(simulation)
        self.totals: dict[SummedComponent, np.ndarray] = {}
        self.sizes: dict[SummedComponent, np.ndarray] = {}
        self._contributions: list[dict[SummedComponent, np.ndarray]] = [{} for _ in self.cells]
        self._samples: list[Sample] = []
        self._equations = {
            population.name: Equations(population.model) for population in model.tissue.populations
        }
        # A contribution may read the sums of earlier levels, so each level samples the cells anew.
        for level in model.tissue.levels:
            self._samples = [self._on_patch(k) for k in range(len(self.cells))]
            for k, sample in enumerate(self._samples):
                sample.start = start._samples[k] if start else None
                self._add_cell(k, level)

    def surroundings(self, k: int) -> dict[str, Value]:
        """Return what cell k reads from outside: the shared unknowns, and its sums over the others.

        The fields cover the whole shared grid.
        """
        given = dict(self.shared.data)
        patch = self.cells[k].patch_index(self.grid)
        for component, total in self.totals.items():
            others = total.copy()
            others[patch] -= self._contributions[k].get(component, 0.0)
            given[component.others] = others
        return given

    def quantity_sizes(self) -> dict[str, float]:
        """Return the greatest `Equations.uncancelled` size of each cell scalar and observable."""
        formulas = {
            population: equations.uncancelled(self.shared.t)
            for population, equations in self._equations.items()
        }
        sizes: dict[str, float] = {}
        for k, cell in enumerate(self.cells):
            sample = self._on_patch(k)
            # A field that the cell reads from outside counts as constant in time.
            zeros = {name: 0 * values for name, values in sample.data.items()}
            sample.rates = {**zeros, **cell.rates}
            for name, formula in formulas[cell.population].items():
                if np.isfinite(size := float(sample.value(formula))):
                    sizes[name] = max(size, sizes.get(name, 0.0))
        return sizes

    def _add_cell(self, k: int, level: Sequence[Sum]) -> None:
        """Add the contributions of cell k to the sums of one level."""
        cell, sample = self.cells[k], self._samples[k]
        equations = self._equations[cell.population]
        patch = cell.patch_index(self.grid)
        sums = {cell_sum.contribution: cell_sum for cell_sum in level}
        for derived in equations.derived:
            if derived.declared_name not in sums:
                continue
            component = _component_of(sums[derived.declared_name], derived)
            contribution = sample.on_grid(derived.formula)
            self._contributions[k][component] = contribution
            total = self.totals.setdefault(component, np.zeros(self.grid.shape))
            total[patch] += contribution
            uncancelled = sample.on_grid(without_cancellation(derived.formula))
            size = self.sizes.setdefault(component, np.zeros(self.grid.shape))
            size[patch] += np.maximum(abs(contribution), CANCELLED * uncancelled)

    def _on_patch(self, k: int) -> Sample:
        """Return the unknowns of cell k and its surroundings, on its patch."""
        cell = self.cells[k]
        patch = cell.patch_index(self.grid)
        data = {n: v[patch] if np.ndim(v) else v for n, v in self.shared.data.items()}
        for component, total in self.totals.items():
            data[component.others] = total[patch] - self._contributions[k].get(component, 0.0)
        grid = grid_on(cell.nodes, self.grid)
        return Sample(self.shared.t, grid, cell.parameters, data | cell.data)


def wrapped_index(nodes: Sequence[np.ndarray], grid: Grid) -> tuple[np.ndarray, ...]:
    """Return the index of a block of nodes in an array on the grid, wrapping round each axis."""
    return np.ix_(*(indices % n for indices, n in zip(nodes, grid.shape, strict=True)))


def grid_on(nodes: Sequence[np.ndarray], grid: Grid) -> Grid:
    """Return the grid of a block of the shared grid's nodes, in laboratory coordinates."""
    bounds = tuple(
        (low + indices[0] * h, low + (indices[-1] + 1) * h)
        for indices, (low, _), h in zip(nodes, grid.bounds, grid.spacing, strict=True)
    )
    return replace(grid, bounds=bounds, shape=tuple(map(len, nodes)))


def _component_of(cell_sum: Sum, contribution: Equation) -> SummedComponent:
    """Return the component of a sum to which this component of a contribution adds."""
    total = component_name(cell_sum.total, contribution.index)
    others = component_name(cell_sum.others, contribution.index)
    return SummedComponent(cell_sum, total, others)
