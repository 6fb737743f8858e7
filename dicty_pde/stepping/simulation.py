"""A running model: its unknowns, its clock, and the loop that advances them.

The loop counts whole steps of time.dt. An event, a switch or the end may cut a step into spans,
and the controller divides each span further as the error requires.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..errors import InputError
from ..model.document.walls import Wall
from ..symbolic.system import System
from .arrays import window
from .checks import costs
from .checks.rounding import rounding_of_rates
from .checks.soundness import check_cells, check_start, check_values, refusing_breakdowns
from .control.clock import is_reached, steps_until, time_of
from .control.controller import Controller
from .control.failure import failure
from .domain.constraints import project
from .domain.domain import Domain, entries_under
from .domain.timetable import Timetable
from .execution.executor import SourceTerm
from .execution.interface import Breakdown, Rates
from .execution.noise import Interval
from .tissue import Tissue

# The keys of the schemes' history in a snapshot begin with this. Raise the number whenever anything
# in that history changes its meaning, so that the history in an older checkpoint is ignored.
HISTORY = "history_2/"


class Simulation:
    """A system that has been planned, compiled and started, and can be advanced step by step.

    The results do not depend on how many steps each call of `advance` takes.

    Args:
        system: The model's equations.
        seed: The seed of all random numbers.
        threads: How many threads to use. The results do not depend on them.
        sources: Extra forcing, by the unknown's name: ``f(x, y, t)`` for a field and ``f(t)`` for
            a scalar. It is added to the rate, or to the right side of a balance. One with a name
            such as "u x- flux 0" is added to that kind of condition of u, on part 0 of that wall.
        solves: If false, balanced fields keep the values that they are given, and `rates` returns
            the residuals of their balances.

    Attributes:
        domain: The `Domain` of the grid. With populations, that is the grid that the cells share.
        tissue: The cells of the populations, or None if there are none.
        steppable: What the controller steps: the tissue if there is one, and else that domain.
        limits: The limits of stability and lag on the first step.
        memory: The likely peak of memory, in bytes.

    Raises:
        InputError: No run can begin, or it would need more memory than there is.
    """

    def __init__(
        self,
        system: System,
        seed: int = 0,
        threads: int = 1,
        sources: Mapping[str, SourceTerm] | None = None,
        *,
        solves: bool = True,
    ) -> None:
        if sources and (system.grid.walled or any(f.balance is not None for f in system.fields)):
            system = replace(system, forced=True)
        self.system = system
        self.seed = seed
        self.threads = threads
        self._sources = sources or {}
        self.memory = costs.memory_of_arrays(system)
        costs.check_memory(system, self.memory)
        self.domain = domain = Domain(system, seed, threads, self._sources, solves)
        self.plan = domain.plan
        self.tissue = Tissue(domain) if system.populations else None
        self.steppable: Domain | Tissue = self.tissue or domain
        measure_rounding = partial(rounding_of_rates, self.steppable)
        self.controller = Controller(system, self.steppable, measure_rounding)
        epochs = [system.parameters, *(event.parameters for event in system.events)]
        self._timetable = Timetable(domain, epochs)
        self.end = system.time.end
        self._step = 0  # the whole steps that are complete
        with np.errstate(all="ignore"), refusing_breakdowns(domain, self.tissue):
            for timetable in self.timetables:
                timetable.set_parameters()
            domain.start()
            check_values(domain)
            if self.tissue:
                self.tissue.start()
                check_cells(self.tissue)
            self.memory += sum(map(costs.memory_of_bands, self.steppable.domains))
            costs.check_memory(system, self.memory)
            self._remember_initials()
            self.limits = check_start(domain, self.tissue)
        self.controller.reset()

    @property
    def timetables(self) -> list[Timetable]:
        """The timetable of the grid, and then that of each group of cells."""
        groups = self.tissue.groups if self.tissue else ()
        return [self._timetable, *(group.timetable for group in groups)]

    @property
    def t(self) -> float:
        """The present time. Within rounding of the end, it is exactly the end."""
        at_end = self.finished and is_reached(self.domain.t, self.end, self.system.time.dt)
        return self.end if at_end else self.domain.t

    @property
    def step(self) -> int:
        """The number of steps of time.dt taken, a short last one included."""
        return max(self._step, self.total_steps) if self.finished else self._step

    @property
    def internal_steps(self) -> int:
        """The number of steps taken, counting each part of one that was divided."""
        return self.controller.steps

    @property
    def total_steps(self) -> int:
        return steps_until(self.end, self.system.time.dt)

    @property
    def finished(self) -> bool:
        return is_reached(self.end, self.domain.t, self.system.time.dt)

    def advance(self, steps: int) -> None:
        """Take whole steps, up to the end. After a StepFailure the last good state remains."""
        dt = self.system.time.dt
        goal = self._step + steps
        with np.errstate(all="ignore"):
            while self._step < goal and not self.finished:
                self.follow()
                now = self.domain.t
                step_start, step_end = time_of(self._step, dt), time_of(self._step + 1, dt)
                stop = self._span_end if is_reached(self._span_end, self.end, dt) else self.end
                # An uncut step is exactly dt long, which the difference of its ends may not be.
                span = dt if now == step_start and stop == step_end else stop - now
                self.controller.advance(Interval(self._step, now - step_start, span), stop)
                if stop == step_end:
                    self._step += 1
                    self.controller.accuracy.next_step()
                self._prepare_span()

    def _remember_initials(self) -> None:
        """Store the values of ``initial(...)`` from the present state.

        It is done twice, because a switch may read such a value, and another such value may read
        a balanced field that depends on the switch.
        """
        self.domain.run(self.plan.store_initials, self.domain.values)
        self._hold_switches()
        project(self.domain)
        self.steppable.store_initials()
        self._hold_switches()

    def _prepare_span(self) -> None:
        """Get ready for the time ahead. Balances are solved at once, since output shows them."""
        self._hold_switches()
        if self.plan.balances or self.plan.walls or self.tissue:
            with self._explaining_breakdowns():
                self.steppable.update_rates()

    @contextmanager
    def _explaining_breakdowns(self) -> Iterator[None]:
        """Turn a Breakdown outside the controller into a StepFailure."""
        try:
            with np.errstate(all="ignore"):
                yield
        except Breakdown as breakdown:
            name = self.steppable.names[breakdown.unknown]
            raise failure(breakdown.cause, name, self.t, adaptive=True, limit=None) from None

    def _hold_switches(self) -> None:
        """Set the parameters and switches for the time ahead, and find how long they hold."""
        dt = self.system.time.dt
        self._span_end = time_of(self._step + 1, dt)
        any_changed = False
        for timetable in self.timetables:
            self._span_end, changed = timetable.hold(self._span_end)
            any_changed = any_changed or changed
            timetable.domain.noise.interval = Interval(self._step, 0.0, dt)
        if any_changed:
            self.steppable.restart()

    def follow(self) -> None:
        """Move the box, or the patches, to where the cells are."""
        if self.tissue:
            self.tissue.follow()
        elif name := self.system.grid.follow:
            domain = self.domain
            tail = min(window.FIT_LEVEL, self.system.numerics.band_threshold / 10)
            cell = self.plan.fields[domain.canonical[name]].now
            domain.move_to(window.next_box(domain.workspace, cell, tail))

    def parameters(self) -> dict[str, float]:
        """The parameters as the events so far have left them."""
        return dict(self._timetable.parameters)

    def coordinates(self) -> tuple[np.ndarray, ...]:
        """The laboratory coordinates of the window's nodes, along each axis."""
        return self.domain.window.coordinates(self.system.grid)

    def fields(self) -> dict[str, np.ndarray]:
        """A copy of each unknown field. A vector has an entry for each component, as "u[0]"."""
        return {
            self.plan.names[name]: self.domain.on_window(storage.now)
            for name, storage in self.plan.fields.items()
        }

    def sums(self) -> dict[str, np.ndarray]:
        """Each component of each all_cells(...), on the shared grid."""
        names, given = self.plan.names, self.plan.given
        return {names[field.name]: self.domain.on_window(field.values.now) for field in given}

    def outputs(self) -> dict[str, np.ndarray]:
        """Each field as it is saved, derived ones too. A vector's first index is its component."""
        domain, shape = self.domain, self.system.grid.shape
        if self.plan.deriving.steps:
            with np.errstate(all="ignore"):
                domain.run(self.plan.deriving, domain.values.copy())
        outputs = {}
        for output in self.system.outputs:
            components = [domain.on_window(buffer) for buffer in self.plan.outputs[output.name]]
            outputs[output.name] = np.reshape(components, (len(shape),) * output.rank + shape)
        if self.tissue:
            outputs |= self.tissue.summed()
        return outputs

    def band(self, name: str) -> np.ndarray:
        """The mask of the nodes on which a membrane field or an inside field lives."""
        region = self.domain.species[self.domain.canonical[name]].region
        return self.domain.on_window(region.nodes.now) != 0

    def beside_wall(self, name: str, wall: Wall) -> tuple[np.ndarray, np.ndarray]:
        """A field's last layer of nodes before a wall, and its first layer of ghost values."""
        domain = self.domain
        layout = domain.workspace.layout
        axis, is_high_end = wall
        domain.scheme.fill_ghost_values(domain.values.copy())
        padded = layout.with_halo(domain.workspace[self.plan.fields[domain.canonical[name]].now])
        index = [slice(layout.depth, -layout.depth)] * padded.ndim
        index[axis] = slice(None)  # keeps the halo along this axis only
        if is_high_end:
            last, ghost = -layout.depth - 1, -layout.depth
        else:
            last, ghost = layout.depth, layout.depth - 1
        return padded[*index].take([last], axis), padded[*index].take([ghost], axis)

    def scalars(self) -> dict[str, float]:
        values, slots = self.domain.values, self.domain.scalars
        return {self.plan.names[name]: values.item(slot) for name, slot in slots.items()}

    def observables(self) -> dict[str, float]:
        values = self.domain.values.copy()
        with np.errstate(all="ignore"):
            self.domain.scheme.scalars.force(values)
            self.domain.run(self.plan.observables, values)
        return dict(zip(self.system.observables, map(values.item, self.plan.observed), strict=True))

    def rates(self) -> Rates:
        """The time derivative of every field and scalar, as discretised in space."""
        domain = self.domain
        rates: Rates = {
            field.name: np.zeros(self.system.grid.shape)
            for field in self.system.fields
            if not field.given
        }
        with self._explaining_breakdowns():
            evolving = domain.scheme.rates(domain.values.copy())
        for name, rate in evolving.items():
            if isinstance(rate, np.ndarray):
                rate = window.move(rate, domain.workspace.box, domain.window)
            rates[self.plan.names[name]] = rate
        return rates

    def rates_of(self, values: Mapping[str, np.ndarray | float], t: float) -> Rates:
        """The rates that another state would have at time t. This simulation stays as it is."""
        scratch = self._scratch_simulation
        initials = list(self.plan.initials)
        scratch.domain.move_to(self.domain.window)
        scratch.domain.values[initials] = self.domain.values[initials]
        scratch._assign(values, t)
        return scratch.rates()

    def set_state(self, values: Mapping[str, np.ndarray | float], t: float | None = None) -> None:
        """Overwrite unknowns, and the time if it is given. The schemes then restart.

        A state at t = 0 is the new start, to which ``initial(...)`` refers.
        """
        self._assign(values, t)
        if self.domain.t == 0:
            with self._explaining_breakdowns():
                self._remember_initials()
            self._prepare_span()
        self.controller.reset()

    def snapshot(self) -> dict[str, np.ndarray]:
        """The physical state, and under HISTORY what is needed to go on with the same bits."""
        return dict(self.snapshot_in_parts())

    def snapshot_in_parts(self) -> Iterator[tuple[str, np.ndarray]]:
        """Yield the items of `snapshot`, with only one group of cells copied at a time."""
        yield "step", np.array(self._step)
        yield "internal_steps", np.array(self.internal_steps)
        yield from self.domain.snapshot().items()
        history = self.domain.history_snapshot() | self.controller.snapshot()
        history["lost_switches"] = self._timetable.switchboard.lost.copy()
        yield from ((HISTORY + key, value) for key, value in history.items())
        if self.tissue:
            yield from self.tissue.snapshot(HISTORY)

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        """Go on from a snapshot. If it has no keys under HISTORY, the schemes restart."""
        history = entries_under(HISTORY, snapshot)
        try:
            self._step = int(snapshot["step"])
            self.controller.steps = int(snapshot["internal_steps"])
            self.domain.restore(snapshot)
            if self.tissue:
                self.tissue.restore(snapshot)
            self._timetable.switchboard.lost[:] = history.get("lost_switches", np.inf)
            self._hold_switches()
            self.controller.reset()
            if history and self.domain.fits_history(history):
                self.domain.restore_history(history)
                self.controller.restore(history)
                if self.tissue:
                    self.tissue.restore_history(history)
            self._prepare_span()
        except (KeyError, ValueError) as error:
            message = f"{self.system.origin}: the checkpoint does not fit this model ({error})."
            raise InputError(message) from None

    def _assign(self, values: Mapping[str, np.ndarray | float], t: float | None) -> None:
        if self.tissue:
            raise ValueError("The cells of a population cannot be given another state.")
        if t is not None:
            dt = self.system.time.dt
            self._step = steps_until(t, dt)
            if not is_reached(time_of(self._step, dt), t, dt):  # t lies within that step
                self._step -= 1
            self.domain.values[self.plan.time] = t
        with np.errstate(all="ignore"):
            self.domain.assign(
                {self.domain.canonical[name]: value for name, value in values.items()}
            )
        self._prepare_span()

    @cached_property
    def _scratch_simulation(self) -> Simulation:
        """A second simulation of the same system, on which `rates_of` tries other states."""
        return Simulation(self.system, self.seed, self.threads, self._sources)
