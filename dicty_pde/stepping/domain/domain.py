"""The numbers of a run: how they start, move to another box, and are saved and restored."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ...kernels import compile_system
from ...plan.ir.buffers import Buffer
from ...plan.ir.instructions import Program
from ...symbolic.system import System
from ..arrays import window
from ..arrays.slots import of_first_cell
from ..arrays.team import Team
from ..arrays.workspace import Box, Patches, Workspace
from ..control.accuracy import absolute_tolerances
from ..execution.executor import ArgumentSource, Executor
from ..execution.interface import Attempt, Breakdown, ErrorEstimate, History, Limit, Negligible
from ..execution.noise import Interval, NoiseSource
from .coupled import CoupledScheme

Arrays = Mapping[str, np.ndarray]


class Domain:
    """Holds the workspace and its schemes, which are both replaced when the box changes size.

    Unknowns go by their canonical names here, except in snapshots. `sources` is by the model's.
    """

    def __init__(
        self,
        system: System,
        seed: int,
        threads: int,
        sources: Mapping[str, ArgumentSource],
        solves: bool,
        box: Patches | None = None,
    ) -> None:
        self.system, self.team, self._solves = system, Team(threads), solves
        self.plan, self._kernels = compile_system(system)
        plan = self.plan
        self.names = plan.names
        self.canonical = {name: canonical for canonical, name in plan.names.items()}
        self._sources = {
            self.canonical[name.partition(" ")[0]] + "".join(name.partition(" ")[1:]): source
            for name, source in sources.items()
        }
        self.scalars = {scalar.name: scalar.value for scalar in plan.scalars}
        self.species = {one.name: one for band in plan.bands for one in band.species}
        self.unknowns = [*plan.fields, *self.scalars]
        self.tolerances = absolute_tolerances(system, plan)
        self.values = np.zeros((len(plan.slots), *(box.cells if box else ())))
        self.values.T[..., list(plan.spacing)] = system.grid.spacing
        self.values[plan.forced] = bool(sources)
        self.noise, self.history = NoiseSource(seed, system.time.dt), History()
        # Cells read the shared fields as far beyond a wall as their own.
        plans = (plan, *(compile_system(cells.system)[0] for cells in system.populations))
        self._margin = max(own.margin for own in plans)
        whole = Box((0,) * len(system.grid.shape), system.grid.shape)
        self.workspace, self.scheme = self._equip(box or whole)
        self.rates_known = False

    @property
    def parts(self) -> list[Domain]:
        """A tissue has several."""
        return [self]

    @property
    def t(self) -> float:
        return of_first_cell(self.values).item(self.plan.time)

    @property
    def last_step(self) -> float:
        return self.history.h

    @last_step.setter
    def last_step(self, h: float) -> None:
        self.history.h = h

    @property
    def needs_history(self) -> bool:
        return self.scheme.needs_history

    @property
    def estimate_order(self) -> int:
        return self.scheme.estimate_order

    @property
    def window(self) -> Box:
        return window.whole_window(self.workspace.box, self.system.grid.shape)

    def on_window(self, buffer: Buffer) -> np.ndarray:
        return window.move(self.workspace.view(buffer), self.workspace.box, self.window)

    def unknown(self, name: str) -> np.ndarray:
        """The values of a field on the box, or of a scalar. Writing to them changes the state."""
        if name in self.scalars:
            return self.values[self.scalars[name], ...]
        return self.workspace.view(self.plan.fields[name].now)

    def sizes(self) -> dict[str, float]:
        sizes = {name: float(np.abs(self.unknown(name)).max()) for name in self.unknowns}
        for names in self.plan.vectors:
            sizes |= dict.fromkeys(names, max(sizes[name] for name in names))
        return sizes

    def run(self, program: Program, values: np.ndarray) -> None:
        self.scheme.close(values)
        self.scheme.executor.run(program, values)

    def settle(self) -> None:
        """Solve the balances and compute the rates, unless that has been done."""
        if not self.rates_known:
            self.scheme.evaluate(self.values)
            self.rates_known = True

    def start_step(self) -> list[Limit]:
        self.settle()
        return self.scheme.start(self.values)

    def begin(self, interval: Interval, h: float, end: float, negligible: Negligible) -> Attempt:
        """The first half of an attempt, which moves the unknowns."""
        start, middle, after = (self.values.copy() for _ in range(3))
        after[self.plan.time], self.noise.interval = end, interval
        ratio = h / self.history.h if self.history.h else 0.0
        self.step = Attempt(h, ratio, start, middle, after, negligible)
        self.scheme.advance(self.step)
        return self.step

    def conclude(self) -> list[ErrorEstimate]:
        self.scheme.conclude(self.step)
        return self.scheme.estimate(self.step)

    def attempt(
        self, interval: Interval, h: float, end: float, negligible: Negligible
    ) -> list[ErrorEstimate]:
        self.begin(interval, h, end, negligible)
        return self.conclude()

    def accept(self) -> None:
        self.scheme.accept()
        self.values, self.history.h = self.step.end, self.step.h
        self.history.steady = self.step.ratio == 1

    def reject(self) -> None:
        self.scheme.reject()
        self.history.steady = False

    def rates(self) -> list[tuple[str, np.ndarray | float]]:
        """Of each unknown that evolves, with no step taken."""
        return list(self.scheme.rates(self.values.copy()).items())

    def transform_fields(self) -> None:
        for field in self.plan.bulk:
            waves = self.workspace.transforms_for(field.signs)
            waves.forward(self.workspace[field.values.now], self.workspace[field.spectrum.now])

    def restart(self) -> None:
        """The rates have jumped, so neither they nor the history hold any longer."""
        self.rates_known, self.history.h = False, 0.0

    def start(self, arrays: Arrays | None = None) -> None:
        """Give every unknown its initial value. `arrays` replaces those of some fields."""
        given = {field.name: field.initial for field in self.system.fields}
        for name, program in self.plan.start.items():
            if isinstance(data := given.get(self.plan.names[name]), np.ndarray):
                self.workspace.put(self.plan.fields[name].now, data)
            self.run(program, self.values)
            if arrays and self.plan.names[name] in arrays:
                self.workspace.put(self.plan.fields[name].now, arrays[self.plan.names[name]])
            self._confine(name)
        self.assign({})

    def remember(self) -> None:
        """Take the present state for the one to which ``initial(...)`` refers.

        A balance may read such a value, and another such value the balanced field.
        """
        self.run(self.plan.remember, self.values)
        for _ in range(2 * bool(self.plan.balances and self.plan.initials)):
            with suppress(Breakdown):  # the solve that follows reports it
                self.scheme.evaluate(self.values)
            self.run(self.plan.remember, self.values)
        self.restart()

    def assign(self, unknowns: Mapping[str, np.ndarray | float]) -> None:
        """Overwrite some unknowns, with the fields given on the window."""
        self.move_to(self.window)
        for name, value in unknowns.items():
            if name in self.scalars:
                self.values[self.scalars[name]] = value
            else:
                self.workspace.put(self.plan.fields[name].now, value)
        for name in self.species:
            self._confine(name)
        self._forget()

    def move_to(self, box: Any) -> None:
        old, old_box = self.workspace, self.workspace.box
        if box == old_box:
            return
        self._occupy(box)
        for buffer in {*self._physical().values(), *self._remembered().values()}:
            if buffer.kind != "spectrum":
                self.workspace.put(buffer, self._moved(old.view(buffer), old_box, box))
        before, after = old.spare, self.workspace.spare
        for field in self.plan.bulk:
            for buffer in self.scheme.bulk.remembered(field).values():
                # Only a steady step reads the earlier slope.
                needed = self.history.steady or buffer != field.quotient_spectrum.previous
                if buffer.kind == "spectrum" and needed:
                    old.transforms_for(field.signs).inverse(old[buffer], before)
                    moved = self._moved(old.layout.view(before), old_box, box)
                    self.workspace.layout.view(after)[...] = moved
                    self.workspace.transforms_for(field.signs).forward(
                        after, self.workspace[buffer]
                    )

    def _moved(self, values: np.ndarray, old: Any, new: Any) -> np.ndarray:
        return window.move(values, old, new)

    def _stored_box(self) -> dict[str, np.ndarray]:
        return {"box": np.array([self.workspace.box.first, self.workspace.box.shape])}

    def _box_in(self, snapshot: Arrays) -> Box | Patches:
        first, shape = snapshot["box"].tolist()
        return Box(tuple(first), tuple(shape))

    def snapshot(self) -> dict[str, np.ndarray]:
        """The physical state: all that another scheme would need to go on."""
        names = self.plan.names
        return {
            "t": np.array(self.t),
            **self._stored_box(),
            "initials": self.values[list(self.plan.initials)],
            **{f"scalar.{names[name]}": self.unknown(name).copy() for name in self.scalars},
            **{key: self.workspace.view(buffer).copy() for key, buffer in self._physical().items()},
        }

    def restore(self, snapshot: Arrays) -> None:
        """Take up a physical state, with no history."""
        self._occupy(self._box_in(snapshot))
        self.values[self.plan.time] = snapshot["t"]
        if "initials" in snapshot:  # if not, they are as the model's own start gives them
            self.values[list(self.plan.initials)] = snapshot["initials"]
        for name, slot in self.scalars.items():
            self.values[slot] = snapshot[f"scalar.{self.plan.names[name]}"]
        for key, buffer in self._physical().items():
            self.workspace.put(buffer, snapshot[key])
        self._forget()

    def history_snapshot(self) -> dict[str, np.ndarray]:
        """What these schemes need beyond the physical state to go on with the same bits."""
        workspace = self.workspace
        return {
            **{name: np.array(value) for name, value in vars(self.history).items()},
            **{
                key: (
                    workspace[buffer] if buffer.kind == "spectrum" else workspace.view(buffer)
                ).copy()
                for key, buffer in self._remembered().items()
            },
        }

    def restore_history(self, snapshot: Arrays) -> None:
        for name in vars(self.history):
            setattr(self.history, name, snapshot[name].tolist())
        for key, buffer in self._remembered().items():
            if buffer.kind == "spectrum":
                self.workspace[buffer][:] = snapshot[key]
            else:
                self.workspace.put(buffer, snapshot[key])

    def _occupy(self, box: Box | Patches) -> None:
        self.rates_known = False
        if box.shape == self.workspace.box.shape:
            self.workspace.place(box)
        else:
            self.workspace, self.scheme = self._equip(box)

    def _equip(self, box: Box | Patches) -> tuple[Workspace, CoupledScheme]:
        workspace = Workspace(self.plan, self.system.grid, box, self.team, self._margin)
        executor = Executor(
            self._kernels, workspace, self.noise, self._sources, self.system.numerics.dealias
        )
        return workspace, CoupledScheme(self.system, executor, self.history, self._solves)

    def _confine(self, name: str) -> None:
        for band in self.scheme.bands:
            if self.species.get(name) in band.plan.species:
                band.confine(self.species[name])

    def _forget(self) -> None:
        for buffer in self._remembered().values():
            self.workspace[buffer][:] = 0
        self.transform_fields()
        self.restart()

    def _physical(self) -> dict[str, Buffer]:
        names = self.plan.names
        return {
            **{f"field.{names[u]}": storage.now for u, storage in self.plan.fields.items()},
            **{f"band.{names[u]}": one.region.nodes.now for u, one in self.species.items()},
        }

    def _remembered(self) -> dict[str, Buffer]:
        names, quotients = self.plan.names, self.scheme.extrapolation.quotients
        buffers = {f"slope.{names[name]}": quotient.now for name, quotient in quotients.items()}
        for field in self.plan.bulk:
            kept = self.scheme.bulk.remembered(field)
            buffers |= {f"{role}.{names[field.name]}": buffer for role, buffer in kept.items()}
        return buffers
