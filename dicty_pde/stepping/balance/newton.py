"""Solve a nonlinear balance F(u) = 0 by a damped Newton iteration.

Each step solves A d = -F(u) with the Jacobian A, and goes on from u + s d. The damping s is the
first of 1, 1/2, 1/4, ... for which

    |M F(u + s d)| <= (1 - s/4) |M F(u)|,

where M is close to the inverse of A. This is Deuflhard's (2004) test of natural monotonicity. It
does not depend on how the equations are scaled.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..execution.interface import Breakdown
from . import krylov

if TYPE_CHECKING:
    from .solve import IteratedBalance

MOST_STEPS = 200  # an exponential falls by only one power of e in a step
_MOST_HALVINGS = 30
_FORCING = 1e-3  # each linear system is solved to this fraction of its right side


def newton(balance: IteratedBalance, values: np.ndarray) -> None:
    """Improve the fields until a step would change each by less than the tolerance of its size.

    The Jacobian may be singular at a uniform start, as that of div(u grad(u)) is at u = 0. A bump
    is then tried instead.
    """
    start = balance.fields()
    try:
        _iterate(balance, start, values)
    except Breakdown:
        rows = start.reshape(balance.operator.shape)
        if any(np.ptp(balance.workspace.layout.view(row)) for row in rows):
            raise
        _iterate(balance, _with_bump(balance, rows), values)


def _iterate(balance: IteratedBalance, fields: np.ndarray, values: np.ndarray) -> None:
    operator, iteration = balance.operator, balance.iteration
    residual = balance.residual_at(fields, values)
    sizes = np.zeros(operator.shape[0])
    for _ in range(MOST_STEPS):
        uniform = balance.uniform_operator(residual, values)
        step, left = iteration.solve(residual, np.zeros_like(residual), uniform, _FORCING)
        sizes = np.maximum(sizes, operator.magnitudes(fields))
        if (
            operator.magnitudes(step) <= balance.tolerance * iteration.at_least(sizes, _FORCING)
        ).all():
            balance.check_net_source(left, None, values)
            return
        error = krylov.norm(iteration.correction(residual))
        for halvings in range(_MOST_HALVINGS):
            damping = 0.5**halvings
            residual = balance.residual_at(fields + damping * step, values)
            passes = krylov.norm(iteration.correction(residual)) <= (1 - damping / 4) * error
            if passes and balance.is_elliptic(values):
                break
        else:
            break
        fields = fields + damping * step
    raise Breakdown(balance.plan.fields[0].name, "no root")


def _with_bump(balance: IteratedBalance, rows: np.ndarray) -> np.ndarray:
    """Uniform fields with a lopsided bump added, of the size of their values at the walls, or 1."""
    workspace = balance.workspace
    axes = zip(workspace.box.mesh(workspace.grid), workspace.grid.bounds, strict=True)
    bump = 1 + math.prod(
        np.sin(np.pi * (x - low) / (high - low) + 0.1) ** 2 for x, (low, high) in axes
    )
    bumped = rows.copy()
    for row in bumped:
        workspace.layout.view(row)[...] += bump * (np.abs(row).max() / 4 or 0.5)
    return bumped.ravel()
