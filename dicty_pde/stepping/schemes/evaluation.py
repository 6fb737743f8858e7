"""Compute all that follows from the unknowns at one instant: balances, rates and reductions."""

from __future__ import annotations

import numpy as np

from ..balance.base import Balance
from ..execution.executor import Executor
from .scalars import ScalarScheme


class RateEvaluation:
    """Evaluates the right-hand sides of all equations, after solving the given `balances`."""

    def __init__(self, executor: Executor, scalars: ScalarScheme, balances: list[Balance]) -> None:
        self.executor, self.scalars, self.balances = executor, scalars, balances
        self.workspace, self.plan = executor.workspace, executor.workspace.plan

    def fill_ghost_values(self, values: np.ndarray) -> None:
        """Fill every bulk field's ghost values, which jump when a boundary condition does."""
        self.executor.boundaries.fill_sources(values)
        if not self.plan.walls:
            return
        for name, field in self.plan.fields.items():
            if name in self.plan.boundaries:
                self.executor.fill_ghost_values(name, self.workspace[field.now], values)

    def evaluate(self, values: np.ndarray, *, ghosts_filled: bool = False) -> None:
        """Solve the balances, and compute the drifts and reductions of the present state.

        A drift is a rate without its noise. `ghosts_filled` says that the ghost values are up to
        date.
        """
        if not ghosts_filled:
            self.fill_ghost_values(values)
        self.scalars.force(values)
        for balance in self.balances:
            balance.solve(values)
        self.executor.run(self.plan.rates, values)
        self.scalars.drifts(values)
