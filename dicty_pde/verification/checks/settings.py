"""Judge a model's own grid, step and band threshold by short runs with each one refined.

The `baseline` is the run with the model's own settings. Its difference from each finer run gives an
error by Richardson's rule, and these errors are added in squares.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import sympy as sp

from ...stepping.arrays.resolution import finer_shape
from ...symbolic import System
from ...symbolic.graph import holds
from ...symbolic.nodes import Deviate
from ...symbolic.system import Population
from ..budget import affordable_ratio, too_large
from ..conserved import Amount, conserved_amounts
from ..findings import Finding, titled
from ..interpolation import interpolate
from ..manufactured.expectations import order_in_time
from ..reference import Equations
from ..sample import Sample, nodes
from ..schema import SettingsCheck
from ..short_run import ShortRun
from .context import CheckContext, Job
from .differences import cell_difference, field_difference, number_difference
from .measurement import relative_error

_STEP, _GRID, _THRESHOLD = "time.dt", "grid.shape", "numerics.band_threshold"
_PATCH = "the patches"
# By how much each setting is refined, if the model is not large.
_FACTORS = {_STEP: 4.0, _GRID: 1.5, _THRESHOLD: 4.0, _PATCH: 1.5}


@dataclass(frozen=True)
class _FinerRun:
    """A run with the setting `key` refined by `factor`. The error goes as setting^order."""

    key: str
    factor: float
    order: float
    run: ShortRun

    @property
    def richardson_factor(self) -> float:
        """The error of the coarser run over the difference of the two: 1/(1 - factor^-order)."""
        return float(1 / (1 - self.factor**-self.order))


def prepare(check: SettingsCheck, context: CheckContext) -> Job:
    system = context.system()
    equations = context.equations()
    if check.at:
        context.check_end(context.model(), _FACTORS[_STEP] * check.at)

    def job() -> Iterator[Finding]:
        baseline = context.short_run(check.at)
        if baseline.failure:
            raise baseline.failure
        factors = _factors(baseline.system)
        finer_runs = list(_finer_runs(baseline, factors, context.seed))
        horizon = f"up to t = {baseline.times[-1]:.4g}"
        if _GRID not in factors:
            yield too_large(titled(check.title, f"{_GRID} {horizon}"))
        # The run's warnings are shown once, with the first finding.
        caveat = " ".join(map(str, baseline.warnings.values()))
        for name in (*equations.rates, *system.observables):
            errors = _errors(name, baseline, finer_runs, equations)
            title = titled(check.title, f"{name} {horizon}")
            yield replace(_judge(title, errors, baseline, finer_runs, check.rtol), caveat=caveat)
            caveat = ""
        for name in baseline.samples[0].cells:
            errors = [
                finer.richardson_factor * cell_difference(name, baseline, finer.run)
                for finer in finer_runs
            ]
            title = titled(check.title, f"{name} of the cells {horizon}")
            yield replace(_judge(title, errors, baseline, finer_runs, check.rtol), caveat=caveat)
            caveat = ""
        for amount in conserved_amounts(baseline.system, equations, baseline):
            title = titled(check.title, f"amount of {amount.name} {horizon}")
            yield _judge_drift(title, amount, baseline, finer_runs, check.rtol)

    return job


def _factors(system: System) -> dict[str, float]:
    """Return the factor by which to refine each setting. A large model is refined less.

    If no finer grid can be afforded, the grid and the patches are left out.
    """
    ratio = affordable_ratio(system, _FACTORS[_GRID])
    if ratio == _FACTORS[_GRID]:
        return _FACTORS
    factors = {_STEP: 2.0, _THRESHOLD: _FACTORS[_THRESHOLD]}
    if ratio:
        factors |= {_GRID: ratio, _PATCH: ratio}
    return factors


def _finer_runs(baseline: ShortRun, factors: Mapping[str, float], seed: int) -> Iterator[_FinerRun]:
    """Run the model again for each setting that applies to it, with that setting refined."""
    system = baseline.system
    orders = {_STEP: order_in_time(system), _GRID: 2, _THRESHOLD: 1}
    of_cells = [field for cells in system.populations for field in cells.system.fields]
    if of_cells:
        orders[_PATCH] = 4  # outside a cell, its phase field decays faster than any power
    if any(isinstance(f.initial, sp.Expr) and holds(f.initial, Deviate) for f in of_cells):
        del orders[_GRID]  # a random start would be a different one on other nodes
        del orders[_PATCH]
    if not any(field.carrier for field in (*system.fields, *of_cells)):
        del orders[_THRESHOLD]
    for key, order in orders.items():
        if key not in factors:
            continue
        refined = _refined(system, key, factors[key])
        if key == _GRID:
            refined = _with_start_of(baseline.samples[0], refined)
        run = ShortRun(refined, seed, baseline.times)
        if run.failure and not system.numerics.adaptive:
            numerics = replace(refined.numerics, adaptive=True)
            run = ShortRun(replace(refined, numerics=numerics), seed, baseline.times)
        if run.failure:
            run.failure.args = (f"With {_setting(refined, key)}: {run.failure}",)
            raise run.failure
        yield _FinerRun(key, factors[key], order, run)


def _refined(system: System, key: str, factor: float) -> System:
    """Return the system with one setting refined. A finer grid gets more nodes per patch too."""
    time, grid, numerics = system.time, system.grid, system.numerics
    if key == _PATCH:
        populations = tuple(_wider(cells, factor) for cells in system.populations)
        return replace(system, populations=populations)
    if key == _GRID:
        grid = replace(grid, shape=(*finer_shape(grid.shape, factor),))
        return replace(_refined(system, _PATCH, factor), grid=grid)
    if key == _THRESHOLD:
        threshold = numerics.band_threshold / factor
        return replace(system, numerics=replace(numerics, band_threshold=threshold))
    numerics = replace(numerics, tolerance=numerics.tolerance / factor**2)
    return replace(system, time=replace(time, dt=time.dt / factor), numerics=numerics)


def _wider(cells: Population, factor: float) -> Population:
    """Return the population with more nodes in each patch."""
    shape = tuple(2 * math.ceil(n * factor / 2) for n in cells.system.grid.shape)
    return replace(
        cells, system=replace(cells.system, grid=replace(cells.system.grid, shape=shape))
    )


def _setting(system: System, key: str) -> str:
    """Format the system's value of a setting as it would be written in a model file."""
    if key == _PATCH:
        patches = []
        for cells in system.populations:
            half_widths = np.multiply(cells.system.grid.shape, system.grid.spacing) / 2
            box = ", ".join(f"[{-w:.3g}, {w:.3g}]" for w in half_widths)
            patches.append(f"populations.{cells.name}.patch = [{box}]")
        return ", ".join(patches)
    if key == _GRID:
        return f"{key} = {list(system.grid.shape)}"
    if key == _THRESHOLD:
        return f"{key} = {system.numerics.band_threshold:.2g}"
    text = f"{key} = {system.time.dt:.2g}"
    if system.numerics.adaptive:
        text += f" and numerics.tolerance = {system.numerics.tolerance:.2g}"
    return text


