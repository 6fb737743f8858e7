"""Time counted in whole steps, so that no rounding error builds up."""

from __future__ import annotations

import math

# A time this close to a step's boundary, as a fraction of a step, is on it.
_SNAP = 1e-6


def steps_until(time: float, dt: float) -> int:
    """The number of steps that reach a time; the last may be a short one."""
    return max(0, math.ceil(time / dt - _SNAP))


def is_reached(time: float, now: float, dt: float) -> bool:
    """Whether `now` is at or after `time`, to within a millionth of a step."""
    return now >= time - _SNAP * dt


def time_of(step: int, dt: float) -> float:
    """The time after a number of steps.

    It divides by 1/dt if that is a whole number, because 3/10 is 0.3 and 3*0.1 is not.
    """
    per_unit = round(1 / dt) if dt > 1e-15 else 0
    return step / per_unit if per_unit and 1 / per_unit == dt else step * dt
