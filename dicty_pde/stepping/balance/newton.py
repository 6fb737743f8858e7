"""Solve a nonlinear balance F(u) = 0 by a damped Newton iteration.

Each step solves A d = -F(u) with the Jacobian A, and goes on from u + s d. The damping s is the
first of 1, 1/2, 1/4, ... for which

    |M F(u + s d)| <= (1 - s/4) |M F(u)|,

where M is close to the inverse of A. This is Deuflhard's (2004) test of natural monotonicity. It
does not depend on how the equations are scaled.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..arrays.fourier import Transforms
from ..execution.interface import Breakdown
from . import krylov
from .iterated import IteratedBalance
from .iteration import FAINTEST

MOST_STEPS = 200  # an exponential falls by only one power of e in a step
_MOST_HALVINGS = 30
_FORCING = 1e-3  # each linear system is solved to this fraction of its right side


class NewtonBalance(IteratedBalance):
    """A balance that is not linear. Its source is the residual F(u)."""

    def residual_at(self, fields: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Overwrite the fields of a nonlinear balance, and compute its residual and Jacobian."""
        self._put(fields)
        self._fill_ghost_values(values)
        return self.source(values)

    def _solve(self, values: np.ndarray) -> None:
        self._fill_ghost_values(values)
        for start in _starts(self):
            try:
                return _iterate(self, start, values)
            except Breakdown as breakdown:
                cause = breakdown.cause
        raise self._breakdown(cause if cause in ("net source", "not finite") else "no root")


def _iterate(balance: NewtonBalance, fields: np.ndarray, values: np.ndarray) -> None:
    """Improve the fields until a step would change each by less than the tolerance."""
    operator, iteration = balance.operator, balance.iteration
    residual = balance.residual_at(fields, values)
    sizes = np.zeros(operator.shape[0])
    slow = False
    for _ in range(MOST_STEPS):
        uniform = balance.uniform_operator(residual, values)
        step, left = iteration.solve(residual, np.zeros_like(residual), uniform, _FORCING)
        sizes = np.maximum(sizes, operator.spreads(fields))
        # A field that is nearly zero beside the others is refined for as long as that helps.
        changes = operator.magnitudes(step) / balance.tolerance
        is_close = (changes <= iteration.at_least(sizes, _FORCING)).all()
        if is_close:
            balance.check_net_source(left, None, values)
        error = krylov.norm(iteration.correction(residual))
        if (changes <= iteration.at_least(sizes, FAINTEST)).all() or (is_close and slow):
            return
        for halvings in range(_MOST_HALVINGS):
            damping = 0.5**halvings
            residual = balance.residual_at(fields + damping * step, values)
            new_error = krylov.norm(iteration.correction(residual))
            if new_error <= (1 - damping / 4) * error and balance.is_elliptic(values):
                break
            if is_close:  # only rounding is left
                return
        else:
            break
        fields = fields + damping * step
        slow = new_error > error / 2
    raise Breakdown(balance.plan.fields[0].name, "no root")


def _starts(balance: IteratedBalance) -> Iterator[np.ndarray]:
    """The fields as they are. If they are uniform, two further guesses follow.

    A uniform start is steep beside a wall that has another value, and the Jacobian may be singular
    there, as that of div(u grad(u)) is at u = 0. So the second guess is the harmonic function with
    the walls' values, and the third has a lopsided bump on top of that.
    """
    workspace = balance.workspace
    view = workspace.layout.view
    rows = balance.fields().reshape(balance.operator.shape)
    yield rows.flatten()
    if any(np.ptp(view(row)) for row in rows):
        return
    for row, transforms in zip(rows, balance.transforms, strict=True):
        view(row)[...] += view(_harmonic_correction(row, transforms))
    yield rows.flatten()
    axes = zip(workspace.box.mesh(workspace.grid), workspace.grid.bounds, strict=True)
    bump = 1 + math.prod(np.sin(np.pi * (x - a) / (b - a) + 0.1) ** 2 for x, (a, b) in axes)
    for row in rows:
        view(row)[...] += bump * (np.abs(view(row)).max() / 2 or 0.5)
    yield rows.flatten()


def _harmonic_correction(array: np.ndarray, transforms: Transforms) -> np.ndarray:
    """What an array with its ghost values lacks to have a three-point Laplacian of zero."""
    laplacian, decay = np.zeros_like(array), np.zeros(transforms.shape)
    for axis, (basis, stride) in enumerate(
        zip(transforms.bases, transforms.layout.strides, strict=True)
    ):
        laplacian += (
            np.roll(array, stride) + np.roll(array, -stride) - 2 * array
        ) / basis.spacing**2
        np.moveaxis(decay, axis, -1)[...] += (
            2 * np.sin(np.pi * basis.frequencies) / basis.spacing
        ) ** 2
    spectrum = np.zeros(transforms.size, transforms.dtype)
    transforms.forward(laplacian, spectrum)
    transforms.inverse(spectrum / np.where(decay > 0, decay, np.inf).ravel(), laplacian)
    return laplacian
