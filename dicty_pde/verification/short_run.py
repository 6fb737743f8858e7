"""The first part of a model's own run, with its states at a few times."""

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
from .cell_states import Summation
from .sample import Sample

SAMPLES = 4
_LOOKS = 40  # at the ranges, which can peak between two samples
_FEWEST_STEPS, _MOST_STEPS, _SHARE = 100, 1000, 1 / 20
_FLAT = 1e-6  # a range below this share of a value's size counts as none


class Range(NamedTuple):
    low: float
    high: float

    def middle(self) -> Range:
        return Range(*[(self.low + self.high) / 2] * 2)

    def joined(self, other: Range) -> Range:
        return Range(min(self.low, other.low), max(self.high, other.high))

    @property
    def width(self) -> float:
        return max(self.high - self.low, _FLAT * max(-self.low, self.high))


def default_horizon(time: Time) -> float:
    """A twentieth of the run, but 100 to 1,000 steps."""
    steps = min(max(_SHARE * time.end / time.dt, _FEWEST_STEPS), _MOST_STEPS)
    return min(time.end, SAMPLES * round(steps / SAMPLES) * time.dt)


def _placed(system: System, centres: np.ndarray) -> System:
    """The system with its cells at these centres, in place of random ones."""
    own = (centres[cells].tolist() for cells in system.cell_numbers.values())
    pairs = zip(system.populations, own, strict=True)
    placed = (replace(one, points=tuple(map(tuple, points))) for one, points in pairs)
    return replace(system, populations=tuple(placed))


class ShortRun:
    """`states` has the start and then the `times`, as far as the run came before any `failure`.

    If it is given a `model` with populations, `cell_sizes` has the size of each of the cells'
    figures at the end, with all its terms counted as positive.
    """

    def __init__(
        self, system: System, seed: int, times: list[float], model: Model | None = None
    ) -> None:
        self.system = system = replace(system, time=replace(system.time, end=times[-1]))
        self.times, self.failure = times, None
        self.warnings: dict[str, Notice] = {}  # by headline
        self.cell_sizes: dict[str, float] = {}
        self._ranges: list[dict[str, Range]] = []
        simulation = Simulation(system, seed)
        if simulation.tissue:  # random positions depend on the grid, and a finer run needs the same
            self.system = system = _placed(system, simulation.tissue.centres)
        self._with_rates = any(holds(one, Ddt) for one in system.observables.values())
        self.states = [Sample.of(simulation, with_rates=self._with_rates)]
        try:
            self._go(simulation)
            if model and model.tissue:
                self.cell_sizes = Summation(model, simulation, None).figure_sizes()
        except RunError as failure:
            self.failure = failure

    @classmethod
    def until(cls, model: Model, system: System, seed: int, horizon: float) -> ShortRun:
        """The times before the last are whole steps, so that sampling changes nothing."""
        dt = system.time.dt
        steps = {math.floor(k * horizon / SAMPLES / dt + 1e-6) for k in range(1, SAMPLES)} - {0}
        return cls(system, seed, [*(step * dt for step in sorted(steps)), horizon], model)

    def ranges(self, *, last: bool = False) -> dict[str, Range]:
        """The values that each unknown has taken, or has at the end. A constant gets some room."""
        ranges = {}
        for name, own in self._ranges[-1].items():
            for earlier in () if last or self.failure else self._ranges:
                own = own.joined(earlier[name])
            own = self._ranges[0][name] if self.failure else own
            if own.high - own.low >= own.width > 0:
                ranges[name] = own
            elif own.high:
                ranges[name] = Range(*sorted((0.8 * own.high, 1.2 * own.high)))
        return ranges

    def _go(self, simulation: Simulation) -> None:
        watch, stride = Watch(simulation), max(1, simulation.total_steps // _LOOKS)
        self._look(simulation)
        for t in self.times:
            goal = simulation.total_steps if t == self.times[-1] else round(t / self.system.time.dt)
            while simulation.step < goal:
                simulation.advance(min(stride, goal - simulation.step))
                self._look(simulation)
            self.states.append(Sample.of(simulation, with_rates=self._with_rates))
            self.states[-1].start = self.states[0]
            for warning in watch.warnings():
                self.warnings.setdefault(warning.headline, warning)

    def _look(self, simulation: Simulation) -> None:
        values: dict[str, np.ndarray | float] = {**simulation.fields(), **simulation.scalars()}
        for field in self.system.fields:
            if field.carrier and (band := simulation.band(field.name)).any():
                values[field.name] = np.asarray(values[field.name])[band]
        self._ranges.append(
            {n: Range(float(np.min(v)), float(np.max(v))) for n, v in values.items()}
        )
