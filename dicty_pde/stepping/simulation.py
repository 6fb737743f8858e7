"""A model in motion: its state, its clock, and the steps that advance them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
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
from .domain.domain import Domain
from .domain.timetable import Timetable
from .execution.executor import ArgumentSource
from .execution.interface import Breakdown, Rates
from .execution.noise import Interval
from .tissue import Tissue

# Change this with the meaning of anything in a snapshot's history, so that an old one is dropped.
HISTORY = "history_2/"


class Simulation:
    """Plans, compiles and starts a system. Results do not depend on how steps are batched.

    `sources` adds forcing to the rates: ``f(x, y, t)`` for a field, ``f(t)`` for a scalar. That
    of a balance is added to its right side, and one named as "u x-" to u's condition at that wall.
    Unless it `solves`, the balances keep the values given, and `rates` has their residuals.
    `memory` is the likely peak in bytes. A system that needs more than there is, is refused.
    """

    def __init__(
        self,
        system: System,
        seed: int = 0,
        threads: int = 1,
        sources: Mapping[str, ArgumentSource] | None = None,
        *,
        solves: bool = True,
    ) -> None:
        self.system, self.seed, self.threads = system, seed, threads
        self._sources = sources or {}
        self.memory = costs.memory_of_arrays(system)
        costs.check_memory(system, self.memory)
        self.state = Domain(system, seed, threads, self._sources, solves)
        self.plan = self.state.plan
        self.tissue = Tissue(self.state) if system.populations else None
        self.whole: Domain | Tissue = self.tissue or self.state
        self.controller = Controller(system, self.whole, partial(rounding_of_rates, self.whole))
        self._timetable = Timetable(
            self.state, [system.parameters, *(e.parameters for e in system.events)]
        )
        self.end = system.time.end
        self._step = 0
        with np.errstate(all="ignore"), refusing_breakdowns(system, self.whole.names):
            for timetable in self.timetables:
                timetable.set_parameters()
            self.state.start()
            check_values(self.state)
            if self.tissue:
                self.tissue.start()
                check_cells(self.tissue)
            self.memory += sum(map(costs.memory_of_bands, self.parts))
            costs.check_memory(system, self.memory)
            self._remember()
            self.limits = check_start(self.state, self.tissue)
        self.controller.reset()

    @property
    def parts(self) -> list[Domain]:
        return self.whole.parts

    @property
    def timetables(self) -> list[Timetable]:
        groups = self.tissue.groups if self.tissue else ()
        return [self._timetable, *(group.timetable for group in groups)]

    @property
    def t(self) -> float:
        at_end = self.finished and is_reached(self.state.t, self.end, self.system.time.dt)
        return self.end if at_end else self.state.t

    @property
    def step(self) -> int:
        """The steps taken, a short last one included."""
        return max(self._step, self.total_steps) if self.finished else self._step

    @property
    def internal_steps(self) -> int:
        """The steps taken, counting each part of one that was divided."""
        return self.controller.steps

    @property
    def total_steps(self) -> int:
        return steps_until(self.end, self.system.time.dt)

    @property
    def finished(self) -> bool:
        return is_reached(self.end, self.state.t, self.system.time.dt)

    def advance(self, steps: int) -> None:
        """Take whole steps, up to the end. After a StepFailure the last good state remains."""
        dt, state, goal = self.system.time.dt, self.state, self._step + steps
        with np.errstate(all="ignore"):
            while self._step < goal and not self.finished:
                self.follow()
                began, boundary = time_of(self._step, dt), time_of(self._step + 1, dt)
                stop = self._until if is_reached(self._until, self.end, dt) else self.end
                whole = state.t == began and stop == boundary
                span = dt if whole else stop - state.t
                self.controller.cross(Interval(self._step, state.t - began, span), stop)
                if stop == boundary:
                    self._step += 1
                    self.controller.accuracy.next_step()
                self._arrive()

    def _remember(self) -> None:
        """A switch may read ``initial(...)``, which in turn may read a switch through a balance."""
        self.state.run(self.plan.remember, self.state.values)
        self._hold_switches()
        self.whole.remember()
        self._hold_switches()

    def _arrive(self) -> None:
        """Get ready for the time ahead. Balances are solved at once, since output shows them."""
        self._hold_switches()
        if self.plan.balances or self.plan.walls or self.tissue:
            with self._failing():
                self.whole.settle()

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except Breakdown as fault:
            raise failure(
                fault.cause, self.whole.names[fault.unknown], self.t, True, None
            ) from None

    def _hold_switches(self) -> None:
        """Set the parameters and switches for the time ahead, and find how long they hold."""
        dt = self.system.time.dt
        self._until, changed = time_of(self._step + 1, dt), False
        for timetable in self.timetables:
            self._until, own = timetable.hold(self._until)
            timetable.state.noise.interval, changed = Interval(self._step, 0.0, dt), changed or own
        if changed:
            self.whole.restart()

    def follow(self) -> None:
        """Move the box, or the patches, to where the cells are."""
        if self.tissue:
            self.tissue.follow()
        elif name := self.system.grid.follow:
            tail = min(window.TAIL, self.system.numerics.band_threshold / 10)
            cell = self.plan.fields[self.state.canonical[name]].now
            self.state.move_to(window.next_box(self.state.workspace, cell, tail))

    def parameters(self) -> dict[str, float]:
        return dict(self._timetable.parameters)

    def coordinates(self) -> tuple[np.ndarray, ...]:
        """The laboratory coordinates of the window's nodes, along each axis."""
        return self.state.window.coordinates(self.system.grid)

    def fields(self) -> dict[str, np.ndarray]:
        """The unknown fields, with each component apart."""
        names = self.plan.names
        return {names[u]: self.state.on_window(own.now) for u, own in self.plan.fields.items()}

    def sums(self) -> dict[str, np.ndarray]:
        """Each component of each all_cells(...), on the shared grid."""
        names, given = self.plan.names, self.plan.given
        return {names[field.name]: self.state.on_window(field.values.now) for field in given}

    def outputs(self) -> dict[str, np.ndarray]:
        """Each field of the model as it is saved, derived ones too. Components come first."""
        state, shape = self.state, self.system.grid.shape
        if self.plan.deriving.steps:
            with np.errstate(all="ignore"):
                state.run(self.plan.deriving, state.values.copy())
        return {
            output.name: np.reshape(
                [state.on_window(buffer) for buffer in self.plan.outputs[output.name]],
                (len(shape),) * output.rank + shape,
            )
            for output in self.system.outputs
        } | (self.tissue.summed() if self.tissue else {})

    def band(self, name: str) -> np.ndarray:
        region = self.state.species[self.state.canonical[name]].region
        return self.state.on_window(region.nodes.now) != 0

    def beside_wall(self, name: str, wall: Wall) -> tuple[np.ndarray, np.ndarray]:
        """A field's last layer of nodes before a wall, and the image of it that stencils read."""
        state, layout, (axis, end) = self.state, self.state.workspace.layout, wall
        state.scheme.close(state.values.copy())
        padded = layout.with_halo(state.workspace[self.plan.fields[state.canonical[name]].now])
        inner = [slice(layout.depth, -layout.depth)] * padded.ndim
        inner[axis] = slice(None)
        layers = (-layout.depth - 1, -layout.depth) if end else (layout.depth, layout.depth - 1)
        own, image = (padded[*inner].take([layer], axis) for layer in layers)
        return own, image

    def scalars(self) -> dict[str, float]:
        state = self.state
        return {self.plan.names[s]: state.values.item(slot) for s, slot in state.scalars.items()}

    def observables(self) -> dict[str, float]:
        values = self.state.values.copy()
        with np.errstate(all="ignore"):
            self.state.scheme.scalars.force(values)
            self.state.run(self.plan.observables, values)
        return dict(zip(self.system.observables, map(values.item, self.plan.observed), strict=True))

    def rates(self) -> Rates:
        """The discrete time derivative of every field and scalar."""
        state = self.state
        rates: Rates = {
            f.name: np.zeros(self.system.grid.shape) for f in self.system.fields if not f.given
        }
        with self._failing():
            found = state.scheme.rates(state.values.copy())
        for name, rate in found.items():
            if isinstance(rate, np.ndarray):
                rate = window.move(rate, state.workspace.box, state.window)
            rates[self.plan.names[name]] = rate
        return rates

    def rates_of(self, values: Mapping[str, np.ndarray | float], t: float) -> Rates:
        """The rates that another state would have at time t. This simulation stays as it is."""
        twin, initials = self._twin, list(self.plan.initials)
        twin.state.move_to(self.state.window)
        twin.state.values[initials] = self.state.values[initials]
        twin._assign(values, t)
        return twin.rates()

    def set_state(self, values: Mapping[str, np.ndarray | float], t: float | None = None) -> None:
        """Overwrite unknowns, and the time if it is given. The next step has no history.

        A state at t = 0 is the new start, to which ``initial(...)`` refers.
        """
        self._assign(values, t)
        if self.state.t == 0:
            with self._failing():
                self._remember()
            self._arrive()
        self.controller.reset()

    def snapshot(self) -> dict[str, np.ndarray]:
        """The physical state, and under HISTORY what is needed to go on with the same bits."""
        return dict(self.snapshot_in_parts())

    def snapshot_in_parts(self) -> Iterator[tuple[str, np.ndarray]]:
        """The items of `snapshot`. Only one group of cells is copied at a time."""
        yield "step", np.array(self._step)
        yield "internal_steps", np.array(self.internal_steps)
        yield from self.state.snapshot().items()
        history = self.state.history_snapshot() | self.controller.snapshot()
        history["lost_switches"] = self._timetable.switchboard.lost.copy()
        yield from ((HISTORY + key, value) for key, value in history.items())
        if self.tissue:
            yield from self.tissue.snapshot(HISTORY)

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        """Go on from a snapshot. If it has no history of ours, the schemes restart."""
        history = {k.removeprefix(HISTORY): v for k, v in snapshot.items() if k.startswith(HISTORY)}
        try:
            self._step, self.controller.steps = (
                int(snapshot[k]) for k in ("step", "internal_steps")
            )
            self.state.restore(snapshot)
            if self.tissue:
                self.tissue.restore(snapshot)
            self._timetable.switchboard.lost[:] = history.get("lost_switches", np.inf)
            self._hold_switches()
            self.controller.reset()
            if history:
                self.state.restore_history(history)
                self.controller.restore(history)
                if self.tissue:
                    self.tissue.restore_history(history)
            self._arrive()
        except (KeyError, ValueError) as error:
            message = f"{self.system.origin}: the checkpoint does not fit this model ({error})."
            raise InputError(message) from None

    def _assign(self, values: Mapping[str, np.ndarray | float], t: float | None) -> None:
        if self.tissue:
            raise ValueError("The cells of a population cannot be given another state.")
        if t is not None:
            dt = self.system.time.dt
            self._step = steps_until(t, dt)
            self._step -= not is_reached(time_of(self._step, dt), t, dt)
            self.state.values[self.plan.time] = t
        with np.errstate(all="ignore"):
            self.state.assign({self.state.canonical[name]: value for name, value in values.items()})
        self._arrive()

    @cached_property
    def _twin(self) -> Simulation:
        """A simulation to try other states on."""
        return Simulation(self.system, self.seed, self.threads, self._sources)
