"""What changes with time alone: the parameters that events set, and the switches."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..arrays.slots import SlotValue
from ..control.clock import is_reached
from ..control.switches import Switchboard
from .domain import Domain


class Timetable:
    """Keeps a domain's parameters and switches right for its present time.

    `epochs` has all the parameters at the start, and then after each event of the domain's system.
    """

    def __init__(self, domain: Domain, epochs: Sequence[Mapping[str, SlotValue]]) -> None:
        self.domain = domain
        self.epochs = epochs
        self.dt = domain.system.time.dt
        self.switchboard = Switchboard(domain.plan, self.dt)
        self._epoch: int | None = None  # the one whose parameters have been written, if any

    @property
    def parameters(self) -> Mapping[str, SlotValue]:
        return self.epochs[self._epoch or 0]

    def set_parameters(self) -> bool:
        """Write the present parameters into the domain. Returns whether their epoch is new."""
        domain = self.domain
        past = [event for event in domain.system.events if is_reached(event.at, domain.t, self.dt)]
        if len(past) == self._epoch:
            return False
        self._epoch = len(past)
        for name, value in self.parameters.items():
            domain.values[domain.plan.parameters[name]] = value
        return True

    def hold(self, stop: float) -> tuple[float, bool]:
        """Set the parameters and the switches for the time ahead.

        Returns:
            The time of the next event or jump, or `stop` if that comes first; and whether
            anything has changed since the last call.
        """
        domain = self.domain
        changed = self.set_parameters()
        coming = domain.system.events[self._epoch :]
        if coming and not is_reached(stop, coming[0].at, self.dt):
            stop = coming[0].at
        until, switched = self.switchboard.hold(domain.t, stop, domain.values)
        return until, changed or switched
