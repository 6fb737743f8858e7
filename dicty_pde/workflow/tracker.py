"""The py-pde tracker through which a run is recorded, shown and interrupted."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from pde.trackers.base import TrackerBase
from pde.trackers.interrupts import InterruptsBase

from .recorder import Recorder

if TYPE_CHECKING:
    from pde.fields.base import FieldBase

RESPONSE_SECONDS = 0.3  # about how long a signal may have to wait for its answer


class RecorderInterrupts(InterruptsBase):
    """Tells py-pde at which times to pause the stepper and call our tracker.

    These are all steps that the recorder needs, and enough others to answer a signal promptly.
    Where the stepper pauses has no effect on the result.
    """

    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self.dt = recorder.simulation.system.time.dt
        # The step and the wall time at the last pause, and the most steps until the next.
        self._step = recorder.simulation.step
        self._clock = time.monotonic()
        self._stride = 1

    def initialize(self, t: float) -> float:
        return t

    def next(self, t: float) -> float:
        simulation = self.recorder.simulation
        now = time.monotonic()
        if simulation.step > self._step:
            steps_a_second = (simulation.step - self._step) / (now - self._clock + 1e-9)
            affordable = RESPONSE_SECONDS * steps_a_second
            # The stride grows gradually, since a few quick steps say little of the next ones.
            self._stride = max(1, min(int(affordable), 4 * self._stride))
        self._step = simulation.step
        self._clock = now
        step = min(self.recorder.next_step(), simulation.step + self._stride)
        return step * self.dt if step < simulation.total_steps else simulation.system.time.end


class RunTracker(TrackerBase):
    """Lets the recorder visit, and then calls `after_visit`."""

    def __init__(self, recorder: Recorder, after_visit: Callable[[], None]) -> None:
        super().__init__(RecorderInterrupts(recorder))
        self.recorder = recorder
        self.after_visit = after_visit

    def handle(self, field: FieldBase, t: float) -> None:
        self.recorder.visit()
        self.after_visit()
