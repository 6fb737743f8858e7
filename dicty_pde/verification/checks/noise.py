"""Check that noise is white and has the variance that the equation states, on any grid and step.

For du/dt = ... + a*noise(), two runs that differ only in their seed drift apart. After a very short
time t, their difference at a node has the variance 2 a² t/V, where V is the volume of a grid cell,
or 1 for a scalar. Divided by the root of that, the differences must be independent with variance 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...language.vocabulary import AXES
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


class _NoiseTrial(NamedTuple):
    shape: tuple[int, ...]
    length: int = 1  # of the run, and so of its step, as a multiple of the shortest


# The trials for each number of axes. After the first, dt and each spacing change in turn.
_TRIALS = {
    1: (_NoiseTrial((2**14,)), _NoiseTrial((2**14,), length=9), _NoiseTrial((2**15,))),
    2: (
        _NoiseTrial((128, 128)),
        _NoiseTrial((128, 128), length=9),
        _NoiseTrial((256, 128)),
        _NoiseTrial((128, 320)),
    ),
    3: (
        _NoiseTrial((32, 32, 32)),
        _NoiseTrial((32, 32, 32), length=9),
        _NoiseTrial((64, 32, 32)),
        _NoiseTrial((32, 80, 32)),
        _NoiseTrial((32, 32, 48)),
    ),
}
_SCALAR_STEPS = 3000
_STEPS = 8
_BREVITY = 1e-9  # a run lasts this fraction of the model's time scale, so no other term can act
_STANDARD_ERRORS = 4.5  # a correct solver exceeds this in one statistic out of 150,000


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
            judge = _judge_field if name in study.equations.tables else _judge_scalar
            yield judge(heading, study, rate, variance, seed)
        else:
            note = "Only noise that is added to a rate, node by node or to a scalar, has a test."
            yield Finding(heading, "estimate", "not checked", note=note)


def _variance(equations: Equations, rate: Equation) -> Formula | None:
    """Return a², the sum of the squared amplitudes of the noise terms in a rate.

    Return None if the noise is not simply added: if it is under a derivative, in a reduction or in
    a nonlinear function, or arrives through ddt of another noisy unknown.
    """
    noisy = [name for name, other in equations.rates.items() if find(other.formula, "noise")]
    unknowns = (node.label for node in find(rate.formula, "field", "scalar"))
    streams = find(rate.formula, "noise")
    if (
        any(name in noisy and T in variables for name, variables in unknowns)
        or any(stream.label.variables for stream in streams)
        or any(find(node, "noise") for node in find(rate.formula, *REDUCTIONS))
    ):
        return None
    variance = total(partial(rate.formula, stream) ** 2 for stream in streams)
    return None if find(variance, "noise") else variance


def _judge_field(title: str, study: Study, rate: Equation, variance: Formula, seed: int) -> Finding:
    model_grid = study.system.grid
    axes = len(model_grid.shape)
    rows = []
    for number, (shape, length) in enumerate(_TRIALS[axes]):
        grid = Grid(model_grid.bounds, shape, walled=model_grid.walled)
        exact = SolutionOnGrid(study.exact().solution, grid, pace=0.0)
        duration = length * _BREVITY * study.duration
        deviates = _deviates(study, exact, rate, variance, duration, seed + 2 * number)
        count = int(np.isfinite(deviates).sum())
        if count == 0:
            return Finding(title, "estimate", "not checked", note="Its amplitude is zero.")
        if count < 1000:
            return Finding(title, "inconclusive", f"{count} nodes", note="Too few feel the noise.")
        rows.append((duration / _STEPS, *grid.spacing, count, *_statistics(deviates)))
    return _verdict(title, ("dt", *(f"h_{axis}" for axis in AXES[:axes]), "nodes"), rows)


def _judge_scalar(
    title: str, study: Study, rate: Equation, variance: Formula, seed: int
) -> Finding:
    """Judge the noise of a scalar. Its successive steps take the place of a field's nodes."""
    exact = SolutionOnGrid(study.exact().solution, study.exact().grid, pace=0.0)
    rows = []
    if not (variance_rate := float(exact.start.value(variance))):
        return Finding(title, "estimate", "not checked", note="Its amplitude is zero.")
    for number, length in enumerate((1, 9)):
        dt = length * _BREVITY * study.duration / _STEPS
        time = replace(study.system.time, end=_SCALAR_STEPS * dt, dt=dt)
        runs = [
            exact.simulation(replace(study.system, time=time), seed=run_seed, solves=False)
            for run_seed in (seed + 2 * number, seed + 2 * number + 1)
        ]
        gaps = []
        for _ in range(_SCALAR_STEPS):
            gaps.append(runs[0].scalars()[rate.name] - runs[1].scalars()[rate.name])
            for run in runs:
                run.advance(1)
        deviates = np.diff(gaps) / math.sqrt(2 * variance_rate * dt)
        rows.append((dt, len(deviates), *_statistics(deviates)))
    return _verdict(title, ("dt", "steps"), rows)


def _statistics(deviates: np.ndarray) -> tuple[float, float]:
    """Return the variance, and the strongest correlation of neighbours along any axis."""
    correlations = (_correlation(deviates, axis) for axis in range(deviates.ndim))
    return float(np.nanmean(deviates**2)), max(correlations, key=abs)


def _verdict(title: str, settings: tuple[str, ...], rows: Sequence[tuple[float, ...]]) -> Finding:
    """Judge the trials. Each row has the `settings`, which end in a count n, and the statistics.

    The standard error of the variance is sqrt(2/n), and that of a correlation is 1/sqrt(n).
    """
    counts, variances, correlations = np.array(rows).T[-3:]
    allowed = _STANDARD_ERRORS * np.sqrt(2 / counts)
    # Together the trials show an error of 10% in the amplitude, which one alone may not.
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
    """Return the difference of two runs over its expected standard deviation.

    It is NaN at the nodes that get almost no noise.
    """
    time = replace(study.system.time, end=duration, dt=duration / _STEPS)
    system = replace(study.system, time=time)
    ends = []
    for run_seed in (seed, seed + 1):
        simulation = exact.simulation(system, seed=run_seed, solves=False)
        simulation.advance(_STEPS)
        ends.append(simulation.fields()[rate.name])
    variance_rate = exact.start.on_grid(variance, rate.unmasked)
    variance_rate = np.where(
        weight_of(study.equations, rate.name, exact.start) > 0, variance_rate, 0.0
    )
    variance_rate = np.where(variance_rate > 1e-4 * variance_rate.max(), variance_rate, np.nan)
    return (ends[0] - ends[1]) / np.sqrt(
        2 * variance_rate * duration / math.prod(exact.grid.spacing)
    )


def _correlation(deviates: np.ndarray, axis: int) -> float:
    return float(np.nanmean(deviates * np.roll(deviates, 1, axis)) / np.nanmean(deviates**2))
