"""Solve a linear system whose matrix is given as a function, by conjugate gradients or by GMRES.

scipy has both, but takes their sums with BLAS, whose last bits depend on its number of threads.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.cache import kernel
from ...kernels.functions import broadcast
from ...kernels.lanes import LANES, lane_sum, load

LinearOperator = Callable[[np.ndarray], np.ndarray]

_RESTART = 60  # the most iterations in one cycle of GMRES
# A counts as symmetric while |p.Aq - q.Ap| is below this fraction of sqrt(p.Ap q.Aq). Rounding
# stays far below it.
_ASYMMETRY = 1e-6


class _SearchDirection(NamedTuple):
    """A search direction p of conjugate gradients, with A p and p.A p."""

    vector: np.ndarray
    product: np.ndarray
    curvature: float


def norm(vector: np.ndarray) -> float:
    return math.sqrt(dot(vector, vector))


def conjugate_gradients(
    operator: LinearOperator,
    preconditioner: LinearOperator,
    residual: np.ndarray,
    goal: float,
    most_iterations: int,
) -> tuple[np.ndarray, bool]:
    """Solve A x = `residual` by preconditioned conjugate gradients (Hestenes and Stiefel 1952).

    Write M for the preconditioner. From x = 0, r = `residual` and p = M r, each iteration takes

        a = r.Mr/p.Ap,     x += a p,     r -= a A p,     p = M r + (r.Mr/last r.Mr) p,

    until |r.Mr| <= goal^2. This needs A to be symmetric and definite, with the same sign as M.
    Returns x, and whether A seemed to be so. If it did not, x is as far as the iteration got.
    `operator` and `preconditioner` may each overwrite their last result.
    """
    solution = np.zeros_like(residual)
    residual = residual.copy()
    direction = preconditioner(residual).copy()
    energy = dot(residual, direction)  # r.Mr
    last: _SearchDirection | None = None
    for count in range(most_iterations):
        product = operator(direction)
        curvature = dot(direction, product)
        if not curvature * energy > 0:
            return solution, False
        if last:  # a symmetric operator has p.Aq = q.Ap, which the first three directions test
            asymmetry = dot(last.vector, product) - dot(last.product, direction)
            if abs(asymmetry) > _ASYMMETRY * math.sqrt(curvature * last.curvature):
                return np.zeros_like(solution), False
        last = _SearchDirection(direction.copy(), product.copy(), curvature) if count < 2 else None
        _add(solution, energy / curvature, direction)
        _add(residual, -energy / curvature, product)
        correction = preconditioner(residual)
        last_energy = energy
        energy = dot(residual, correction)
        if abs(energy) <= goal**2:
            break
        _update_direction(direction, energy / last_energy, correction)
    return solution, True


def gmres(operator: LinearOperator, residual: np.ndarray, goal: float) -> np.ndarray:
    """Solve A x = r, with r = `residual`, by one cycle of GMRES (Saad and Schultz 1986).

    It returns the x in the span of r, A r, A^2 r, ... that minimises |r - A x|, and stops when that
    is at most `goal`. Arnoldi's process builds an orthonormal `basis` of the span, in which A is a
    Hessenberg matrix. Givens `rotations` make that matrix triangular, column by column. They also
    act on `right_side`, whose last entry is then the remaining residual, up to its sign.
    """
    right_side = [norm(residual)]
    basis = [residual / right_side[0]]
    columns: list[list[float]] = []
    rotations: list[tuple[float, float]] = []
    while len(columns) < _RESTART and abs(right_side[-1]) > goal:
        vector = operator(basis[-1])
        column = []
        for earlier in basis:  # modified Gram-Schmidt
            column.append(dot(earlier, vector))
            _add(vector, -column[-1], earlier)
        length = norm(vector)
        for k, (cos, sin) in enumerate(rotations):
            a, b = column[k : k + 2]
            column[k : k + 2] = cos * a + sin * b, cos * b - sin * a
        if not (diagonal := math.hypot(column[-1], length)) > 0:
            break
        cos, sin = column[-1] / diagonal, length / diagonal
        rotations.append((cos, sin))
        columns.append([*column[:-1], diagonal])
        right_side[-1:] = cos * right_side[-1], -sin * right_side[-1]
        basis.append(vector / length if length else vector)
    solution = np.zeros_like(residual)
    for k in reversed(range(len(columns))):  # back substitution
        coefficient = right_side[k] / columns[k][k]
        right_side[:k] = [
            entry - coefficient * c for entry, c in zip(right_side[:k], columns[k], strict=False)
        ]
        _add(solution, coefficient, basis[k])
    return solution


@kernel
def dot(first: np.ndarray, second: np.ndarray) -> float:
    total = broadcast(0.0)
    in_lanes = len(first) - len(first) % LANES
    for k in range(0, in_lanes, LANES):
        total = total + load(first, k) * load(second, k)
    rest = 0.0
    for k in range(in_lanes, len(first)):
        rest += first[k] * second[k]
    return lane_sum(total) + rest


@kernel
def _add(total: np.ndarray, factor: float, vector: np.ndarray) -> None:
    for k in range(len(total)):
        total[k] += factor * vector[k]


@kernel
def _update_direction(direction: np.ndarray, factor: float, correction: np.ndarray) -> None:
    for k in range(len(direction)):
        direction[k] = correction[k] + factor * direction[k]
