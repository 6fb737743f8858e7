"""Precondition a balance by the LU factors of its matrix, which is found by probing its operator.

The nodes are coloured so that two of one colour lie more than twice the stencil's reach apart. A
times the vector that is 1 on one colour then has one entry of the matrix in each row (Curtis,
Powell and Reid 1974). With fewer colours, each entry is added to that of the nearest node of its
colour. The result is a narrower matrix that is close to A and far cheaper to factorise (Chan and
Mathew 1992).
"""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from . import krylov
from .operator import BalanceOperator

# The factors of n unknowns fill in to about n log(n) entries on two axes, and n^(4/3) on three.
# These are the most unknowns, times the square of the reach, for which they are complete.
_MOST_COMPLETE = {1: math.inf, 2: 6e5, 3: 4e4}
_GREATEST_CONDITION = 1e15  # of a matrix whose rows and columns are scaled


def is_affordable(operator: BalanceOperator, reach: int) -> bool:
    shape = operator.workspace.layout.shape
    axes = max(sum(count > 4 for count in shape), 1)
    return bool(operator.shape[0] * math.prod(shape) * reach**2 <= _MOST_COMPLETE[axes])


class SparseFactors:
    """The factors of A, with entries up to `reach` nodes away along each axis.

    They are incomplete if the matrix is too large. `pinned` has the rows of the fields that have
    free modes, whose diagonal is doubled at two nodes so that the matrix has an inverse.

    Attributes:
        singular: Whether the matrix has no inverse all the same, within rounding.
        complete: Whether the factors are exact.
    """

    def __init__(
        self, operator: BalanceOperator, reach: tuple[int, ...], pinned: list[int]
    ) -> None:
        from scipy import sparse  # these take long to import, and most runs need neither
        from scipy.sparse import linalg

        self._operator, self._layout = operator, operator.workspace.layout
        nodes = math.prod(self._layout.shape)
        size = operator.shape[0] * nodes
        matrix = sparse.csr_array(_probed(operator, reach), shape=(size, size))
        pins = np.zeros(size)
        pins[[row * nodes + node for row in pinned for node in (0, nodes - 1)]] = 1
        matrix = matrix + sparse.diags_array(pins * matrix.diagonal())
        # Rows and columns are scaled to a greatest entry of 1, so that units do not matter.
        self._of_rows, self._of_columns = np.ones((2, size))
        for _ in range(4):
            rows, columns = (_scales(abs(matrix).max(axis).toarray().ravel()) for axis in (1, 0))
            matrix = sparse.diags_array(rows) @ matrix @ sparse.diags_array(columns)
            self._of_rows *= rows
            self._of_columns *= columns
        # The reach of a plan is an upper bound. The entries in a row tell the true one.
        neighbours = matrix.nnz / size / operator.shape[0]
        self.complete = is_affordable(operator, math.ceil((neighbours ** (1 / len(reach)) - 1) / 2))
        factorise = linalg.splu if self.complete else linalg.spilu
        try:
            self._factors = factorise(
                matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01
            )
        except RuntimeError:
            self.singular = True
            return
        noise = np.random.default_rng(0).normal(size=size)
        growth = krylov.norm(self._factors.solve(noise))
        self.singular = not growth < _GREATEST_CONDITION

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        """The inverse of the matrix times a residual."""
        view, shape = self._layout.view, self._operator.shape
        side = np.ravel([view(row) for row in residual.reshape(shape)])
        solution = self._of_columns * self._factors.solve(self._of_rows * side)
        result = np.zeros(shape)
        for row, values in zip(result, solution.reshape(-1, *self._layout.shape), strict=True):
            view(row)[...] = values
        return result.ravel()


def _scales(greatest: np.ndarray) -> np.ndarray:
    return np.asarray(1 / np.sqrt(np.where(greatest > 0, greatest, 1.0)))


def _probed(
    operator: BalanceOperator, reach: tuple[int, ...]
) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """The nonzero entries of the matrix, with their rows and columns."""
    layout = operator.workspace.layout
    count, nodes = operator.shape[0], math.prod(layout.shape)
    axes = [_colours(n, reach[k], k not in layout.walled) for k, n in enumerate(layout.shape)]
    entries, rows, columns = [], [], []
    for colour in product(*axes):
        members, nearest = zip(*colour, strict=True)
        sources = np.tile(np.ravel_multi_index(np.ix_(*nearest), layout.shape).ravel(), count)
        for field in range(count):
            trial = np.zeros(operator.shape)
            layout.view(trial[field])[np.ix_(*members)] = 1
            result = operator(trial.ravel()).reshape(operator.shape)
            values = np.ravel([layout.view(row) for row in result])
            found = np.flatnonzero(values)
            entries.append(values[found])
            rows.append(found)
            columns.append(field * nodes + sources[found])
    return np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))


def _colours(count: int, reach: int, periodic: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each colour along one axis: its nodes, and for every node the nearest of those."""
    nodes = np.arange(count)
    colours = nodes % (2 * reach + 1)
    if periodic:  # the period must close, so some blocks of colours are longer
        blocks = np.array_split(nodes, max(count // (2 * reach + 1), 1))
        colours = np.concatenate([np.arange(len(block)) for block in blocks])
    found = []
    for colour in range(colours.max() + 1):
        members = around = nodes[colours == colour]
        if periodic:
            around = np.concatenate([members[-1:] - count, members, members[:1] + count])
        nearest = around[np.searchsorted((around[:-1] + around[1:]) / 2, nodes)]
        found.append((members, nearest % count))
    return found
