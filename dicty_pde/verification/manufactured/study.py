"""Run the solver on a manufactured solution, and measure its orders in space and in time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import RunError
from ...stepping import Simulation
from ...symbolic import System
from ...symbolic.system import Grid
from ..reference import Equations, Formula, Value, root_mean_square
from ..reference.calculus import partial
from .expectations import SOLVE_TOLERANCE
from .fields import exact_fields, has_free_mean, phase_fields, unforceable_axes
from .grids import grids_for, uneven_grid
from .solution import Instant, Solution, SolutionOnGrid
from .weights import weight_of

_FEWEST_STEPS = 8
_WIDEST_THRESHOLD = 2e-3  # a band that ends sooner has an error that no refinement removes


@dataclass(frozen=True)
class Level:
    """One level of a ladder: its spacing or step `size`, and each unknown's relative RMS error.

    `node_errors` has the errors node by node, and `exact` the solution at the time of comparison.
    """

    size: float
    errors: dict[str, float]
    node_errors: dict[str, Value]
    exact: Instant


def on_fixed_steps(system: System) -> System:
    """Return the system with fixed steps, and with bands and balances fit for a study."""
    numerics = replace(
        system.numerics,
        adaptive=False,
        band_threshold=min(system.numerics.band_threshold, _WIDEST_THRESHOLD),
        solve_tolerance=min(system.numerics.solve_tolerance, SOLVE_TOLERANCE),
    )
    return replace(system, numerics=numerics)


class Pace(NamedTuple):
    """Two inverse time scales of an unknown u with the unforced rate f, as ratios of RMS values."""

    change: float  # |f|/|u|: how fast the unknown changes
    growth: float  # |df/du|: how fast an error in it grows or decays


def paces_of(equations: Equations, still: Instant) -> dict[str, Pace]:
    """Return each unknown's pace at exact fields that stand still. A balanced field has none."""
    paces = {}
    for name, rate in equations.rates.items():
        unknown = equations.unknown(name)
        weight = weight_of(equations, name, still)
        values = still.values(
            [unknown, rate.formula, partial(rate.formula, unknown)], rate.unmasked
        )
        size, speed, growth = (root_mean_square(value, weight) for value in values)
        # A product with zero keeps a NaN, so that a balance with no finite value still shows.
        moves = 0.0 if rate.balanced else 1.0
        paces[name] = Pace(
            change=moves * speed / size if size else 0.0,
            growth=moves * growth if np.isfinite(growth) else 0.0,
        )
    return paces


