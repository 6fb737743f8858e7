"""A sample of a run at one instant, at which any formula can be evaluated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..stepping import Simulation
from ..stepping.tissue import census
from ..symbolic.system import Grid
from .interpolation import derivative
from .reference import Evaluation, Formula, Value
from .reference.formula import T, make

CENTROIDS = "the centroids"


def observable(name: str) -> Formula:
    """Return the input that stands for an observable as the solver's kernels compute it."""
    return make("observable", label=name)


def on_band(name: str) -> Formula:
    """Return the input that is 1 on the band of a field, and 0 off it."""
    return make("on_band", label=name)


def nodes(grid: Grid) -> tuple[np.ndarray, ...]:
    """Return the coordinates of the nodes along each axis, shaped to broadcast together."""
    axes = zip(grid.bounds, grid.shape, grid.spacing, strict=True)
    return np.ix_(*(low + (np.arange(n) + 0.5) * h for (low, _), n, h in axes))


class Sample(Evaluation):
    """The values of a model's unknowns on a grid at one time.

    `data` holds the fields and scalars, and `rates` their time derivatives. Either may leave out
    what no formula needs. Derivatives in space are computed here, not by the solver.

    With populations, `cells` has an array over the cells for each of their scalars and observables,
    and for their CENTROIDS.
    """

    def __init__(
        self,
        t: float,
        grid: Grid,
        parameters: Mapping[str, float],
        data: Mapping[str, Value],
        bands: Mapping[str, np.ndarray] | None = None,
        points: Sequence[np.ndarray] | None = None,
    ) -> None:
        super().__init__(t, points or nodes(grid), grid.spacing, parameters)
        self.grid, self.data, self.bands = grid, data, bands or {}
        self.rates: Mapping[str, Value] = {}
        self.cells: Mapping[str, np.ndarray] = {}

    @classmethod
    def of(cls, simulation: Simulation, *, with_rates: bool = False) -> Sample:
        """Take a sample of a simulation in its present state."""
        sample = cls(
            simulation.t,
            simulation.system.grid,
            simulation.parameters(),
            {**simulation.scalars(), **simulation.fields(), **simulation.sums()},
            bands_of(simulation),
            np.ix_(*simulation.coordinates()),
        )
        sample.given |= {observable(name): v for name, v in simulation.observables().items()}
        sample.rates = simulation.rates() if with_rates else {}
        if tissue := simulation.tissue:
            sample.cells = {CENTROIDS: census.centroids(tissue), **census.quantities(tissue)}
        return sample

    def unknowns(self, inputs: Sequence[Formula]) -> list[Value]:
        return [self._derivative(*node.label) for node in inputs]

    def band(self, name: str) -> Value | None:
        return self.bands.get(name)

    def _derivative(self, name: str, variables: tuple[int, ...]) -> Value:
        values = self.rates[name] if T in variables else self.data[name]
        for axis in set(variables) - {T}:
            order, walled = variables.count(axis), axis in self.grid.walled
            values = derivative(values, axis, order, self.spacing[axis], walled)
        return values


def bands_of(simulation: Simulation) -> dict[str, np.ndarray]:
    names = (field.name for field in simulation.system.fields if field.carrier is not None)
    return {name: simulation.band(name) for name in names}
