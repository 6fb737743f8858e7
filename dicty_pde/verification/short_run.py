"""Run the first part of a model with its own settings, and keep samples at a few times."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..diagnostics.watch import Watch
from ..errors import RunError
from ..model import Model
from ..notices import Notice
from ..stepping import Simulation
from ..symbolic import System
from ..symbolic.graph import holds
from ..symbolic.nodes import Ddt
from ..symbolic.system import Time
from .cell_samples import Summation
from .sample import Sample

SAMPLES = 4
_RANGE_RECORDS = 40  # more than the samples, because an unknown can peak between two of them
_FRACTION_OF_RUN = 1 / 20
_FEWEST_STEPS, _MOST_STEPS = 100, 1000
_FLAT = 1e-6  # a range narrower than this fraction of its values counts as a constant


class Range(NamedTuple):
    """The least and the greatest value of an unknown."""

    low: float
    high: float

    def middle(self) -> Range:
        """Return the range of zero width at the centre of this one."""
        centre = (self.low + self.high) / 2
        return Range(centre, centre)

    def joined(self, other: Range) -> Range:
        return Range(min(self.low, other.low), max(self.high, other.high))

    @property
    def varies(self) -> bool:
        """Whether the width is more than a negligible fraction of the values."""
        width = self.high - self.low
        return width > 0 and width >= _FLAT * max(-self.low, self.high)


def default_horizon(time: Time) -> float:
    """Return the default length of a short run: a twentieth of the run, but 100 to 1,000 steps."""
    steps = min(max(_FRACTION_OF_RUN * time.end / time.dt, _FEWEST_STEPS), _MOST_STEPS)
    return min(time.end, SAMPLES * round(steps / SAMPLES) * time.dt)


def _placed(system: System, centres: np.ndarray) -> System:
    """Return the system with its cells at these centres, in place of random ones."""
    populations = []
    for population, numbers in zip(system.populations, system.cell_numbers.values(), strict=True):
        points = tuple(map(tuple, centres[numbers].tolist()))
        populations.append(replace(population, points=points))
    return replace(system, populations=tuple(populations))


class ShortRun:
    """Runs a system to the last of the `times`, and records samples and the unknowns' ranges.

    `samples` has one for the start and one for each of the times. If the run breaks down, it ends
    early and `failure` holds the error.

    Given a `model` with populations, `cell_sizes` has the size of each scalar and observable of the
    cells at the end, with all its terms counted as positive.
    """

    def __init__(
        self, system: System, seed: int, times: list[float], model: Model | None = None
    ) -> None:
        self.system = system = replace(system, time=replace(system.time, end=times[-1]))
        self.times = times
        self.failure: RunError | None = None
        self.warnings: dict[str, Notice] = {}  # by headline
        self.cell_sizes: dict[str, float] = {}
        self._ranges: list[dict[str, Range]] = []
        simulation = Simulation(system, seed)
        if simulation.tissue:  # random positions depend on the grid, and a finer run needs the same
            self.system = system = _placed(system, simulation.tissue.centres)
        self._with_rates = any(holds(formula, Ddt) for formula in system.observables.values())
        self.samples = [Sample.of(simulation, with_rates=self._with_rates)]
        try:
            self._run(simulation)
            if model and model.tissue:
                self.cell_sizes = Summation(model, simulation, None).quantity_sizes()
        except RunError as failure:
            self.failure = failure

    @classmethod
    def until(cls, model: Model, system: System, seed: int, horizon: float) -> ShortRun:
        """Run to the horizon. Earlier samples fall on whole steps, so they do not alter the run."""
        dt = system.time.dt
        steps = {math.floor(k * horizon / SAMPLES / dt + 1e-6) for k in range(1, SAMPLES)} - {0}
        return cls(system, seed, [*(step * dt for step in sorted(steps)), horizon], model)

    def ranges(self, *, last: bool = False) -> dict[str, Range]:
        """Return the range of each unknown over the run, or with `last` at its end.

        After a failure, only the start counts. A constant gets 20% of room on either side, and an
        unknown that is zero throughout is left out.
        """
        ranges = {}
        for name, span in self._ranges[-1].items():
            if self.failure:
                span = self._ranges[0][name]
            elif not last:
                for earlier in self._ranges:
                    span = span.joined(earlier[name])
            if span.varies:
                ranges[name] = span
            elif span.high:
                ranges[name] = Range(*sorted((0.8 * span.high, 1.2 * span.high)))
        return ranges

    def _run(self, simulation: Simulation) -> None:
        watch = Watch(simulation)
        stride = max(1, simulation.total_steps // _RANGE_RECORDS)
        self._record_ranges(simulation)
        for t in self.times:
            goal = simulation.total_steps if t == self.times[-1] else round(t / self.system.time.dt)
            while simulation.step < goal:
                simulation.advance(min(stride, goal - simulation.step))
                self._record_ranges(simulation)
            self.samples.append(Sample.of(simulation, with_rates=self._with_rates))
            self.samples[-1].start = self.samples[0]
            for warning in watch.warnings():
                self.warnings.setdefault(warning.headline, warning)

    def _record_ranges(self, simulation: Simulation) -> None:
        values: dict[str, np.ndarray | float] = {**simulation.fields(), **simulation.scalars()}
        for field in self.system.fields:
            if field.carrier and (band := simulation.band(field.name)).any():
                values[field.name] = np.asarray(values[field.name])[band]
        self._ranges.append(
            {n: Range(float(np.min(v)), float(np.max(v))) for n, v in values.items()}
        )
