"""One step of the whole system on one box of nodes.

Bulk fields go first, from the rates at the start, and balanced fields are extrapolated. Band fields
follow, with all else frozen at the midpoint, and scalars last, when both ends are known. Each part
is second order in its coupling. The balances are then solved. The rates at the end serve the error
estimates, and then the next step.

The exponential scheme instead takes bulk fields, scalars and balances through its stages together.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...plan.schemes import bulk_scheme_of
from ...symbolic.system import System
from ..arrays.slots import row
from ..balance.solve import Balance
from ..band.scheme import BandScheme
from ..bulk.base import BulkScheme
from ..bulk.exponential import ExponentialScheme
from ..bulk.multistep import MultistepScheme
from ..control.accuracy import absolute_tolerances
from ..control.switches import SignalScheme
from ..execution.executor import Executor
from ..execution.interface import Attempt, ErrorEstimate, History, Limit, Rates, Scheme
from ..schemes.evaluation import RateEvaluation
from ..schemes.extrapolation import TimeExtrapolation
from ..schemes.scalars import ScalarScheme
from ..schemes.tables import BULK_SCHEMES, SCALAR_SCHEMES


class CoupledScheme(Scheme):
    """Unless it `solves`, balanced fields stay as they are, and their rates are the residuals."""

    def __init__(self, system: System, executor: Executor, history: History, solves: bool) -> None:
        self.executor, self.history, self.workspace = executor, history, executor.workspace
        self.plan = plan = executor.workspace.plan
        numerics, dt = system.numerics, system.time.dt
        self.balances = [Balance(one, executor, numerics.solve_tolerance) for one in plan.balances]
        self.extrapolation, self._solves = TimeExtrapolation(executor), solves
        self.bands = [BandScheme(band, numerics, executor) for band in plan.bands]
        self.scalars = ScalarScheme(SCALAR_SCHEMES[numerics.scalar_scheme], executor)
        evaluation = RateEvaluation(executor, self.scalars, self.balances if solves else [])
        self.close, self.evaluate = evaluation.close, evaluation.evaluate
        solved = [self.extrapolation] * bool(self.extrapolation.fields)
        self.bulk: BulkScheme
        self.parts: list[Scheme]
        if (name := bulk_scheme_of(system, plan)) == "etdrk4":
            self.bulk = ExponentialScheme(
                BULK_SCHEMES[name], evaluation, dt, absolute_tolerances(system, plan)
            )
            self.parts = [*solved, self.bulk]
            self.order, self.needs_history = self.bulk.order, False
        else:
            self.bulk = MultistepScheme(BULK_SCHEMES[name], executor, history, dt)
            scalars = [self.scalars] * bool(plan.scalars)
            self.parts = [*[self.bulk] * bool(plan.bulk), *solved, *self.bands, *scalars]
            self.order = min((part.order for part in self.parts), default=2)
            self.needs_history = any(part.needs_history for part in self.parts)
        self.estimate_order = self.bulk.estimate_order
        if plan.timing.signals:
            self.parts.append(SignalScheme(plan, dt, self.estimate_order))
        self._band_inputs: list[float] = []
        moving = {one.name for one in plan.bulk} | {one.name for one in self.extrapolation.fields}
        self._held = [n for n, own in plan.boundaries.items() if own.conditions and n not in moving]

    def start(self, values: np.ndarray) -> list[Limit]:
        self._band_inputs = [row(values, slot) for slot in self.plan.band_inputs]
        return [limit for part in self.parts for limit in part.start(values)]

    def step(self, step: Attempt) -> None:
        self.advance(step)
        self.conclude(step)

    def advance(self, step: Attempt) -> None:
        """Move the unknowns. In a tissue, the given fields are filled before `conclude`."""
        self._draw_noise(step.start)
        if self.bands:
            step.middle[:] = step.start
            self.scalars.move(step.start, step.h / 2, step.middle)
            inputs = zip(self.plan.band_inputs, self.history.band_inputs, strict=False)
            for slot, last in inputs if step.ratio else ():
                step.middle[slot] += step.ratio / 2 * (row(step.start, slot) - last)
        for part in self.parts:
            part.step(step)

    def conclude(self, step: Attempt) -> None:
        self.evaluate(step.end, closed=not self._held)
        self.extrapolation.finish(step)

    def estimate(self, step: Attempt) -> list[ErrorEstimate]:
        """The components of a vector share one size, so that its direction does not matter."""
        estimates = [estimate for part in self.parts for estimate in part.estimate(step)]
        for names in self.plan.vectors:
            size = max((one.size for one in estimates if one.unknown in names), default=0.0)
            estimates = [
                one._replace(size=size) if one.unknown in names else one for one in estimates
            ]
        return estimates

    def accept(self) -> None:
        self.workspace.keep()
        self.history.band_inputs = self._band_inputs
        for part in self.parts:
            part.accept()

    def reject(self) -> None:
        self.workspace.undo()
        for part in self.parts:
            part.reject()

    def rates(self, values: np.ndarray) -> Rates:
        with self._looking(values) as rates:
            for part in (*self.bands, self.scalars):
                rates |= part.rates(values)
        return rates

    def inspect(self, values: np.ndarray) -> list[Limit]:
        """The limits on a step from the present state. Raises Breakdown if it is ill-posed."""
        with self._looking(values):
            for band in self.bands:
                band.inspect(values)
        return [limit for part in self.parts for limit in part.start(values)]

    @contextmanager
    def _looking(self, values: np.ndarray) -> Iterator[Rates]:
        """Set up a step of no length, and take it back. Gives the rates of the bulk fields."""
        try:
            self.evaluate(values)
            self._draw_noise(values)
            rates = self.bulk.rates(values) | self.extrapolation.rates(values)
            for balance in () if self._solves else self.balances:
                rates |= balance.residuals(values)
            yield rates
        finally:
            self.workspace.undo()

    def _draw_noise(self, values: np.ndarray) -> None:
        for field in self.plan.bulk:
            if field.noise:
                self.workspace.advance(field.noise.spectrum)
        self.executor.run(self.plan.noise, values)
