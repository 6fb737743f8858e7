"""Linear algebra on one small matrix for each Fourier mode.

The matrices are held in one array of the shape (rows, columns, modes).
"""

from __future__ import annotations

import numpy as np

from ...kernels.cache import allocating_kernel, kernel


def multiplied(matrices: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """Each mode's matrix times its vector. `spectra` has the shape (columns, modes)."""
    result = np.empty(spectra.shape, np.result_type(matrices, spectra))
    _multiply(matrices, spectra, result)
    return result


@kernel
def _multiply(matrices: np.ndarray, spectra: np.ndarray, result: np.ndarray) -> None:
    for row in range(len(result)):
        for k in range(result.shape[1]):
            result[row, k] = matrices[row, 0, k] * spectra[0, k]
        for column in range(1, len(spectra)):
            for k in range(result.shape[1]):
                result[row, k] += matrices[row, column, k] * spectra[column, k]


@allocating_kernel
def inverted(matrices: np.ndarray) -> np.ndarray:
    """The inverse of each mode's matrix, by Gauss-Jordan elimination with partial pivoting.

    LAPACK is far slower on matrices this small.
    """
    size = len(matrices)
    result = np.empty_like(matrices)
    table = np.empty((size, 2 * size), matrices.dtype)  # the matrix, with the identity beside it
    for k in range(matrices.shape[2]):
        for i in range(size):
            for j in range(size):
                table[i, j] = matrices[i, j, k]
                table[i, size + j] = 1 if i == j else 0
        for j in range(size):
            pivot = j
            for i in range(j + 1, size):
                if abs(table[i, j]) > abs(table[pivot, j]):
                    pivot = i
            scale = 1 / table[pivot, j]
            for n in range(2 * size):
                table[pivot, n], table[j, n] = table[j, n], table[pivot, n] * scale
            for i in range(size):
                factor = table[i, j] * (i != j)
                for n in range(2 * size):
                    table[i, n] -= factor * table[j, n]
        for i in range(size):
            for j in range(size):
                result[i, j, k] = table[i, size + j]
    return result


def fastest_growth(matrices: np.ndarray) -> np.ndarray:
    """For each mode, the greatest real part of an eigenvalue of its matrix.

    The eigenvalues of a 2 x 2 matrix are (a + d)/2 +- sqrt(((a - d)/2)^2 + b c).
    """
    if len(matrices) != 2:
        return np.linalg.eigvals(np.moveaxis(matrices, -1, 0)).real.max(axis=1)  # type: ignore[no-any-return]
    (a, b), (c, d) = matrices
    return ((a + d) / 2 + np.sqrt(((a - d) / 2) ** 2 + b * c + 0j)).real  # type: ignore[no-any-return]
