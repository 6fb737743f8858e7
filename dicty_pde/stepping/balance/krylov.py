"""Solve a linear system that is given as a function, by conjugate gradients or by GMRES.

scipy has both, but they add up with BLAS, whose last bits depend on its number of threads.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...kernels.cache import kernel
from ...kernels.functions import broadcast
from ...kernels.lanes import LANES, lane_sum, load

LinearOperator = Callable[[np.ndarray], np.ndarray]

_RESTART = 60
_ASYMMETRY = 1e-6  # rounding stays far below this, beside the energy of the two directions


def norm(vector: np.ndarray) -> float:
    return math.sqrt(dot(vector, vector))


def conjugate_gradients(
    operator: LinearOperator,
    preconditioner: LinearOperator,
    residual: np.ndarray,
    goal: float,
    most: int,
) -> tuple[np.ndarray, bool]:
    """Solve operator(x) = residual, until r.M(r) is goal^2 (Hestenes and Stiefel 1952).

    That needs a symmetric operator with the one sign of its preconditioner M. The second result
    says whether it seemed so; if not, the first is as far as it got. Each of the two functions may
    overwrite its last result.
    """
    solution, residual = np.zeros_like(residual), residual.copy()
    direction = preconditioner(residual).copy()
    square, last = dot(residual, direction), None
    for count in range(most):
        image = operator(direction)
        curvature = dot(direction, image)
        if not curvature * square > 0:
            return solution, False
        if last:  # a symmetric operator has p.A(q) = q.A(p), which the first directions test
            gap = dot(last[0], image) - dot(last[1], direction)
            if abs(gap) > _ASYMMETRY * math.sqrt(curvature * last[2]):
                return np.zeros_like(solution), False
        last = (direction.copy(), image.copy(), curvature) if count < 2 else None
        _add(solution, square / curvature, direction)
        _add(residual, -square / curvature, image)
        correction = preconditioner(residual)
        square, before = dot(residual, correction), square
        if abs(square) <= goal**2:
            break
        _turn(direction, square / before, correction)
    return solution, True


def gmres(operator: LinearOperator, residual: np.ndarray, goal: float) -> np.ndarray:
    """One cycle of GMRES (Saad and Schultz 1986): the least residual in a Krylov space."""
    remainder = [norm(residual)]
    basis = [residual / remainder[0]]
    columns: list[list[float]] = []
    rotations: list[tuple[float, float]] = []
    while len(columns) < _RESTART and abs(remainder[-1]) > goal:
        vector, column = operator(basis[-1]), []
        for earlier in basis:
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
        remainder[-1:] = cos * remainder[-1], -sin * remainder[-1]
        basis.append(vector / length if length else vector)
    solution = np.zeros_like(residual)
    for k in reversed(range(len(columns))):
        amount = remainder[k] / columns[k][k]
        remainder[:k] = [
            left - amount * c for left, c in zip(remainder[:k], columns[k], strict=False)
        ]
        _add(solution, amount, basis[k])
    return solution


@kernel
def dot(first: np.ndarray, second: np.ndarray) -> float:
    total, whole = broadcast(0.0), len(first) - len(first) % LANES
    for k in range(0, whole, LANES):
        total = total + load(first, k) * load(second, k)
    rest = 0.0
    for k in range(whole, len(first)):
        rest += first[k] * second[k]
    return lane_sum(total) + rest


@kernel
def _add(total: np.ndarray, factor: float, vector: np.ndarray) -> None:
    for k in range(len(total)):
        total[k] += factor * vector[k]


@kernel
def _turn(direction: np.ndarray, factor: float, correction: np.ndarray) -> None:
    for k in range(len(direction)):
        direction[k] = correction[k] + factor * direction[k]