def _with_start_of(start: Sample, system: System) -> System:
    """Interpolate to the system's grid each start that is random or comes from data."""
    fields = []
    for field in system.fields:
        initial = field.initial
        if isinstance(initial, np.ndarray) or holds(initial, Deviate):
            values = start.data[field.name]
            old = list(start.points)
            # No polynomial fits noise. Even reflection makes it periodic, for a Fourier series.
            for axis in system.grid.walled:
                values = np.concatenate([values, np.flip(values, axis)], axis)
                old[axis] = old[axis].flat[0] + start.spacing[axis] * np.arange(values.shape[axis])
            points = 1 if field.carrier else None  # a band field takes its nearest node's value
            initial = interpolate(values, old, nodes(system.grid), points)
        fields.append(replace(field, initial=initial))
    return replace(system, fields=tuple(fields))


def _errors(
    name: str, baseline: ShortRun, finer_runs: list[_FinerRun], equations: Equations
) -> list[float]:
    """Return, for each setting, the greatest relative error of a quantity at any of the times."""
    difference: Callable[[Sample, Sample], float]
    if name in equations.tables:
        difference = field_difference(name, baseline, equations)
    else:
        difference = partial(number_difference, name, baseline, equations=equations)
    errors = []
    for finer in finer_runs:
        differences = list(map(difference, baseline.samples[1:], finer.run.samples[1:]))
        errors.append(finer.richardson_factor * float(np.max(differences)))
    return errors


def _judge(
    title: str,
    errors: list[float],
    baseline: ShortRun,
    finer_runs: list[_FinerRun],
    tolerance: float,
) -> Finding:
    error = math.hypot(*errors)
    rows = tuple(
        (
            _setting(baseline.system, finer.key),
            _setting(finer.run.system, finer.key),
            f"{100 * part:.2g}%",
        )
        for finer, part in zip(finer_runs, errors, strict=True)
    )
    return Finding(
        title,
        "pass" if error <= tolerance else "fail",
        f"off by about {100 * error:.2g}%",
        f"≤ {100 * tolerance:g}%",
        "" if error <= tolerance else _advice(errors, baseline, finer_runs, tolerance),
        columns=("setting", "compared with", "error"),
        rows=rows,
    )


def _advice(
    errors: list[float], baseline: ShortRun, finer_runs: list[_FinerRun], tolerance: float
) -> str:
    """Suggest a value for each of the n settings whose error is above tolerance/sqrt(n)."""
    allowed = tolerance / math.sqrt(len(errors))
    changes = []
    for error, finer in sorted(zip(errors, finer_runs, strict=True), key=lambda pair: -pair[0]):
        if not error <= allowed:
            needed = (error / allowed) ** (1 / finer.order) if math.isfinite(error) else math.inf
            factor = min(max(needed, _FACTORS[finer.key] ** 0.5), _FACTORS[finer.key] ** 3)
            changes.append(_setting(_refined(baseline.system, finer.key, factor), finer.key))
    worst = finer_runs[int(np.argmax(errors))].key
    return (
        f"Most of the error comes from {worst}. Try {', with '.join(changes)}. If the model is "
        "chaotic, judge it over a shorter --horizon."
    )


def _judge_drift(
    title: str, amount: Amount, baseline: ShortRun, finer_runs: list[_FinerRun], tolerance: float
) -> Finding:
    """Judge how far an amount that the equations conserve drifts from its initial value."""

    def drift(run: ShortRun) -> float:
        values, sizes = np.array([s.values([amount.formula, amount.size]) for s in run.samples]).T
        return relative_error(float(np.abs(values - values[0]).max()), float(sizes.max()))

    drifts = {finer.key: drift(finer.run) for finer in finer_runs}
    best = min(finer_runs, key=lambda finer: drifts[finer.key])
    found = drift(baseline)
    advice = f"It drifts by {drifts[best.key]:.1e} with {_setting(best.run.system, best.key)}."
    return Finding(
        title,
        "pass" if found <= tolerance else "fail",
        f"drifts by {found:.1e}",
        f"≤ {100 * tolerance:g}%",
        "" if found <= tolerance else f"The equations conserve this amount. {advice}",
        columns=("settings", "drift"),
        rows=(
            ("the model's own", found),
            *((_setting(finer.run.system, finer.key), drifts[finer.key]) for finer in finer_runs),
        ),
    )
