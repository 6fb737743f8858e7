"""The unknowns on one box of nodes: how they start, step, move, and are saved and restored."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from ...kernels import compile_system
from ...plan import Plan
from ...plan.constraints import CONSTRAINT_DECAY
from ...plan.ir.buffers import Buffer
from ...plan.ir.instructions import Program
from ...symbolic.system import System
from ..arrays import window
from ..arrays.slots import of_first_cell
from ..arrays.team import Team
from ..arrays.workspace import Box, Patches, Workspace
from ..control.accuracy import absolute_tolerances
from ..execution.executor import Executor, SourceTerm
from ..execution.interface import Attempt, Breakdown, ErrorEstimate, History, Limit, Negligible
from ..execution.noise import Interval, NoiseSource
from .coupled import CoupledScheme

Arrays = Mapping[str, np.ndarray]


class Domain:
    """All the unknowns of a system on one box of nodes, with the schemes that advance them.

    The controller steps it through the `Steppable` interface. Unknowns go by their canonical names
    here, such as "u0", except in snapshots.

    Args:
        sources: Extra forcing by the model's names, as for `Simulation`.
        solves: Whether the balances are solved.
        box: The patches of a group of cells. The default is the grid as the model declares it.

    Attributes:
        workspace: The arrays of the fields. It is replaced when the box changes size.
        scheme: The schemes that work on those arrays, which are replaced with them.
        values: The vector of numbers: the time, parameters, scalars and reductions, each in its
            slot. For a group of cells it has a column for each cell.
        names: The model's name for each canonical name. `canonical` is its inverse.
        system_fields: Each field of the system, by the model's name.
        scalars: The slot of each scalar.
        species: The plan of each field that lives on a band.
        rates_known: Whether the rates in the workspace are those of the present state.
    """

    def __init__(
        self,
        system: System,
        seed: int,
        threads: int,
        sources: Mapping[str, SourceTerm],
        solves: bool,
        box: Patches | None = None,
    ) -> None:
        self.system = system
        self.team = Team(threads)
        self.solves = solves
        self.plan, self._kernels = compile_system(system)
        plan = self.plan
        self.names = plan.names
        self.canonical = {name: canonical for canonical, name in plan.names.items()}
        self.system_fields = {field.name: field for field in system.fields}
        self._sources = _by_canonical_names(sources, plan)
        self.scalars = {scalar.name: scalar.value for scalar in plan.scalars}
        self.species = {species.name: species for band in plan.bands for species in band.species}
        self.unknowns = [*plan.fields, *self.scalars]
        self.tolerances = absolute_tolerances(system, plan)
        first_box = box or Box((0,) * len(system.grid.shape), system.grid.shape)
        self.values = np.zeros((len(plan.slots), *first_box.cells))
        self.values.T[..., list(plan.spacing)] = system.grid.spacing
        self.values[plan.forced] = bool(sources)
        for (axis, end), slot in zip(plan.walls, plan.wall_positions, strict=True):
            self.values[slot] = system.grid.bounds[axis][end]
        if plan.constraints:
            self.values[plan.constraints.rate] = CONSTRAINT_DECAY / system.time.dt
        self.noise = NoiseSource(seed, system.time.dt)
        self.history = History()
        # Cells read the shared fields as far beyond a wall as they read their own.
        cell_plans = [compile_system(population.system)[0] for population in system.populations]
        self._margin = max([plan.margin, *(cell_plan.margin for cell_plan in cell_plans)])
        self._allocate(first_box)
        self.rates_known = False

    @property
    def domains(self) -> list[Domain]:
        """This domain alone. A `Tissue` has the same attribute, with several."""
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
        """The box of the declared shape. With grid.fit, only its middle part is computed."""
        return window.full_window(self.workspace.box, self.system.grid.shape)

    def on_window(self, buffer: Buffer) -> np.ndarray:
        """A copy of a buffer's values on the window, with zero where nothing is computed."""
        return window.move(self.workspace.view(buffer), self.workspace.box, self.window)

    def unknown(self, name: str) -> np.ndarray:
        """The values of a field on the box, or of a scalar. Writing to them changes the state."""
        if name in self.scalars:
            return self.values[self.scalars[name], ...]
        return self.workspace.view(self.plan.fields[name].now)

    def sizes(self) -> dict[str, float]:
        """The greatest magnitude of each unknown. A vector's components all get the largest's."""
        sizes = {name: float(np.abs(self.unknown(name)).max()) for name in self.unknowns}
        for components in self.plan.vectors:
            sizes |= dict.fromkeys(components, max(sizes[name] for name in components))
        return sizes

    def run(self, program: Program, values: np.ndarray) -> None:
        """Run a program on the present fields, after bringing their ghost values up to date."""
        self.scheme.fill_ghost_values(values)
        self.scheme.executor.run(program, values)

    def update_rates(self) -> None:
        """Solve the balances and compute the rates, unless that has been done."""
        if not self.rates_known:
            self.scheme.evaluate(self.values)
            self.rates_known = True

    def start_step(self) -> list[Limit]:
        """Get ready to step from the present state. Returns the limits on the step's length."""
        self.update_rates()
        return self.scheme.start(self.values)

    def attempt(
        self, interval: Interval, h: float, end: float, negligible: Negligible
    ) -> list[ErrorEstimate]:
        """Try a step of length `h` to the time `end`. Then call `accept` or `reject`."""
        self.begin_attempt(interval, h, end, negligible)
        return self.conclude_attempt()

    def begin_attempt(
        self, interval: Interval, h: float, end: float, negligible: Negligible
    ) -> Attempt:
        """Do the first half of an attempt, which moves the unknowns."""
        at_start, at_middle, at_end = (self.values.copy() for _ in range(3))
        at_end[self.plan.time] = end
        self.noise.interval = interval
        ratio = h / self.history.h if self.history.h else 0.0
        self._attempt = Attempt(h, ratio, at_start, at_middle, at_end, negligible)
        self.scheme.advance(self._attempt)
        return self._attempt

    def conclude_attempt(self) -> list[ErrorEstimate]:
        """Do the second half, which finds the rates at the end and estimates the errors."""
        self.scheme.conclude(self._attempt)
        return self.scheme.estimate(self._attempt)

    def accept(self) -> None:
        self.scheme.accept()
        self.values = self._attempt.end
        self.history.h = self._attempt.h
        self.history.steady = self._attempt.ratio == 1

    def reject(self) -> None:
        self.scheme.reject()
        self.history.steady = False

    def rates(self) -> list[tuple[str, np.ndarray | float]]:
        """The name and the present rate of each unknown that evolves. No step is taken."""
        return list(self.scheme.rates(self.values.copy()).items())

    def transform_fields(self) -> None:
        """Compute the spectrum of each bulk field from its values at the nodes."""
        workspace = self.workspace
        for field in self.plan.bulk:
            transforms = workspace.transforms_for(field.signs)
            transforms.forward(workspace[field.values.now], workspace[field.spectrum.now])

    def restart(self) -> None:
        """Discard the rates and the schemes' history, as is needed when the rates have jumped."""
        self.rates_known = False
        self.history.h = 0.0
        for balance in self.scheme.balances:
            balance.is_solved = False

    def start(self, arrays: Arrays | None = None) -> None:
        """Give every unknown its initial value.

        `arrays` replaces the initial values of some fields, by the model's names.
        """
        for unknown, program in self.plan.start.items():
            name = self.names[unknown]
            field = self.system_fields.get(name)
            if field and isinstance(field.initial, np.ndarray):
                self.workspace.put(self.plan.fields[unknown].now, field.initial)
            self.run(program, self.values)
            if arrays and name in arrays:
                self.workspace.put(self.plan.fields[unknown].now, arrays[name])
            self._confine_to_band(unknown)
        self.assign({})

    def store_initials(self) -> None:
        """Take the present state for the one to which ``initial(...)`` refers."""
        self.run(self.plan.store_initials, self.values)
        if self.plan.balances and self.plan.initials:
            # A balance may read one initial(...), and another initial(...) the balanced field.
            for _ in range(2):
                with suppress(Breakdown):  # the solve that follows reports it
                    self.scheme.evaluate(self.values)
                self.run(self.plan.store_initials, self.values)
        self.restart()

    def assign(self, unknowns: Mapping[str, np.ndarray | float]) -> None:
        """Overwrite some unknowns, and restart the schemes. Fields are given on the window."""
        self.move_to(self.window)
        for name, value in unknowns.items():
            if name in self.scalars:
                self.values[self.scalars[name]] = value
            else:
                self.workspace.put(self.plan.fields[name].now, value)
        for name in self.species:
            self._confine_to_band(name)
        self._clear_history()

    def move_to(self, box: Box | Patches) -> None:
        """Move the fields and the schemes' history to another box, which may differ in size."""
        old = self.workspace
        old_box = old.box
        if box == old_box:
            return
        self._set_box(box)
        new = self.workspace  # the same as `old` if the size is the same
        for buffer in {*self._physical_buffers().values(), *self._history_buffers().values()}:
            if buffer.kind != "spectrum":
                new.put(buffer, self._moved(old.view(buffer), old_box, box))
        # A spectrum is transformed to the nodes, moved there, and transformed back.
        before, after = old.spare, new.spare
        for field in self.plan.bulk:
            for buffer in self.scheme.bulk.remembered(field).values():
                # The earlier difference quotient is read only after two steps of equal length.
                needed = self.history.steady or buffer != field.quotient_spectrum.previous
                if buffer.kind == "spectrum" and needed:
                    old.transforms_for(field.signs).inverse(old[buffer], before)
                    new.layout.view(after)[...] = self._moved(old.layout.view(before), old_box, box)
                    new.transforms_for(field.signs).forward(after, new[buffer])

    def snapshot(self) -> dict[str, np.ndarray]:
        """The physical state, which is all that any scheme would need to go on."""
        names, buffers = self.plan.names, self._physical_buffers()
        return {
            "t": np.array(self.t),
            **self._box_snapshot(),
            "initials": self.values[list(self.plan.initials)],
            **{f"scalar.{names[name]}": self.unknown(name).copy() for name in self.scalars},
            **{key: self.workspace.view(buffer).copy() for key, buffer in buffers.items()},
        }

    def restore(self, snapshot: Arrays) -> None:
        """Take up a physical state, with no history."""
        self._set_box(self._box_in(snapshot))
        self.values[self.plan.time] = snapshot["t"]
        if "initials" in snapshot:  # if not, they are as the model's own start gives them
            self.values[list(self.plan.initials)] = snapshot["initials"]
        for name, slot in self.scalars.items():
            self.values[slot] = snapshot[f"scalar.{self.plan.names[name]}"]
        for key, buffer in self._physical_buffers().items():
            self.workspace.put(buffer, snapshot[key])
        self._clear_history()

    def history_snapshot(self) -> dict[str, np.ndarray]:
        """What these schemes need beyond the physical state to go on with the same bits."""
        snapshot = {name: np.array(value) for name, value in vars(self.history).items()}
        for key, buffer in self._history_buffers().items():
            if buffer.kind == "spectrum":
                snapshot[key] = self.workspace[buffer].copy()
            else:
                snapshot[key] = self.workspace.view(buffer).copy()
        return snapshot

    def fits_history(self, snapshot: Arrays) -> bool:
        """Whether the spectra in a history have the modes that the fields have now.

        Earlier releases chose other modes for some fields between walls.
        """
        for field in self.plan.bulk if self.plan.walls else ():
            own = self.workspace[field.spectrum.now]
            stored = snapshot[f"spectrum.{self.names[field.name]}"]
            if not np.abs(stored - own).max() <= 1e-9 * np.abs(own).max():
                return False
        return True

    def restore_history(self, snapshot: Arrays) -> None:
        for balance in self.scheme.balances:
            balance.is_solved = not (balance.plan.direct or balance.formulas)
        for name in vars(self.history):
            setattr(self.history, name, snapshot[name].tolist())
        for key, buffer in self._history_buffers().items():
            if buffer.kind == "spectrum":
                self.workspace[buffer][:] = snapshot[key]
            else:
                self.workspace.put(buffer, snapshot[key])

    # A `Group` of cells has patches in place of a box, and overrides the next four methods.

    def _set_box(self, box: Box | Patches) -> None:
        """Take another box. The caller has to fill the fields on it."""
        self.rates_known = False
        if box.shape == self.workspace.box.shape:
            self.workspace.place(box)
        else:
            self._allocate(box)

    def _moved(self, values: np.ndarray, old: Box | Patches, new: Box | Patches) -> np.ndarray:
        assert isinstance(old, Box) and isinstance(new, Box)
        return window.move(values, old, new)

    def _box_snapshot(self) -> dict[str, np.ndarray]:
        return {"box": np.array([self.workspace.box.first, self.workspace.box.shape])}

    def _box_in(self, snapshot: Arrays) -> Box | Patches:
        first, shape = snapshot["box"].tolist()
        return Box(tuple(first), tuple(shape))

    def _allocate(self, box: Box | Patches) -> None:
        """Make a new workspace on a box, and the schemes that work on it."""
        workspace = Workspace(self.plan, self.system.grid, box, self.team, self._margin)
        executor = Executor(
            self._kernels, workspace, self.noise, self._sources, self.system.numerics.dealias
        )
        self.scheme = CoupledScheme(self.system, executor, self.history, self.solves)
        self.workspace = workspace

    def _confine_to_band(self, name: str) -> None:
        """Set a field to zero off its band, if it lives on one."""
        for band in self.scheme.bands:
            if self.species.get(name) in band.plan.species:
                band.confine(self.species[name])

    def _clear_history(self) -> None:
        for buffer in self._history_buffers().values():
            self.workspace[buffer][:] = 0
        self.transform_fields()
        self.restart()

    def _physical_buffers(self) -> dict[str, Buffer]:
        """The fields and the masks of their bands, by their keys in a snapshot."""
        names = self.plan.names
        buffers = {f"field.{names[u]}": storage.now for u, storage in self.plan.fields.items()}
        for u, species in self.species.items():
            buffers[f"band.{names[u]}"] = species.region.nodes.now
        return buffers

    def _history_buffers(self) -> dict[str, Buffer]:
        """What the schemes keep from one step to the next, by its keys in a snapshot."""
        names, quotients = self.plan.names, self.scheme.extrapolation.quotients
        # Checkpoints call a difference quotient "slope".
        buffers = {f"slope.{names[name]}": quotient.now for name, quotient in quotients.items()}
        for field in self.plan.bulk:
            kept = self.scheme.bulk.remembered(field)
            buffers |= {f"{role}.{names[field.name]}": buffer for role, buffer in kept.items()}
        return buffers


def entries_under(prefix: str, snapshot: Arrays) -> dict[str, np.ndarray]:
    """The entries of a snapshot whose keys begin with a prefix, with that prefix removed."""
    return {key.removeprefix(prefix): snapshot[key] for key in snapshot if key.startswith(prefix)}


def _by_canonical_names(sources: Mapping[str, SourceTerm], plan: Plan) -> dict[str, SourceTerm]:
    """Rename the sources for the executor: "c" becomes "u0", and "c x- ..." becomes "u0 x- ..."."""
    canonical = {name: canonical for canonical, name in plan.names.items()}
    renamed = {}
    for key, source in sources.items():
        name, space, place = key.partition(" ")
        renamed[canonical[name] + space + place] = source
    return renamed
