"""Solve a balance whose coefficients vary, by a preconditioned iteration.

The preconditioner is P^-1 + J. P is the operator with uniform coefficients, which a transform
inverts. It is far too stiff where the coefficients fall, as outside a cell. There J takes over: it
divides by the operator's diagonal, less what P already does. This is an additive method of two
levels.

A vector here is the padded arrays of all fields, end to end. A residual is zero in the halos.
"""

from __future__ import annotations

import math

import numpy as np

from ...kernels.cache import kernel
from ...plan.balances import BalancePlan
from ..arrays.blocks import multiplied
from ..execution.executor import Executor
from ..execution.interface import Breakdown
from ..execution.walls import mirror
from . import krylov
from .preconditioner import Preconditioner

MOST_ITERATIONS = 20_000
# The iteration has stalled if this many of its restarts have not halved the residual.
_PATIENCE = 8


class Iteration:
    """`count` is how often the operator has been applied."""

    def __init__(self, plan: BalancePlan, executor: Executor, tolerance: float) -> None:
        self.plan, self.executor, self.tolerance = plan, executor, tolerance
        self.workspace, self.count = executor.workspace, 0
        self._waves = [self.workspace.transforms_for(field.signs) for field in plan.fields]
        self._shape = len(plan.fields), self.workspace.layout.size
        self._spectra = np.array([self.workspace.new_spectrum() for _ in plan.fields])
        self._image, self._correction, self._local = np.zeros((3, *self._shape))
        self._interior = self.workspace[self.workspace.plan.interior] * 1.0

    def residual(self, source: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A u + b on the grid, from the spectra of b."""
        fields = np.array([self.workspace[field.values.now] for field in self.plan.fields])
        return self._on_grid(source) + self._applied(fields.ravel(), values)

    def solve(self, source: np.ndarray, inverted: Preconditioner, values: np.ndarray) -> np.ndarray:
        """Returns the residual. It is always computed afresh before it is believed."""
        definite, first, sizes = bool(inverted.sign), self.count, []
        self._find_local(inverted)
        likely = self._likely_sizes(source, inverted)

        def corrected(residual: np.ndarray) -> np.ndarray:
            return self._corrected(residual, inverted)

        def relative(residual: np.ndarray) -> np.ndarray:
            return (corrected(residual).reshape(self._shape) * self._interior / likely).ravel()

        def absolute(vector: np.ndarray) -> np.ndarray:
            return (vector.reshape(self._shape) * likely).ravel()

        def size(residual: np.ndarray) -> float:
            """The energy of its correction if the operator has one, and else its plain size."""
            if definite:
                return math.sqrt(abs(krylov.dot(residual, corrected(residual))))
            return krylov.norm(relative(residual))

        scale = size(self._on_grid(source))
        while True:
            sizes.append(size(residual := self.residual(source, values)))
            if sizes[-1] <= self.tolerance * scale:
                return residual
            if len(sizes) == 1 and not sizes[0] <= scale:  # zero is a better start than this
                for field in self.plan.fields:
                    self.workspace[field.values.now][:] = 0
                continue
            left, goal = MOST_ITERATIONS - (self.count - first), 0.9 * self.tolerance * scale
            stalled = len(sizes) > _PATIENCE and not sizes[-1] < sizes[-_PATIENCE] / 2
            if stalled or left <= 0 or not math.isfinite(sizes[-1]):
                raise Breakdown(self.plan.fields[0].name, "unsolved")
            if definite:
                change, definite = krylov.conjugate_gradients(
                    lambda x: self._applied(x, values), corrected, residual, goal, left
                )
                if not definite:
                    scale, sizes = size(self._on_grid(source)), []
            else:
                change = absolute(
                    krylov.gmres(
                        lambda x: relative(self._applied(absolute(x), values)),
                        relative(residual),
                        goal,
                    )
                )
            for field, own in zip(self.plan.fields, change.reshape(self._shape), strict=True):
                self.workspace.view(field.values.now)[...] -= self.workspace.layout.view(own)

    def _on_grid(self, spectra: np.ndarray) -> np.ndarray:
        arrays = np.zeros(self._shape)
        for waves, spectrum, array in zip(self._waves, spectra, arrays, strict=True):
            waves.inverse(spectrum, array)
        return arrays.ravel()

    def _applied(self, trial: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A times the trial, whose conditions at walls are zero. Its halos are overwritten."""
        workspace = self.workspace
        self.count += 1
        rows = zip(self.plan.fields, trial.reshape(self._shape), self._image, strict=True)
        for field, own, image in rows:
            workspace[field.trial], workspace[field.result] = own, image
            mirror(own, workspace.layout, field.signs)
        self.executor.run(self.plan.apply, values)
        return self._image.ravel()

    def _find_local(self, inverted: Preconditioner) -> None:
        """Compute J. It is zero unless P is definite and the node's diagonal is a part of P's."""
        for field, local, uniform in zip(
            self.plan.fields, self._local, inverted.diagonals, strict=True
        ):
            _local_factors(self.workspace[field.diagonal], uniform * abs(inverted.sign), local)
            local *= self._interior

    def _corrected(self, residual: np.ndarray, inverted: Preconditioner) -> np.ndarray:
        rows, result = residual.reshape(self._shape), self._correction
        for waves, row, spectrum in zip(self._waves, rows, self._spectra, strict=True):
            waves.forward(row, spectrum)
        changes = multiplied(inverted.inverse, self._spectra)
        for waves, change, row in zip(self._waves, changes, result, strict=True):
            waves.inverse(change, row)
        if inverted.has_free_mean:  # J must neither see a net source nor move the free mean
            local = self._local * self._without_mean(rows, inverted.lost)
            result += self._without_mean(local, inverted.lost.T)
        else:
            _add_product(result.ravel(), self._local.ravel(), residual)
        return result.ravel()

    def _without_mean(self, rows: np.ndarray, lost: np.ndarray) -> np.ndarray:
        means = lost.real @ rows.sum(axis=1) / self._waves[0].nodes
        return np.asarray(rows - means[:, None] * self._interior)

    def _likely_sizes(self, source: np.ndarray, inverted: Preconditioner) -> np.ndarray:
        """With no energy to measure by, each field's correction counts against its likely size."""
        if len(source) == 1:
            return np.ones((1, 1))
        sizes = multiplied(inverted.magnitudes, np.abs(source)).max(axis=1)
        for names in self.workspace.plan.vectors:
            own = [field.name in names for field in self.plan.fields]
            sizes[own] = sizes[own].max(initial=0)
        sizes[sizes == 0] = sizes.max() or 1.0
        return np.asarray(sizes[:, None])


@kernel
def _local_factors(diagonal: np.ndarray, uniform: float, factors: np.ndarray) -> None:
    for p in range(len(factors)):
        softer = uniform != 0 and 0 < diagonal[p] / uniform < 1
        factors[p] = 1 / diagonal[p] - 1 / uniform if softer else 0.0


@kernel
def _add_product(total: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for p in range(len(total)):
        total[p] += first[p] * second[p]
