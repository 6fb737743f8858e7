"""What a run will meet, judged from its first state: resolution, stability limits and costs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..stepping.arrays import resolution
from ..stepping.bulk.damping import MAX_DIVISION
from ..stepping.checks import costs
from ..stepping.checks.soundness import check_axes, phase_fields_of
from ..stepping.simulation import Simulation
from .watch import Watch


@dataclass(frozen=True)
class Note:
    """One line of what `check` prints."""

    topic: str
    text: str
    warning: bool = False


def preview(simulation: Simulation) -> Iterator[Note]:
    """Yield facts about the run, and then the warnings with which `solve` would begin."""
    check_axes(simulation.system)
    rates = simulation.rates()
    yield from _populations(simulation)
    yield from _resolution(simulation)
    yield from _stability(simulation)
    yield from _balances(simulation)
    warnings = list(Watch(simulation).warnings())
    yield from _costs(simulation)
    for name, rate in rates.items():
        if not np.isfinite(rate).all():
            yield Note("start", f"ddt({name}) is not finite at the start", warning=True)
    yield from (Note("start", str(warning), warning=True) for warning in warnings)


def _populations(simulation: Simulation) -> Iterator[Note]:
    if not simulation.tissue:
        return
    last_groups = {group.population: group for group in simulation.tissue.groups}
    for population, group in last_groups.items():
        name, count = population.name, population.count
        patch = " x ".join(map(str, group.workspace.box.shape))
        yield Note("population", f"{name}: {count:,} cells on patches of {patch} nodes")
        yield Note("resolution", _interface(f"{population.cell} of {name}", group.phases[0]))


def _interface(name: str, values: np.ndarray) -> str:
    width = 1 / max(resolution.steepest_jump(values), 1e-9)
    return f"the interface of {name} is {width:.1f} spacings wide at its steepest"


def _resolution(simulation: Simulation) -> Iterator[Note]:
    system = simulation.system
    fields = simulation.fields()
    for field in system.fields:
        if field.given:
            continue
        name, values = field.name, fields[field.name]
        if name in phase_fields_of(system):
            text = _interface(name, values)
        elif field.carrier:
            text = f"{name} lives on {simulation.band(name).sum():,} of {values.size:,} nodes"
        elif np.ptp(values) and field.balance is None:
            fraction = resolution.spectral_tail(values, walled=system.grid.walled)
            text = f"the highest third of the Fourier modes hold {fraction:.1g} of {name}"
            text += " at the start"
            if fraction > resolution.LARGEST_TAIL:
                text += "; fine if that is noise"
        else:
            continue
        yield Note("resolution", text)


def _stability(simulation: Simulation) -> Iterator[Note]:
    system, plan = simulation.system, simulation.plan
    for bulk in plan.bulk:
        orders = list(bulk.implicit)
        if not bulk.stated:  # damping is then added for the other stiff terms
            orders += [term.orders for term in bulk.decay]
        if highest := max(map(sum, orders), default=0):
            name = plan.names[bulk.name]
            yield Note("stability", f"{name} is implicit in its derivatives of order {highest}")
    for limit in simulation.limits:
        if system.numerics.adaptive and limit.step < system.time.dt:
            name = simulation.steppable.names[limit.unknown]
            yield Note("stability", f"{name} needs dt < {limit.step:.2g}, so steps will be divided")
    for band in simulation.domain.scheme.bands:
        if band.spectral_radius and np.isfinite(band.spectral_radius):
            names = ", ".join(plan.names[species.name] for species in band.plan.species)
            stages = math.prod(band.substeps_and_stages(system.time.dt))
            text = (
                f"{names}: forward Euler would need dt < {2 / band.spectral_radius:.2g}; "
                f"{system.numerics.band_scheme} takes {stages} stages a step"
            )
            yield Note("stability", text)


def _balances(simulation: Simulation) -> Iterator[Note]:
    for balance in simulation.domain.scheme.balances:
        names = ", ".join(simulation.plan.names[field.name] for field in balance.plan.fields)
        text = f"{names}: solved {balance.plan.method}"
        if not (balance.plan.direct or balance.plan.formulas):
            text += f", {balance.iterations:,} times at the start"
        if balance.has_free_mean:
            mean = "zero" if balance.plan.direct else "kept as it starts"
            text += f"; a constant could be added, so the mean is {mean}"
        yield Note("balance", text)


def _costs(simulation: Simulation) -> Iterator[Note]:
    system = simulation.system
    overhead = f"Python and its libraries take {costs.INTERPRETER_BYTES / 1e6:.0f}"
    yield Note("memory", f"about {simulation.memory / 1e6:,.0f} MB, of which {overhead}")
    frames, disk = costs.frame_count(system), costs.disk_bytes(system)
    yield Note("disk", f"{frames:,} saved frames, about {disk / 1e6:,.0f} MB")
    dt = system.time.dt
    parts = 1
    if system.numerics.adaptive:  # the controller halves a step until it is within its limits
        limits = [limit.step for limit in simulation.limits if limit.step * MAX_DIVISION >= dt]
        parts = 2 ** math.ceil(math.log2(dt / min([dt, *limits])))
    simulation.follow()
    if seconds := costs.seconds_of_a_step(simulation.steppable, dt / parts):
        text = (
            f"about {_duration(seconds * parts * simulation.total_steps)} on one core, at "
            f"{seconds * 1e3:,.3g} ms a step; more if errors divide the steps"
        )
        yield Note("run time", text)


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
