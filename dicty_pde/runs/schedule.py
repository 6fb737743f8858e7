"""Choose the steps at which output is written. Exact fractions keep the choice from drifting."""

from __future__ import annotations

import math
from fractions import Fraction

HALF = Fraction(1, 2)


class Schedule:
    """The steps nearest to the times 0, `every`, 2 `every` and so on.

    `stride` is `every`/`dt`, but at least 1. The k-th scheduled step is floor(k stride + 1/2).
    """

    def __init__(self, every: float, dt: float) -> None:
        self.stride = max(Fraction(every) / Fraction(dt), Fraction(1))

    def first_from(self, step: int) -> int:
        """Return the first scheduled step that is not before `step`."""
        return math.floor(math.ceil((step - HALF) / self.stride) * self.stride + HALF)

    def __contains__(self, step: int) -> bool:
        return self.first_from(step) == step


def tidy_time(t: float) -> float:
    """Remove the rounding error from a multiple of dt, so that 3 * 0.1 is written as 0.3."""
    return float(f"{t:.14g}")
