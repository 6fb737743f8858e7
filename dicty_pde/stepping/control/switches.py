"""Make the steps land on the switches of conditions on time, and resolve smooth functions of it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...plan import Plan
from ..arrays.slots import of_first_cell
from ..execution.interface import Attempt, ErrorEstimate, Scheme
from .intervals import Enclosure

# A switch is placed to this share of the time, which is a few roundings.
_RESOLUTION = 2.0**-48
# Bisection takes about 100 bounds to place a switch. A search gives up after this many.
_MOST_BOUNDS = 2000
_MOST_SWITCHES = 1000  # of one condition in one step
# A smooth function that still jumps within this share of time.dt is taken to jump.
_NARROWEST = 2.0**-24
SIGNAL = "t"  # stands for the unknown in the estimate of a function of time


class Switchboard:
    """Finds the spans of time in which every switch keeps its value.

    `lost` has, for each switch, the time at which the search for it had to be given up.
    """

    def __init__(self, plan: Plan, dt: float) -> None:
        timing, self._dt = plan.timing, dt
        self._slots = [slot for slot, _ in timing.switches]
        functions = [*(function for _, function in timing.switches), *timing.kinks]
        self._enclosures = [Enclosure([function], plan.slots) for function in functions]
        self._held: list[float] = []
        self._stop, self._found = 0.0, [0] * len(functions)
        self.lost = np.full(len(functions), math.inf)

    def hold(self, t: float, stop: float, values: np.ndarray) -> tuple[float, bool]:
        """Set the switches for the time after t. Returns until when, and whether any changed."""
        if not self._enclosures:
            return stop, False
        slots, values = values.T, of_first_cell(values)
        if stop != self._stop:
            self._stop, self._found = stop, [0] * len(self._found)
        until, gap = stop, _RESOLUTION * max(abs(stop), self._dt)
        for k in np.flatnonzero(self.lost > t):
            change = _first_change(self._enclosures[k], t + gap, until - gap, gap, values)
            self._found[k] += change < until
            if math.isnan(change) or self._found[k] > _MOST_SWITCHES:
                self.lost[k] = t
            elif change < until:
                until = change
        middle = (t + until) / 2
        before, self._held = self._held, [e(middle, middle, values)[0][0] for e in self._enclosures]
        slots[..., self._slots] = self._held[: len(self._slots)]
        return until, self._held != before


def _first_change(
    bounds: Enclosure, first: float, last: float, gap: float, values: np.ndarray
) -> float:
    """Bisect, from the left, the spans in which the bounds leave a switch in doubt.

    Returns infinity if it does not change, and NaN if that cannot be told.
    """
    waiting = [(first, last)] if first < last else []
    for _ in range(_MOST_BOUNDS):
        if not waiting:
            return math.inf
        low, high = waiting.pop()
        ((least, greatest),) = bounds(low, high, values)
        if least == greatest:
            continue
        if high - low > gap / 4:
            waiting += [((low + high) / 2, high), (low, (low + high) / 2)]
        elif bounds(high, high, values) != bounds(first, first, values):
            return high
    return math.nan


class SignalScheme(Scheme):
    """Advances nothing, but objects to a step that does not resolve a smooth function of time.

    The other schemes sample such a function, and would miss a narrow pulse between their samples.
    """

    order = 2

    def __init__(self, plan: Plan, dt: float, estimate_order: int) -> None:
        self._time, self._dt, self.estimate_order = plan.time, dt, estimate_order
        self._bounds = Enclosure(plan.timing.signals, plan.slots)

    def step(self, step: Attempt) -> None:
        pass

    def estimate(self, step: Attempt) -> Iterator[ErrorEstimate]:
        values = of_first_cell(step.start)
        t, h = values.item(self._time), step.h
        if h < _NARROWEST * self._dt:
            return
        samples = (self._bounds(s, s, values) for s in (t, t + h / 2, t + h))
        near = max(t - self._dt, 0.0), t + h + self._dt
        ranges = self._bounds(t, t + h, values), self._bounds(*near, values)
        for (a, _), (b, _), (c, _), (low, high), around in zip(*samples, *ranges, strict=True):
            size = max(map(abs, around))
            # Bounds are too wide by a little, so only a large excess counts as a hidden pulse.
            hidden = max(high - max(a, b, c), min(a, b, c) - low)
            error = 2 * abs(a - 2 * b + c)
            if self.estimate_order == 4 and size:  # from (h/tau)^2/2 to (h/tau)^4/24
                error *= error / size / 6
            error = hidden if hidden > size / 4 else error
            if math.isfinite(size + error):
                yield ErrorEstimate(SIGNAL, error, size)
