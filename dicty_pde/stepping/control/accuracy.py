"""How large a local error each unknown may have.

No constant here has a unit, so a change of the model's units does not change the steps.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping

import numpy as np

from ...plan import Plan
from ...symbolic.system import System
from ..execution.interface import ErrorEstimate

# Below this, numbers lose digits to underflow.
_TINY = sys.float_info.min / sys.float_info.epsilon
# The first step of an unknown that starts from zero is cut to this fraction of time.dt. That
# resolves rates up to a million times faster than the step that the user chose.
_ONSET = 2.0**-20
# If u grows as t^p, the error of that step is 2^(p - 2) times its size. An error above this many
# times the size is taken for an overshoot instead.
_STEEPEST_ONSET = 16


def absolute_tolerances(system: System, plan: Plan) -> Mapping[str, float]:
    """The absolute tolerance of each unknown, by its canonical name. The default is zero."""
    stated = {unknown.name: unknown.absolute_tolerance for unknown in system.unknowns}
    unknowns = (*plan.fields, *(scalar.name for scalar in plan.scalars))
    return {u: stated[plan.names[u]] or 0.0 for u in unknowns}


class Accuracy:
    """Keeps track of the size of each unknown, and from it says what error is allowed.

    The size of an unknown is its greatest magnitude in this step of time.dt and the one before.
    Two steps are long enough that the size does not vanish when a value passes through zero. They
    are short enough that a decaying value is not judged by how large it was long ago.

    The error allowed in a step of length h is

        max(tolerance * size, absolute, h * rounding, chatter_floor).

    Attributes:
        absolute: The absolute tolerance that the model states for each unknown.
        rounding: The noise that rounding leaves in each rate. It is zero until it is measured.
        chatter_floors: The absolute tolerances that `allow_for_chatter` has had to set.
        peak: The greatest size that each unknown has had so far.
    """

    def __init__(self, absolute: Mapping[str, float], tolerance: float, dt: float) -> None:
        self.absolute = absolute
        self.tolerance = tolerance
        self.dt = dt
        self.reset(dict.fromkeys(absolute, 0.0))

    def reset(self, sizes: Mapping[str, float]) -> None:
        """Forget the past, and begin with the magnitudes that the unknowns have now."""
        self._in_last_step = dict(sizes)  # the greatest magnitudes in the last step of time.dt
        self._in_this_step = dict(sizes)
        self._latest = dict(sizes)
        self.peak = dict(sizes)
        self.rounding = dict.fromkeys(sizes, 0.0)
        self.chatter_floors = dict.fromkeys(sizes, 0.0)

    def next_step(self) -> None:
        """Begin a new step of time.dt."""
        self._in_last_step = self._in_this_step
        self._in_this_step = self._latest.copy()

    def record(self, estimates: Iterable[ErrorEstimate]) -> None:
        """Note the magnitudes after a step that is accepted."""
        for unknown, _, size in estimates:
            if unknown in self._latest:
                self._latest[unknown] = size
                self._in_this_step[unknown] = max(self._in_this_step[unknown], size)
                self.peak[unknown] = max(self.peak[unknown], self._in_this_step[unknown])

    def size(self, unknown: str) -> float:
        return max(self._in_last_step[unknown], self._in_this_step[unknown])

    def allowed(self, unknown: str, size: float, h: float) -> float:
        """The error allowed in a step of length `h` that leaves the unknown at this `size`."""
        if unknown not in self.absolute:  # as for a function of time, which has no past sizes
            return max(self.tolerance * size, _TINY)
        return max(
            self.tolerance * max(size, self.size(unknown)),
            self.absolute[unknown],
            self.chatter_floors[unknown],
            h * self.rounding[unknown],
            _TINY,
        )

    def allow_for_onset(self, estimate: ErrorEstimate, h: float) -> None:
        """Give a size to an unknown that a source is just raising from zero.

        If u grows as t^2 from zero, the first step has the same relative error at any length, so
        halving it never helps. Once the step is very short, the unknown therefore gets the size
        that it would reach in a whole step of time.dt at its present rate.
        """
        unknown, error, size = estimate
        if unknown not in self.absolute or h > _ONSET * self.dt:
            return
        size_before = self.size(unknown)
        reached = max(size, error)
        plausible = error <= _STEEPEST_ONSET * size or size <= (1 + self.tolerance) * size_before
        if plausible and size_before < self.tolerance * reached:
            self._in_this_step[unknown] = reached * self.dt / h

    def allow_for_chatter(self, unknown: str) -> None:
        """Give an absolute tolerance to an unknown that is trapped near zero.

        A rate that jumps at zero, such as -sign(u), throws u back and forth. The size of u then
        shrinks with the step, so no step would meet a relative tolerance.
        """
        if unknown in self.absolute and self.size(unknown) < self.tolerance * self.peak[unknown]:
            self.chatter_floors[unknown] = self.tolerance**2 * self.peak[unknown]

    def snapshot(self) -> np.ndarray:
        return np.array([[table[name] for name in self.absolute] for table in self._tables()])

    def restore(self, snapshot: np.ndarray) -> None:
        for table, row in zip(self._tables(), snapshot.tolist(), strict=True):
            table.update(zip(self.absolute, row, strict=True))

    def _tables(self) -> tuple[dict[str, float], ...]:
        """The rows of a snapshot. Checkpoints depend on their order."""
        return (
            self._in_last_step,
            self._in_this_step,
            self._latest,
            self.peak,
            self.rounding,
            self.chatter_floors,
        )
