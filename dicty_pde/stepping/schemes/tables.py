"""Each time scheme as a small table of coefficients."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

# A safety factor on limits of stability. Right at a limit the highest modes would never decay, and
# the bounds on decay rates are rounded down by up to 4.4%. This factor covers both.
MARGIN = 16 / 15


@dataclass(frozen=True)
class SemiImplicit:
    """The order and the limits of stability of a scheme for bulk fields.

    Let a Fourier mode decay at the rate A, and let the scheme take a damping at the rate L
    implicitly. A step h is then stable if

        L > implicit_fraction * A - 1/h.

    So `implicit_fraction` is how much of a stiff decay must be implicit for any step to be stable.
    A mode that oscillates at the frequency w, explicitly and with no decay, is stable while
    w h < `imaginary_limit`. That is 0 for a scheme in which such a mode always grows a little.
    See docs/numerics/damping.md.
    """

    order: int
    implicit_fraction: float
    imaginary_limit: float = 0.0


BULK_SCHEMES = {
    "sbdf1": SemiImplicit(order=1, implicit_fraction=1 / 2),
    "sbdf2": SemiImplicit(order=2, implicit_fraction=3 / 4),
    # As h grows, the stages damp a mode only while A < 1.678 L.
    "etdrk4": SemiImplicit(order=4, implicit_fraction=3 / 5, imaginary_limit=2 * math.sqrt(2)),
}


@dataclass(frozen=True, eq=False)
class Stabilised:
    """A stabilised explicit Runge-Kutta scheme, which takes more stages for a stiffer equation.

    For u' = f(u), it starts from Y_0 = u, and stage j is

        Y_j = a Y_j-1 + b Y_j-2 + c Y_0 + d h f(Y_j-1) + e h f(Y_0).

    `table(stages)` has the row (a, b, c, d, e) of each stage. `count(z)` is a number of stages that
    is stable if h times each eigenvalue lies in [-z, 0]. `covers_disc` says that they are stable in
    the whole disc that has this interval as its diameter.
    """

    order: int
    count: Callable[[float], int]
    table: Callable[[int], np.ndarray]
    covers_disc: bool = False


def taylor_coefficients(table: np.ndarray) -> list[tuple[float, float]]:
    """For u' = z u with h = 1, each stage gives u (1 + a z + b z^2 + ...). List (a, b) for each.

    So a is the stage's time as a fraction of the step. In a scheme of second order the last stage
    has b = 1/2.
    """
    stages = [(0.0, 0.0), (0.0, 0.0)]
    for now, before, _, rate, start_rate in table:
        (a_before, b_before), (a, b) = stages[-2:]
        stages.append(
            (
                now * a + before * a_before + rate + start_rate,
                now * b + before * b_before + rate * a,
            )
        )
    return stages[2:]


@cache
def _euler(stages: int) -> np.ndarray:
    """Equal substeps of Euler's method: Y_j = Y_j-1 + h f(Y_j-1)/s, stable for z <= 2 s."""
    return np.tile([1.0, 0.0, 0.0, 1 / stages, 0.0], (stages, 1))


@cache
def _legendre_1(stages: int) -> np.ndarray:
    """RKL1, the Runge-Kutta-Legendre scheme of first order (Meyer, Balsara and Aslam 2014).

    With s stages it multiplies u by P_s(1 + 2 x/(s^2 + s)), where x is h times the eigenvalue and
    P_s is the Legendre polynomial. That is stable for -x <= s^2 + s.
    """
    j = np.arange(1, stages + 1)
    now = (2 * j - 1) / j
    return np.column_stack([now, (1 - j) / j, 0 * j, now * 2 / (stages**2 + stages), 0 * j])


