"""Take the integrals that act back on bulk fields implicitly, when they are stiff.

An integral r in a rate R adds a term of rank one to its Jacobian: a change e of the field changes
the rate by b <g, e>, where b = dR/dr is the effect and g the variation of r. With several
integrals, e = G (defect + h sum_m b_m y_m), where G is the step's gain on each wave and
y_m = <g_m, e>. Taking <g_m, .> of this leaves a small linear system for the y_m. That is the
formula of Sherman, Morrison and Woodbury. In a population each cell has such a system.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..execution.executor import Executor
from ..execution.interface import Breakdown, History

# An explicit decay at the rate A is stable for A*dt < 4/3. From half of that on, it is implicit.
STIFF = 2 / 3
# While the integrals are not stiff, they are looked at only once in this many steps. The error
# estimate guards the steps between.
WAIT = 32

Spectra = Mapping[str, np.ndarray]
Response = Callable[[Spectra], Spectra]  # the changes that a step makes of some defects


class Feedback:
    def __init__(self, executor: Executor, history: History, dt: float) -> None:
        self.executor, self.history, self.dt = executor, history, dt
        self.workspace, self.plan = executor.workspace, executor.workspace.plan.feedback
        self.stiff = False

    def start(self, values: np.ndarray) -> None:
        self.stiff = False
        if self.plan.count and not (self.history.feedback_wait and self.history.h):
            self.executor.run(self.plan.program, values.copy())
            jacobian = self._coupling(self._effects())
            if np.isfinite(jacobian).all():
                self.stiff = -self.dt * np.linalg.eigvals(jacobian).real.min() > STIFF
            if (
                self.workspace.plan.by_cell and not self.stiff
            ):  # for many cells, they take much room
                for buffer in (*self.plan.effects.values(), *self.plan.variations.values()):
                    self.workspace.pop(buffer, None)

    def accept(self) -> None:
        self.history.feedback_wait = 0 if self.stiff else (self.history.feedback_wait - 1) % WAIT

    def additions(self, changes: Spectra, response: Response, h: float) -> dict[str, np.ndarray]:
        """What to add to each field's change e = G defect for the integrals to be implicit."""
        responses = [response(effect) for effect in self._effects()]
        matrix = np.eye(self.plan.count) - h * self._coupling(responses)
        if not np.all(np.linalg.det(matrix) > 0):  # a growth that this step is too long to follow
            raise Breakdown(next(iter(self.plan.effects))[1], "too fast")
        amounts = np.linalg.solve(matrix, self._integrals(changes)[..., None])[..., 0].T
        additions: dict[str, np.ndarray] = {}
        for amount, column in zip(amounts, responses, strict=True):
            for field, change in column.items():
                additions[field] = (
                    additions.get(field, 0)
                    + h * np.repeat(amount, len(change) // len(amount)) * change
                )
        return additions

    def _effects(self) -> list[dict[str, np.ndarray]]:
        columns: list[dict[str, np.ndarray]] = [{} for _ in range(self.plan.count)]
        for (n, field), effect in self.plan.effects.items():
            columns[n][field] = self.workspace[effect]
        return columns

    def _coupling(self, columns: Sequence[Spectra]) -> np.ndarray:
        """For each cell, the matrix of <g_m, column n>."""
        return np.stack([self._integrals(column) for column in columns], axis=-1)

    def _integrals(self, changes: Spectra) -> np.ndarray:
        """How much each integral changes with these changes of the fields."""
        workspace, totals = (
            self.workspace,
            np.zeros((math.prod(self.workspace.layout.cells), self.plan.count)),
        )
        for (m, field), variation in self.plan.variations.items():
            if field in changes:
                waves = workspace.transforms_for(workspace.plan.boundaries[field].signs)
                totals[:, m] += waves.mean_product(workspace[variation], changes[field])
        return totals * workspace.transforms.nodes * math.prod(workspace.grid.spacing)
