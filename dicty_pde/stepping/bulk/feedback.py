"""Treat implicitly the integrals that act back on bulk fields, when they are stiff.

An integral I in a rate f adds a term of rank one to the Jacobian of f. A change e of the field
changes the rate by b <g, e>. Here b = df/dI is the integral's *effect*, g = dI/du is its
*variation*, and <g, e> is the integral of g e.

Without these terms a step gives the correction e0 = G r, where r is its residual and G the inverse
of its implicit operator (see multistep.py). With them, for several integrals,

    e = e0 + h sum_n G b_n y_n,     y_m = <g_m, e>.

Taking <g_m, .> of the first equation leaves a small linear system for the y_m:

    y_m - h sum_n <g_m, G b_n> y_n = <g_m, e0>.

This is the formula of Sherman, Morrison and Woodbury. In a population each cell has such a system.
See docs/numerics/semi_implicit.md.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..execution.executor import Executor
from ..execution.interface import Breakdown, History

# An explicit decay at the rate A is stable for A*dt < 4/3. From half of that on, it is implicit.
STIFF = 2 / 3
# While the integrals are not stiff, their stiffness is measured only once in this many steps. The
# error estimate guards the steps between.
WAIT = 32

Spectra = Mapping[str, np.ndarray]  # by field
Response = Callable[[Spectra], Spectra]  # applies G: from residuals to corrections


class Feedback:
    """The integrals of one box. `stiff` says whether they are implicit in the present step."""

    def __init__(self, executor: Executor, history: History, dt: float) -> None:
        self.executor, self.history, self.dt = executor, history, dt
        self.workspace, self.plan = executor.workspace, executor.workspace.plan.feedback
        self.stiff = False

    def start(self, values: np.ndarray) -> None:
        """Decide whether the integrals are stiff, from the eigenvalues of the matrix <g_m, b_n>."""
        self.stiff = False
        waiting = self.history.feedback_wait and self.history.h  # a restart ends the wait
        if waiting or not self.plan.count:
            return
        self.executor.run(self.plan.program, values.copy())
        jacobian = self._inner_products(self._effects())
        if np.isfinite(jacobian).all():
            self.stiff = -self.dt * np.linalg.eigvals(jacobian).real.min() > STIFF
        if self.workspace.plan.by_cell and not self.stiff:  # many cells' spectra take much memory
            for buffer in (*self.plan.effects.values(), *self.plan.variations.values()):
                self.workspace.pop(buffer, None)

    def accept(self) -> None:
        self.history.feedback_wait = 0 if self.stiff else (self.history.feedback_wait - 1) % WAIT

    def additions(
        self, corrections: Spectra, response: Response, h: float
    ) -> dict[str, np.ndarray]:
        """For each field, the term h sum_n G b_n y_n that turns its correction e0 into e."""
        responses = [response(effect) for effect in self._effects()]
        matrix = np.eye(self.plan.count) - h * self._inner_products(responses)
        if not np.all(np.linalg.det(matrix) > 0):  # a growth that this step is too long to follow
            _, first_field = next(iter(self.plan.effects))
            raise Breakdown(first_field, "too fast")
        solutions = np.linalg.solve(matrix, self._integrals(corrections)[..., None])[..., 0].T
        additions: dict[str, np.ndarray] = {}
        for y, column in zip(solutions, responses, strict=True):  # y has a number for each cell
            for field, spectrum in column.items():
                y_by_mode = np.repeat(y, len(spectrum) // len(y))
                additions[field] = additions.get(field, 0) + h * y_by_mode * spectrum
        return additions

    def _effects(self) -> list[dict[str, np.ndarray]]:
        """The spectra of b_n, for each integral n and each field whose rate reads it."""
        columns: list[dict[str, np.ndarray]] = [{} for _ in range(self.plan.count)]
        for (n, field), effect in self.plan.effects.items():
            columns[n][field] = self.workspace[effect]
        return columns

    def _inner_products(self, columns: Sequence[Spectra]) -> np.ndarray:
        """For each cell, the matrix of <g_m, column n>."""
        return np.stack([self._integrals(column) for column in columns], axis=-1)

    def _integrals(self, changes: Spectra) -> np.ndarray:
        """For each cell, <g_m, e>: how much each integral changes if the fields change by e."""
        workspace = self.workspace
        means = np.zeros((math.prod(workspace.layout.cells), self.plan.count))
        for (m, field), variation in self.plan.variations.items():
            if field in changes:
                transforms = workspace.transforms_for(workspace.plan.boundaries[field].signs)
                means[:, m] += transforms.mean_product(workspace[variation], changes[field])
        return means * workspace.transforms.nodes * math.prod(workspace.grid.spacing)
