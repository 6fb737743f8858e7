"""Make the steps respect what an equation says about time.

A switch is a function of t and the parameters that is constant between jumps, such as t > 5 or
floor(t). `Switchboard` finds the jumps, so that the steps can end on them. It finds kinks too, as
in abs(t - 5). `TimeFunctionCheck` keeps the steps short enough for the smooth functions of t.
See docs/numerics/switches.md.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...plan import Plan
from ..arrays.slots import of_first_cell
from ..execution.interface import Attempt, ErrorEstimate, Scheme
from .intervals import Enclosure

# A jump is located to this fraction of the time, which is a few roundings.
_RESOLUTION = 2.0**-48
# Bisection evaluates the bounds about 100 times to locate a jump. It gives up after this many.
_MOST_BOUNDS = 2000
_MOST_JUMPS = 1000  # of one switch in one step
# A smooth function that still changes abruptly within this fraction of time.dt is taken to jump.
_NARROWEST = 2.0**-24
# The error estimate of a function of time has this in place of the name of an unknown.
TIME_FUNCTION = "t"


class Switchboard:
    """Finds the spans of time in which every switch keeps its value.

    `lost` has, for each switch, the time at which the search for its jumps had to be given up. It
    is infinity while the search still works.
    """

    def __init__(self, plan: Plan, dt: float) -> None:
        timing = plan.timing
        functions = [*(function for _, function in timing.switches), *timing.kinks]
        self._dt = dt
        self._slots = [slot for slot, _ in timing.switches]
        self._enclosures = [Enclosure([function], plan.slots) for function in functions]
        self._held: list[float] = []  # the value of each function in the present span
        self._stop = 0.0
        self._jumps = [0] * len(functions)  # how many have been found on the way to `_stop`
        self.lost = np.full(len(functions), math.inf)

    def hold(self, t: float, stop: float, values: np.ndarray) -> tuple[float, bool]:
        """Write into `values` the value that each switch has just after t.

        Returns:
            The time of the next jump, or `stop` if that comes first; and whether any switch has
            changed since the last call.
        """
        if not self._enclosures:
            return stop, False
        numbers = of_first_cell(values)
        if stop != self._stop:
            self._stop = stop
            self._jumps = [0] * len(self._jumps)
        until = stop
        gap = _RESOLUTION * max(abs(stop), self._dt)
        for k in np.flatnonzero(self.lost > t):
            jump = _first_jump(self._enclosures[k], t + gap, until - gap, gap, numbers)
            if jump < until:
                self._jumps[k] += 1
            if math.isnan(jump) or self._jumps[k] > _MOST_JUMPS:
                self.lost[k] = t
            elif jump < until:
                until = jump
        # The value is taken halfway, so that it does not matter whether < or <= was written.
        middle = (t + until) / 2
        before = self._held
        self._held = [bounds(middle, middle, numbers)[0][0] for bounds in self._enclosures]
        values.T[..., self._slots] = self._held[: len(self._slots)]
        return until, self._held != before


def _first_jump(
    bounds: Enclosure, first: float, last: float, gap: float, values: np.ndarray
) -> float:
    """Find the earliest jump of a switch between two times, to within `gap`, by bisection.

    A span is ruled out if the switch's lower and upper bounds on it agree. Otherwise its halves
    are searched, the earlier one first.

    Returns:
        The time of the jump, infinity if there is none, or NaN if that cannot be decided.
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


class TimeFunctionCheck(Scheme):
    """A scheme that advances nothing, but estimates how well a step resolves functions of time.

    The other schemes sample such a function g(t), and would miss a narrow pulse between their
    samples. The estimate is 2 |g(t) - 2 g(t + h/2) + g(t + h)|, which is about h^2 |g''|/2. If the
    bounds of g over the step reach far beyond those three samples, that distance is used instead.
    """

    order = 2

    def __init__(self, plan: Plan, dt: float, estimate_order: int) -> None:
        self.estimate_order = estimate_order
        self._time = plan.time
        self._dt = dt
        self._bounds = Enclosure(plan.timing.smooth_functions, plan.slots)

    def step(self, attempt: Attempt) -> None:
        pass

    def estimate(self, attempt: Attempt) -> Iterator[ErrorEstimate]:
        values = of_first_cell(attempt.start)
        t, h = values.item(self._time), attempt.h
        if h < _NARROWEST * self._dt:
            return
        samples = (self._bounds(time, time, values) for time in (t, t + h / 2, t + h))
        over_step = self._bounds(t, t + h, values)
        # The size is taken over a longer time, so that a function may pass through zero.
        over_longer = self._bounds(max(t - self._dt, 0.0), t + h + self._dt, values)
        functions = zip(*samples, over_step, over_longer, strict=True)
        for (start, _), (middle, _), (end, _), (low, high), wider in functions:
            size = max(map(abs, wider))
            error = 2 * abs(start - 2 * middle + end)
            if self.estimate_order == 4 and size:
                error *= error / size / 6  # for a time scale tau, (h/tau)^2/2 -> (h/tau)^4/24
            # Bounds are a little too wide, so only a large distance counts as a hidden pulse.
            hidden = max(high - max(start, middle, end), min(start, middle, end) - low)
            if hidden > size / 4:
                error = hidden
            if math.isfinite(size + error):
                yield ErrorEstimate(TIME_FUNCTION, error, size)
