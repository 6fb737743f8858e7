"""Solves a problem on one grid, so accurately that only the grid's error is left."""

from collections.abc import Sequence

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import splu

from crosscheck.problems import Problem
from crosscheck.reference.mesh import Array, Fields
from crosscheck.reference.system import System


def solve_on_grid(problem: Problem, refinement: int, times: Sequence[float] = (1,)) -> list[Fields]:
    """The fields at the times, which are fractions of the whole run. A steady state has one."""
    system = System(problem, refinement)
    if problem.end is None:
        return [system.fields(_newton(system))]
    # Waves are not stiff, and on three axes a factorisation costs more than many explicit steps.
    options: dict[str, object] = {"method": "BDF", "jac": system.jacobian}
    if problem.family == "wave" or len(problem.axes) == 3:
        options = {"method": "RK45"}
    result = solve_ivp(
        system.rate,
        (0, problem.end),
        system.start(),
        t_eval=problem.end * np.array(times),
        rtol=1e-7,
        atol=1e-8,
        **options,
    )
    if not result.success:
        raise ArithmeticError(f"The reference solution failed: {result.message}")
    return [system.fields(y) for y in result.y.T]


def _newton(system: System) -> Array:
    """The root of f, by Newton's method. The Jacobian is renewed only while the steps are large."""
    y, change = system.start(), np.inf
    for _ in range(50):
        if change > 1e-3:
            factors = splu(system.jacobian(0, y)[:-1, :-1], permc_spec="MMD_AT_PLUS_A")
        step = factors.solve(system.rate(0, y)[:-1])
        y[:-1] -= step
        change = np.abs(step).max() / np.abs(y).max()
        if change < 1e-8:
            return y
    raise ArithmeticError("The reference solution failed: Newton's method does not converge.")
