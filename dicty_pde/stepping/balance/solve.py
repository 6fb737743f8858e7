"""Solve for the fields whose equations have no time derivative.

A linear balance is A u + b = 0. If the coefficients of A are uniform, the solution is u = -A^-1 b
for each Fourier mode. If not, an iteration improves on the values that the fields have, which come
from the last solutions. So does Newton's method, if the balance is not linear.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import lru_cache, partial

import numpy as np

from ...plan.balances import BalancePlan
from ..arrays.blocks import multiplied
from ..execution.executor import Executor
from ..execution.interface import Breakdown, Cause, Rates
from .coefficients import changes_sign, coefficients_of
from .faint_flow import tightening
from .free_modes import component
from .iteration import Iteration
from .newton import newton
from .operator import BalanceOperator
from .preconditioner import Preconditioner

# Where the mean of a field is free, there is a solution only if b adds up to zero. A net source
# below this fraction of sum(|b|) is put down to the grid, as for a smooth formula whose exact
# integral is zero.
NET_SOURCE = 1e-3
# A net source below this fraction of the summed magnitudes of the terms in b is rounding.
_ROUNDING = 1e-10
# An iteration also rounds in A u. So this fraction of A's greatest entry times |u| is added to
# those terms. With _ROUNDING that allows 1e-14 of the product, or some 50 roundings.
_OPERATOR_ROUNDING = 1e-4
_SAFETY = 100  # by which the error of an iteration may exceed its tolerance


def make_balance(plan: BalancePlan, executor: Executor, tolerance: float) -> Balance:
    return (
        DirectBalance(plan, executor) if plan.direct else IteratedBalance(plan, executor, tolerance)
    )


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
        return np.asarray(_ROUNDING * responses / self.transforms[0].nodes)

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
            for k in np.flatnonzero(net_sources > _ROUNDING * self._term_sizes(values)):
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


class IteratedBalance(Balance):
    """Any other balance. Its source is one vector, as `BalanceOperator` takes them."""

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

    def residual_at(self, fields: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Overwrite the fields of a nonlinear balance, and compute its residual and Jacobian."""
        self._put(fields)
        self._fill_ghost_values(values)
        return self.source(values)

    def _put(self, vector: np.ndarray) -> None:
        for field, array in zip(self.plan.fields, vector.reshape(self.operator.shape), strict=True):
            self.workspace.view(field.values.now)[...] = self.workspace.layout.view(array)

    def is_elliptic(self, values: np.ndarray) -> bool:
        """Whether the coefficient of each field's highest derivatives keeps one sign."""
        return not changes_sign(self.plan, values)

    def _solve(self, values: np.ndarray) -> None:
        if self.plan.linear:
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
        else:
            self._fill_ghost_values(values)
            newton(self, values)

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
        rounding = _ROUNDING * (term_sizes + _OPERATOR_ROUNDING * entries @ sums(self.fields()))
        scale = term_sizes / max(self.workspace.layout.shape) if source is None else sums(source)
        for k in np.flatnonzero(net_sources > np.maximum(rounding, NET_SOURCE * scale)):
            raise Breakdown(self.plan.fields[k].name, "net source")
