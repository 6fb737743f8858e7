"""Whether the cells of a population see each other, and each obeys the equations of one cell.

The other checks verify one cell in given surroundings. This one adds up the surroundings apart from
the solver. It then puts a few cells alone into them, on a grid as large as the box, where they must
have the rates that they have in the tissue.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import sympy as sp

from ...stepping import Simulation
from ...stepping.tissue.following import BODY
from ...symbolic import System, build_system
from ..cell_states import CANCELLED, Summation, grid_on
from ..findings import Finding, titled
from ..parts import part_of
from ..reference import Equations, Value, root_mean_square
from ..reference.formula import without_cancellation
from ..sample import Sample
from ..schema import CellsCheck
from ..short_run import default_horizon
from ..silence import without_noise, without_noise_terms
from .context import CheckContext, Job
from .measurement import relative_error

_SAMPLED = 4  # cells of each population


def prepare(check: CellsCheck, context: CheckContext) -> Job:
    model, system = context.model(), without_noise(context.system())
    if not model.tissue:
        raise context.error("kind", "the model has no populations.")
    end = check.at or default_horizon(system.time)
    context.check_end(model, end)

    def finding(title: str, error: float) -> Finding:
        title = titled(check.title, f"{title} at t = {end:.4g}")
        note = "If a wider patch or a finer grid does not lower this, the solver is at fault."
        passed = error <= check.rtol
        figures = f"off by {100 * error:.2g}%", f"≤ {100 * check.rtol:g}%"
        return Finding(title, "pass" if passed else "fail", *figures, "" if passed else note)

    def job() -> Iterator[Finding]:
        simulation = Simulation(replace(system, time=replace(system.time, end=end)), context.seed)
        start = Summation(model, simulation, None)
        simulation.advance(simulation.total_steps)
        now = Summation(model, simulation, start)
        for title, error in _sum_errors(start, now).items():
            yield finding(title, error)
        for cells in system.populations:
            alone = part_of(model, cells.name)
            own, equations = without_noise_terms(build_system(alone)), Equations(alone)
            numbers = range(system.cell_count)[system.cell_numbers[cells.name]]
            sample = numbers[:: math.ceil(len(numbers) / _SAMPLED)]
            errors = [_rate_errors(own, equations, k, start, now) for k in sample]
            for name in errors[0]:
                worst = float(np.max([one[name] for one in errors]))
                yield finding(f"rate of {name} in {len(sample)} of {cells.name}", worst)

    return job


def _sum_errors(start: Summation, now: Summation) -> dict[str, float]:
    """The components of a sum are measured together."""
    errors = {}
    for whole in dict.fromkeys(name.partition("[")[0] for name in now.totals):
        names = [name for name in now.totals if name.partition("[")[0] == whole]
        misses = [now.shared.data[name] - now.totals[name] for name in names]
        size = max(
            root_mean_square(np.array([one.sizes[n] for n in names])) for one in (start, now)
        )
        as_written = whole.replace("{", "[").replace("}", "]")
        errors[as_written] = relative_error(root_mean_square(np.array(misses)), size)
    return errors


def _rate_errors(
    system: System, equations: Equations, k: int, start: Summation, now: Summation
) -> dict[str, float]:
    """The relative error of each rate of cell k, against that of the cell alone.

    Alone, it gets a window as large as the box, with its patch in the middle. Only its body counts,
    where the edge of the patch has no part in a stencil.
    """
    cell, grid = now.cells[k], now.grid
    nodes = [
        np.arange(n) + (0 if axis in grid.walled else own[0] - (n - len(own)) // 2)
        for axis, (own, n) in enumerate(zip(cell.nodes, grid.shape, strict=True))
    ]
    window = np.ix_(*(own % n for own, n in zip(nodes, grid.shape, strict=True)))

    def in_window(values: Value, moment: Summation) -> Value:
        """Values on the cell's patch, with zeros round them."""
        if not np.ndim(values):
            return float(values)
        whole = np.zeros(grid.shape)
        whole[moment.cells[k].places(grid)] = values
        return whole[window]

    def unknowns(moment: Summation) -> dict[str, Value]:
        given = {n: v[window] if np.ndim(v) else v for n, v in moment.surroundings(k).items()}
        given |= {name: in_window(values, moment) for name, values in moment.cells[k].data.items()}
        return {unknown.name: given[unknown.name] for unknown in system.unknowns}

    alone = replace(system, grid=grid_on(nodes, grid), parameters=cell.parameters, events=())
    state = Sample(now.shared.t, alone.grid, cell.parameters, unknowns(now))
    expected = Simulation(_started(alone, unknowns(start))).rates_of(state.data, state.t)
    state.rates = expected  # what a cell carries is diluted at the rate of its phase field
    body, errors = np.asarray(state.data[str(system.grid.follow)]) > BODY, {}
    for name, rate in cell.rates.items():
        if name in equations.rates:
            counted = body & (state.data[name] != 0) if np.ndim(rate) else 1.0
            parts = state.value(without_cancellation(equations.rates[name].formula))
            size = max(root_mean_square(v, counted) for v in (expected[name], CANCELLED * parts))
            error = root_mean_square(in_window(rate, now) - expected[name], counted)
            errors[name] = relative_error(error, size)
    return errors


def _started(system: System, values: Mapping[str, Value]) -> System:
    return replace(
        system,
        fields=tuple(replace(f, initial=np.asarray(values[f.name])) for f in system.fields),
        scalars=tuple(replace(s, initial=sp.Float(values[s.name])) for s in system.scalars),
    )
