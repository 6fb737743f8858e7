"""Run the solver on a manufactured solution, and measure its orders in space and in time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import RunError
from ...symbolic import System
from ...symbolic.system import Grid
from ..recording import reads_rates
from ..reference import Equations, Formula, Value, root_mean_square
from ..reference.calculus import partial
from ..reference.formula import without_cancellation
from ..reference.transport import order_in
from .expectations import SOLVE_TOLERANCE
from .fields import exact_fields, has_free_mean, phase_fields, unmet_constraints
from .grids import grids_for, uneven_grid
from .jumps import jumps_of
from .solution import Instant, Solution, SolutionOnGrid
from .wall_errors import envelope, weak_error, with_leaks
from .walls import Walls
from .weights import interior_weight, weight_of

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
    """Measures a manufactured solution's errors on the ladders `space`, `walls`, `time` and `both`.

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
        self.walls = walls = Walls(system, equations)
        # A taper's own truncation error would hide a small wrong term, so rates go without it.
        self._untapered, self._tapered = (
            Solution(
                equations,
                exact_fields(system, equations, stated, tapered=tapered, walls=walls),
                system.numerics.band_threshold,
                walls=walls,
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

    def why_no_runs(self) -> str:
        """Say why no forcing makes the exact fields a solution, or return an empty string."""
        if jumps_of(self.walls):
            return "A coefficient jumps, so smooth fields are not a solution under any forcing."
        if pressures := unmet_constraints(self.walls, self._tapered.exact):
            return f"The exact fields do not meet the constraint in the equation of {pressures[0]}."
        return self.walls.why_unforced()

    def space(self) -> Iterator[Level]:
        """Compare the solver's discrete rates with the continuous ones, at the exact solution."""
        for exact, node_errors in self._rate_errors():
            errors = {}
            for name, node_error in node_errors.items():
                weight = interior_weight(self.equations, name, exact)
                errors[name] = root_mean_square(node_error, weight) / self._size(
                    name, exact, weight
                )
            yield Level(max(exact.spacing), errors, node_errors, exact)

    def at_walls(self) -> Iterator[Level]:
        """Compare the same rates in the weak sense, right up to the walls."""
        for exact, node_errors in self._rate_errors():
            errors = {}
            for name in self.between_walls:
                node_errors[name] = with_leaks(name, node_errors[name], exact)
                weight = weight_of(self.equations, name, exact)
                error = weak_error(name, node_errors[name], weight, exact)
                errors[name] = error / self._size(name, exact, weight)
            yield Level(max(exact.spacing), errors, node_errors, exact)

    @property
    def is_steady(self) -> bool:
        """Whether all equations are balances with no ddt, so that the step causes no error."""
        balanced = all(rate.balanced for rate in self.rates.values())
        return balanced and not any(reads_rates(rate.formula) for rate in self.rates.values())

    @property
    def between_walls(self) -> list[str]:
        """The bulk fields whose equations have derivatives across a wall."""
        return [
            name
            for name, rate in self.rates.items()
            if name in self.equations.tables and name not in self.equations.carriers
            if any(order_in(rate.formula, axis=axis) for axis in self.system.grid.walled)
        ]

    def _rate_errors(self) -> Iterator[tuple[Instant, dict[str, Value]]]:
        """Yield the exact fields on each grid, and the error of each rate at each node."""
        for count in self.grids.space:
            exact = SolutionOnGrid(self._untapered, self.grid(count), self._slow_pace)
            found = exact.simulation(self.system, exact.sources(), solves=False).rates()
            node_errors = {
                name: found[name]
                - exact.start.value(self._untapered.forced_rate(name), rate.unmasked)
                for name, rate in self.rates.items()
            }
            yield exact.start, node_errors

    def _size(self, name: str, exact: Instant, weight: Value) -> float:
        """Return the size of a rate. The terms of a balance may cancel at the exact fields."""
        rate = self.rates[name]
        formulas = [self._untapered.forced_rate(name), rate.formula]
        if name in self.walls.formulas or name in self.walls.constraints:
            formulas = [without_cancellation(rate.formula)]
        part, counted = exact.counted(weight)
        terms = part.values(formulas, rate.unmasked)
        return sum(root_mean_square(term, counted) for term in terms) or 1.0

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
            steps = _FEWEST_STEPS * count // self.grids.both[0]
            found = self._run(exact, 1 if self.is_steady else steps)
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
        simulation = exact.simulation(replace(self.system, time=time), exact.sources())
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
            if has_free_mean(self.walls, field):
                node_errors[field.name] -= node_errors[field.name].mean()
        for name, node_error in node_errors.items():
            weight = weight_of(self.equations, name, end)
            scale = root_mean_square(exact.unknown(name, self.duration), weight) or 1.0
            errors[name] = self._norm(name, node_error, weight, end) / scale
        return Level(size, errors, node_errors, end)

    def _norm(self, name: str, node_error: Value, weight: Value, end: Instant) -> float:
        """Return the RMS of an error, or its mean magnitude if a wall is only of second order.

        In a short run the error made at such a wall has not yet spread beyond the first few nodes.
        """
        if not (self.walls.second_order_axes and name in self.equations.tables):
            return root_mean_square(node_error, weight)
        if name in self.walls.narrow or self.walls.constraints:
            weight = weight * envelope(name, end)
        return root_mean_square(np.sqrt(np.abs(node_error)), weight) ** 2
