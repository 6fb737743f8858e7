"""Solve for the fields whose equations have no time derivative: A u + b = 0.

If the coefficients of A are uniform, the solution is u = -A^-1 b for each Fourier mode. If not, an
iteration improves on the values that the fields have, which come from the last solutions.
"""

from __future__ import annotations

import math
from functools import lru_cache, partial

import numpy as np

from ...plan.balances import BalancePlan
from ..arrays.blocks import multiplied
from ..execution.executor import Executor
from ..execution.interface import Breakdown, Cause, Rates
from .iteration import Iteration
from .preconditioner import Preconditioner, coefficients_of

# Where the mean of a field is free, there is a solution only if b adds up to zero. A net source
# below this fraction of sum(|b|) is put down to the grid, as for a smooth formula whose exact
# integral is zero.
NET_SOURCE = 1e-3
# A net source below this fraction of the summed magnitudes of the terms in b is rounding.
_ROUNDING = 1e-10
# An iteration also rounds in A u. So this fraction of A's greatest entry times |u| is added to
# those terms. With _ROUNDING that allows 1e-14 of the product, or some 50 roundings.
_OPERATOR_ROUNDING = 1e-4


class Balance:
    """Solves one group of balanced fields, which depend on each other.

    `has_free_mean` says that the last solve found a solution only up to a constant.
    """

    def __init__(self, plan: BalancePlan, executor: Executor, tolerance: float) -> None:
        self.plan, self.executor, self.workspace = plan, executor, executor.workspace
        self.transforms = [self.workspace.transforms_for(field.signs) for field in plan.fields]
        self.iteration = None if plan.direct else Iteration(plan, executor, tolerance)
        self.has_free_mean = False
        self._preconditioner = lru_cache(maxsize=4)(
            partial(Preconditioner, plan, transforms=self.transforms)
        )

    @property
    def iterations(self) -> int:
        return self.iteration.count if self.iteration else 0

    def solve(self, values: np.ndarray) -> None:
        """Solve for the fields. If they already meet the tolerance, an iteration changes no bit."""
        workspace = self.workspace
        source = self._source(values)
        coefficients = coefficients_of(self.plan, values, self.transforms[0].nodes)
        if not (np.isfinite(source).all() and all(math.isfinite(c.value) for c in coefficients)):
            raise self._breakdown("not finite")
        preconditioner = self._preconditioner(coefficients)
        if preconditioner.singular:
            raise self._breakdown("singular")
        if self.iteration:
            residual = self.iteration.solve(source, preconditioner, values)
            sums = residual.reshape(len(source), -1).sum(axis=1)
        else:
            solution = -multiplied(preconditioner.inverse, source)
            sums = source[:, 0]
            for field, transform, spectrum in zip(
                self.plan.fields, self.transforms, solution, strict=True
            ):
                transform.inverse(spectrum, workspace[field.values.now])
        self.has_free_mean = preconditioner.has_free_mean
        if self.has_free_mean:
            self._check_net_source(preconditioner, sums, source, values)
        for field in self.plan.fields:
            self.executor.fill_ghost_values(field.name, workspace[field.values.now], values)

    def residuals(self, values: np.ndarray) -> Rates:
        """A u + b for the fields as they are."""
        workspace, fields = self.workspace, self.plan.fields
        source = self._source(values)
        arrays = np.zeros((len(fields), workspace.layout.size))
        if self.iteration:
            arrays.flat[:] = self.iteration.residual(source, values)
        else:
            spectra = np.zeros_like(source)
            for field, transform, spectrum in zip(fields, self.transforms, spectra, strict=True):
                transform.forward(workspace[field.values.now], spectrum)
            coefficients = coefficients_of(self.plan, values, self.transforms[0].nodes)
            source += multiplied(self._preconditioner(coefficients).matrices, spectra)
            for transform, spectrum, array in zip(self.transforms, source, arrays, strict=True):
                transform.inverse(spectrum, array)
        return {
            field.name: workspace.layout.view(array)
            for field, array in zip(fields, arrays, strict=True)
        }

    def _source(self, values: np.ndarray) -> np.ndarray:
        """The spectra of b, which is the left side of the equations at u = 0."""
        workspace = self.workspace
        if workspace.plan.walls:  # boundary conditions enter b through the ghost values of u = 0
            for field in self.plan.fields:
                workspace[field.trial] = np.zeros(workspace.layout.size)
                self.executor.fill_ghost_values(field.name, workspace[field.trial], values)
        self.executor.run(self.plan.source, values)
        return np.array([workspace[field.source] for field in self.plan.fields])

    def _check_net_source(
        self,
        preconditioner: Preconditioner,
        sums: np.ndarray,
        source: np.ndarray,
        values: np.ndarray,
    ) -> None:
        """Raise Breakdown if a net source leaves the equations with no solution.

        `sums` has the sum of each equation's residual over the nodes.
        """
        workspace, fields = self.workspace, self.plan.fields
        net_sources = np.abs(preconditioner.unbalanced @ sums)
        term_sizes = np.array([values.item(field.term_sizes) for field in fields])
        if self.iteration:
            sizes = [np.abs(workspace.view(field.values.now)).sum() for field in fields]
            term_sizes += _OPERATOR_ROUNDING * preconditioner.greatest_entries @ sizes
        for k in np.flatnonzero(net_sources > _ROUNDING * term_sizes):
            array = np.zeros(workspace.layout.size)
            self.transforms[k].inverse(source[k], array)
            if net_sources[k] > NET_SOURCE * np.abs(array).sum():
                raise Breakdown(fields[k].name, "net source")

    def _breakdown(self, cause: Cause) -> Breakdown:
        return Breakdown(self.plan.fields[0].name, cause)
