"""Solve a linear balance by improving on the values that its fields have."""

from __future__ import annotations

import numpy as np

from ...plan.balances import BalancePlan
from ..execution.executor import Executor
from ..execution.interface import Breakdown
from .base import NET_SOURCE, ROUNDING, Balance
from .coefficients import changes_sign
from .faint_flow import tightening
from .free_modes import component
from .iteration import Iteration
from .operator import BalanceOperator

# An iteration also rounds in A u. So this fraction of A's greatest entry times |u| is added to
# those terms. With ROUNDING that allows 1e-14 of the product, or some 50 roundings.
_OPERATOR_ROUNDING = 1e-4
_SAFETY = 100  # by which the error of an iteration may exceed its tolerance


class IteratedBalance(Balance):
    """A balance that needs an iteration. Its source is one vector, as for `BalanceOperator`."""

    def __init__(self, plan: BalancePlan, executor: Executor, tolerance: float) -> None:
        super().__init__(plan, executor)
        self.tolerance = tolerance
        self.operator = BalanceOperator(plan, executor)
        self.iteration = Iteration(self.operator)

    @property
    def iterations(self) -> int:
        return self.operator.count

    def source(self, values: np.ndarray) -> np.ndarray:
        self.operator.values = values
        return super().source(values).ravel()

    def fields(self) -> np.ndarray:
        return np.ravel([self.workspace[field.values.now] for field in self.plan.fields])

    def _put(self, vector: np.ndarray) -> None:
        for field, array in zip(self.plan.fields, vector.reshape(self.operator.shape), strict=True):
            self.workspace.view(field.values.now)[...] = self.workspace.layout.view(array)

    def is_elliptic(self, values: np.ndarray) -> bool:
        """Whether the coefficient of each field's highest derivatives keeps one sign."""
        return not changes_sign(self.plan, values)

    def _solve(self, values: np.ndarray) -> None:
        tolerance, constraints = self.tolerance, self.workspace.plan.constraints
        if constraints and self.plan.fields[0].name in constraints.pressures:
            tolerance *= tightening(constraints, values)
        source, start = self.source(values), self.fields()
        uniform = self.uniform_operator(source, values)
        if not self.is_elliptic(values):
            raise self._breakdown("changes sign")
        solution, residual = self.iteration.solve(source, start, uniform, tolerance)
        if solution is not start:
            self._put(solution)
        self.check_net_source(residual, source, values)

    def _uncertainties(self) -> np.ndarray:
        sizes = self.iteration.at_least(self.operator.spreads(self.fields()), 1.0)
        return np.maximum(_SAFETY * self.tolerance * sizes, super()._uncertainties())

    def error_by_resonance(self, values: np.ndarray) -> float:
        """A growth c resonates with a mode that diffusion damps at nearly that rate.

        The grid changes that rate by about the fraction (k h)^2/12. The solution changes by that
        times c over their difference, which one step of inverse iteration finds.
        """
        operator, fields = self.operator, self.fields()
        uniform = self.uniform_operator(self.source(values), values)
        growth, diffusion = uniform.growth
        fields = np.ravel(fields.reshape(operator.shape) * operator.interior)
        if not (growth and fields.any()):
            return 0.0
        try:
            response, _ = self.iteration.solve(fields, np.zeros_like(fields), uniform, 1e-3)
        except Breakdown:
            return 1.0
        amplification = growth * np.abs(operator.magnitudes(response)).max() / np.abs(fields).max()
        return float(amplification * growth / diffusion / 12)

    def _residuals(self, values: np.ndarray) -> np.ndarray:
        residual = self.source(values)
        if self.plan.linear:
            residual += self.operator(self.fields())
        return residual.reshape(self.operator.shape)

    def check_net_source(
        self, residual: np.ndarray, source: np.ndarray | None, values: np.ndarray
    ) -> None:
        """Raise Breakdown if a net source leaves the equations with no solution.

        It is compared with the `source` b, or with the terms of a balance that is not linear.
        """
        operator = self.operator
        self.has_free_mean = bool(self.iteration.free_modes.kept)
        if not self.has_free_mean:
            return

        def sums(vector: np.ndarray) -> np.ndarray:
            return np.asarray(
                np.abs(vector.reshape(operator.shape) * operator.interior).sum(axis=1)
            )

        net_sources = sums(component(residual, self.iteration.free_modes.unbalanced))
        term_sizes = self._term_sizes(values)
        entries = self.uniform_operator(residual, values).greatest_entries
        rounding = ROUNDING * (term_sizes + _OPERATOR_ROUNDING * entries @ sums(self.fields()))
        scale = term_sizes / max(self.workspace.layout.shape) if source is None else sums(source)
        for k in np.flatnonzero(net_sources > np.maximum(rounding, NET_SOURCE * scale)):
            raise Breakdown(self.plan.fields[k].name, "net source")
