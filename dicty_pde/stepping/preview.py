"""What a run will meet, judged from its first state: resolution, stability limits and memory."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from . import resolution
from .simulation import Simulation
from .soundness import cells_of, check_axes
from .watch import Watch

INTERPRETER_BYTES = 250e6


@dataclass(frozen=True)
class Note:
    topic: str
    text: str
    warning: bool = False


def preview(simulation: Simulation) -> Iterator[Note]:
    """Figures, and then the warnings with which `solve` would begin."""
    check_axes(simulation.system)
    rates = simulation.rates()
    yield from _resolution(simulation)
    yield from _stability(simulation)
    yield from _balances(simulation)
    yield from _memory(simulation)
    for name, rate in rates.items():
        if not np.isfinite(rate).all():
            yield Note("start", f"ddt({name}) is not finite at the start", warning=True)
    yield from (Note("start", text, warning=True) for text in Watch(simulation).warnings())


def _resolution(simulation: Simulation) -> Iterator[Note]:
    system, fields = simulation.system, simulation.fields()
    for field in system.fields:
        name, values = field.name, fields[field.name]
        if name in cells_of(system):
            width = 1 / max(resolution.steepest_jump(values), 1e-9)
            text = f"the interface of {name} is {width:.1f} spacings wide at its steepest"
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
            name = plan.names[limit.unknown]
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
        free = "; a constant could be added, so the mean is kept as it starts"
        free = "; a constant could be added, so the mean is zero" if group.plan.direct else free
        yield Note("balance", text + free * group.has_free_mean)


def _memory(simulation: Simulation) -> Iterator[Note]:
    state, system, plan = simulation.state, simulation.system, simulation.plan
    arrays = sum(buffer.kind != "mask" for buffer in plan.buffers)
    # The schemes have some arrays of their own, and output takes a few copies of the state.
    arrays += 10 * len(plan.bulk) + 8 * len(plan.bands) + 5 * len(state.unknowns)
    packed = sum(band.nodes.packed.nbytes for band in state.scheme.bands)
    total = INTERPRETER_BYTES + packed + arrays * state.work.layout.size * 8
    yield Note("memory", f"about {total / 1e6:,.0f} MB, of which Python and its libraries take 250")
    frames = 1 + np.ceil(system.time.end / system.time.save_every)
    disk = frames * sum(len(one.entries) for one in system.outputs) * np.prod(system.grid.shape) * 8
    yield Note("disk", f"{frames:,.0f} saved frames, about {disk / 1e6:,.0f} MB")
