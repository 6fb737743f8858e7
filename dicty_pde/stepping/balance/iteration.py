"""Solve a balance A u + b = 0 whose coefficients vary, by a preconditioned iteration.

The preconditioner has two levels, which are added:

    M = P^-1 + J,     J = 1/diag(A) - 1/diag(P).

P is A with uniform coefficients, which a Fourier transform inverts. P is far too stiff where the
coefficients fall, as they do outside a cell. There the Jacobi term J takes over; elsewhere it is 0.

The method is conjugate gradients if A is symmetric and definite, and else GMRES. A vector here is
the padded arrays of all fields, end to end. A residual is zero in the halos.
"""

from __future__ import annotations

import math

import numpy as np

from ...kernels.cache import kernel
from ...plan.balances import BalancePlan
from ..arrays.blocks import multiplied
from ..execution.executor import Executor
from ..execution.interface import Breakdown
from ..execution.walls import reflect
from . import krylov
from .preconditioner import Preconditioner

MOST_ITERATIONS = 20_000
# The iteration has stalled if this many of its restarts have not halved the residual.
_PATIENCE = 8


class Iteration:
    """The iteration for one group of fields. `count` is how often A has been applied."""

    def __init__(self, plan: BalancePlan, executor: Executor, tolerance: float) -> None:
        self.plan, self.executor, self.tolerance = plan, executor, tolerance
        self.workspace = executor.workspace
        self.count = 0
        self._transforms = [self.workspace.transforms_for(field.signs) for field in plan.fields]
        self._shape = len(plan.fields), self.workspace.layout.size
        self._spectra = np.array([self.workspace.new_spectrum() for _ in plan.fields])
        self._product, self._correction, self._jacobi = np.zeros((3, *self._shape))
        self._interior = self.workspace[self.workspace.plan.interior] * 1.0

    def residual(self, source: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A u + b on the grid, from the spectra of b."""
        fields = np.array([self.workspace[field.values.now] for field in self.plan.fields])
        return self._on_grid(source) + self._applied(fields.ravel(), values)

    def solve(
        self, source: np.ndarray, preconditioner: Preconditioner, values: np.ndarray
    ) -> np.ndarray:
        """Improve the fields until the residual r = A u + b is small beside b, and return r.

        `source` has the spectra of b. The size of r is sqrt(|r.Mr|) for conjugate gradients, which
        is about the error in the energy norm, and |M r| for GMRES. The solvers' own residuals can
        drift from the true one, so r is computed afresh before the result is accepted.
        """
        definite = preconditioner.sign != 0
        count_at_start = self.count
        sizes: list[float] = []  # of the residual at each restart
        self._find_jacobi_term(preconditioner)
        likely_sizes = self._likely_sizes(source, preconditioner)

        def preconditioned(residual: np.ndarray) -> np.ndarray:
            return self._preconditioned(residual, preconditioner)

        def scaled_correction(residual: np.ndarray) -> np.ndarray:
            """M r, with each field in units of its likely size."""
            correction = preconditioned(residual).reshape(self._shape)
            return (correction * self._interior / likely_sizes).ravel()

        def unscaled(vector: np.ndarray) -> np.ndarray:
            return (vector.reshape(self._shape) * likely_sizes).ravel()

        def size(residual: np.ndarray) -> float:
            if definite:
                return math.sqrt(abs(krylov.dot(residual, preconditioned(residual))))
            return krylov.norm(scaled_correction(residual))

        source_size = size(self._on_grid(source))
        while True:
            residual = self.residual(source, values)
            sizes.append(size(residual))
            if sizes[-1] <= self.tolerance * source_size:
                return residual
            if len(sizes) == 1 and not sizes[0] <= source_size:  # zero is a better start than this
                for field in self.plan.fields:
                    self.workspace[field.values.now][:] = 0
                continue
            left = MOST_ITERATIONS - (self.count - count_at_start)
            goal = 0.9 * self.tolerance * source_size
            stalled = len(sizes) > _PATIENCE and not sizes[-1] < sizes[-_PATIENCE] / 2
            if stalled or left <= 0 or not math.isfinite(sizes[-1]):
                raise Breakdown(self.plan.fields[0].name, "unsolved")
            if definite:
                change, definite = krylov.conjugate_gradients(
                    lambda x: self._applied(x, values), preconditioned, residual, goal, left
                )
                if not definite:  # go on by GMRES, which measures sizes in another norm
                    source_size = size(self._on_grid(source))
                    sizes = []
            else:
                change = unscaled(
                    krylov.gmres(
                        lambda x: scaled_correction(self._applied(unscaled(x), values)),
                        scaled_correction(residual),
                        goal,
                    )
                )
            for field, array in zip(self.plan.fields, change.reshape(self._shape), strict=True):
                self.workspace.view(field.values.now)[...] -= self.workspace.layout.view(array)

    def _on_grid(self, spectra: np.ndarray) -> np.ndarray:
        arrays = np.zeros(self._shape)
        for transform, spectrum, array in zip(self._transforms, spectra, arrays, strict=True):
            transform.inverse(spectrum, array)
        return arrays.ravel()

    def _applied(self, trial: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A times a vector, under homogeneous boundary conditions. Its halos are overwritten."""
        workspace = self.workspace
        self.count += 1
        rows = zip(self.plan.fields, trial.reshape(self._shape), self._product, strict=True)
        for field, array, product in rows:
            workspace[field.trial], workspace[field.result] = array, product
            reflect(array, workspace.layout, field.signs)
        self.executor.run(self.plan.apply, values)
        return self._product.ravel()

    def _find_jacobi_term(self, preconditioner: Preconditioner) -> None:
        """Compute J. It is zero unless P is definite and 0 < diag(A)/diag(P) < 1 at the node."""
        for field, jacobi, uniform in zip(
            self.plan.fields, self._jacobi, preconditioner.diagonals, strict=True
        ):
            _jacobi_factors(
                self.workspace[field.diagonal], uniform * abs(preconditioner.sign), jacobi
            )
            jacobi *= self._interior

    def _preconditioned(self, residual: np.ndarray, preconditioner: Preconditioner) -> np.ndarray:
        """M r = P^-1 r + J r. The next call overwrites the result."""
        rows = residual.reshape(self._shape)
        result = self._correction
        for transform, row, spectrum in zip(self._transforms, rows, self._spectra, strict=True):
            transform.forward(row, spectrum)
        changes = multiplied(preconditioner.inverse, self._spectra)
        for transform, change, row in zip(self._transforms, changes, result, strict=True):
            transform.inverse(change, row)
        if preconditioner.has_free_mean:  # J must neither see a net source nor move the free mean
            jacobi = self._jacobi * self._without_mean(rows, preconditioner.unbalanced)
            result += self._without_mean(jacobi, preconditioner.unbalanced.T)
        else:
            _add_product(result.ravel(), self._jacobi.ravel(), residual)
        return result.ravel()

    def _without_mean(self, rows: np.ndarray, unbalanced: np.ndarray) -> np.ndarray:
        """The rows, less the part of their means that the matrix `unbalanced` picks out."""
        means = unbalanced.real @ rows.sum(axis=1) / self._transforms[0].nodes
        return np.asarray(rows - means[:, None] * self._interior)

    def _likely_sizes(self, source: np.ndarray, preconditioner: Preconditioner) -> np.ndarray:
        """Estimate the size of each field from |P^-1| |b|, so that GMRES does not depend on units.

        The components of a vector share one size.
        """
        if len(source) == 1:
            return np.ones((1, 1))
        sizes = multiplied(preconditioner.inverse_magnitudes, np.abs(source)).max(axis=1)
        for names in self.workspace.plan.vectors:
            components = [field.name in names for field in self.plan.fields]
            sizes[components] = sizes[components].max(initial=0)
        sizes[sizes == 0] = sizes.max() or 1.0
        return np.asarray(sizes[:, None])


@kernel
def _jacobi_factors(diagonal: np.ndarray, uniform: float, factors: np.ndarray) -> None:
    for p in range(len(factors)):
        softer = uniform != 0 and 0 < diagonal[p] / uniform < 1
        factors[p] = 1 / diagonal[p] - 1 / uniform if softer else 0.0


@kernel
def _add_product(total: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for p in range(len(total)):
        total[p] += first[p] * second[p]
