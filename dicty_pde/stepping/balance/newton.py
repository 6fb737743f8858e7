"""Solve a nonlinear balance F(u) = 0 by a damped Newton iteration.

Each step solves A d = -F(u) with the Jacobian A, and goes on from u + s d. The damping s is the
first of 1, 1/2, 1/4, ... for which

    |M F(u + s d)| <= (1 - s/4) |M F(u)|,

where M is close to the inverse of A. This is Deuflhard's (2004) test of natural monotonicity. It
does not depend on how the equations are scaled.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..execution.interface import Breakdown
from . import krylov

if TYPE_CHECKING:
    from .solve import IteratedBalance

MOST_STEPS = 200  # an exponential falls by only one power of e in a step
_MOST_HALVINGS = 30
_FORCING = 1e-3  # each linear system is solved to this fraction of its right side


def newton(balance: IteratedBalance, values: np.ndarray) -> np.ndarray:
    """Improve the fields until a step would change each by less than the tolerance of its size.

    Returns the last residual, of which only a net source can be left.
    """
    operator, iteration = balance.operator, balance.iteration
    fields = balance.fields()
    residual = balance.source(values)
    sizes = np.zeros(operator.shape[0])
    for _ in range(MOST_STEPS):
        uniform = balance.uniform_operator(residual, values)
        step, left = iteration.solve(residual, np.zeros_like(residual), uniform, _FORCING)
        sizes = np.maximum(sizes, operator.magnitudes(fields))
        if (operator.magnitudes(step) <= balance.tolerance * iteration.at_least(sizes)).all():
            return left
        error = krylov.norm(iteration.correction(residual))
        for halvings in range(_MOST_HALVINGS):
            damping = 0.5**halvings
            balance.put(fields + damping * step, values)
            residual = balance.source(values)
            passes = krylov.norm(iteration.correction(residual)) <= (1 - damping / 4) * error
            if passes and balance.is_elliptic(values):
                break
        else:
            balance.put(fields, values)
            break
        fields = fields + damping * step
    raise Breakdown(balance.plan.fields[0].name, "no root")
