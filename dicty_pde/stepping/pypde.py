"""A system as a py-pde equation, and our stepper as a py-pde solver.

"State" in this module is py-pde's: a `FieldCollection`. It holds the fields that are not derived,
and then each scalar as a uniform field. With a moving window the state's grid stays where it was
declared; `ModelPDE.simulation.coordinates()` says where the window is. With populations, the state
also has each of their fields summed over the cells, before the scalars. It can then be read but
not changed.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pde import CartesianGrid, FieldCollection, PDEBase, ScalarField, Tensor2Field, VectorField
from pde.solvers.base import SolverBase

from ..symbolic.system import System
from .checks.soundness import check_axes
from .control.clock import is_reached
from .simulation import Simulation

_FIELD_CLASS_OF_RANK = (ScalarField, VectorField, Tensor2Field)


class ModelPDE(PDEBase):
    """A model as a py-pde equation, for py-pde's trackers, storages and solvers.

    Args:
        system: The model's equations, from `build_system`.
        seed: The seed of all random numbers.
        threads: The number of threads for the Fourier transforms and for populations.

    Raises:
        InputError: If an equation cannot be discretised, or the start is unsound.
    """

    def __init__(self, system: System, seed: int = 0, threads: int = 1) -> None:
        super().__init__()
        check_axes(system)
        self.system = system
        self.simulation = Simulation(system, seed, threads)
        periodic = [axis not in system.grid.walled for axis in range(len(system.grid.shape))]
        self.grid = CartesianGrid(system.grid.bounds, list(system.grid.shape), periodic=periodic)
        self._row_names = list(self._present_rows())

    def initial_state(self) -> FieldCollection:
        """The simulation's present state, which is the model's start until it has been run."""
        return self._collection(self._present_rows())

    def evolution_rate(self, state: FieldCollection, t: float = 0) -> FieldCollection:  # type: ignore[override]
        """The time derivative of a state. Nothing is changed by asking for it.

        Args:
            state: The fields, followed by each scalar as a uniform field.
            t: The time, which also decides the parameters that events have set.
        """
        return self._collection(self.simulation.rates_of(self._unknowns(state), t))

    def solve(  # type: ignore[override]
        self,
        state: FieldCollection | None = None,
        t_range: float | tuple[float, float] | None = None,
        dt: float | None = None,
        tracker: Any = "auto",
        *,
        solver: Any = "dicty",
        **options: Any,
    ) -> Any:
        """Run the model as py-pde's `solve` does, and return the last state.

        Args:
            state: The start. By default it is the simulation's present state. A state at t = 0 is
                what ``initial(...)`` then refers to.
            t_range: The last time, or the first and the last. By default the model's end.
            dt: The step. By default the model's.
            tracker: Any of py-pde's trackers.
            solver: By default our stepper, or else the name of one of py-pde's solvers.
            **options: Passed on to py-pde.
        """
        state = self.initial_state() if state is None else state
        if t_range is None:
            t_range = (self.simulation.t, self.system.time.end)
        *start, self.simulation.end = map(float, np.ravel(t_range))
        if solver not in ("dicty", ModelSolver):
            # Another solver only asks for rates, so the simulation would not learn of the start.
            self.simulation.set_state(self._unknowns(state), start[0] if start else 0.0)
        options.setdefault("backend", "numpy")
        return super().solve(state, t_range, dt, tracker, solver=solver, **options)

    def _change_step(self, dt: float) -> None:
        """Replace the simulation by a new one with another time.dt."""
        old = self.simulation
        self.system = replace(self.system, time=replace(self.system.time, dt=dt))
        self.simulation = Simulation(self.system, old.seed, old.threads)
        self.simulation.end = old.end

    def _present_rows(self) -> dict[str, np.ndarray | float]:
        """The simulation's present values, with an entry for each row of a state's data."""
        simulation = self.simulation
        rows: dict[str, np.ndarray | float] = dict(simulation.fields())
        if simulation.tissue:
            for name, values in simulation.tissue.summed().items():
                for k, component in enumerate(values.reshape(-1, *self.grid.shape)):
                    rows[_row_of_sum(name, k)] = component
        return rows | simulation.scalars()

    def _collection(self, rows: Mapping[str, np.ndarray | float]) -> FieldCollection:
        """Make a state of the values of its rows."""
        members = []
        for output in self.system.saved:
            if output.derived:  # of these, only the sums over a population have rows
                names = [_row_of_sum(output.name, k) for k in range(self.grid.dim**output.rank)]
            else:
                names = [entry.name for entry in output.entries]
            if names[0] in rows:
                shape = (self.grid.dim,) * output.rank + self.grid.shape
                data = np.reshape([rows[name] for name in names], shape)
                field_class = _FIELD_CLASS_OF_RANK[output.rank]
                members.append(field_class(self.grid, data, label=output.name))
        for scalar in self.system.scalars:
            members.append(ScalarField(self.grid, rows[scalar.name], label=scalar.name))
        return FieldCollection(members)

    def _unknowns(self, state: FieldCollection) -> dict[str, np.ndarray | float]:
        """The fields and scalars in a state, by their names."""
        if state.data.shape != (len(self._row_names), *self.grid.shape):
            raise ValueError(f"The state must hold {self._row_names} on a {self.grid.shape} grid.")
        field_count = len(self.system.fields)
        return {
            name: data if k < field_count else float(data.flat[0])
            for k, (name, data) in enumerate(zip(self._row_names, state.data, strict=True))
        }


def _row_of_sum(name: str, component: int) -> str:
    """The name of the row for a component of a field that is summed over a population."""
    return f"{name}/{component}"


class ModelSolver(SolverBase):
    """Our stepper as a py-pde solver. It rounds trackers' times to whole steps, and ends on time.

    Args:
        pde: The `ModelPDE` to solve.
    """

    name = "dicty"
    pde: ModelPDE
    # Whether py-pde's state and the simulation are kept equal. That costs a copy at each pause, so
    # turn it off if no tracker uses the state.
    syncs_state = True

    def make_stepper(  # type: ignore[override]
        self, state: FieldCollection, dt: float | None = None
    ) -> Callable[[FieldCollection, float, float], float]:
        """The function with which py-pde advances a state from one time to another.

        Args:
            state: An example of the state.
            dt: The step. By default the model's.
        """
        if dt is not None and dt != self.pde.system.time.dt:
            self.pde._change_step(dt)
        simulation = self.pde.simulation
        step = self.pde.system.time.dt
        self.info.update(dt=step, dt_adaptive=False, steps=0)
        last_data = self.pde.initial_state().data.copy()  # the state as we last left it

        def stepper(state: FieldCollection, start: float, stop: float) -> float:
            # A tracker or the caller may have changed the state.
            if self.syncs_state and (
                start != simulation.t or not np.array_equal(state.data, last_data)
            ):
                simulation.set_state(self.pde._unknowns(state), start)
            if simulation.finished:  # py-pde asks for more time than the model has
                simulation.end = max(stop, start + step)
            before = simulation.step
            to_the_end = is_reached(simulation.end, stop, step)
            goal = simulation.total_steps if to_the_end else round(stop / step)
            try:
                simulation.advance(max(1, goal - before))
            finally:
                if self.syncs_state:
                    rows = self.pde._present_rows().values()
                    for target, values in zip(last_data, rows, strict=True):
                        target[...] = values
                    state.data[...] = last_data
                self.info["steps"] += simulation.step - before
            return simulation.t

        return stepper
