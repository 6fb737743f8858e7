"""Solve for the fields whose equations hold no time derivative: A u + b = 0.

If the coefficients of A are uniform, a transform inverts it. If not, an iteration starts from the
last solution.
"""

from __future__ import annotations

from functools import lru_cache, partial

import numpy as np

from ...plan.balances import BalancePlan
from ..arrays.blocks import multiplied
from ..execution.executor import Executor
from ..execution.interface import Breakdown, Cause, Rates
from .iteration import Iteration
from .preconditioner import Preconditioner, coefficients_of

# A net source below this share of the source's mean magnitude is put down to the grid, as that of
# a smooth formula whose exact integral is zero. Below the second share of its terms it is rounding.
NET_SOURCE, _ROUNDING = 1e-3, 1e-10
# An iteration also rounds in A u. This share of A's greatest entry times |u| joins those terms,
# which with _ROUNDING allows 1e-14 of that product, or some 50 roundings.
_MAGNIFIED = 1e-4


class Balance:
    """One group of fields."""

    def __init__(self, plan: BalancePlan, executor: Executor, tolerance: float) -> None:
        self.plan, self.executor, self.workspace = plan, executor, executor.workspace
        self.transforms = [self.workspace.transforms_for(field.signs) for field in plan.fields]
        self.iteration = None if plan.direct else Iteration(plan, executor, tolerance)
        self.has_free_mean = False
        self._preconditioner = lru_cache(maxsize=4)(
            partial(Preconditioner, plan, waves=self.transforms)
        )

    @property
    def iterations(self) -> int:
        return self.iteration.count if self.iteration else 0

    def solve(self, values: np.ndarray) -> None:
        """A solution that is already within the tolerance is left as it is, bit for bit."""
        workspace, source = self.workspace, self._source(values)
        coefficients = coefficients_of(self.plan, values, self.transforms[0].nodes)
        if not (np.isfinite(source).all() and np.isfinite(coefficients).all()):
            raise self._breakdown("not finite")
        inverted = self._preconditioner(coefficients)
        if inverted.singular:
            raise self._breakdown("singular")
        if self.iteration:
            residual = self.iteration.solve(source, inverted, values)
            sums = residual.reshape(len(source), -1).sum(axis=1)
        else:
            solution, sums = -multiplied(inverted.inverse, source), source[:, 0]
            for field, waves, spectrum in zip(
                self.plan.fields, self.transforms, solution, strict=True
            ):
                waves.inverse(spectrum, workspace[field.values.now])
        self.has_free_mean = inverted.has_free_mean
        if self.has_free_mean:
            self._check_net_source(inverted, sums, source, values)
        for field in self.plan.fields:
            self.executor.close(field.name, workspace[field.values.now], values)

    def residuals(self, values: np.ndarray) -> Rates:
        """A u + b for the fields as they are."""
        workspace, fields, source = self.workspace, self.plan.fields, self._source(values)
        arrays = np.zeros((len(fields), workspace.layout.size))
        if self.iteration:
            arrays.flat[:] = self.iteration.residual(source, values)
        else:
            spectra = np.zeros_like(source)
            for field, waves, spectrum in zip(fields, self.transforms, spectra, strict=True):
                waves.forward(workspace[field.values.now], spectrum)
            coefficients = coefficients_of(self.plan, values, self.transforms[0].nodes)
            source += multiplied(self._preconditioner(coefficients).matrices, spectra)
            for waves, spectrum, array in zip(self.transforms, source, arrays, strict=True):
                waves.inverse(spectrum, array)
        return {
            f.name: workspace.layout.view(array) for f, array in zip(fields, arrays, strict=True)
        }

    def _source(self, values: np.ndarray) -> np.ndarray:
        workspace = self.workspace
        for field in self.plan.fields if workspace.plan.walls else ():
            workspace[field.trial] = np.zeros(workspace.layout.size)
            self.executor.close(field.name, workspace[field.trial], values)
        self.executor.run(self.plan.source, values)
        return np.array([workspace[field.source] for field in self.plan.fields])

    def _check_net_source(
        self, inverted: Preconditioner, sums: np.ndarray, source: np.ndarray, values: np.ndarray
    ) -> None:
        """`sums` has the sum of each equation's residual over the nodes."""
        workspace, fields = self.workspace, self.plan.fields
        nets = np.abs(inverted.lost @ sums)
        turnovers = np.array([values.item(field.turnover) for field in fields])
        if self.iteration:
            sizes = [np.abs(workspace.view(field.values.now)).sum() for field in fields]
            turnovers += _MAGNIFIED * inverted.greatest @ sizes
        for k in np.flatnonzero(nets > _ROUNDING * turnovers):
            self.transforms[k].inverse(source[k], array := np.zeros(workspace.layout.size))
            if nets[k] > NET_SOURCE * np.abs(array).sum():
                raise Breakdown(fields[k].name, "net source")

    def _breakdown(self, cause: Cause) -> Breakdown:
        return Breakdown(self.plan.fields[0].name, cause)
