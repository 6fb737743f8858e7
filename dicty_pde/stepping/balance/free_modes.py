"""Find what can be added to the solution of a balance, by probing its operator.

A constant is free if only derivatives of a field appear and no wall fixes it. So is a rigid
rotation of a body that only tractions hold. A drift between closed walls also leaves one profile
free, which is not constant. That shows in the equations instead: they add up to zero over the box.
"""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from . import krylov
from .operator import BalanceOperator

# A combination is free if A makes this little of it, beside what it makes of noise. Rounding leaves
# some 1e-15.
_NULL = 1e-13


class FreeModes(NamedTuple):
    """Orthonormal vectors, as many of each kind as there are free modes.

    The solution keeps its components along `kept`, such as its mean. A source must have none along
    `unbalanced`, since no field can balance that.
    """

    kept: list[np.ndarray]
    unbalanced: list[np.ndarray]


NO_FREE_MODES = FreeModes([], [])


def component(vector: np.ndarray, basis: list[np.ndarray]) -> np.ndarray:
    """The part of a vector that lies in the span of an orthonormal basis."""
    return sum((krylov.dot(vector, unit) * unit for unit in basis), np.zeros_like(vector))


def find_free_modes(operator: BalanceOperator) -> FreeModes:
    count = operator.shape[0]
    workspace = operator.workspace

    def applied(vector: np.ndarray) -> np.ndarray:
        return operator(vector.copy()).reshape(operator.shape).copy()

    # The responses to noise give the scale of each equation, in whatever units it is written.
    rough = np.array([applied(operator.in_row(k, operator.noise)) for k in range(count)])
    sizes = np.sqrt(np.square(rough).sum(axis=2))  # by field and equation
    of_fields, of_equations = np.ones((2, count))
    for _ in range(4):
        of_equations = _nonzero((sizes / of_fields[:, None]).max(axis=0))
        of_fields = _nonzero((sizes / of_equations).max(axis=1))
    scales = np.repeat(of_fields, operator.shape[1])
    candidates = [operator.in_row(k, operator.interior) for k in range(count)]
    candidates = [c / (c * scales).max() for c in (*candidates, *_rotations(operator))]
    smooth = np.array([applied(candidate) for candidate in candidates]) / of_equations[:, None]
    right = _null_combinations(smooth.reshape(len(candidates), -1), candidates)

    buffers = (field.weight or workspace.plan.interior for field in operator.plan.fields)
    weights = [np.where(operator.interior > 0, workspace[buffer], 0.0) for buffer in buffers]
    weights = [weight / krylov.norm(weight) for weight in weights]
    responses = np.concatenate([rough / of_fields[:, None, None] / of_equations[:, None], smooth])
    sums = (responses * weights).sum(axis=2).T  # by equation and probe
    rows = [operator.in_row(k, weight / of_equations[k]) for k, weight in enumerate(weights)]
    left = _null_combinations(sums, rows)
    # Species that turn into each other keep their total, as they would in time.
    is_total = any(np.count_nonzero(v.reshape(count, -1).any(axis=1)) > 1 for v in left)
    if len(left) == len(right) and not is_total:
        return FreeModes(right, left)
    found = max(left, right, key=len)  # the first, if they are as long
    return FreeModes(found, found)


def _nonzero(sizes: np.ndarray) -> np.ndarray:
    return np.where(sizes > 0, sizes, 1.0)


def _rotations(operator: BalanceOperator) -> list[np.ndarray]:
    """The rigid rotations of each vector about the middle of a box with walls."""
    workspace = operator.workspace
    grid = workspace.grid
    offsets = {
        axis: (workspace[workspace.plan.coordinates[axis]] - np.mean(grid.bounds[axis]))
        * operator.interior
        for axis in grid.walled
    }
    return [
        operator.in_row(rows[a], offsets[b]) - operator.in_row(rows[b], offsets[a])
        for rows in operator.vectors
        if len(rows) == len(grid.shape)
        for a, b in combinations(offsets, 2)
    ]


def _null_combinations(responses: np.ndarray, vectors: list[np.ndarray]) -> list[np.ndarray]:
    """An orthonormal basis of the combinations of the vectors whose responses cancel.

    `responses` has a row for each vector. Gram and Schmidt's process is applied to those rows, and
    each step is done to the vectors too.
    """
    independent: list[tuple[np.ndarray, np.ndarray]] = []
    basis: list[np.ndarray] = []
    for response, vector in zip(responses, vectors, strict=True):
        for unit, source in independent if krylov.norm(response.copy()) > _NULL else ():
            overlap = krylov.dot(response.copy(), unit)
            response, vector = response - overlap * unit, vector - overlap * source
        if (size := krylov.norm(response.copy())) > _NULL:
            independent.append((response / size, vector / size))
        else:
            vector = vector - component(vector, basis)
            basis.append(vector / krylov.norm(vector))
    return basis
