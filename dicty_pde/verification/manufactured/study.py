"""Run the solver on a manufactured solution, and measure its orders in space and in time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...errors import RunError
from ...stepping import Simulation
from ...symbolic import System
from ...symbolic.system import Grid
from ..reference import Equations, Formula, Value, root_mean_square
from ..reference.calculus import partial
from .expectations import SOLVE_TOLERANCE
from .fields import exact_fields, has_free_mean, phase_fields, sealed_axes
from .grids import grids_for, uneven_grid
from .solution import Instant, Solution, SolutionOnGrid
from .weights import weight_of

_FEWEST_STEPS = 8
_WIDEST_THRESHOLD = 2e-3  # a band that ends sooner has an error that no refinement removes


@dataclass(frozen=True)
class Level:
    """A spacing or step, and each unknown's relative error there.

    `misses` has the errors node by node, and `exact` the solution at that time.
    """

    size: float
    errors: dict[str, float]
    misses: dict[str, Value]
    exact: Instant


def on_fixed_steps(system: System) -> System:
    """The system with the steps, the bands and the iterations that a study needs."""
    numerics = replace(
        system.numerics,
        adaptive=False,
        band_threshold=min(system.numerics.band_threshold, _WIDEST_THRESHOLD),
        solve_tolerance=min(system.numerics.solve_tolerance, SOLVE_TOLERANCE),
    )
    return replace(system, numerics=numerics)


def paces_of(equations: Equations, still: Instant) -> dict[str, tuple[float, float]]:
    """How fast each unforced unknown changes, for its size, and how fast an error in it does."""
    paces = {}
    for name, rate in equations.rates.items():
        unknown, weight = equations.unknown(name), weight_of(equations, name, still)
        values = still.values([unknown, rate.formula, partial(rate.formula, unknown)], rate.whole)
        size, speed, growth = (root_mean_square(value, weight) for value in values)
        moves = float(not rate.balanced)
        growth = growth if np.isfinite(growth) else 0.0
        paces[name] = moves * speed / size if size else 0.0, moves * growth
    return paces


class Study:
    """Three ladders, each of which yields levels from coarse to fine for as long as it is asked.

    `duration` is the length of each run; by default it is found from the rates.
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
        self._broad, self._tapered = (
            Solution(
                equations,
                exact_fields(system, equations, stated, tapered=tapered),
                system.numerics.band_threshold,
                sealed=() if tapered else sealed_axes(system),
            )
            for tapered in (False, True)
        )
        still = SolutionOnGrid(self._tapered, self.grid(self.grids.both[0]), pace=0.0).start
        paces = np.array(list(paces_of(equations, still).values()))
        for name, pace in zip(self.rates, paces[:, 0], strict=True):
            if not np.isfinite(pace):
                raise RunError(
                    f"The equation of {name} has no finite value at the exact fields. "
                    "State others with `exact` in a case."
                )
        # A run lasts a few of the model's steps, and less if anything changes faster than that.
        fastest = max(1 / (_FEWEST_STEPS * system.time.dt), float(paces.max()))
        self.duration = duration or 1 / fastest
        # Rates are compared at a slow pace, or terms in ddt(...) would drown the others.
        self._slow_pace = min(filter(None, paces[:, 0]), default=1 / self.duration)

    def space(self) -> Iterator[Level]:
        """The discrete rates against the continuous ones, at the exact solution."""
        for count in self.grids.space:
            exact = SolutionOnGrid(self._broad, self.grid(count), self._slow_pace)
            started = exact.started(self.system)
            found = Simulation(started, sources=exact.sources(), solves=False).rates()
            errors, misses = {}, {}
            for name, rate in self.rates.items():
                weight = weight_of(self.equations, name, exact.start)
                change = self._broad.change(name)
                misses[name] = found[name] - exact.start.value(change, rate.whole)
                part, counted = exact.start.counted(weight)
                terms = part.values([change, rate.formula], rate.whole)
                scale = sum(root_mean_square(term, counted) for term in terms) or 1.0
                errors[name] = root_mean_square(misses[name], weight) / scale
            yield Level(max(exact.grid.spacing), errors, misses, exact.start)

    def time(self) -> Iterator[Level]:
        """Runs on one grid, each against the run with half its step."""
        exact = self.exact()
        previous = self._run(exact, _FEWEST_STEPS)
        for steps in (_FEWEST_STEPS << level for level in range(7)):
            finer = self._run(exact, 2 * steps)
            yield self._level(self.duration / steps, exact, previous, finer)
            previous = finer

    def both(self) -> Iterator[Level]:
        """Runs against the exact solution, with the step in proportion to the spacing."""
        for count in self.grids.both:
            exact = self.exact(count)
            found = self._run(exact, _FEWEST_STEPS * count // self.grids.both[0])
            wanted = {name: exact.unknown(name, self.duration) for name in self.rates}
            yield self._level(max(exact.grid.spacing), exact, found, wanted)

    def exact(self, count: int | None = None) -> SolutionOnGrid:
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
        end, errors = exact.at(self.duration), {}
        misses = {name: found[name] - wanted[name] for name in self.rates}
        for field in self.system.fields:
            if has_free_mean(self.system, field):
                misses[field.name] -= misses[field.name].mean()
        for name, miss in misses.items():
            weight = weight_of(self.equations, name, end)
            scale = root_mean_square(exact.unknown(name, self.duration), weight) or 1.0
            errors[name] = root_mean_square(miss, weight) / scale
        return Level(size, errors, misses, end)
