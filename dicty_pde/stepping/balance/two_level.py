"""Precondition a balance by its operator with uniform coefficients, and by its diagonal.

The two levels are added:

    M = P^-1 + J,     J = 1/diag(A) - 1/diag(P).

P is A with uniform coefficients, which a Fourier transform inverts. P is far too stiff where the
coefficients fall, as they do outside a cell. There the Jacobi term J takes over; elsewhere it is 0.
"""

from __future__ import annotations

import numpy as np

from ...kernels.cache import kernel
from ..arrays.blocks import multiplied
from .operator import BalanceOperator
from .preconditioner import Preconditioner


class TwoLevel:
    """M for one group of fields. Call `updated` for each new state."""

    def __init__(self, operator: BalanceOperator) -> None:
        self._operator, self._fields = operator, operator.plan.fields
        workspace = operator.workspace
        self._transforms = [workspace.transforms_for(field.signs) for field in self._fields]
        self._spectra = np.array([workspace.new_spectrum() for _ in self._fields])
        self._correction, self._jacobi = np.zeros((2, *operator.shape))
        self._inverse = np.zeros(0)

    def updated(self, uniform: Preconditioner) -> TwoLevel:
        """Take up P, and compute J, which is 0 unless P is definite and 0 < diag(A)/diag(P) < 1."""
        self._inverse = uniform.regular_inverse
        for field, jacobi, entry in zip(self._fields, self._jacobi, uniform.diagonals, strict=True):
            diagonal = self._operator.workspace[field.diagonal]
            _jacobi_factors(diagonal, entry * abs(uniform.sign), jacobi)
            jacobi *= self._operator.interior
        return self

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        """M r. The next call overwrites the result."""
        rows = residual.reshape(self._operator.shape)
        result = self._correction
        for transform, row, spectrum in zip(self._transforms, rows, self._spectra, strict=True):
            transform.forward(row, spectrum)
        changes = multiplied(self._inverse, self._spectra)
        for transform, change, row in zip(self._transforms, changes, result, strict=True):
            transform.inverse(change, row)
        _add_product(result.ravel(), self._jacobi.ravel(), residual)
        return result.ravel()


@kernel
def _jacobi_factors(diagonal: np.ndarray, uniform: float, factors: np.ndarray) -> None:
    for p in range(len(factors)):
        softer = uniform != 0 and 0 < diagonal[p] / uniform < 1
        factors[p] = 1 / diagonal[p] - 1 / uniform if softer else 0.0


@kernel
def _add_product(total: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for p in range(len(total)):
        total[p] += first[p] * second[p]
