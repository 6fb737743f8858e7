"""Fields that are known only at the ends of steps: those of balances, and those that are given.

Within a step, the other unknowns see them extrapolated from their last two values. That keeps the
whole step of second order, with one solve or one exchange at its end.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..plan.balances import BalancedField
from ..plan.sharing import GivenField
from .executor import Executor
from .interface import Estimate, Rates, Scheme, Step


class Extrapolation(Scheme):
    order = 2

    def __init__(self, executor: Executor) -> None:
        self.executor, self.work = executor, executor.work
        plan = self.work.plan
        balanced = (field for group in plan.balances for field in group.fields)
        self.fields: list[BalancedField | GivenField] = [*balanced, *plan.given]
        self.slopes = {field.name: field.slope for field in self.fields if field.slope}
        self.needs_history = bool(self.slopes)

    def step(self, step: Step) -> None:
        work = self.work
        for field in self.fields:
            if work.plan.by_cell and not field.slope:
                continue  # to save room: after a rejected step the tissue fills it again
            old, new = work.advance(field.values)
            if field.slope:
                np.multiply(work[field.slope.now], step.h if step.ratio else 0.0, out=new)
                new += old
                if field.name in work.plan.boundaries:
                    self.executor.close(field.name, new, step.end)
                work[field.midpoint][:] = (old + new) / 2

    def finish(self, step: Step) -> None:
        """Note the slopes, once the end of the step is known."""
        work = self.work
        for field in self.fields:
            if field.slope:
                _, slope = work.advance(field.slope)
                slope[:] = (work[field.values.now] - work[field.values.previous]) / step.h

    def estimate(self, step: Step) -> Iterator[Estimate]:
        """These fields make no error in time. Those who read them see how they change."""
        yield from ()

    def rates(self, values: np.ndarray) -> Rates:
        """These fields have no rates. They are left as by a step of no length, for the bands."""
        for field in self.fields:
            if field.slope:
                self.work[field.midpoint][:] = self.work[field.values.now]
                self.work[field.values.previous][:] = self.work[field.values.now]
        return {}
