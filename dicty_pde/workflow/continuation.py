"""Call users' py-pde trackers in a resumed run at the same times as in an unbroken run.

py-pde counts a tracker's interval from the time at which its Controller starts. A resumed run
starts at its checkpoint, which may be at any step.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pde.trackers.base import TrackerBase
from pde.trackers.interrupts import (
    GeometricInterrupts,
    InterruptsBase,
    LogarithmicInterrupts,
    RealtimeInterrupts,
)

if TYPE_CHECKING:
    from pde.fields.base import FieldBase
    from pde.trackers.base import InfoDict


class ContinuedTracker(TrackerBase):
    """Wraps a tracker, so that it keeps the schedule that it would have in a run from t = 0.

    Args:
        tracker: The user's tracker.
        start: The time of the checkpoint from which the run goes on.
        reached: How far the run had come when it stopped. The steps from `start` to there are
            taken a second time.
        dt: The model's time.dt.
    """

    def __init__(self, tracker: TrackerBase, start: float, reached: float, dt: float) -> None:
        super().__init__(_fresh_copy(tracker.interrupt))
        self.tracker = tracker
        self.start = start
        self.reached = reached
        self.dt = dt

    def initialize(self, field: FieldBase, info: InfoDict | None = None) -> float:
        self.tracker.initialize(field, info)
        if isinstance(self.interrupt, RealtimeInterrupts):
            return self.interrupt.initialize(self.start)
        # Replay the schedule from t = 0, until it comes to a step that is still to be tracked.
        due = self.interrupt.initialize(0.0)
        first = self._first_new_step()
        step = -1
        while math.isfinite(due):
            step = max(step + 1, math.floor(due / self.dt + 0.5))
            if step >= first:
                break
            due = self.interrupt.next(step * self.dt)
        return max(due, first * self.dt)

    def handle(self, field: FieldBase, t: float) -> None:
        self.tracker.handle(field, t)

    def finalize(self, info: InfoDict | None = None) -> None:
        self.tracker.finalize(info)

    def _first_new_step(self) -> int:
        """The first step to track. A storage is not given again the steps that it already has."""
        first = round(self.start / self.dt)
        storage = getattr(self.tracker, "storage", self.tracker)
        stored: Sequence[float] = getattr(storage, "times", ())
        if len(stored) and stored[-1] < self.reached + self.dt / 2:
            return max(first, math.floor(stored[-1] / self.dt + 1e-6) + 1)
        return first


def _fresh_copy(interrupt: InterruptsBase) -> InterruptsBase:
    """Copy a schedule, so that the copy can be run from its beginning."""
    # `initialize` does not reset these two kinds, so they are made anew.
    if type(interrupt) is LogarithmicInterrupts:
        return LogarithmicInterrupts(interrupt.dt_initial, interrupt.factor, interrupt.t_start)
    if type(interrupt) is GeometricInterrupts:
        return GeometricInterrupts(interrupt.scale, interrupt.factor)
    copy: InterruptsBase = interrupt.copy()
    return copy
