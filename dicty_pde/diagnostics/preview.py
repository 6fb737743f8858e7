"""What a run will meet, judged from its first state: resolution, stability limits and costs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..stepping.arrays import resolution
from ..stepping.bulk.damping import MOST_DIVISION
from ..stepping.checks import costs
from ..stepping.checks.soundness import cells_of, check_axes
from ..stepping.simulation import Simulation
from .watch import Watch


@dataclass(frozen=True)
class Note:
    topic: str
    text: str
    warning: bool = False


def preview(simulation: Simulation) -> Iterator[Note]:
    """Figures, and then the warnings with which `solve` would begin."""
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
    groups = simulation.tissue.groups if simulation.tissue else []
    for cells, group in {group.population: group for group in groups}.items():
        patch = " x ".join(map(str, group.workspace.box.shape))
        yield Note("population", f"{cells.name}: {cells.count:,} cells on patches of {patch} nodes")
        yield Note("resolution", _interface(f"{cells.cell} of {cells.name}", group.phases[0]))


def _interface(name: str, values: np.ndarray) -> str:
    width = 1 / max(resolution.steepest_jump(values), 1e-9)
    return f"the interface of {name} is {width:.1f} spacings wide at its steepest"


def _resolution(simulation: Simulation) -> Iterator[Note]:
    system, fields = simulation.system, simulation.fields()
    for field in (field for field in system.fields if not field.given):
        name, values = field.name, fields[field.name]
        if name in cells_of(system):
            text = _interface(name, values)
        elif field.carrier:
            text = f"{name} lives on {simulation.band(name).sum():,} of {values.size:,} nodes"
        elif np.ptp(values) and field.balance is None:
            tail = resolution.spectral_tail(values, walled=system.grid.walled)
            text = f"the shortest third of the waves hold {tail:.1g} of {name} at the start"
            text += "; fine if that is noise" * (tail > resolution.LARGEST_TAIL)
        else:
            continue
        yield Note("resolution", text)


def _stability(simulation: Simulation) -> Iterator[Note]:
    system, plan = simulation.system, simulation.plan
    for bulk in plan.bulk:
        orders = [*bulk.implicit, *(term.orders for term in bulk.decay if not bulk.stated)]
        if covered := max(map(sum, orders), default=0):
            name = plan.names[bulk.name]
            yield Note("stability", f"{name} is implicit in its derivatives of order {covered}")
    for limit in simulation.limits if system.numerics.adaptive else ():
        if limit.step < system.time.dt:
            name = simulation.whole.names[limit.unknown]
            yield Note("stability", f"{name} needs dt < {limit.step:.2g}, so steps will be divided")
    for band in simulation.state.scheme.bands:
        if band.radius and np.isfinite(band.radius):
            names = ", ".join(plan.names[one.name] for one in band.plan.species)
            stages = math.prod(band.division(system.time.dt))
            text = (
                f"{names}: forward Euler would need dt < {2 / band.radius:.2g}; "
                f"{system.numerics.band_scheme} takes {stages} stages a step"
            )
            yield Note("stability", text)


def _balances(simulation: Simulation) -> Iterator[Note]:
    for group in simulation.state.scheme.balances:
        names = ", ".join(simulation.plan.names[field.name] for field in group.plan.fields)
        way = f"by iteration, {group.iterations:,} times at the start"
        text = f"{names}: solved {'directly by transform' if group.plan.direct else way}"
        if group.has_free_mean:
            mean = "zero" if group.plan.direct else "kept as it starts"
            text += f"; a constant could be added, so the mean is {mean}"
        yield Note("balance", text)


def _costs(simulation: Simulation) -> Iterator[Note]:
    system = simulation.system
    own = f"Python and its libraries take {costs.INTERPRETER_BYTES / 1e6:.0f}"
    yield Note("memory", f"about {simulation.memory / 1e6:,.0f} MB, of which {own}")
    frames, disk = costs.frame_count(system), costs.disk_bytes(system)
    yield Note("disk", f"{frames:,} saved frames, about {disk / 1e6:,.0f} MB")
    # Steps are halved until they are within their limits.
    dt = system.time.dt
    limits = [one.step for one in simulation.limits if one.step * MOST_DIVISION >= dt]
    parts = 2 ** math.ceil(math.log2(dt / min([dt, *limits]))) if system.numerics.adaptive else 1
    simulation.follow()
    if seconds := costs.seconds_of_a_step(simulation.whole, dt / parts):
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
