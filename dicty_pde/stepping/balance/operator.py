"""The operator A of a balance, on vectors that hold all of its fields.

A vector is the padded arrays of all fields, end to end. A residual is zero in the halos.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...plan.balances import BalancePlan
from ..execution.executor import Executor
from ..execution.walls import reflect

_UNIFORM = 1e-4


class BalanceOperator:
    """Applies A under homogeneous boundary conditions, with the coefficients as last computed.

    Attributes:
        values: The vector of numbers for those coefficients. The caller keeps it up to date.
        count: How often A has been applied.
        shape: That of a vector, with a row for each field.
        interior: 1 at the nodes of a padded array, and 0 in its halo.
    """

    def __init__(self, plan: BalancePlan, executor: Executor) -> None:
        self.plan, self.executor, self.workspace = plan, executor, executor.workspace
        self.values = np.zeros(0)
        self.count = 0
        self.shape = len(plan.fields), self.workspace.layout.size
        self.interior = self.workspace[self.workspace.plan.interior] * 1.0
        self._product = np.zeros(self.shape)

    def __call__(self, trial: np.ndarray) -> np.ndarray:
        """A times a vector, whose halos are overwritten. The next call overwrites the result."""
        workspace = self.workspace
        self.count += 1
        rows = zip(self.plan.fields, trial.reshape(self.shape), self._product, strict=True)
        for field, array, product in rows:
            workspace[field.trial], workspace[field.result] = array, product
            reflect(array, workspace.layout, field.rules)
        self.executor.run(self.plan.apply, self.values)
        return self._product.ravel()

    @property
    def state(self) -> object:
        """A value that stays equal while A does. It never does if A is not constant in time."""
        if self.plan.inputs is None:
            return object()
        return self.workspace.revision, self.values[list(self.plan.inputs)].tobytes()

    @cached_property
    def noise(self) -> np.ndarray:
        """Fixed random numbers at the nodes of one padded array, with which to probe A."""
        return np.random.default_rng(0).uniform(-1, 1, self.shape[1]) * self.interior

    @cached_property
    def vectors(self) -> list[list[int]]:
        """The rows of the components of each vector or tensor."""
        names = [field.name for field in self.plan.fields]
        groups = self.workspace.plan.vectors
        return [[names.index(name) for name in group] for group in groups if {*group} <= {*names}]

    def magnitudes(self, vector: np.ndarray) -> np.ndarray:
        """The greatest magnitude of each field. The components of a vector share the largest."""
        return self._shared(np.abs(vector.reshape(self.shape) * self.interior).max(axis=1))

    def spreads(self, vector: np.ndarray) -> np.ndarray:
        """The range of each field, which is its size whatever its origin.

        For a field that is nearly uniform it is a small fraction of the magnitude instead.
        """
        ranges = [np.ptp(self.workspace.layout.view(row)) for row in vector.reshape(self.shape)]
        return np.maximum(self._shared(np.array(ranges)), _UNIFORM * self.magnitudes(vector))

    def _shared(self, sizes: np.ndarray) -> np.ndarray:
        for rows in self.vectors:
            sizes[rows] = sizes[rows].max()
        return sizes

    def in_row(self, row: int, array: np.ndarray) -> np.ndarray:
        """The vector that has this array for one field, and zero for the others."""
        vector = np.zeros(self.shape)
        vector[row] = array
        return vector.ravel()
