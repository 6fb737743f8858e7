"""Extrapolate the fields that are known only at the ends of steps: balanced and given fields.

Within a step, the other unknowns see such a field as

    u(t_n + s) = u_n + s (u_n - u_n-1)/h_last,

or as constant after a restart. That keeps the whole step of second order, with only one solve or
one exchange between cells, at its end.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...plan.balances import BalancedField
from ...plan.exchange import GivenField
from ..execution.executor import Executor
from ..execution.interface import Attempt, ErrorEstimate, Rates, Scheme


class TimeExtrapolation(Scheme):
    order = 2

    def __init__(self, executor: Executor) -> None:
        self.executor, self.workspace = executor, executor.workspace
        plan = self.workspace.plan
        balanced = (field for group in plan.balances for field in group.fields)
        self.fields: list[BalancedField | GivenField] = [*balanced, *plan.given]
        self.quotients = {field.name: field.quotient for field in self.fields if field.quotient}
        self.needs_history = bool(self.quotients)

    def step(self, step: Attempt) -> None:
        workspace = self.workspace
        for field in self.fields:
            if workspace.plan.by_cell and not field.quotient:
                continue  # to save room: after a rejected step the tissue fills it again
            old, new = workspace.advance(field.values)
            if field.quotient:
                np.multiply(workspace[field.quotient.now], step.h if step.ratio else 0.0, out=new)
                new += old
                if field.name in workspace.plan.boundaries:
                    self.executor.fill_ghost_values(field.name, new, step.end)
                workspace[field.midpoint][:] = (old + new) / 2

    def finish(self, step: Attempt) -> None:
        """Store the difference quotients (u_n+1 - u_n)/h, once the true end values are known."""
        workspace = self.workspace
        for field in self.fields:
            if field.quotient:
                _, quotient = workspace.advance(field.quotient)
                quotient[:] = (
                    workspace[field.values.now] - workspace[field.values.previous]
                ) / step.h

    def estimate(self, step: Attempt) -> Iterator[ErrorEstimate]:
        """Give no estimate. Any error shows in those of the unknowns that read these fields."""
        yield from ()

    def rates(self, values: np.ndarray) -> Rates:
        """These fields have no rates. Set their previous and midpoint values to the present ones.

        The rates of band fields read those two, which only a step would otherwise fill.
        """
        for field in self.fields:
            if field.quotient:
                self.workspace[field.midpoint][:] = self.workspace[field.values.now]
                self.workspace[field.values.previous][:] = self.workspace[field.values.now]
        return {}
