"""Inspect a simulation now and then for reasons not to trust it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..notices import Concern, Notice
from ..plan.probes import Probe
from ..stepping.arrays import resolution
from ..stepping.balance.faint_flow import least_speed
from ..stepping.checks import periodicity
from ..stepping.checks.soundness import phase_fields_of
from ..stepping.control.controller import ExceededLimit
from ..stepping.control.failure import StepFailure, shorter_step
from ..stepping.simulation import Simulation
from .cells import cell_warnings
from .singular import crossing_drifts, near_singularities

# A rough start may smooth itself out. A field is taken to be doing so while the fraction of it in
# its highest Fourier modes falls by at least this factor from one inspection to the next.
_SMOOTHING = 0.9
_VISIBLE_JUMP = 0.01  # as a fraction of the range, for a field's start or an integrand
_RESONANT = 0.1  # the relative error from which a resonance is warned of


class Watch:
    """Gives a simulation's warnings. Some depend on what it saw at earlier inspections."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation
        self.plan = simulation.plan
        self._grid = simulation.system.grid
        self._phase_fields = phase_fields_of(simulation.system)
        self._high_mode_fractions: dict[str, float] = {}  # of each field, when last inspected
        self._too_steep: set[str] = set()  # phase fields whose interface has been warned of
        self._once_periodic: set[Probe] = set()  # probes that have been seen without a jump

    def warnings(self) -> Iterator[Notice]:
        """Inspect the present state, and yield every warning that holds, whether new or not.

        Raises:
            StepFailure: The result has lost its meaning.
        """
        simulation = self.simulation
        fields = simulation.fields()
        if simulation.step == 0:
            yield from self.plan.cautions
            yield from self._jumps_in_start(fields)
        for name in self._phase_fields:
            if warning := resolution.interface_warning(name, fields[name], simulation.t):
                self._too_steep.add(name)
                yield warning
        if simulation.tissue:
            yield from cell_warnings(simulation.tissue, simulation.t, at_start=simulation.step == 0)
        yield from self._under_resolved_fields(fields)
        if simulation.step == 0 or simulation.finished:
            yield from self._resonances()
        yield from crossing_drifts(simulation.domain)
        yield from self._jumps_in_terms()
        if not simulation.system.numerics.adaptive:
            yield from self._exceeded_limits()
            # An unknown that grows from nothing has its true size only at the end.
            if simulation.finished:
                yield from self._errors_of_fixed_steps()
        yield from self._chattering()
        yield from self._lost_switches()

    def _jumps_in_start(self, fields: dict[str, np.ndarray]) -> Iterator[Notice]:
        for bulk in self.plan.bulk:
            name = self.plan.names[bulk.name]
            jump = periodicity.edge_jump(fields[name], self._grid.periodic)
            if bulk.name in self.plan.differentiated and jump.fraction > _VISIBLE_JUMP:
                detail = (
                    f"{jump.description}. If that is not meant, make the start periodic, widen "
                    "grid.bounds, or put up walls with grid.periodic."
                )
                key = f"fields.{self.simulation.domain.system_fields[name].declared_name}.initial"
                yield Notice(Concern.JUMP_IN_START, name, detail, place=key)

    def _under_resolved_fields(self, fields: dict[str, np.ndarray]) -> Iterator[Notice]:
        """Warn of each differentiated field that has too much in its highest Fourier modes."""
        simulation, plan = self.simulation, self.plan
        evolving = {bulk.name: bulk for bulk in plan.bulk}
        balanced = {field.name for group in plan.balances for field in group.fields}
        for field in sorted(plan.differentiated - plan.watch.jumping):
            name = plan.names[field]
            held = field not in evolving and field not in balanced
            if name in self._too_steep:
                continue
            if held:
                if simulation.step > 0:
                    continue  # one inspection is enough
                if periodicity.edge_jump(fields[name], self._grid.periodic).fraction:
                    continue  # such a jump has a warning of its own
            elif any(bulk.noise for bulk in plan.bulk if field in balanced or bulk.name == field):
                continue  # white noise is rough by nature, and so may be what it drives
            fraction = self._high_mode_fraction(field)
            last_fraction = self._high_mode_fractions.get(field, math.inf)
            self._high_mode_fractions[field] = fraction
            is_final = held or simulation.finished or not (plan.bulk or plan.bands)
            stays_rough = is_final or fraction > _SMOOTHING * last_fraction
            if stays_rough and fraction > resolution.LARGEST_TAIL:
                warning = resolution.tail_warning(name, fraction, fields[name].shape, simulation.t)
                yield replace(warning, detail=warning.detail + self._suspected_instability())

    def _high_mode_fraction(self, field: str) -> float:
        """The field's spectral tail, or 0 if it is rough only where it has a right to be."""
        domain, grid = self.simulation.domain, self._grid
        components = self._with_components(field)
        dealiased = self.simulation.system.numerics.dealias and self.plan.spectral
        fraction = resolution.spectral_tail(*components, walled=grid.walled, dealiased=dealiased)
        if fraction <= resolution.LARGEST_TAIL:
            return fraction
        spread = max(map(np.ptp, components))
        if self.plan.constraints and field in self.plan.constraints.fields:
            # A plug flow, or a fluid at rest, is uniform but for the error of its constraint.
            speed = max(spread, np.abs(components).max())
            if speed < least_speed(self.plan.constraints, domain.values):
                return 0.0
            fraction, spread = fraction * spread / speed, speed
        for balance in domain.scheme.balances:
            if spread <= balance.uncertainty(field):  # it is uniform, as far as it was solved for
                return 0.0
        ignored = near_singularities(domain, field)
        if not ignored.any():
            return fraction
        return min(fraction, resolution.local_tail(components[0], spread, ignored, grid.periodic))

    def _resonances(self) -> Iterator[Notice]:
        """Warn of each balance whose solution a resonance makes depend on the grid."""
        domain = self.simulation.domain
        for balance in domain.scheme.balances:
            if (error := balance.error_by_resonance(domain.values.copy())) > _RESONANT:
                name = self.plan.names[balance.plan.fields[0].name]
                detail = (
                    "its equation is singular or nearly so: it is so close to a resonance that the "
                    f"grid's error may change {name} by {min(error, 1):.0%} or more. Move its "
                    "coefficient away from the resonance, add a damping, or raise grid.shape."
                )
                yield Notice(Concern.NO_GUARANTEE, name, detail, place=f"fields.{name}.equation")

    def _with_components(self, field: str) -> list[np.ndarray]:
        """The values of a field, followed by those of all components if it is part of a vector."""
        names = [field]
        for components in self.plan.vectors:
            if field in components:
                names += components
        return [self.simulation.domain.unknown(name) for name in names]

    def _suspected_instability(self) -> str:
        """Further advice for a rough field, if the steps are being cut short.

        The controller holds the instability of an explicit term at the level of the tolerance, and
        that looks just like a grid that is too coarse.
        """
        h, dt = self.simulation.domain.history.h, self.simulation.system.time.dt
        if not 0 < h < dt / 2:
            return ""
        return (
            f" The steps are being cut to {h:.2g}, so an explicit term may be unstable: first try "
            f"time.dt = {h / 8:.1g} on this grid."
        )

    def _jumps_in_terms(self) -> Iterator[Notice]:
        """Warn of the terms that are differentiated or integrated, and jump at the box's edge."""
        simulation = self.simulation
        for probe, jump in periodicity.probe_jumps(simulation.domain):
            tolerated = _VISIBLE_JUMP if probe.integrated else periodicity.NOTICEABLE
            if jump.fraction <= tolerated:
                self._once_periodic.add(probe)
            elif not probe.integrated:
                warning = periodicity.derivative_warning(probe, jump, simulation.t)
                if periodicity.ruins_derivative(probe, jump):
                    raise StepFailure(str(warning), probe.key, simulation.t)
                yield warning
            # An integrand that has always jumped is taken to be meant so, unless it holds a cell.
            elif probe in self._once_periodic or probe.fields.intersection(self._phase_fields):
                detail = (
                    "The coordinate jumps there, so the integral no longer gives a position. Set "
                    "grid.follow, widen grid.bounds, or use the centroid of a tracked cell."
                )
                term = periodicity.term_of(probe)
                yield Notice(Concern.AT_EDGE, term, detail, simulation.t, probe.key)

    def _exceeded_limits(self) -> Iterator[Notice]:
        """Warn of each limit of stability or lag that the fixed step exceeds."""
        simulation = self.simulation
        dt = simulation.system.time.dt
        at_start = [ExceededLimit(0.0, limit) for limit in simulation.limits if limit.step < dt]
        for t, limit in (*at_start, *simulation.controller.fixed_steps.exceeded.values()):
            kind = Concern.UNSTABLE_STEP if limit.cause == "stability" else Concern.LAGGING_STEP
            name = simulation.steppable.names[limit.unknown]
            yield Notice(kind, name, shorter_step(limit.step), t)

    def _errors_of_fixed_steps(self) -> Iterator[Notice]:
        """Warn of each unknown whose greatest error, over its peak size, exceeds the tolerance."""
        simulation, controller = self.simulation, self.simulation.controller
        dt, tolerance = simulation.system.time.dt, simulation.system.numerics.tolerance
        for unknown, error in controller.fixed_steps.errors.items():
            if not error or unknown in controller.fixed_steps.exceeded:
                continue
            fraction = error / max(controller.accuracy.peak.get(unknown, 1.0), error)
            if fraction > tolerance:
                name = simulation.steppable.names.get(unknown, "a function of t")
                detail = (
                    f"the error estimate of one step reached {fraction:.2g} of its size, and "
                    f"numerics.tolerance is {tolerance:g}. "
                    + shorter_step(dt * (tolerance / fraction) ** (1 / controller.order))
                )
                yield Notice(Concern.STEP_TOO_LONG, name, detail, simulation.t)

    def _chattering(self) -> Iterator[Notice]:
        simulation = self.simulation
        for unknown, floor in simulation.controller.accuracy.chatter_floors.items():
            if floor:
                name = simulation.steppable.names[unknown]
                detail = (
                    f"its errors below {floor:.2g} are ignored. Smooth the jump, or state an "
                    "absolute_tolerance; a larger one is also faster."
                )
                yield Notice(Concern.CHATTERING, name, detail, simulation.t)

    def _lost_switches(self) -> Iterator[Notice]:
        timetables = self.simulation.timetables
        lost_at = min(timetable.switchboard.lost.min(initial=math.inf) for timetable in timetables)
        if lost_at < math.inf:
            detail = (
                "from then on the steps do not land on them. Write the condition with t in it "
                "once, lower time.dt if it switches very often, or use [[events]]."
            )
            yield Notice(Concern.LOST_SWITCH, "t", detail, lost_at)
