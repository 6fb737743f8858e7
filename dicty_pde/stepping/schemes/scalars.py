"""The Runge-Kutta step of the scalars, on plain floats, or on arrays over a population's cells.

Reductions of the fields go linearly from one end of the step to the other. Noise is evaluated at
the start and kept through the stages, which is Ito's rule.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..arrays.slots import SlotValue, magnitude, row
from ..execution.executor import Executor
from ..execution.interface import Attempt, Breakdown, ErrorEstimate, Limit, Rates, Scheme
from .tables import MARGIN, RungeKutta

_NUDGE = 1e-6  # of a scalar, to find the slope of its rate


class ScalarScheme(Scheme):
    def __init__(self, table: RungeKutta, executor: Executor) -> None:
        self.order, self.table, self.executor = table.order, table, executor
        self.plan = executor.workspace.plan
        self.scalars = self.plan.scalars
        self._forced = [scalar for scalar in self.scalars if scalar.name in executor.sources]
        self._means: list[SlotValue] = []

    def force(self, values: np.ndarray) -> None:
        for scalar in self._forced:
            values[scalar.forcing] = self.executor.sources[scalar.name](row(values, self.plan.time))

    def drifts(self, values: np.ndarray) -> list[SlotValue]:
        """Compute each scalar's drift from these values, and put it among them."""
        self.executor.run(self.plan.scalar_rates, values)
        return self.known_drifts(values)

    def move(
        self, start: np.ndarray, h: float, into: np.ndarray, drifts: list[SlotValue] | None = None
    ) -> None:
        """Take Euler's step, along the drifts at the start unless others are given."""
        for scalar, drift in zip(self.scalars, drifts or self.known_drifts(start), strict=True):
            noise = 0.0 if scalar.noise is None else row(start, scalar.noise)
            into[scalar.value] = row(start, scalar.value) + h * (drift + noise)
        into[self.plan.time] = row(start, self.plan.time) + h
        self.force(into)

    def start(self, values: np.ndarray) -> Iterator[Limit]:
        for k, scalar in enumerate(self.scalars):
            if magnitude(nudge := _NUDGE * row(values, scalar.value)):
                nudged = values.copy()
                nudged[scalar.value] += nudge
                decays = np.divide(row(values, scalar.rate) - self.drifts(nudged)[k], nudge)
                if (decay := float(np.fmax.reduce(decays, None))) > 0:
                    yield Limit(scalar.name, self.table.reach / (MARGIN * decay), "stability")

    def step(self, step: Attempt) -> None:
        start, end, h = step.start, step.end, step.h
        stage = end.copy()
        self.move(start, h, stage)
        self.executor.run(self.plan.scalar_ends, stage)
        ends = [(slot, row(start, slot), row(stage, slot)) for slot in self.plan.scalar_inputs]
        drifts = [self.known_drifts(start)]
        for time in self.table.times[1:]:
            for slot, first, last in ends:
                stage[slot] = first + time * (last - first)
            self.move(start, time * h, stage, drifts[-1])
            drifts.append(self.drifts(stage))
        self._means = [
            sum(weight * drift for weight, drift in zip(self.table.weights, own, strict=True))
            for own in zip(*drifts, strict=True)
        ]
        self.move(start, h, stage, self._means)
        for scalar in self.scalars:
            end[scalar.value] = stage[scalar.value]

    def estimate(self, step: Attempt) -> Iterator[ErrorEstimate]:
        """The greater distance from Euler's step: of this one, and of the trapezoidal rule."""
        for scalar, mean in zip(self.scalars, self._means, strict=True):
            first, last = row(step.start, scalar.rate), row(step.end, scalar.rate)
            size = magnitude(row(step.end, scalar.value))
            if not math.isfinite(size + magnitude(last)):
                raise Breakdown(scalar.name, "not finite")
            milstein = 0.0 if scalar.milstein is None else row(step.start, scalar.milstein)
            gap = max(map(magnitude, (mean - first, (last - first) / 2, milstein / math.sqrt(2))))
            yield ErrorEstimate(scalar.name, step.h * gap, size)

    def rates(self, values: np.ndarray) -> Rates:
        return {
            s.name: row(values, s.rate) + (0.0 if s.noise is None else row(values, s.noise))
            for s in self.scalars
        }

    def known_drifts(self, values: np.ndarray) -> list[SlotValue]:
        return [row(values, scalar.rate) for scalar in self.scalars]
