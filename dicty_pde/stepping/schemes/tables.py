"""Each time scheme as a small table of coefficients."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

# At the least stable share the shortest waves never decay, and the bounds are rounded down by up
# to 4.4%. This factor covers both.
MARGIN = 16 / 15


@dataclass(frozen=True)
class SemiImplicit:
    """A scheme for bulk fields.

    For a wave that decays at the rate A, of which L is implicit, a step h is stable if
    L > share*A - 1/h. A wave that only turns, at the frequency f, is stable while f h < `turn`.
    """

    order: int
    share: float
    turn: float = 0.0


BULK_SCHEMES = {
    "sbdf1": SemiImplicit(order=1, share=1 / 2),
    "sbdf2": SemiImplicit(order=2, share=3 / 4),
    # As h grows, the stages damp a wave only while A < 1.678 L.
    "etdrk4": SemiImplicit(order=4, share=3 / 5, turn=2 * math.sqrt(2)),
}


@dataclass(frozen=True, eq=False)
class Stabilised:
    """Explicit stages, of which `count(h * spectral radius)` are stable.

    `table(stages)` has a row per stage, with the weights of the last stage, the one before, the
    start, h times the rate of the last stage, and h times the rate at the start.
    """

    order: int
    count: Callable[[float], int]
    table: Callable[[int], np.ndarray]
    covers_disc: bool = False


def taylor_coefficients(table: np.ndarray) -> list[tuple[float, float]]:
    """Applied to u' = z u, each stage gives 1 + a z + b z^2 + ... This lists (a, b) for each.

    So a is the stage's time as a share of the step, and b is 1/2 at the end of a second-order one.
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
    return np.tile([1.0, 0.0, 0.0, 1 / stages, 0.0], (stages, 1))


@cache
def _legendre_1(stages: int) -> np.ndarray:
    """Meyer, Balsara and Aslam 2014, J. Comput. Phys. 257: RKL1."""
    j = np.arange(1, stages + 1)
    now = (2 * j - 1) / j
    return np.column_stack([now, (1 - j) / j, 0 * j, now * 2 / (stages**2 + stages), 0 * j])


@cache
def _legendre_2(stages: int) -> np.ndarray:
    """Meyer, Balsara and Aslam 2014, J. Comput. Phys. 257: RKL2."""
    b = [(j * j + j - 2) / (2 * j * (j + 1)) if j > 2 else 1 / 3 for j in range(stages + 1)]
    w = 4 / (stages**2 + stages - 2)
    rows = [[1.0, 0.0, 0.0, b[1] * w, 0.0]]
    for j in range(2, stages + 1):
        now, before = (2 * j - 1) / j * b[j] / b[j - 1], (1 - j) / j * b[j] / b[j - 2]
        rows.append([now, before, 1 - now - before, now * w, (b[j - 1] - 1) * now * w])
    return np.array(rows)


@cache
def _chebyshev_2(stages: int) -> np.ndarray:
    """Sommeijer, Shampine and Verwer 1998, J. Comput. Appl. Math. 88: RKC, damping 2/13."""
    w0 = 1 + 2 / 13 / stages**2
    value, slope, bend = [1.0, w0], [0.0, 1.0], [0.0, 0.0]
    for _ in range(2, stages + 1):
        bend.append(2 * w0 * bend[-1] + 4 * slope[-1] - bend[-2])
        slope.append(2 * w0 * slope[-1] + 2 * value[-1] - slope[-2])
        value.append(2 * w0 * value[-1] - value[-2])
    b = [bend[max(j, 2)] / slope[max(j, 2)] ** 2 for j in range(stages + 1)]
    w1 = slope[-1] / bend[-1]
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
    """An explicit scheme in which each stage steps from the start along the last stage's rate.

    It damps a decay at the rate A for steps up to `reach`/A.
    """

    order: int
    reach: float
    times: tuple[float, ...]
    weights: tuple[float, ...]


SCALAR_SCHEMES = {
    "euler": RungeKutta(1, 2.0, times=(0.0,), weights=(1.0,)),
    "rk4": RungeKutta(4, 2.785, times=(0.0, 0.5, 0.5, 1.0), weights=(1 / 6, 1 / 3, 1 / 3, 1 / 6)),
}