class Study:
    """Measures the errors of a manufactured solution on three ladders: `space`, `time` and `both`.

    Each yields its levels from coarse to fine, and computes one only when it is asked for. `stated`
    has the exact fields that a case gives. `duration` is the length of each run; by default it is
    found from the rates.
    """

    def __init__(
        self,
        system: System,
        equations: Equations,
        stated: Mapping[str, Formula],
        duration: float | None = None,
    ) -> None:
        self.system = system = replace(on_fixed_steps(system), events=())
        self.equations, self.rates = equations, equations.rates
        self.grids = grids_for(system.grid, interface=bool(phase_fields(system) or stated))
        # A taper's own truncation error would hide a small wrong term, so rates go without it.
        self._untapered, self._tapered = (
            Solution(
                equations,
                exact_fields(system, equations, stated, tapered=tapered),
                system.numerics.band_threshold,
                unforceable_axes=() if tapered else unforceable_axes(system),
            )
            for tapered in (False, True)
        )
        still = SolutionOnGrid(self._tapered, self.grid(self.grids.both[0]), pace=0.0).start
        paces = paces_of(equations, still)
        for name, pace in paces.items():
            if not np.isfinite(pace.change):
                raise RunError(
                    f"The equation of {name} has no finite value at the exact fields. "
                    "State others with `exact` in a case."
                )
        # A run lasts a few of the model's steps, and less if anything changes faster than that.
        fastest = max(
            1 / (_FEWEST_STEPS * system.time.dt), max(max(pace) for pace in paces.values())
        )
        self.duration = duration or 1 / fastest
        # Rates are compared at a slow pace, or terms in ddt(...) would drown the others.
        changes = [pace.change for pace in paces.values() if pace.change]
        self._slow_pace = min(changes, default=1 / self.duration)

    def space(self) -> Iterator[Level]:
        """Compare the solver's discrete rates with the continuous ones, at the exact solution."""
        for count in self.grids.space:
            exact = SolutionOnGrid(self._untapered, self.grid(count), self._slow_pace)
            started = exact.started(self.system)
            found = Simulation(started, sources=exact.sources(), solves=False).rates()
            errors = {}
            node_errors = {}
            for name, rate in self.rates.items():
                weight = weight_of(self.equations, name, exact.start)
                change = self._untapered.forced_rate(name)
                node_errors[name] = found[name] - exact.start.value(change, rate.unmasked)
                part, counted = exact.start.counted(weight)
                terms = part.values([change, rate.formula], rate.unmasked)
                scale = sum(root_mean_square(term, counted) for term in terms) or 1.0
                errors[name] = root_mean_square(node_errors[name], weight) / scale
            yield Level(max(exact.grid.spacing), errors, node_errors, exact.start)

    def time(self) -> Iterator[Level]:
        """Compare runs on one grid, each with the run that has half its step."""
        exact = self.exact()
        previous = self._run(exact, _FEWEST_STEPS)
        for steps in (_FEWEST_STEPS << level for level in range(7)):
            finer = self._run(exact, 2 * steps)
            yield self._level(self.duration / steps, exact, previous, finer)
            previous = finer

    def both(self) -> Iterator[Level]:
        """Compare runs with the exact solution, with the step in proportion to the spacing."""
        for count in self.grids.both:
            exact = self.exact(count)
            found = self._run(exact, _FEWEST_STEPS * count // self.grids.both[0])
            wanted = {name: exact.unknown(name, self.duration) for name in self.rates}
            yield self._level(max(exact.grid.spacing), exact, found, wanted)

    def exact(self, count: int | None = None) -> SolutionOnGrid:
        """Return the solution for a run on the grid of this size; by default the coarsest."""
        grid = self.grid(count or self.grids.both[0])
        return SolutionOnGrid(self._tapered, grid, 1 / self.duration)

    def grid(self, count: int) -> Grid:
        return uneven_grid(self.system.grid, count)

    def _run(self, exact: SolutionOnGrid, steps: int) -> dict[str, Value]:
        time = replace(self.system.time, end=self.duration, dt=self.duration / steps)
        system = replace(exact.started(self.system), time=time)
        simulation = Simulation(system, sources=exact.sources())
        simulation.advance(simulation.total_steps)
        found: dict[str, Value] = {**simulation.fields(), **simulation.scalars()}
        for name in self.rates:
            size = max(np.abs(exact.unknown(name, t)).max() for t in (0.0, self.duration))
            if np.abs(found[name]).max() > 10 * size > 0 and not self.rates[name].balanced:
                raise RunError(f"{name} is unstable about the exact solution.")
        return found

    def _level(
        self,
        size: float,
        exact: SolutionOnGrid,
        found: Mapping[str, Value],
        wanted: Mapping[str, Value],
    ) -> Level:
        end = exact.at(self.duration)
        errors = {}
        node_errors = {name: found[name] - wanted[name] for name in self.rates}
        for field in self.system.fields:
            if has_free_mean(self.system, field):
                node_errors[field.name] -= node_errors[field.name].mean()
        for name, node_error in node_errors.items():
            weight = weight_of(self.equations, name, end)
            scale = root_mean_square(exact.unknown(name, self.duration), weight) or 1.0
            errors[name] = root_mean_square(node_error, weight) / scale
        return Level(size, errors, node_errors, end)
