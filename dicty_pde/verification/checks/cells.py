"""Check that the cells of a population interact as the text says.

The other checks verify one cell in given surroundings. This one adds up the surroundings
independently of the solver. It then puts a few cells alone into them, on a grid as large as the
box, where they must have the rates that they have in the tissue.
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
from ..cell_samples import CANCELLED, Summation, grid_on, wrapped_index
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

_CELLS_TESTED = 4  # at most, from each population


def prepare(check: CellsCheck, context: CheckContext) -> Job:
    model = context.model()
    system = without_noise(context.system())
    if not model.tissue:
        raise context.error("kind", "the model has no populations.")
    end = check.at or default_horizon(system.time)
    context.check_end(model, end)

    def finding(title: str, error: float) -> Finding:
        note = "If a wider patch or a finer grid does not lower this, the solver is at fault."
        passed = error <= check.rtol
        return Finding(
            titled(check.title, f"{title} at t = {end:.4g}"),
            "pass" if passed else "fail",
            f"off by {100 * error:.2g}%",
            f"≤ {100 * check.rtol:g}%",
            "" if passed else note,
        )

    def job() -> Iterator[Finding]:
        simulation = Simulation(replace(system, time=replace(system.time, end=end)), context.seed)
        start = Summation(model, simulation, None)
        simulation.advance(simulation.total_steps)
        now = Summation(model, simulation, start)
        for title, error in _sum_errors(start, now).items():
            yield finding(title, error)
        for cells in system.populations:
            alone = part_of(model, cells.name)
            cell_system = without_noise_terms(build_system(alone))
            equations = Equations(alone)
            numbers = range(system.cell_count)[system.cell_numbers[cells.name]]
            tested = numbers[:: math.ceil(len(numbers) / _CELLS_TESTED)]
            errors = [_rate_errors(cell_system, equations, k, start, now) for k in tested]
            for name in errors[0]:
                worst = float(np.max([cell_errors[name] for cell_errors in errors]))
                yield finding(f"rate of {name} in {len(tested)} of {cells.name}", worst)

    return job


def _sum_errors(start: Summation, now: Summation) -> dict[str, float]:
    """Return the relative error of each of the solver's sums, over all its components together."""
    errors = {}
    for cell_sum in dict.fromkeys(component.cell_sum for component in now.totals):
        components = [component for component in now.totals if component.cell_sum == cell_sum]
        differences = [now.shared.data[c.total] - now.totals[c] for c in components]
        size = max(
            root_mean_square(np.array([moment.sizes[c] for c in components]))
            for moment in (start, now)
        )
        errors[cell_sum.as_written] = relative_error(root_mean_square(np.array(differences)), size)
    return errors


def _rate_errors(
    system: System, equations: Equations, k: int, start: Summation, now: Summation
) -> dict[str, float]:
    """Return the relative difference of each rate of cell k in the tissue from its rate alone.

    Alone, the cell gets a window as large as the box, with its patch in the middle. Only the nodes
    of its body count, because no stencil there reaches the edge of the patch.
    """
    cell = now.cells[k]
    grid = now.grid
    nodes = [
        np.arange(n) + (0 if axis in grid.walled else patch[0] - (n - len(patch)) // 2)
        for axis, (patch, n) in enumerate(zip(cell.nodes, grid.shape, strict=True))
    ]
    window = wrapped_index(nodes, grid)

    def in_window(values: Value, moment: Summation) -> Value:
        """Place values from the cell's patch in the window, with zeros round them."""
        if not np.ndim(values):
            return float(values)
        on_shared_grid = np.zeros(grid.shape)
        on_shared_grid[moment.cells[k].patch_index(grid)] = values
        return on_shared_grid[window]

    def unknowns(moment: Summation) -> dict[str, Value]:
        given = {n: v[window] if np.ndim(v) else v for n, v in moment.surroundings(k).items()}
        given |= {name: in_window(values, moment) for name, values in moment.cells[k].data.items()}
        return {unknown.name: given[unknown.name] for unknown in system.unknowns}

    alone = replace(system, grid=grid_on(nodes, grid), parameters=cell.parameters, events=())
    sample = Sample(now.shared.t, alone.grid, cell.parameters, unknowns(now))
    expected = Simulation(_started(alone, unknowns(start))).rates_of(sample.data, sample.t)
    sample.rates = expected  # what a cell carries is diluted at the rate of its phase field
    body = np.asarray(sample.data[str(system.grid.follow)]) > BODY
    errors = {}
    for name, rate in cell.rates.items():
        if name in equations.rates:
            counted = body & (sample.data[name] != 0) if np.ndim(rate) else 1.0
            uncancelled = sample.value(without_cancellation(equations.rates[name].formula))
            size = max(
                root_mean_square(v, counted) for v in (expected[name], CANCELLED * uncancelled)
            )
            error = root_mean_square(in_window(rate, now) - expected[name], counted)
            errors[name] = relative_error(error, size)
    return errors


def _started(system: System, values: Mapping[str, Value]) -> System:
    return replace(
        system,
        fields=tuple(replace(f, initial=np.asarray(values[f.name])) for f in system.fields),
        scalars=tuple(replace(s, initial=sp.Float(values[s.name])) for s in system.scalars),
    )
