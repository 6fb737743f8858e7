"""Check each term of each equation, however small it is beside the others.

The solver's rate is compared with the text's on four grids that share their coarsest nodes. At
those nodes the error is extrapolated to zero spacing, which removes the truncation error of the
large terms. The difference between two such extrapolations says how well that limit is known.
A term counts as checked only if a change of 10% in it would stand out clearly against that.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import takewhile

import numpy as np

from ...errors import InputError, RunError
from ...stepping import Simulation
from ...symbolic import System
from ...symbolic.system import Grid
from ..recording import reads_rates
from ..reference import Equation, Equations, Evaluation, Formula, Value, root_mean_square
from ..reference.formula import coordinate, find, parameter, without_cancellation
from ..sample import Sample
from ..short_run import Range, ShortRun
from .diagnosis import Sensitivity, Suspect, signals
from .fields import USUAL, exact_fields, phase_fields, sealed_axes, stretched
from .grids import grids_for, uneven_grid
from .solution import Instant, Solution, SolutionOnGrid
from .study import on_fixed_steps, paces_of
from .weights import weight_of

# An error is real if it is above rounding, and this many times its uncertainty.
_SIGNIFICANT, _ROUNDING = 8, 1e-9
# This share of the nodes, the most uncertain, is left out. They lie beside kinks.
_ROUGH = 0.05
# A start that differentiates another field is compared with spectral derivatives, to this share.
_START_DERIVATIVES = 2e-3


@dataclass(frozen=True, eq=False)
class Comparison:
    """One quantity of the solver against its text, at the nodes of `exact` that have `weight`.

    `miss` is their difference in the limit of zero spacing. Its RMS must be within `allowed`.
    """

    equation: Equation
    exact: Evaluation
    miss: Value
    weight: Value
    allowed: float
    signals: Mapping[Suspect, float]

    @cached_property
    def error(self) -> float:
        return root_mean_square(self.miss, self.weight)

    @property
    def fails(self) -> bool:
        return not self.error <= self.allowed

    def margin(self, probe: Suspect) -> float:
        """Above 1, a change of the probe would fail, even if it doubled the uncertainty."""
        hidden = 2 * self.allowed + (0.0 if self.fails else self.error)
        signal = self.signals.get(probe, 0.0)
        return signal / hidden if hidden and math.isfinite(signal) else 0.0


class ExactFields:
    """Exact fields with given ranges at one time, on each grid.

    `speed` is their pace, as a share of the way from the slowest unknown's to the fastest's; with
    None they stand still.
    """

    def __init__(
        self, study: TermStudy, ranges: Mapping[str, Range], t: float, speed: float | None
    ) -> None:
        self.study, self.t = study, t
        equations, numbers = study.equations, stretched(ranges)
        pace = 0.0
        if speed is not None:
            still = SolutionOnGrid(study.solution, study.grids[0], 0.0, numbers=numbers).start
            paces = [pace for pace, _ in paces_of(equations, still).values()]
            paces = [pace for pace in paces if 0 < pace < math.inf] or [0.0]
            pace = min(paces) ** (1 - speed) * max(paces) ** speed
        # The phase is 1 at this time and 0 at the start, so that initial(...) differs.
        self._on = partial(
            SolutionOnGrid, study.solution, pace=pace, offset=1 - pace * t, numbers=numbers
        )
        self.coarsest = self._on(study.grids[0]).at(t)
        self._signals: dict[Equation, list[Sensitivity]] = {}

    def compare(self, system: System) -> list[Comparison]:
        """Nothing if the model has no meaning at these fields."""
        try:
            found = [self._misses(system, self._on(grid)) for grid in self.study.grids[1:]]
        except (InputError, RunError):
            return []
        (levels, schemes), exact = zip(*found, strict=True), self.coarsest
        comparisons: list[Comparison] = []
        alike = len(list(takewhile(schemes[-1].__eq__, reversed(schemes))))
        self._signals = self._signals or self._signals_of(list(levels[0]))
        for equation in levels[0]:
            weight = weight_of(self.study.equations, equation.name, exact)
            misses = [level[equation] for level in levels]
            miss, doubt, weight = _limit(misses, self.study.multiples, alike, weight)
            comparisons += _comparison(
                equation, exact, miss, doubt, weight, self._signals[equation]
            )
        return comparisons

    def _signals_of(self, equations: Sequence[Equation]) -> dict[Equation, list[Sensitivity]]:
        """At the coarsest nodes. An integral that vanishes would not quite do so on that grid."""
        finer = self._at_coarsest(self._on(self.study.grids[1]).at(self.t))
        return {
            one: list(signals(one, finer if find(one.formula, "integral") else self.coarsest))
            for one in equations
        }

    def _shared(self, grid: Grid) -> slice:
        """Which of a grid's nodes along each axis the coarsest has too."""
        multiple = grid.shape[0] // self.coarsest.grid.shape[0]
        return slice(multiple // 2, None, multiple)

    def _at_coarsest(self, exact: Instant) -> Instant:
        shared = self._shared(exact.grid)
        return exact.at_points(np.ix_(*(along.ravel()[shared] for along in exact.points)))

    def _misses(
        self, system: System, level: SolutionOnGrid
    ) -> tuple[dict[Equation, Value], list[bool]]:
        """The solver's values less the text's, at the coarsest nodes; NaN where there is none.

        Also says which bands have taken their advection upwind.
        """
        values, upwind = _solver_values(system, level, self.t)
        exact = level.at(self.t)
        text, shared, misses = self._at_coarsest(exact), self._shared(level.grid), {}
        for equation, value in values.items():
            written = text.value(equation.formula, equation.whole)
            meaningful = np.isfinite(written)
            # A transform spreads a value that is not finite over the box.
            if not (equation.whole or np.isfinite(value).all()):
                meaningful = np.isfinite(exact.value(equation.formula)).all()
            with np.errstate(all="ignore"):
                miss = np.asarray(value)[(shared,) * np.ndim(value)] - written
            misses[equation] = np.where(
                meaningful, np.where(np.isfinite(miss), miss, np.inf), np.nan
            )
        return misses, upwind


def _solver_values(
    system: System, level: SolutionOnGrid, t: float
) -> tuple[dict[Equation, Value], list[bool]]:
    """The rates, observables and derived fields at the exact fields, and which bands are upwind.

    A rate that other equations read is forced to be the exact change, so that they do not inherit
    its error. If such rates read each other, each round of forcing settles one more.
    """
    equations, exact = level.solution.equations, level.at(t)
    read = [n for n in equations.rates if n in equations.read_rates and n not in equations.carriers]
    forcing: dict[str, Value] = dict.fromkeys(read, 0.0)
    sources = {name: lambda *_, name=name: forcing[name] for name in read} | level.wall_sources()
    simulation = Simulation(level.started(system), sources=sources, solves=False)
    simulation.set_state({one.name: level.unknown(one.name, t) for one in system.unknowns}, t)
    chained = any(reads_rates(equations.rates[name].formula) for name in read)
    rates = simulation.rates()
    with np.errstate(all="ignore"):
        for _ in read if chained else read[:1]:
            for name in read:
                forcing[name] += exact.value(level.solution.change(name)) - rates[name]
            rates = simulation.rates()
        found = {one: rates[name] - forcing.get(name, 0.0) for name, one in equations.rates.items()}
    observed = simulation.observables()
    found |= {one: observed[one.name] for one in equations.observables}
    outputs = simulation.outputs() if equations.derived else {}
    for one in equations.derived:
        entries = outputs[one.name.partition("[")[0]].reshape(-1, *level.grid.shape)
        found[one] = entries[equations.siblings(one.name).index(one.name)]
    return found, [band.upwind for band in simulation.state.scheme.bands]


def _limit(
    misses: Sequence[Value], multiples: Sequence[int], alike: int, weight: Value
) -> tuple[Value, float, Value]:
    """The error at zero spacing, the RMS of its uncertainty, and the weights of the nodes kept.

    Neville's scheme extrapolates in h^2, from the finest levels, of which so many are `alike` in
    their scheme. An error of high order, or an erratic one, is better taken as it is on the finest
    grid, so the least uncertain of all the estimates is chosen.
    """
    weight = np.where(np.isnan(misses).any(axis=0), 0.0, weight)
    if np.isinf(misses[-1])[weight > 0].any():
        return misses[-1], 0.0, weight
    column, estimates = list(misses), [(misses[-1], misses[-1] - misses[-3])]
    with np.errstate(all="ignore"):
        for depth in range(1, alike):
            ratios = [(f / c) ** 2 for c, f in zip(multiples, multiples[depth:], strict=False)]
            pairs = zip(column, column[1:], ratios, strict=False)
            better = [fine + (fine - coarse) / (ratio - 1) for coarse, fine, ratio in pairs]
            estimates.append((better[-1], better[-1] - column[-1]))
            column = better
    limits = []
    for miss, change in estimates:
        counted = np.abs(change)[weight > 0]
        cut = np.quantile(counted, 1 - _ROUGH, method="higher") if counted.size else 0.0
        kept = np.where(np.abs(change) <= cut, weight, 0.0)
        limits.append((miss, root_mean_square(change, kept), kept))
    return min(limits, key=lambda limit: limit[1] if math.isfinite(limit[1]) else math.inf)


def _comparison(
    equation: Equation,
    exact: Evaluation,
    miss: Value,
    doubt: float,
    weight: Value,
    changes: Iterable[Sensitivity],
) -> Iterator[Comparison]:
    sizes = {probe: root_mean_square(change, weight) for probe, change in changes}
    parts = exact.value(without_cancellation(equation.formula), equation.whole)
    own = root_mean_square(parts, weight)
    scale = max(filter(math.isfinite, (own, *sizes.values())), default=math.nan)
    if np.any(weight > 0) and math.isfinite(doubt + scale):
        allowed = max(_SIGNIFICANT * doubt, _ROUNDING * scale)
        yield Comparison(equation, exact, miss, weight, allowed, sizes)


class TermStudy:
    """`equations` must be marked. `run` gives the ranges that the unknowns really take."""

    def __init__(self, system: System, equations: Equations, run: ShortRun) -> None:
        self.equations, self.run = equations, run
        grids = grids_for(system.grid, interface=bool(phase_fields(system)))
        coarsest, self.multiples = uneven_grid(system.grid, grids.coarsest), grids.multiples
        self.grids = [
            replace(coarsest, shape=tuple(multiple * n for n in coarsest.shape))
            for multiple in (1, *self.multiples)
        ]
        exact = exact_fields(system, equations, {}, tapered=False, stretchable=True)
        threshold = on_fixed_steps(system).numerics.band_threshold
        self.solution = Solution(
            equations, exact, threshold, events=True, sealed=sealed_axes(system)
        )
        self._end = system.time.end

    @cached_property
    def scenes(self) -> list[ExactFields]:
        """Their times are spread over the run, and avoid round numbers, where conditions switch.

        In the last one all band fields are uniform and nothing moves. Transport then has no
        truncation error, which leaves the reactions in plain view.
        """
        whole, last = self.run.ranges(), self.run.ranges(last=True)
        usual = dict.fromkeys(self.solution.exact, USUAL)
        whole, last = usual | whole, usual | last
        flat = last | {name: last[name].middle() for name in self.equations.carriers}
        # The ranges, the time as a share of the run, and the speed.
        settings = (
            (whole, 0.0137, 0.0),
            (last, 0.5137, 0.5),
            (usual, 0.9137, 0.0),
            (flat, 0.2137, None),
        )
        return [
            ExactFields(self, ranges, share * self._end, speed) for ranges, share, speed in settings
        ]

    def compare(self, system: System, seed: int) -> Iterator[Comparison]:
        """All comparisons, for the system that the solver is given."""
        yield from self._starts(Sample.of(Simulation(system, seed, solves=False)))
        yield from self._conditions(system)
        for scene in self.scenes:
            yield from scene.compare(on_fixed_steps(system))

    def _conditions(self, system: System) -> Iterator[Comparison]:
        """Each condition as the stencils meet it: between a node and its image in the wall."""
        if not self.equations.conditions:
            return
        simulation, grid = Simulation(system, solves=False), system.grid
        for scene in self.scenes:
            simulation.set_state({}, scene.t)
            for (name, (axis, end)), condition in self.equations.conditions.items():
                points = list(np.ix_(*simulation.coordinates()))
                points[axis] = np.array(grid.bounds[axis][end])
                text = Sample(scene.t, grid, self.equations.parameters_at(scene.t), {}, {}, points)
                own, image = simulation.beside_wall(name, (axis, end))
                found, scale = (own + image) / 2, 1.0
                if condition.key.endswith("derivative"):
                    found, scale = (image - own) / grid.spacing[axis], 1 / grid.spacing[axis]
                miss = found - text.value(condition.formula)
                doubt = _ROUNDING / _SIGNIFICANT * scale * float(np.abs([own, image]).max())
                changes = signals(condition, text)
                yield from _comparison(condition, text, miss, doubt, 1.0, changes)

    def _starts(self, state: Sample) -> Iterator[Comparison]:
        """A node on the very edge of a jump may fall either way, so such nodes are left out."""
        written = self.equations.parameters_at(0.0)
        state = state.changed({parameter(name): value for name, value in written.items()})
        axes = enumerate(zip(state.points, state.spacing, strict=True))
        nudge = {coordinate(k): (along, 1e-11 * (k + 1) * h) for k, (along, h) in axes}
        for start in self.equations.starts:
            if find(start.formula, "random"):
                continue
            wanted, *nudged = (
                state.changed(_moved(nudge, sign)).value(start.formula, start.whole)
                for sign in (0, 1, -1)
            )
            found, band = state.data[start.name], state.band(start.name)
            size = np.max(np.abs(found))
            steady = np.abs(nudged[0] - nudged[1]) <= _ROUNDING * size
            weight = 1.0 * (steady & (True if band is None else band))
            inputs = find(start.formula, "field")
            doubt = _START_DERIVATIVES * size * any(node.label[1] for node in inputs)
            changes = signals(start, state)
            yield from _comparison(start, state, found - wanted, doubt, weight, changes)


def _moved(nudge: Mapping[Formula, tuple[Value, float]], sign: int) -> dict[Formula, Value]:
    return {axis: along + sign * shift for axis, (along, shift) in nudge.items()}
