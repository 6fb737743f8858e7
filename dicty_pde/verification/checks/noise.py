"""Whether noise is white and has the variance that the equation states, on any grid and step."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...language.vocabulary import AXES
from ...stepping import Simulation
from ...symbolic.system import Grid
from ..findings import Finding, titled
from ..manufactured.solution import SolutionOnGrid
from ..manufactured.study import Study
from ..manufactured.weights import weight_of
from ..reference import Equation, Equations, Formula
from ..reference.calculus import partial
from ..reference.formula import REDUCTIONS, T, find, total
from ..schema import NoiseCheck
from ..silence import has_noise
from .context import CheckContext, Job

# Nodes, and the run's length as a multiple of the shortest: dt and each spacing change in turn.
_SETTINGS = {
    1: (((2**14,), 1), ((2**14,), 9), ((2**15,), 1)),
    2: (((128, 128), 1), ((128, 128), 9), ((256, 128), 1), ((128, 320), 1)),
    3: (
        ((32, 32, 32), 1),
        ((32, 32, 32), 9),
        ((64, 32, 32), 1),
        ((32, 80, 32), 1),
        ((32, 32, 48), 1),
    ),
}
_SCALAR_STEPS = 3000
_STEPS = 8
_BREVITY = 1e-9  # of the model's own time scale, so that no other term has time to act
_STANDARD_ERRORS = 4.5  # a sound solver fails one figure in 150,000


def prepare(check: NoiseCheck, context: CheckContext) -> Job:
    system = context.system()
    if not has_noise(system):
        raise context.error("kind", "the model has no noise() to check.")
    return lambda: findings(Study(system, context.equations(), {}), context.seed, check.title)


def findings(study: Study, seed: int, title: str) -> Iterator[Finding]:
    for name, rate in study.rates.items():
        if not find(rate.formula, "noise"):
            continue
        heading = titled(title, f"noise in {name}")
        if variance := _variance(study.equations, rate):
            judge = _judge if name in study.equations.tables else _judge_scalar
            yield judge(heading, study, rate, variance, seed)
        else:
            note = "Only noise that is added to a rate, node by node or to a scalar, has a test."
            yield Finding(heading, "estimate", "not checked", note=note)


def _variance(equations: Equations, rate: Equation) -> Formula | None:
    """The sum of the squared amplitudes of a rate's noise, if that is all there is to it."""
    noisy = [name for name, other in equations.rates.items() if find(other.formula, "noise")]
    unknowns = (node.label for node in find(rate.formula, "field", "scalar"))
    streams = find(rate.formula, "noise")
    if (
        any(name in noisy and T in variables for name, variables in unknowns)
        or any(stream.label[1] for stream in streams)
        or any(find(node, "noise") for node in find(rate.formula, *REDUCTIONS))
    ):
        return None
    variance = total(partial(rate.formula, stream) ** 2 for stream in streams)
    return None if find(variance, "noise") else variance


def _judge(title: str, study: Study, rate: Equation, variance: Formula, seed: int) -> Finding:
    rows, own = [], study.system.grid
    for number, (shape, length) in enumerate(_SETTINGS[len(own.shape)]):
        grid = Grid(own.bounds, shape, walled=own.walled)
        exact = SolutionOnGrid(study.exact().solution, grid, pace=0.0)
        duration = length * _BREVITY * study.duration
        deviates = _deviates(study, exact, rate, variance, duration, seed + 2 * number)
        count = int(np.isfinite(deviates).sum())
        if count == 0:
            return Finding(title, "estimate", "not checked", note="Its amplitude is zero.")
        if count < 1000:
            return Finding(title, "inconclusive", f"{count} nodes", note="Too few feel the noise.")
        rows.append((duration / _STEPS, *grid.spacing, count, *_figures(deviates)))
    return _verdict(title, ("dt", *(f"h_{axis}" for axis in AXES[: len(own.shape)]), "nodes"), rows)


def _judge_scalar(
    title: str, study: Study, rate: Equation, variance: Formula, seed: int
) -> Finding:
    """A scalar has one number at a time, so its steps take the place of nodes."""
    exact, rows = SolutionOnGrid(study.exact().solution, study.exact().grid, pace=0.0), []
    if not (per_time := float(exact.start.value(variance))):
        return Finding(title, "estimate", "not checked", note="Its amplitude is zero.")
    for number, length in enumerate((1, 9)):
        dt = length * _BREVITY * study.duration / _STEPS
        time = replace(study.system.time, end=_SCALAR_STEPS * dt, dt=dt)
        runs = [
            Simulation(replace(exact.started(study.system), time=time), own, solves=False)
            for own in (seed + 2 * number, seed + 2 * number + 1)
        ]
        gaps = []
        for _ in range(_SCALAR_STEPS):
            gaps.append(runs[0].scalars()[rate.name] - runs[1].scalars()[rate.name])
            for run in runs:
                run.advance(1)
        deviates = np.diff(gaps) / math.sqrt(2 * per_time * dt)
        rows.append((dt, len(deviates), *_figures(deviates)))
    return _verdict(title, ("dt", "steps"), rows)


def _figures(deviates: np.ndarray) -> tuple[float, float]:
    """The variance, and the greatest correlation of neighbours."""
    correlations = (_correlation(deviates, axis) for axis in range(deviates.ndim))
    return float(np.nanmean(deviates**2)), max(correlations, key=abs)


def _verdict(title: str, settings: tuple[str, ...], rows: Sequence[tuple[float, ...]]) -> Finding:
    counts, variances, correlations = np.array(rows).T[-3:]
    allowed = _STANDARD_ERRORS * np.sqrt(2 / counts)
    # Together the settings show an error of 10% in the amplitude, which one alone may not.
    pooled = abs(np.average(variances, weights=counts) - 1) / np.sqrt(2 / counts.sum())
    right_variance = (abs(variances - 1) <= allowed).all() and pooled <= _STANDARD_ERRORS
    white = (abs(correlations) <= _STANDARD_ERRORS / np.sqrt(counts)).all()
    return Finding(
        title,
        "pass" if right_variance and white else "fail",
        f"variance {variances.min():.3g} to {variances.max():.3g}",
        f"1 ± {allowed.max():.2f}",
        "" if white else f"Neighbouring {settings[-1]} are correlated.",
        (*settings, "variance / expected", "correlation of neighbours"),
        tuple(rows),
    )


def _deviates(
    study: Study,
    exact: SolutionOnGrid,
    rate: Equation,
    variance: Formula,
    duration: float,
    seed: int,
) -> np.ndarray:
    """The difference of two runs in units of its expected deviation; NaN where it has none."""
    time = replace(study.system.time, end=duration, dt=duration / _STEPS)
    system = replace(exact.started(study.system), time=time)
    ends = []
    for own_seed in (seed, seed + 1):
        simulation = Simulation(system, seed=own_seed, solves=False)
        simulation.advance(_STEPS)
        ends.append(simulation.fields()[rate.name])
    per_time = exact.start.on_grid(variance, rate.whole)
    per_time = np.where(weight_of(study.equations, rate.name, exact.start) > 0, per_time, 0.0)
    per_time = np.where(per_time > 1e-4 * per_time.max(), per_time, np.nan)
    return (ends[0] - ends[1]) / np.sqrt(2 * per_time * duration / math.prod(exact.grid.spacing))


def _correlation(deviates: np.ndarray, axis: int) -> float:
    return float(np.nanmean(deviates * np.roll(deviates, 1, axis)) / np.nanmean(deviates**2))
