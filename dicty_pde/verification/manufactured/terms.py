"""Check each term of each equation, however small it is beside the others.

The solver's rate is compared with the text's on four grids that share their coarsest nodes. At
those nodes the error is extrapolated to zero spacing, which removes the truncation error of the
large terms. The difference between two such extrapolations says how well that limit is known.
A term counts as checked only if a change of 10% in it would stand out clearly against that.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...errors import InputError, RunError
from ...stepping import Simulation
from ...symbolic import System
from ...symbolic.system import Grid
from ..recording import reads_rates
from ..reference import Equation, Equations, Value, calculus, root_mean_square
from ..reference.balances import constraints_of
from ..reference.equations import Condition
from ..reference.formula import coordinate, find, make, parameter, total
from ..reference.transport import fields_in
from ..sample import Sample
from ..short_run import Range, ShortRun
from .comparison import ROUNDING, SIGNIFICANT, Comparison, Discrepancy, comparison_of
from .diagnosis import Sensitivity, sensitivities
from .fields import USUAL, exact_fields, phase_fields, stretched
from .grids import grids_for, uneven_grid
from .solution import Instant, Solution, SolutionOnGrid
from .study import on_fixed_steps, paces_of
from .wall_terms import by_ghost_values, by_rates, is_in_ghost_values
from .walls import Walls
from .weights import interior_weight

# This fraction of the nodes, the most uncertain, is left out. They lie beside kinks.
_ROUGH = 0.05
# The relative uncertainty of a start that differentiates another field, since the text is evaluated
# with spectral derivatives and the solver may use others.
_START_DERIVATIVES = 2e-3


class _OnOneGrid(NamedTuple):
    """A value for each equation on one grid, and for each band whether it advects upwind there."""

    values: dict[Equation, Value]
    upwind: list[bool]


class ExactFields:
    """One set of exact fields, with given ranges and at one time, on each of a study's grids.

    `speed` sets their pace on a logarithmic scale, from 0 for that of the slowest unknown to 1 for
    that of the fastest. With None they stand still.
    """

    def __init__(
        self, study: TermStudy, ranges: Mapping[str, Range], t: float, speed: float | None
    ) -> None:
        self.study, self.t = study, t
        numbers = stretched(ranges)
        pace = 0.0
        if speed is not None:
            still = SolutionOnGrid(study.solution, study.grids[0], 0.0, numbers=numbers).start
            paces = [found.change for found in paces_of(study.equations, still).values()]
            paces = [pace for pace in paces if 0 < pace < math.inf] or [0.0]
            pace = min(paces) ** (1 - speed) * max(paces) ** speed
        # The phase is 1 at this time and 0 at the start, so that initial(u) differs from u.
        self._on = partial(
            SolutionOnGrid, study.solution, pace=pace, offset=1 - pace * t, numbers=numbers
        )
        self.coarsest = self._on(study.grids[0]).at(t)
        self._sensitivities: dict[Equation, list[Sensitivity]] = {}

    def compare(self, system: System) -> list[Comparison]:
        """Compare each rate and output. The list is empty if the solver fails at these fields."""
        try:
            levels = [self._errors(system, self._on(grid)) for grid in self.study.grids[1:]]
        except (InputError, RunError):
            return []
        # Errors can be extrapolated only over the finest grids that all advect in the same way.
        alike = 1
        while alike < len(levels) and levels[-1 - alike].upwind == levels[-1].upwind:
            alike += 1
        equations = list(levels[0].values)
        self._sensitivities = self._sensitivities or self._sensitivities_of(equations)
        comparisons: list[Comparison] = []
        for equation in equations:
            weight = interior_weight(self.study.equations, equation.name, self.coarsest)
            errors = [level.values[equation] for level in levels]
            limit = _extrapolated(errors, self.study.multiples, alike, weight)
            rounding = self._rounding(equation, limit.weight) / SIGNIFICANT
            limit = limit._replace(uncertainty=max(limit.uncertainty, rounding))
            comparisons += comparison_of(
                equation, self.coarsest, limit, self._sensitivities[equation]
            )
        return comparisons

    def compare_at_walls(self, system: System, conditions: Sequence[Condition]) -> list[Comparison]:
        """Compare these conditions. The list is empty if the solver fails at these fields."""
        levels = [self._on(grid) for grid in self.study.grids[-3:]]
        try:
            return list(by_rates(system, conditions, levels, self.coarsest))
        except (InputError, RunError):
            return []

    def _rounding(self, equation: Equation, weight: Value) -> float:
        """Return the RMS error that rounding can leave in the derivatives on the finest grid.

        The rounding error of a field u is magnified by up to (pi/h)^n in its nth derivative.
        """
        spacing, parts = self.study.grids[-1].spacing, []
        for node in fields_in(equation.formula):
            name, variables = node.label
            gain = math.prod(math.pi / spacing[k] for k in variables if k < len(spacing))
            change = calculus.partial(equation.formula, node) * self.study.equations.unknown(name)
            parts.append(gain * make("abs", change))
        size = root_mean_square(self.coarsest.value(total(parts), equation.unmasked), weight)
        return float(np.finfo(float).eps * size) if math.isfinite(size) else 0.0

    def _sensitivities_of(self, equations: Sequence[Equation]) -> dict[Equation, list[Sensitivity]]:
        """Compute the sensitivities at the coarsest nodes.

        Integrals are taken on the next finer grid. On the coarsest, one that vanishes would not
        quite do so, and its factors would seem to have an effect.
        """
        finer = self._at_coarsest(self._on(self.study.grids[1]).at(self.t))
        found = {}
        for equation in equations:
            exact = finer if find(equation.formula, "integral") else self.coarsest
            found[equation] = list(sensitivities(equation, exact))
        return found

    def _common_nodes(self, grid: Grid) -> slice:
        """Return the slice, along any axis of a grid, of the nodes that the coarsest has too."""
        multiple = grid.shape[0] // self.coarsest.grid.shape[0]
        return slice(multiple // 2, None, multiple)

    def _at_coarsest(self, exact: Instant) -> Instant:
        common = self._common_nodes(exact.grid)
        return exact.at_points(np.ix_(*(along.ravel()[common] for along in exact.points)))

    def _errors(self, system: System, level: SolutionOnGrid) -> _OnOneGrid:
        """Return the solver's values minus the text's, at the coarsest nodes.

        The error is NaN where the text has no finite value, and infinite where only the solver has
        none.
        """
        solver = _solver_values(system, level, self.t)
        exact = level.at(self.t)
        text = self._at_coarsest(exact)
        common = self._common_nodes(level.grid)
        errors = {}
        for equation, value in solver.values.items():
            written = text.value(equation.formula, equation.unmasked)
            meaningful = np.isfinite(written)
            # An FFT spreads one value that is not finite over the whole box.
            if not (equation.unmasked or np.isfinite(value).all()):
                meaningful = np.isfinite(exact.value(equation.formula)).all()
            with np.errstate(all="ignore"):
                error = np.asarray(value)[(common,) * np.ndim(value)] - written
            errors[equation] = np.where(
                meaningful, np.where(np.isfinite(error), error, np.inf), np.nan
            )
        return _OnOneGrid(errors, solver.upwind)


def _solver_values(system: System, level: SolutionOnGrid, t: float) -> _OnOneGrid:
    """Return the solver's rates, observables and derived fields at the exact fields.

    A rate that other equations read as ddt(u) is forced to be exact, so that they do not inherit
    its error. If such rates read each other, each round of forcing makes one more of them exact.
    """
    equations = level.solution.equations
    exact, pressures = level.at(t), constraints_of(equations)
    forced = [
        name
        for name in equations.rates
        if name in equations.differentiated_in_time and name not in equations.carriers
    ]
    forcing: dict[str, Value] = dict.fromkeys(forced, 0.0)
    sources = {name: lambda *_, name=name: forcing[name] for name in forced} | level.wall_sources()
    simulation = level.simulation(system, sources, t, solves=False)
    chained = any(reads_rates(equations.rates[name].formula) for name in forced)
    rounds = len(forced) if chained else min(len(forced), 1)
    rates = simulation.rates()
    with np.errstate(all="ignore"):
        for _ in range(rounds):
            for name in forced:
                forcing[name] += exact.value(level.solution.forced_rate(name)) - rates[name]
            rates = simulation.rates()
        found = {
            rate: rates[name] - forcing.get(name, 0.0)
            for name, rate in equations.rates.items()
            if name not in pressures  # the solver has another equation in place of a constraint
        }
    observed = simulation.observables()
    found |= {observable: observed[observable.name] for observable in equations.observables}
    outputs = simulation.outputs() if equations.derived else {}
    for derived in equations.derived:
        entries = outputs[derived.declared_name].reshape(-1, *level.grid.shape)
        found[derived] = entries[equations.siblings(derived.name).index(derived.name)]
    return _OnOneGrid(found, [band.upwind for band in simulation.domain.scheme.bands])


def _extrapolated(
    errors: Sequence[Value], multiples: Sequence[int], alike: int, weight: Value
) -> Discrepancy:
    """Extrapolate the errors on the grids of these `multiples` to zero spacing.

    Neville's scheme extrapolates in h², over as many of the finest levels as are `alike`. Each
    column of its table follows from the one before, with r the ratio of the two spacings:

        better = fine + (fine - coarse)/(r² - 1)

    The uncertainty of an estimate is its difference from the one before. An error of high order, or
    an erratic one, is better taken as it is on the finest grid, so the least uncertain of all the
    estimates is chosen.
    """
    weight = np.where(np.isnan(errors).any(axis=0), 0.0, weight)
    if np.isinf(errors[-1])[weight > 0].any():
        return Discrepancy(errors[-1], 0.0, weight)
    column = list(errors)
    estimates = [(errors[-1], errors[-1] - errors[-3])]  # each with its change from the last
    with np.errstate(all="ignore"):
        for depth in range(1, alike):
            ratios = [(f / c) ** 2 for c, f in zip(multiples, multiples[depth:], strict=False)]
            pairs = zip(column, column[1:], ratios, strict=False)
            better = [fine + (fine - coarse) / (ratio - 1) for coarse, fine, ratio in pairs]
            estimates.append((better[-1], better[-1] - column[-1]))
            column = better
    limits = []
    for estimate, change in estimates:
        counted = np.abs(change)[weight > 0]
        cut = np.quantile(counted, 1 - _ROUGH, method="higher") if counted.size else 0.0
        kept = np.where(np.abs(change) <= cut, weight, 0.0)
        limits.append(Discrepancy(estimate, root_mean_square(change, kept), kept))
    finite = [limit for limit in limits if math.isfinite(limit.uncertainty)]
    return min(finite, key=lambda limit: limit.uncertainty, default=limits[0])


class TermStudy:
    """Compares every start, boundary condition, rate and output of a model with its text.

    `equations` must be marked. `run` gives the ranges that the unknowns really take.
    """

    def __init__(self, system: System, equations: Equations, run: ShortRun) -> None:
        self.equations, self.run = equations, run
        grids = grids_for(system.grid, interface=bool(phase_fields(system)))
        coarsest = uneven_grid(system.grid, grids.coarsest)
        self.multiples = grids.multiples
        self.grids = [
            replace(coarsest, shape=tuple(multiple * n for n in coarsest.shape))
            for multiple in (1, *self.multiples)
        ]
        self.walls = walls = Walls(system, equations)
        exact = exact_fields(system, equations, {}, tapered=False, stretchable=True, walls=walls)
        threshold = on_fixed_steps(system).numerics.band_threshold
        self.solution = Solution(equations, exact, threshold, events=True, walls=walls)
        self._end = system.time.end

    @cached_property
    def exact_sets(self) -> list[ExactFields]:
        """The four sets of exact fields at which the rates are compared.

        Their times are spread over the run, and avoid round numbers, at which a comparison with t
        may switch. In the last set all band fields are uniform and nothing moves. Transport then
        has no truncation error to hide the reactions.
        """
        usual = dict.fromkeys(self.solution.exact, USUAL)
        over_run = usual | self.run.ranges()
        at_end = usual | self.run.ranges(last=True)
        flat = at_end | {name: at_end[name].middle() for name in self.equations.carriers}
        return [
            ExactFields(self, over_run, t=0.0137 * self._end, speed=0.0),
            ExactFields(self, at_end, t=0.5137 * self._end, speed=0.5),
            ExactFields(self, usual, t=0.9137 * self._end, speed=0.0),
            ExactFields(self, flat, t=0.2137 * self._end, speed=None),
        ]

    def compare(self, system: System, seed: int) -> Iterator[Comparison]:
        """Yield all comparisons. The solver runs `system`, which the mutation test alters."""
        yield from self._starts(Sample.of(Simulation(system, seed, solves=False)))
        yield from self._boundary_conditions(system)
        for fields in self.exact_sets:
            yield from fields.compare(on_fixed_steps(system))

    def _boundary_conditions(self, system: System) -> Iterator[Comparison]:
        """Compare each stated condition by its ghost values, or else by the rates beside it."""
        walls, stated = self.walls, self.equations.conditions
        reflected = [condition for condition in stated if is_in_ghost_values(condition, walls)]
        if reflected:
            times = [fields.t for fields in self.exact_sets]
            yield from by_ghost_values(system, self.equations, reflected, times)
        others = [
            condition
            for condition in stated
            if condition not in reflected and condition.wall not in walls.unforced
            if condition.forced_as in walls.forcings
        ]
        for fields in self.exact_sets[:-1] if others else ():
            yield from fields.compare_at_walls(on_fixed_steps(system), others)

    def _starts(self, sample: Sample) -> Iterator[Comparison]:
        """Compare the solver's initial values with their formulas.

        A node exactly on a jump may fall to either side by rounding. Such nodes are found by moving
        all nodes a tiny distance each way, and are left out.
        """
        written = self.equations.parameters_at(0.0)
        sample = sample.changed({parameter(name): value for name, value in written.items()})
        for start in self.equations.starts:
            if find(start.formula, "random"):
                continue
            wanted, ahead, behind = (
                _nudged(sample, sign).value(start.formula, start.unmasked) for sign in (0, 1, -1)
            )
            found = sample.data[start.name]
            size = np.max(np.abs(found))
            counted = np.abs(ahead - behind) <= ROUNDING * size
            if (band := sample.band(start.name)) is not None:
                counted = counted & band
            has_derivative = any(node.label.variables for node in find(start.formula, "field"))
            relative = _START_DERIVATIVES if has_derivative else 0.0
            discrepancy = Discrepancy(found - wanted, relative * size, 1.0 * counted)
            yield from comparison_of(start, sample, discrepancy, sensitivities(start, sample))


def _nudged(sample: Sample, sign: int) -> Sample:
    """Return the sample with its coordinates shifted very slightly, in the direction `sign`."""
    moved = {}
    for axis, (along, h) in enumerate(zip(sample.points, sample.spacing, strict=True)):
        shift = 1e-11 * (axis + 1) * h
        moved[coordinate(axis)] = along + sign * shift
    return sample.changed(moved)
