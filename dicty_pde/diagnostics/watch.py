"""Look at a simulation now and then for reasons not to trust it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..notices import Concern, Notice
from ..plan.probes import Probe
from ..stepping.arrays import resolution
from ..stepping.checks import periodicity
from ..stepping.checks.soundness import cells_of
from ..stepping.control.failure import StepFailure, shorter_step
from ..stepping.execution.interface import Limit
from ..stepping.simulation import Simulation
from .cells import cell_warnings

# A start may be rough. A tail that has fallen by this factor since the last look is still settling.
_SETTLING = 0.9
_VISIBLE_JUMP = 0.01  # of a field's range, at its start


class Watch:
    """Gives a simulation's warnings, and remembers what it saw at the last look."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation, self.plan = simulation, simulation.plan
        self._grid = simulation.system.grid
        self._cells = cells_of(simulation.system)
        self._tails: dict[str, float] = {}
        self._too_steep: set[str] = set()
        self._joined: set[Probe] = set()

    def warnings(self) -> Iterator[Notice]:
        """Raises StepFailure where the result has lost its meaning."""
        simulation = self.simulation
        fields = simulation.fields()
        if simulation.step == 0:
            yield from self.plan.cautions
            yield from self._start_at_edges(fields)
        for name in self._cells:
            if warning := resolution.interface_warning(name, fields[name], simulation.t):
                self._too_steep.add(name)
                yield warning
        if simulation.tissue:
            yield from cell_warnings(simulation.tissue, simulation.t, at_start=simulation.step == 0)
        yield from self._spectra(fields)
        yield from self._terms_at_edges()
        if not simulation.system.numerics.adaptive:
            yield from self._fixed_steps()
        for unknown, floor in simulation.controller.accuracy.conceded.items():
            if floor:
                name = simulation.whole.names[unknown]
                detail = (
                    f"its errors below {floor:.2g} are ignored. Smooth the jump, or state an "
                    "absolute_tolerance; a larger one is also faster."
                )
                yield Notice(Concern.CHATTERING, name, detail, simulation.t)
        boards = (timetable.switchboard for timetable in simulation.timetables)
        if (lost := min(board.lost.min(initial=math.inf) for board in boards)) < math.inf:
            detail = (
                "from then on the steps do not land on them. Write the condition with t in it "
                "once, lower time.dt if it switches very often, or use [[events]]."
            )
            yield Notice(Concern.LOST_SWITCH, "t", detail, lost)

    def _start_at_edges(self, fields: dict[str, np.ndarray]) -> Iterator[Notice]:
        for bulk in self.plan.bulk:
            name = self.plan.names[bulk.name]
            jump = periodicity.edge_jump(fields[name], self._grid.periodic)
            if bulk.name in self.plan.differentiated and jump.share > _VISIBLE_JUMP:
                detail = (
                    f"{jump.words}. If that is not meant, make the start periodic, widen "
                    "grid.bounds, or put up walls with grid.periodic."
                )
                key = f"fields.{name.partition('[')[0]}.initial"
                yield Notice(Concern.JUMP_IN_START, name, detail, place=key)

    def _spectra(self, fields: dict[str, np.ndarray]) -> Iterator[Notice]:
        simulation, plan = self.simulation, self.plan
        dealiased = simulation.system.numerics.dealias and plan.spectral
        evolving = {bulk.name: bulk for bulk in plan.bulk}
        for field in sorted(plan.differentiated):
            name, held = plan.names[field], field not in evolving
            # A held field needs only one look, and white noise is rough by nature.
            if name in self._too_steep or (simulation.step > 0 if held else evolving[field].noise):
                continue
            if held and periodicity.edge_jump(fields[name], self._grid.periodic).share:
                continue  # such a jump has a warning of its own
            tail = resolution.spectral_tail(
                *self._whole(field), walled=self._grid.walled, dealiased=dealiased
            )
            last, self._tails[field] = self._tails.get(field, math.inf), tail
            settled = held or simulation.finished or tail > _SETTLING * last
            if settled and tail > resolution.LARGEST_TAIL:
                warning = resolution.tail_warning(name, tail, fields[name].shape, simulation.t)
                yield replace(warning, detail=warning.detail + self._suspected_instability())

    def _whole(self, field: str) -> list[np.ndarray]:
        """A field, and then the other components of its vector."""
        others = next((names for names in self.plan.vectors if field in names), ())
        return [self.simulation.state.unknown(name) for name in (field, *others)]

    def _suspected_instability(self) -> str:
        """The controller holds an explicit instability at the tolerance, which looks the same."""
        h, dt = self.simulation.state.history.h, self.simulation.system.time.dt
        if not 0 < h < dt / 2:
            return ""
        return (
            f" The steps are being cut to {h:.2g}, so an explicit term may be unstable: first try "
            f"time.dt = {h / 8:.1g} on this grid."
        )

    def _terms_at_edges(self) -> Iterator[Notice]:
        simulation = self.simulation
        for probe, jump in periodicity.probed(simulation.state):
            if jump is None:
                continue
            if jump.share <= (_VISIBLE_JUMP if probe.integrated else periodicity.NOTICEABLE):
                self._joined.add(probe)
            elif not probe.integrated:
                fault = periodicity.derivative_fault(probe, jump, simulation.t)
                if periodicity.ruins(probe, jump):
                    raise StepFailure(str(fault), probe.key, simulation.t)
                yield fault
            elif probe in self._joined or probe.fields.intersection(self._cells):
                detail = (
                    "The coordinate jumps there, so the integral no longer gives a position. Set "
                    "grid.follow, widen grid.bounds, or use the centroid of a tracked cell."
                )
                term = periodicity.term_of(probe)
                yield Notice(Concern.AT_EDGE, term, detail, simulation.t, probe.key)

    def _fixed_steps(self) -> Iterator[Notice]:
        simulation = self.simulation
        dt, tolerance = simulation.system.time.dt, simulation.system.numerics.tolerance
        record, peaks = simulation.controller.record, simulation.controller.accuracy.peak
        at_start = [(0.0, limit) for limit in simulation.limits if limit.step < dt]
        for t, limit in (*at_start, *record.exceeded.values()):
            yield _beyond(limit, simulation.whole.names[limit.unknown], t)
        # An unknown that grows from nothing has its true size only at the end.
        for unknown, error in record.errors.items() if simulation.finished else ():
            share = error / max(peaks.get(unknown, 1.0), error) if error else 0.0
            if share > tolerance and unknown not in record.exceeded:
                name = simulation.whole.names.get(unknown, "a function of t")
                detail = (
                    f"the error estimate of one step reached {share:.2g} of its size, and "
                    f"numerics.tolerance is {tolerance:g}. "
                    + shorter_step(dt * (tolerance / share) ** (1 / simulation.controller.order))
                )
                yield Notice(Concern.STEP_TOO_LONG, name, detail, simulation.t)


def _beyond(limit: Limit, name: str, t: float) -> Notice:
    kind = Concern.UNSTABLE_STEP if limit.cause == "stability" else Concern.LAGGING_STEP
    return Notice(kind, name, shorter_step(limit.step), t)
