"""What a run will meet, judged from its first state: resolution, stability limits and memory."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from . import resolution
from .simulation import Simulation
from .soundness import cells_of, check_axes
from .state import State
from .watch import Watch

INTERPRETER_BYTES = 250e6
_CELL_BYTES = 900  # on disk, for its outline and its row of cells.csv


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
    yield from _memory(simulation)
    for name, rate in rates.items():
        if not np.isfinite(rate).all():
            yield Note("start", f"ddt({name}) is not finite at the start", warning=True)
    yield from (Note("start", text, warning=True) for text in Watch(simulation).warnings())


def _populations(simulation: Simulation) -> Iterator[Note]:
    groups = simulation.tissue.groups if simulation.tissue else []
    for cells, group in {group.population: group for group in groups}.items():
        patch = " x ".join(map(str, group.work.box.shape))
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
        free = "; a constant could be added, so the mean is kept as it starts"
        free = "; a constant could be added, so the mean is zero" if group.plan.direct else free
        yield Note("balance", text + free * group.has_free_mean)


def _memory(simulation: Simulation) -> Iterator[Note]:
    system = simulation.system
    parts = simulation.tissue.parts if simulation.tissue else [simulation.state]
    total = INTERPRETER_BYTES + sum(map(_bytes, parts))
    yield Note("memory", f"about {total / 1e6:,.0f} MB, of which Python and its libraries take 250")
    frames, rows = (
        1 + np.ceil(system.time.end / every)
        for every in (system.time.save_every, system.time.sample_every)
    )
    entries = sum(len(system.grid.shape) ** output.rank for output in system.saved)
    disk = (
        frames * entries * np.prod(system.grid.shape) * 8 + rows * system.cell_count * _CELL_BYTES
    )
    yield Note("disk", f"{frames:,.0f} saved frames, about {disk / 1e6:,.0f} MB")


def _bytes(state: State) -> int:
    plan = state.plan
    arrays = sum(buffer.kind != "mask" for buffer in plan.buffers)
    # The schemes have some arrays of their own, and output takes a few copies of the state.
    own = 10 * len(plan.bulk) + 5 * len(state.unknowns)
    if plan.by_cell:  # cells share their scratch arrays, and keep no history of what they are given
        own = -len(plan.scratch) - 2 * sum(not field.slope for field in plan.given)
    packed = sum(band.nodes.packed.nbytes for band in state.scheme.bands)
    return packed + (arrays + own + 8 * len(plan.bands)) * state.work.layout.size * 8
