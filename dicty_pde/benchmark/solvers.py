"""The methods of each solver, as runs that can be timed without set-up and compilation."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pde

from ..errors import RunError
from ..model import parse_model
from ..stepping import ModelPDE, Simulation
from ..symbolic import build_system
from ..symbolic.system import System
from .problems import Problem
from .unit import ONE_THREAD, timed

OURS = "dicty_pde"
TimedRun = Callable[[], tuple[float, np.ndarray]]  # returns its seconds and the final field


class Method(NamedTuple):
    """One method of a solver. `prepare(effort)` gives a run of about effort*fewest_steps steps."""

    solver: str
    name: str
    prepare: Callable[[float], TimedRun]


def has_exponax() -> bool:
    return importlib.util.find_spec("exponax") is not None


def methods(problem: Problem) -> Iterator[Method]:
    """Yield the methods, the likely cheapest first, so that the others can be given up early."""
    yield Method(OURS, "etdrk4", partial(fixed_steps, problem, "etdrk4"))
    yield Method(OURS, "etdrk4, adaptive", partial(_adaptive, problem))
    yield Method(OURS, "sbdf2", partial(fixed_steps, problem, "sbdf2"))
    if has_exponax():
        for order in (4, 3, 2):
            yield Method("exponax", f"ETDRK{order}", partial(_exponax, problem, order))


def _system(problem: Problem, settings: dict[str, Any] | None = None) -> System:
    return build_system(parse_model(problem.text).with_overrides(settings or {}))


def fixed_steps(problem: Problem, scheme: str, effort: float) -> TimedRun:
    dt = _system(problem).time.end / round(problem.fewest_steps * effort)
    return _ours(
        problem, {"time.dt": dt, "numerics.bulk_scheme": scheme, "numerics.adaptive": False}
    )


def _adaptive(problem: Problem, effort: float) -> TimedRun:
    return _ours(problem, {"numerics.bulk_scheme": "etdrk4", "numerics.tolerance": 0.1 / effort**4})


def _ours(problem: Problem, settings: dict[str, Any]) -> TimedRun:
    system = _system(problem, settings)

    def run(steps: int | None = None) -> tuple[float, np.ndarray]:
        simulation = Simulation(system)
        try:
            seconds = timed(lambda: simulation.advance(steps or simulation.total_steps))
        except RunError:
            return 0.0, np.full(system.grid.shape, np.nan)
        return seconds, list(simulation.fields().values())[-1]

    run(1)  # compiles the kernels
    return run


def _exponax(problem: Problem, order: int, effort: float) -> TimedRun:
    """Prepare exponax at its fastest: one compiled loop in Fourier space, with no dealiasing."""
    import exponax
    import jax

    jax.config.update("jax_enable_x64", True)
    system = _system(problem)
    steps = round(problem.fewest_steps * effort)
    axes = len(system.grid.shape)
    nodes = system.grid.shape[0]  # all axes are alike
    low, high = system.grid.bounds[0]
    kind: Any = reduce(getattr, problem.stepper.split("."), exponax.stepper)
    if problem.linear:
        members = {"_build_linear_operator": lambda _, k: problem.linear((k**2).sum(0)[None])}
        kind = type(kind)("Restated", (kind,), members)
    options = {"order": order, "dealiasing_fraction": 2.0, **problem.options}
    stepper = kind(axes, high - low, nodes, system.time.end / steps, **options)
    start = np.array(list(Simulation(system).fields().values())) - problem.offset
    repeated = exponax.RepeatedStepper(stepper, steps)
    compiled = jax.jit(lambda u: repeated.step(u)).lower(start).compile()

    def run() -> tuple[float, np.ndarray]:
        ends = []
        seconds = timed(lambda: ends.append(compiled(start).block_until_ready()))
        return seconds, np.asarray(ends[0][-1]) + problem.offset

    return run


@pde.config(ONE_THREAD)
def stock_py_pde(problem: Problem) -> TimedRun:
    """Prepare py-pde's own equation class with Euler's method. Its stencils set its error."""
    system = _system(problem)
    start: Any = ModelPDE(system).initial_state()
    start = start if len(start) > 1 else start[0]
    dt = system.time.end / np.ceil(system.time.end / problem.euler_step)
    solver = pde.EulerSolver(pde.PDE(dict(problem.rates)), backend="numba", adaptive=False)
    stepper = solver.make_stepper(start, dt)
    stepper(start.copy(), 0.0, dt)

    def run() -> tuple[float, np.ndarray]:
        state = start.copy()
        seconds = timed(lambda: stepper(state, 0.0, system.time.end))
        return seconds, state.data.reshape(-1, *system.grid.shape)[-1]

    return run