@cache
def _legendre_2(stages: int) -> np.ndarray:
    """RKL2, the Runge-Kutta-Legendre scheme of second order (Meyer, Balsara and Aslam 2014).

    With s stages it multiplies u by 1 - b_s + b_s P_s(1 + w x), where x is h times the eigenvalue
    and P_s is the Legendre polynomial. That is stable for -x <= (s^2 + s - 2)/2.
    """
    b = [(j * j + j - 2) / (2 * j * (j + 1)) if j > 2 else 1 / 3 for j in range(stages + 1)]
    w = 4 / (stages**2 + stages - 2)
    rows = [[1.0, 0.0, 0.0, b[1] * w, 0.0]]
    for j in range(2, stages + 1):
        now, before = (2 * j - 1) / j * b[j] / b[j - 1], (1 - j) / j * b[j] / b[j - 2]
        rows.append([now, before, 1 - now - before, now * w, (b[j - 1] - 1) * now * w])
    return np.array(rows)


@cache
def _chebyshev_2(stages: int) -> np.ndarray:
    """RKC, the Runge-Kutta-Chebyshev scheme of second order (Sommeijer, Shampine and Verwer 1998).

    With s stages it multiplies u by 1 - b_s T_s(w0) + b_s T_s(w0 + w1 x), where x is h times the
    eigenvalue and T_s is the Chebyshev polynomial. The damping in w0 is 2/13. That is stable for
    -x up to about 0.65 (s^2 - 1).
    """
    w0 = 1 + 2 / 13 / stages**2
    # T_j(w0) with its first and second derivatives, by the recurrence T_j = 2 x T_j-1 - T_j-2.
    value, first, second = [1.0, w0], [0.0, 1.0], [0.0, 0.0]
    for _ in range(2, stages + 1):
        second.append(2 * w0 * second[-1] + 4 * first[-1] - second[-2])
        first.append(2 * w0 * first[-1] + 2 * value[-1] - first[-2])
        value.append(2 * w0 * value[-1] - value[-2])
    b = [second[max(j, 2)] / first[max(j, 2)] ** 2 for j in range(stages + 1)]
    w1 = first[-1] / second[-1]
    rows = [[1.0, 0.0, 0.0, b[1] * w1, 0.0]]
    for j in range(2, stages + 1):
        now, before, rate = 2 * w0 * b[j] / b[j - 1], -b[j] / b[j - 2], 2 * w1 * b[j] / b[j - 1]
        rows.append([now, before, 1 - now - before, rate, (b[j - 1] * value[j - 1] - 1) * rate])
    return np.array(rows)


# Each takes two stages at least, since the error estimate needs one within the step.
BAND_SCHEMES = {
    "rkc2": Stabilised(2, lambda z: 1 + int(math.sqrt(1 + 1.54 * z)), _chebyshev_2),
    "euler": Stabilised(1, lambda z: max(2, math.ceil(z / 2)), _euler, covers_disc=True),
    "rkl1": Stabilised(1, lambda z: max(2, math.ceil(math.sqrt(z + 0.25) - 0.5)), _legendre_1),
    "rkl2": Stabilised(2, lambda z: max(2, math.ceil(math.sqrt(2 * z + 2.25) - 0.5)), _legendre_2),
}


@dataclass(frozen=True)
class RungeKutta:
    """An explicit Runge-Kutta scheme in which each stage uses only the rate of the one before.

    Stage i is U_i = u_n + c_i h f(U_i-1), and the result is u_n + h sum(b_i f(U_i)).
    `times` has the c_i, which are fractions of the step, and `weights` has the b_i.
    A decay at the rate A is stable while h A < `real_limit`.
    """

    order: int
    real_limit: float
    times: tuple[float, ...]
    weights: tuple[float, ...]


SCALAR_SCHEMES = {
    "euler": RungeKutta(1, 2.0, times=(0.0,), weights=(1.0,)),
    "rk4": RungeKutta(4, 2.785, times=(0.0, 0.5, 0.5, 1.0), weights=(1 / 6, 1 / 3, 1 / 3, 1 / 6)),
}
