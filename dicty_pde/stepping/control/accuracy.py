"""How large an error each unknown may have. Nothing here has a unit of its own."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping

import numpy as np

from ...plan import Plan
from ...symbolic.system import System
from ..execution.interface import ErrorEstimate

# Below this, numbers lose digits to underflow.
_TINY = sys.float_info.min / sys.float_info.epsilon
# A first step out of nothing is cut to this share of time.dt, which resolves rates up to a million
# times faster than the step that the user chose.
_ONSET = 2.0**-20
# The error of such a step is 2^(p - 2) times its size if u grows as t^p. An overshoot has far more.
_STEEPEST_ONSET = 16


def absolute_tolerances(system: System, plan: Plan) -> Mapping[str, float]:
    """By the canonical name of each unknown. It is zero where none is stated."""
    stated = {unknown.name: unknown.absolute_tolerance for unknown in system.unknowns}
    unknowns = (*plan.fields, *(scalar.name for scalar in plan.scalars))
    return {u: stated[plan.names[u]] or 0.0 for u in unknowns}


class Accuracy:
    """An error is measured against its unknown's size: the greatest magnitude in this step of
    time.dt and the one before. So a value may pass through zero, but cannot live on its past.

    An error is also allowed if it is below the unknown's `absolute` tolerance, or below the step
    times `rounding`, which is the noise that rounding leaves in its rate. `peak` has the greatest
    size so far, and `conceded` the absolute tolerances that `concede` has had to set.
    """

    def __init__(self, absolute: Mapping[str, float], tolerance: float, dt: float) -> None:
        self.absolute, self.tolerance, self.dt = absolute, tolerance, dt
        self.reset(dict.fromkeys(absolute, 0.0))

    def reset(self, sizes: Mapping[str, float]) -> None:
        self._earlier, self._recent, self._latest, self.peak = (dict(sizes) for _ in range(4))
        self.rounding, self.conceded = dict.fromkeys(sizes, 0.0), dict.fromkeys(sizes, 0.0)

    def next_step(self) -> None:
        self._earlier, self._recent = self._recent, self._latest.copy()

    def record(self, estimates: Iterable[ErrorEstimate]) -> None:
        for unknown, _, size in estimates:
            if unknown in self._latest:
                self._latest[unknown] = size
                self._recent[unknown] = max(self._recent[unknown], size)
                self.peak[unknown] = max(self.peak[unknown], self._recent[unknown])

    def size(self, unknown: str) -> float:
        return max(self._earlier[unknown], self._recent[unknown])

    def allowed(self, unknown: str, size: float, h: float) -> float:
        if unknown not in self.absolute:
            return max(self.tolerance * size, _TINY)
        floors = self.absolute[unknown], self.conceded[unknown], h * self.rounding[unknown], _TINY
        return max(self.tolerance * max(size, self.size(unknown)), *floors)

    def excuse_onset(self, estimate: ErrorEstimate, h: float) -> None:
        """Give a size to an unknown that something else is driving out of nothing.

        If u grows as t^2 from zero, a step looks the same at any length, so its relative error
        never falls. Once the step is very short, the unknown therefore gets the size that it would
        reach in a whole step of time.dt at its present pace.
        """
        unknown, error, size = estimate
        if unknown not in self.absolute or h > _ONSET * self.dt:
            return
        known, reached = self.size(unknown), max(size, error)
        driven = error <= _STEEPEST_ONSET * size or size <= (1 + self.tolerance) * known
        if driven and known < self.tolerance * reached:
            self._recent[unknown] = reached * self.dt / h

    def concede(self, unknown: str) -> None:
        """Stop following an unknown towards zero, where a rate that jumps has trapped it."""
        if unknown in self.absolute and self.size(unknown) < self.tolerance * self.peak[unknown]:
            self.conceded[unknown] = self.tolerance**2 * self.peak[unknown]

    def snapshot(self) -> np.ndarray:
        return np.array([[table[name] for name in self.absolute] for table in self._tables()])

    def restore(self, snapshot: np.ndarray) -> None:
        for table, row in zip(self._tables(), snapshot.tolist(), strict=True):
            table.update(zip(self.absolute, row, strict=True))

    def _tables(self) -> tuple[dict[str, float], ...]:
        return self._earlier, self._recent, self._latest, self.peak, self.rounding, self.conceded
