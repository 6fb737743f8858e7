"""Solve for the fields whose equations have no time derivative.

A linear balance is A u + b = 0. If the coefficients of A are uniform, the solution is u = -A^-1 b
for each Fourier mode. If not, an iteration improves on the values that the fields have, which come
from the last solutions. So does Newton's method, if the balance is not linear.
"""

from __future__ import annotations

import numpy as np

from ...plan.balances import BalancePlan
from ..arrays.blocks import multiplied
from ..execution.executor import Executor
from ..execution.interface import Breakdown
from .base import NET_SOURCE, ROUNDING, Balance
from .coefficients import coefficients_of
from .iterated import IteratedBalance
from .newton import NewtonBalance


def make_balance(plan: BalancePlan, executor: Executor, tolerance: float) -> Balance:
    if plan.direct:
        return DirectBalance(plan, executor)
    kind = IteratedBalance if plan.linear else NewtonBalance
    return kind(plan, executor, tolerance)


class DirectBalance(Balance):
    """A linear balance with uniform coefficients. Its source is a spectrum for each field."""

    def _solve(self, values: np.ndarray) -> None:
        source = self.source(values)
        operator = self.uniform_operator(source, values)
        if operator.singular:
            raise self._breakdown("singular")
        solution = -multiplied(operator.inverse, source)
        for field, transform, spectrum in zip(
            self.plan.fields, self.transforms, solution, strict=True
        ):
            transform.inverse(spectrum, self.workspace[field.values.now])
        self.has_free_mean = operator.has_free_mean
        if self.has_free_mean:
            net_sources = np.abs(operator.unbalanced @ source[:, 0])
            for k in np.flatnonzero(net_sources > ROUNDING * self._term_sizes(values)):
                if net_sources[k] > NET_SOURCE * np.abs(self._at_nodes(source)[k]).sum():
                    raise Breakdown(self.plan.fields[k].name, "net source")

    def _residuals(self, values: np.ndarray) -> np.ndarray:
        source = self.source(values)
        spectra = np.zeros_like(source)
        for field, transform, spectrum in zip(
            self.plan.fields, self.transforms, spectra, strict=True
        ):
            transform.forward(self.workspace[field.values.now], spectrum)
        matrices = self._uniform(
            coefficients_of(self.plan, values, self.transforms[0].nodes)
        ).matrices
        return self._at_nodes(source + multiplied(matrices, spectra))

    def _at_nodes(self, spectra: np.ndarray) -> np.ndarray:
        arrays = np.zeros((len(spectra), self.workspace.layout.size))
        for transform, spectrum, array in zip(self.transforms, spectra, arrays, strict=True):
            transform.inverse(spectrum, array)
        return arrays
