"""What the ways to solve a balance have in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import lru_cache, partial

import numpy as np

from ...plan.balances import BalancePlan
from ..execution.executor import Executor
from ..execution.interface import Breakdown, Cause, Rates
from .coefficients import coefficients_of
from .preconditioner import Preconditioner

# Where the mean of a field is free, there is a solution only if b adds up to zero. A net source
# below this fraction of sum(|b|) is put down to the grid, as for a smooth formula whose exact
# integral is zero.
NET_SOURCE = 1e-3
# A net source below this fraction of the summed magnitudes of the terms in b is rounding.
ROUNDING = 1e-10


class Balance(ABC):
    """Solves one group of balanced fields, which depend on each other.

    Attributes:
        has_free_mean: Whether the last solve found a solution only up to a constant, or the like.
        is_solved: Set it to skip the next solve, which might change the fields' last bits.
        iterations: How often A has been applied.
    """

    def __init__(self, plan: BalancePlan, executor: Executor) -> None:
        self.plan, self.executor, self.workspace = plan, executor, executor.workspace
        self.transforms = [self.workspace.transforms_for(field.signs) for field in plan.fields]
        self.has_free_mean = False
        self.is_solved = False
        self._last: tuple[Preconditioner, np.ndarray] | None = None  # A, and the terms' sizes
        is_forced = any(field.name in executor.sources for field in plan.fields)
        self.formulas = None if is_forced else plan.formulas
        self._uniform = lru_cache(maxsize=4)(
            partial(Preconditioner, plan, transforms=self.transforms)
        )

    @property
    def iterations(self) -> int:
        return 0

    def solve(self, values: np.ndarray) -> None:
        """Solve for the fields, unless they are known to be solved."""
        if self.is_solved:
            self.is_solved = False
        elif self.formulas:
            self.executor.run(self.formulas, values)
            for field in self.plan.fields:
                if not math.isfinite(
                    sum(self.workspace.extremes(self.workspace[field.values.now]))
                ):
                    raise Breakdown(field.name, "not finite")
        else:
            self._solve(values)
        self._fill_ghost_values(values)

    def residuals(self, values: np.ndarray) -> Rates:
        """What is left of each equation, for the fields as they are."""
        arrays = zip(self.plan.fields, self._residuals(values), strict=True)
        return {field.name: self.workspace.layout.view(array) for field, array in arrays}

    def source(self, values: np.ndarray) -> np.ndarray:
        """Compute b and the coefficients of A. Returns b, with a row for each field."""
        workspace = self.workspace
        if workspace.plan.walls:  # boundary conditions enter b through the ghost values of u = 0
            for field in self.plan.fields:
                workspace[field.trial] = np.zeros(workspace.layout.size)
                self.executor.fill_ghost_values(field.name, workspace[field.trial], values)
        self.executor.run(self.plan.source, values)
        return np.array([workspace[field.source] for field in self.plan.fields])

    def uniform_operator(self, source: np.ndarray, values: np.ndarray) -> Preconditioner:
        """A with uniform coefficients. Raises Breakdown if they or the source are not finite."""
        coefficients = coefficients_of(self.plan, values, self.transforms[0].nodes)
        if not (np.isfinite(source).all() and all(math.isfinite(c.value) for c in coefficients)):
            raise self._breakdown("not finite")
        self._last = self._uniform(coefficients), self._term_sizes(values)
        return self._last[0]

    def uncertainty(self, name: str) -> float:
        """The range below which a field cannot be told from a uniform one, if it is solved here."""
        rows = [k for k, field in enumerate(self.plan.fields) if field.name == name]
        return float(self._uncertainties()[rows[0]]) if rows else 0.0

    def error_by_resonance(self, values: np.ndarray) -> float:
        """Estimate the relative error that the grid causes near a resonance of the balance."""
        return 0.0

    def _uncertainties(self) -> np.ndarray:
        """What the rounding of the source, and of the terms in it, makes of each field."""
        if self._last is None:
            return np.zeros(len(self.plan.fields))
        operator, term_sizes = self._last
        sources = [np.abs(self.workspace[field.source]).max() for field in self.plan.fields]
        responses = np.abs(operator.inverse).max(axis=2) @ (sources + term_sizes)
        return np.asarray(ROUNDING * responses / self.transforms[0].nodes)

    @abstractmethod
    def _solve(self, values: np.ndarray) -> None: ...

    @abstractmethod
    def _residuals(self, values: np.ndarray) -> np.ndarray: ...

    def _fill_ghost_values(self, values: np.ndarray) -> None:
        for field in self.plan.fields:
            self.executor.fill_ghost_values(field.name, self.workspace[field.values.now], values)

    def _term_sizes(self, values: np.ndarray) -> np.ndarray:
        return np.array([values.item(field.term_sizes) for field in self.plan.fields])

    def _breakdown(self, cause: Cause) -> Breakdown:
        return Breakdown(self.plan.fields[0].name, cause)
