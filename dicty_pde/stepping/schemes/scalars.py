"""The explicit Runge-Kutta step of the scalars, on floats or on arrays over a population's cells.

A scalar obeys s' = f + n, where f is its drift and n its noise. With the times c_i and the weights
b_i of the scheme's table, a step is

    k_i = f(t + c_i h, s + c_i h (k_i-1 + n)),     s_new = s + h (sum(b_i k_i) + n).

The noise is evaluated at the start and kept through the stages, which is Ito's rule. Reductions of
the fields are interpolated linearly between the two ends of the step.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..arrays.slots import SlotValue, magnitude, slot_value
from ..execution.executor import Executor
from ..execution.interface import Attempt, Breakdown, ErrorEstimate, Limit, Rates, Scheme
from .tables import MARGIN, RungeKutta

_PERTURBATION = 1e-6  # the relative change of a scalar in the finite difference for df/ds


class ScalarScheme(Scheme):
    def __init__(self, table: RungeKutta, executor: Executor) -> None:
        self.table, self.executor = table, executor
        self.order = table.order
        self.plan = executor.workspace.plan
        self.scalars = self.plan.scalars
        self._forced = [scalar for scalar in self.scalars if scalar.name in executor.sources]
        self._mean_drifts: list[SlotValue] = []

    def force(self, values: np.ndarray) -> None:
        """Store in `values` the source terms that a manufactured solution adds to the scalars."""
        for scalar in self._forced:
            values[scalar.forcing] = self.executor.sources[scalar.name](
                slot_value(values, self.plan.time)
            )

    def drifts(self, values: np.ndarray) -> list[SlotValue]:
        """Compute each scalar's drift from `values`, and store it there too."""
        self.executor.run(self.plan.scalar_rates, values)
        return self.known_drifts(values)

    def move(
        self, start: np.ndarray, h: float, into: np.ndarray, drifts: list[SlotValue] | None = None
    ) -> None:
        """Write Euler's step from `start` to the vector `into`, with the time at its end.

        It uses the drifts at the start, unless other `drifts` are given.
        """
        for scalar, drift in zip(self.scalars, drifts or self.known_drifts(start), strict=True):
            noise = 0.0 if scalar.noise is None else slot_value(start, scalar.noise)
            into[scalar.value] = slot_value(start, scalar.value) + h * (drift + noise)
        into[self.plan.time] = slot_value(start, self.plan.time) + h
        self.force(into)

    def start(self, values: np.ndarray) -> Iterator[Limit]:
        """Limit the step by each scalar's decay rate A = -df/ds, from a finite difference."""
        for k, scalar in enumerate(self.scalars):
            change = _PERTURBATION * slot_value(values, scalar.value)
            if not magnitude(change):
                continue
            perturbed = values.copy()
            perturbed[scalar.value] += change
            decays = np.divide(slot_value(values, scalar.rate) - self.drifts(perturbed)[k], change)
            decay = float(np.fmax.reduce(decays, None))  # the greatest of all cells, NaN aside
            if decay > 0:
                yield Limit(scalar.name, self.table.real_limit / (MARGIN * decay), "stability")

    def step(self, step: Attempt) -> None:
        start, end, h = step.start, step.end, step.h
        stage = end.copy()
        self.move(start, h, stage)
        self.executor.run(self.plan.scalar_ends, stage)
        drifts = [self.known_drifts(start)]
        if self.plan.uptakes:
            start = start.copy()
            for integral, of_rate, of_quotient, _ in self.plan.uptakes:  # see plan/uptake.py
                lacking = stage[of_quotient] - (start[of_rate] + stage[of_rate]) / 2
                start[integral] += lacking
                stage[integral] += lacking
            drifts = [self.drifts(start)]
        ends = [
            (slot, slot_value(start, slot), slot_value(stage, slot))
            for slot in self.plan.scalar_inputs
        ]
        for time in self.table.times[1:]:
            for slot, first, last in ends:
                stage[slot] = first + time * (last - first)
            self.move(start, time * h, stage, drifts[-1])
            drifts.append(self.drifts(stage))
        self._mean_drifts = [
            sum(weight * drift for weight, drift in zip(self.table.weights, stages, strict=True))
            for stages in zip(*drifts, strict=True)
        ]
        self.move(start, h, stage, self._mean_drifts)
        for scalar in self.scalars:
            end[scalar.value] = stage[scalar.value]

    def estimate(self, step: Attempt) -> Iterator[ErrorEstimate]:
        """Estimate the error of Euler's step as the greatest of three.

        They are its distance h |mean drift - f_n| from this step, its distance h |f_n+1 - f_n|/2
        from the trapezoidal rule, and the Milstein term h |g dg/ds|/sqrt(2) of a noise g.
        """
        for scalar, mean in zip(self.scalars, self._mean_drifts, strict=True):
            first, last = slot_value(step.start, scalar.rate), slot_value(step.end, scalar.rate)
            size = magnitude(slot_value(step.end, scalar.value))
            if not math.isfinite(size + magnitude(last)):
                raise Breakdown(scalar.name, "not finite")
            milstein = 0.0 if scalar.milstein is None else slot_value(step.start, scalar.milstein)
            gap = max(map(magnitude, (mean - first, (last - first) / 2, milstein / math.sqrt(2))))
            yield ErrorEstimate(scalar.name, step.h * gap, size)

    def rates(self, values: np.ndarray) -> Rates:
        rates: Rates = {}
        for scalar in self.scalars:
            noise = 0.0 if scalar.noise is None else slot_value(values, scalar.noise)
            rates[scalar.name] = slot_value(values, scalar.rate) + noise
        return rates

    def known_drifts(self, values: np.ndarray) -> list[SlotValue]:
        """Read the drifts that are already among these values."""
        return [slot_value(values, scalar.rate) for scalar in self.scalars]
