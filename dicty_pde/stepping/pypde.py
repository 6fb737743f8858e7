"""A system as a py-pde equation, and our stepper as a py-pde solver.

The state holds the fields that are not derived, then each scalar as a uniform field. With a moving
window the state's grid stays where it was declared; `ModelPDE.simulation.coordinates()` says where
the window is. With populations, the state also shows each of their fields summed over the cells,
before the scalars. It can then be read but not changed.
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

_RANKS = (ScalarField, VectorField, Tensor2Field)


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
        self._names = list(self._present())

    def initial_state(self) -> FieldCollection:
        """The simulation's present state, which is the model's start until it has been run."""
        return self._collection(self._present())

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
            self.simulation.set_state(self._unknowns(state), start[0] if start else 0.0)
        options.setdefault("backend", "numpy")
        return super().solve(state, t_range, dt, tracker, solver=solver, **options)

    def _change_step(self, dt: float) -> None:
        old = self.simulation
        self.system = replace(self.system, time=replace(self.system.time, dt=dt))
        self.simulation = Simulation(self.system, old.seed, old.threads)
        self.simulation.end = old.end

    def _present(self) -> dict[str, np.ndarray | float]:
        """Each row of the state's data."""
        simulation, tissue = self.simulation, self.simulation.tissue
        summed = {
            f"{name}/{k}": entry
            for name, values in (tissue.summed() if tissue else {}).items()
            for k, entry in enumerate(values.reshape(-1, *self.grid.shape))
        }
        return {**simulation.fields(), **summed, **simulation.scalars()}

    def _collection(self, values: Mapping[str, np.ndarray | float]) -> FieldCollection:
        members = []
        for output in self.system.saved:
            names = [entry.name for entry in output.entries if not output.derived]
            if names := names or [name for name in values if name.startswith(f"{output.name}/")]:
                shape = (self.grid.dim,) * output.rank + self.grid.shape
                data = np.reshape([values[name] for name in names], shape)
                members.append(_RANKS[output.rank](self.grid, data, label=output.name))
        members += [
            ScalarField(self.grid, values[s.name], label=s.name) for s in self.system.scalars
        ]
        return FieldCollection(members)

    def _unknowns(self, state: FieldCollection) -> dict[str, np.ndarray | float]:
        if state.data.shape != (len(self._names), *self.grid.shape):
            raise ValueError(f"The state must hold {self._names} on a {self.grid.shape} grid.")
        fields = len(self.system.fields)
        return {
            name: data if k < fields else float(data.flat[0])
            for k, (name, data) in enumerate(zip(self._names, state.data, strict=True))
        }


class ModelSolver(SolverBase):
    """Our stepper as a py-pde solver. It rounds trackers' times to whole steps, and ends on time.

    Args:
        pde: The `ModelPDE` to solve.
    """

    name = "dicty"
    pde: ModelPDE
    # Whether the state follows the simulation. Turn it off if no tracker uses the state.
    mirror = True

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
        simulation, step = self.pde.simulation, self.pde.system.time.dt
        self.info.update(dt=step, dt_adaptive=False, steps=0)
        known = self.pde.initial_state().data.copy()

        def stepper(state: FieldCollection, start: float, stop: float) -> float:
            # A tracker or the caller may have changed the state.
            if self.mirror and (start != simulation.t or not np.array_equal(state.data, known)):
                simulation.set_state(self.pde._unknowns(state), start)
            if simulation.finished:
                simulation.end = max(stop, start + step)
            before = simulation.step
            last = is_reached(simulation.end, stop, step)
            goal = simulation.total_steps if last else round(stop / step)
            try:
                simulation.advance(max(1, goal - before))
            finally:
                if self.mirror:
                    for target, values in zip(known, self.pde._present().values(), strict=True):
                        target[...] = values
                    state.data[...] = known
                self.info["steps"] += simulation.step - before
            return simulation.t

        return stepper
