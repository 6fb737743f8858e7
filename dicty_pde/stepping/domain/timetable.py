"""What changes with time alone: the parameters that events set, and the switches."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..arrays.slots import SlotValue
from ..control.clock import is_reached
from ..control.switches import Switchboard
from .domain import Domain


class Timetable:
    """`epochs` has the parameters at the start, and after each event of the state's system."""

    def __init__(self, state: Domain, epochs: Sequence[Mapping[str, SlotValue]]) -> None:
        self.state, self.epochs, self.dt = state, epochs, state.system.time.dt
        self.switchboard = Switchboard(state.plan, self.dt)
        self._done: int | None = None

    @property
    def parameters(self) -> Mapping[str, SlotValue]:
        return self.epochs[self._done or 0]

    def set_parameters(self) -> bool:
        """Returns whether they have changed."""
        state = self.state
        due = sum(is_reached(event.at, state.t, self.dt) for event in state.system.events)
        changed, self._done = due != self._done, due
        for name, value in self.parameters.items() if changed else ():
            state.values[state.plan.parameters[name]] = value
        return changed

    def hold(self, stop: float) -> tuple[float, bool]:
        """Set all for the time ahead. Returns until when that holds, and whether it has changed."""
        state, changed = self.state, self.set_parameters()
        for event in state.system.events[self._done :][:1]:
            stop = stop if is_reached(stop, event.at, self.dt) else event.at
        until, switched = self.switchboard.hold(state.t, stop, state.values)
        return until, changed or switched
