"""Find all that follows from the unknowns at one instant."""

from __future__ import annotations

import numpy as np

from ..balance.solve import Balance
from ..execution.executor import Executor
from .scalars import ScalarScheme


class RateEvaluation:
    """The `balances` are those to solve."""

    def __init__(self, executor: Executor, scalars: ScalarScheme, balances: list[Balance]) -> None:
        self.executor, self.scalars, self.balances = executor, scalars, balances
        self.workspace, self.plan = executor.workspace, executor.workspace.plan

    def close(self, values: np.ndarray) -> None:
        """Give every bulk field its mirror images, which jump when a condition does."""
        for name, field in self.plan.fields.items() if self.plan.walls else ():
            if name in self.plan.boundaries:
                self.executor.close(name, self.workspace[field.now], values)

    def evaluate(self, values: np.ndarray, *, closed: bool = False) -> None:
        """Solve the balances, and compute the drifts and reductions of the present state."""
        if not closed:
            self.close(values)
        self.scalars.force(values)
        for balance in self.balances:
            balance.solve(values)
        self.executor.run(self.plan.rates, values)
        self.scalars.drifts(values)
