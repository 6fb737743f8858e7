"""One step of the whole system on one box of nodes.

Each kind of unknown has its own scheme. They go in this order:

1. Bulk fields advance from the rates at the start, and balanced fields are extrapolated in time.
2. Band fields advance, with everything else frozen at the step's midpoint.
3. Scalars advance, now that the fields are known at both ends of the step.
4. The balances are solved, and the rates at the end are computed. These serve the error
   estimates, and then the next step.

The coupling between the schemes is of second order. The exponential scheme replaces 1 and 3: it
takes bulk fields, scalars and balances through its stages together.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...plan.schemes import bulk_scheme_of
from ...symbolic.system import System
from ..arrays.slots import slot_value
from ..balance.faint_flow import least_speed
from ..balance.solve import make_balance
from ..band.scheme import BandScheme
from ..bulk.base import BulkScheme
from ..bulk.exponential import ExponentialScheme
from ..bulk.multistep import MultistepScheme
from ..control.accuracy import absolute_tolerances
from ..control.switches import TimeFunctionCheck
from ..execution.executor import Executor
from ..execution.interface import Attempt, ErrorEstimate, History, Limit, Rates, Scheme
from ..schemes.evaluation import RateEvaluation
from ..schemes.extrapolation import TimeExtrapolation
from ..schemes.scalars import ScalarScheme
from ..schemes.tables import BULK_SCHEMES, SCALAR_SCHEMES


class CoupledScheme(Scheme):
    """The schemes of all unknowns, joined into one.

    If `solves` is false, balanced fields stay as they are, and `rates` gives the residuals of their
    balances. Verification uses that.
    """

    def __init__(self, system: System, executor: Executor, history: History, solves: bool) -> None:
        self.executor = executor
        self.history = history
        self.workspace = executor.workspace
        self.plan = plan = executor.workspace.plan
        self._solves = solves
        numerics, dt = system.numerics, system.time.dt

        self.balances = [
            make_balance(balance, executor, numerics.solve_tolerance) for balance in plan.balances
        ]
        self.extrapolation = TimeExtrapolation(executor)
        self.bands = [BandScheme(band, numerics, executor) for band in plan.bands]
        self.scalars = ScalarScheme(SCALAR_SCHEMES[numerics.scalar_scheme], executor)
        evaluation = RateEvaluation(executor, self.scalars, self.balances if solves else [])
        self.fill_ghost_values = evaluation.fill_ghost_values
        self.evaluate = evaluation.evaluate

        self.bulk: BulkScheme
        self.schemes: list[Scheme] = []  # those that have work to do, in the order of a step
        bulk_scheme = bulk_scheme_of(system, plan)
        if bulk_scheme == "etdrk4":
            tolerances = absolute_tolerances(system, plan)
            self.bulk = ExponentialScheme(BULK_SCHEMES[bulk_scheme], evaluation, dt, tolerances)
            if self.extrapolation.fields:
                self.schemes.append(self.extrapolation)
            self.schemes.append(self.bulk)
            self.order = self.bulk.order
            self.needs_history = False
        else:
            self.bulk = MultistepScheme(BULK_SCHEMES[bulk_scheme], executor, history, dt)
            if plan.bulk:
                self.schemes.append(self.bulk)
            if self.extrapolation.fields:
                self.schemes.append(self.extrapolation)
            self.schemes += self.bands
            if plan.scalars:
                self.schemes.append(self.scalars)
            self.order = min((scheme.order for scheme in self.schemes), default=2)
            self.needs_history = any(scheme.needs_history for scheme in self.schemes)
        self.estimate_order = self.bulk.estimate_order
        if plan.timing.smooth_functions:
            self.schemes.append(TimeFunctionCheck(plan, dt, self.estimate_order))

        self._band_inputs: list[float] = []
        # A scheme fills the ghost values of the fields that it moves. A field that is held still
        # has no scheme, but its boundary conditions may change with time all the same.
        moved = {field.name for field in plan.bulk}
        moved |= {field.name for field in self.extrapolation.fields}
        self._schemes_fill_all_ghosts = not plan.sources and all(
            name in moved for name, boundary in plan.boundaries.items() if boundary.data
        )

    def start(self, values: np.ndarray) -> list[Limit]:
        self._band_inputs = [slot_value(values, slot) for slot in self.plan.band_inputs]
        return [limit for scheme in self.schemes for limit in scheme.start(values)]

    def step(self, attempt: Attempt) -> None:
        self.advance(attempt)
        self.conclude(attempt)

    def advance(self, attempt: Attempt) -> None:
        """Move the unknowns. A tissue then fills the given fields, before it calls `conclude`."""
        self._draw_noise(attempt.start)
        if self.bands:
            self._predict_midpoint(attempt)
        for scheme in self.schemes:
            scheme.step(attempt)

    def conclude(self, attempt: Attempt) -> None:
        """Solve the balances and compute the rates at the end of the step."""
        self.evaluate(attempt.end, ghosts_filled=self._schemes_fill_all_ghosts)
        self.extrapolation.finish(attempt)

    def estimate(self, attempt: Attempt) -> list[ErrorEstimate]:
        """Collect the estimates of all schemes.

        Each component of a vector gets the size of the largest, so that a component which happens
        to be small is not held to a stricter tolerance.
        """
        estimates = [estimate for scheme in self.schemes for estimate in scheme.estimate(attempt)]
        for components in self.plan.vectors:
            indices = [k for k, estimate in enumerate(estimates) if estimate.unknown in components]
            size = max((estimates[k].size for k in indices), default=0.0)
            if self.plan.constraints and components[0] in self.plan.constraints.fields:
                size = max(size, least_speed(self.plan.constraints, attempt.end))
            for k in indices:
                estimates[k] = estimates[k]._replace(size=size)
        return estimates

    def accept(self) -> None:
        self.workspace.keep()
        self.history.band_inputs = self._band_inputs
        for scheme in self.schemes:
            scheme.accept()

    def reject(self) -> None:
        self.workspace.undo()
        for scheme in self.schemes:
            scheme.reject()

    def rates(self, values: np.ndarray) -> Rates:
        with self._step_of_zero_length(values) as rates:
            for scheme in (*self.bands, self.scalars):
                rates |= scheme.rates(values)
        return rates

    def inspect(self, values: np.ndarray) -> list[Limit]:
        """The limits on a step from the present state. Raises Breakdown if it is ill-posed."""
        with self._step_of_zero_length(values):
            for band in self.bands:
                band.inspect(values)
        return [limit for scheme in self.schemes for limit in scheme.start(values)]

    def _predict_midpoint(self, attempt: Attempt) -> None:
        """Fill `attempt.middle` with the scalars and the reductions that the bands read.

        A reduction r, such as an integral, is extrapolated linearly from the last step:
        r_n + (w/2) (r_n - r_n-1), where w is the ratio of the steps. After a restart it stays r_n.
        """
        attempt.middle[:] = attempt.start
        self.scalars.move(attempt.start, attempt.h / 2, attempt.middle)
        if attempt.ratio:
            for slot, last in zip(self.plan.band_inputs, self.history.band_inputs, strict=False):
                attempt.middle[slot] += attempt.ratio / 2 * (slot_value(attempt.start, slot) - last)

    @contextmanager
    def _step_of_zero_length(self, values: np.ndarray) -> Iterator[Rates]:
        """Set the workspace up as within a step, which the bands need, and restore it afterwards.

        It yields the rates of the fields that are not on a band.
        """
        try:
            self.evaluate(values)
            self._draw_noise(values)
            rates = self.bulk.rates(values) | self.extrapolation.rates(values)
            if not self._solves:
                for balance in self.balances:
                    rates |= balance.residuals(values)
            yield rates
        finally:
            self.workspace.undo()

    def _draw_noise(self, values: np.ndarray) -> None:
        for field in self.plan.bulk:
            if field.noise:
                self.workspace.advance(field.noise.spectrum)
        self.executor.run(self.plan.noise, values)
