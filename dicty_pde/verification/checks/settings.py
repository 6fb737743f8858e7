"""Judge a model's own grid, step and threshold, from its own start, against finer ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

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
from ..manufactured.weights import strength_of
from ..reference import Equations, root_mean_square
from ..sample import CENTROIDS, Sample, nodes, observable
from ..schema import SettingsCheck
from ..short_run import ShortRun
from .context import CheckContext, Job
from .measurement import relative_error

_STEP, _GRID, _THRESHOLD = "time.dt", "grid.shape", "numerics.band_threshold"
_PATCH = "the patches"
# By how much each setting is refined, if the model is not large.
_FACTORS = {_STEP: 4.0, _GRID: 1.5, _THRESHOLD: 4.0, _PATCH: 1.5}
# A band field is compared where u(1 - u), or u for an inside field, is above this.
_CORE = 0.1
# What hardly changes, or is near zero, is measured against a share of something else.
_STEADY = 0.1  # of a field's variation in space, or of a spacing for the cells' centroids
_CANCELLED = 0.1  # of an observable with all its terms counted as positive
_ROUNDING = 1e-9  # of anything else, which is only enough to excuse rounding


@dataclass(frozen=True)
class _Finer:
    """A run with one setting refined by a `factor`. The error goes as its power `order`."""

    key: str
    factor: float
    order: float
    run: ShortRun

    @property
    def gain(self) -> float:
        """Richardson's factor from the difference of two runs to the error of the coarser."""
        return float(1 / (1 - self.factor**-self.order))


def prepare(check: SettingsCheck, context: CheckContext) -> Job:
    system, equations = context.system(), context.equations()
    if check.at:
        context.check_end(context.model(), _FACTORS[_STEP] * check.at)

    def job() -> Iterator[Finding]:
        own = context.short_run(check.at)
        if own.failure:
            raise own.failure
        factors = _factors(own.system)
        finer = list(_finer_runs(own, factors, context.seed))
        horizon = f"up to t = {own.times[-1]:.4g}"
        if _GRID not in factors:
            yield too_large(titled(check.title, f"{_GRID} {horizon}"))
        caveat = " ".join(map(str, own.warnings.values()))
        for name in (*equations.rates, *system.observables):
            errors = _errors(name, own, finer, equations)
            title = titled(check.title, f"{name} {horizon}")
            yield replace(_judge(title, errors, own, finer, check.rtol), caveat=caveat)
            caveat = ""
        for name in own.states[0].cells:
            errors = [one.gain * _cell_difference(name, own, one.run) for one in finer]
            title = titled(check.title, f"{name} of the cells {horizon}")
            yield replace(_judge(title, errors, own, finer, check.rtol), caveat=caveat)
            caveat = ""
        for amount in conserved_amounts(own.system, equations, own):
            title = titled(check.title, f"amount of {amount.name} {horizon}")
            yield _judge_drift(title, amount, own, finer, check.rtol)

    return job


def _factors(system: System) -> dict[str, float]:
    """By how much to refine each setting that can be afforded. A large model is refined less."""
    ratio = affordable_ratio(system, _FACTORS[_GRID])
    if ratio == _FACTORS[_GRID]:
        return _FACTORS
    factors = {_STEP: 2.0, _THRESHOLD: _FACTORS[_THRESHOLD]}
    return factors | dict.fromkeys((_GRID, _PATCH), ratio) if ratio else factors


def _finer_runs(own: ShortRun, factors: Mapping[str, float], seed: int) -> Iterator[_Finer]:
    system = own.system
    orders = {_STEP: order_in_time(system), _GRID: 2, _THRESHOLD: 1}
    of_cells = [field for cells in system.populations for field in cells.system.fields]
    if of_cells:
        orders[_PATCH] = 4  # a cell's tail falls faster than any power
    if any(isinstance(f.initial, sp.Expr) and holds(f.initial, Deviate) for f in of_cells):
        del orders[_GRID]  # such a start is another one on other nodes
        del orders[_PATCH]
    if not any(field.carrier for field in (*system.fields, *of_cells)):
        del orders[_THRESHOLD]
    for key in filter(factors.__contains__, orders):
        refined = _refined(system, key, factors[key])
        if key == _GRID:
            refined = _with_start_of(own.states[0], refined)
        run = ShortRun(refined, seed, own.times)
        if run.failure and not system.numerics.adaptive:
            numerics = replace(refined.numerics, adaptive=True)
            run = ShortRun(replace(refined, numerics=numerics), seed, own.times)
        if run.failure:
            run.failure.args = (f"With {_setting(refined, key)}: {run.failure}",)
            raise run.failure
        yield _Finer(key, factors[key], orders[key], run)


def _refined(system: System, key: str, factor: float) -> System:
    time, grid, numerics = system.time, system.grid, system.numerics
    if key == _PATCH:
        return replace(system, populations=tuple(_wider(one, factor) for one in system.populations))
    if key == _GRID:
        grid = replace(grid, shape=(*finer_shape(grid.shape, factor),))
        return replace(_refined(system, _PATCH, factor), grid=grid)
    if key == _THRESHOLD:
        threshold = numerics.band_threshold / factor
        return replace(system, numerics=replace(numerics, band_threshold=threshold))
    numerics = replace(numerics, tolerance=numerics.tolerance / factor**2)
    return replace(system, time=replace(time, dt=time.dt / factor), numerics=numerics)


def _wider(cells: Population, factor: float) -> Population:
    """With more nodes in each patch."""
    shape = tuple(2 * math.ceil(n * factor / 2) for n in cells.system.grid.shape)
    return replace(
        cells, system=replace(cells.system, grid=replace(cells.system.grid, shape=shape))
    )


def _setting(system: System, key: str) -> str:
    if key == _PATCH:
        halves = {
            c.name: np.multiply(c.system.grid.shape, system.grid.spacing) / 2
            for c in system.populations
        }
        boxes = {
            name: ", ".join(f"[{-w:.3g}, {w:.3g}]" for w in own) for name, own in halves.items()
        }
        return ", ".join(f"populations.{name}.patch = [{box}]" for name, box in boxes.items())
    if key == _GRID:
        return f"{key} = {list(system.grid.shape)}"
    if key == _THRESHOLD:
        return f"{key} = {system.numerics.band_threshold:.2g}"
    tolerance = f" and numerics.tolerance = {system.numerics.tolerance:.2g}"
    return f"{key} = {system.time.dt:.2g}{tolerance * system.numerics.adaptive}"


def _with_start_of(start: Sample, system: System) -> System:
    """A start that is random or comes from data has no formula for another grid."""
    fields = []
    for field in system.fields:
        initial = field.initial
        if isinstance(initial, np.ndarray) or holds(initial, Deviate):
            values, old = start.data[field.name], list(start.points)
            for axis in system.grid.walled:  # no polynomial fits noise, but its cosine series does
                values = np.concatenate([values, np.flip(values, axis)], axis)
                old[axis] = old[axis].flat[0] + start.spacing[axis] * np.arange(values.shape[axis])
            initial = interpolate(values, old, nodes(system.grid), 1 if field.carrier else None)
        fields.append(replace(field, initial=initial))
    return replace(system, fields=tuple(fields))


def _errors(name: str, own: ShortRun, finer: list[_Finer], equations: Equations) -> list[float]:
    """The greatest relative error that each setting leaves at any of the times."""
    difference: Callable[[Sample, Sample], float] = (
        _field_difference(name, own, equations)
        if name in equations.tables
        else partial(_number_difference, name, own, equations=equations)
    )
    return [
        one.gain * float(np.max(list(map(difference, own.states[1:], one.run.states[1:]))))
        for one in finer
    ]


def _field_difference(
    name: str, run: ShortRun, equations: Equations
) -> Callable[[Sample, Sample], float]:
    """The RMS difference from a finer state, over the greatest RMS change since the start.

    Against its size, a front that is stuck would look right for a long time. A field that hardly
    changes is measured against a tenth of its variation in space, and a balanced one against its
    size. The components of a vector share the greatest of their measures.
    """

    def weight(state: Sample) -> np.ndarray:
        if name not in equations.carriers:
            return np.ones(state.shape) * strength_of(equations, name, state, _CORE)
        carrier = state.data[equations.carriers[name]]
        inside = equations.tables[name].inside
        return np.maximum((carrier if inside else carrier * (1 - carrier)) - _CORE, 0)

    def difference(name: str, state: Sample, other: Sample) -> np.ndarray:
        points, walled = 4 if name in equations.carriers else None, state.grid.walled
        there = interpolate(other.data[name], other.points, state.points, points, walled)
        return state.data[name] - there

    sizes = []
    for state, component in product(run.states, equations.siblings(name)):
        values, counted = state.data[component], weight(state)
        parts = (
            difference(component, state, run.states[0]),
            (1.0 if equations.is_balanced(name) else _ROUNDING) * values,
            _STEADY * (values - np.average(values, weights=counted)),
        )
        sizes += [root_mean_square(part, counted) for part in parts]
    return lambda own, finer: relative_error(
        root_mean_square(difference(name, own, finer), weight(own)), max(sizes)
    )


def _number_difference(
    name: str, run: ShortRun, own: Sample, finer: Sample, equations: Equations
) -> float:
    """The difference, over the number's greatest magnitude.

    A number that is near zero because its parts cancel has no size of its own, and gets a share of
    theirs: a tenth for an observable, and for a scalar only enough to excuse rounding.
    """
    if name in equations.rates:
        formula, share, state = equations.unknown(name), _ROUNDING, run.states[0]
    else:
        formula, share, state = observable(name), _CANCELLED, own
    sizes = [abs(float(one.value(formula))) for one in run.states]
    sizes.append(share * float(state.value(equations.uncancelled(run.times[-1])[name])))
    values = float(own.value(formula)), float(finer.value(formula))
    scale = max(filter(math.isfinite, sizes), default=0.0)
    return 0.0 if np.isnan(values).all() else relative_error(abs(values[0] - values[1]), scale)


def _cell_difference(name: str, own: ShortRun, finer: ShortRun) -> float:
    """The RMS difference over the cells, at the time when it is greatest.

    A figure is measured against its greatest RMS, and the centroids against their greatest RMS
    displacement. Cells that stay put are measured against a share of a spacing, and a figure whose
    terms cancel against enough of them to excuse rounding.
    """
    values, others = (np.array([state.cells[name] for state in run.states]) for run in (own, finer))
    values, others = (np.where(np.isnan(values) & np.isnan(others), 0, v) for v in (values, others))
    sizes, least = values, _ROUNDING * own.cell_sizes.get(name, 0.0)
    if name == CENTROIDS:
        sizes, least = values - values[0], _STEADY * min(own.system.grid.spacing)
    error = float(np.max([root_mean_square(one) for one in values - others]))
    return relative_error(error, max(least, *map(root_mean_square, sizes)))


def _judge(
    title: str, errors: list[float], own: ShortRun, finer: list[_Finer], tolerance: float
) -> Finding:
    error = math.hypot(*errors)
    rows = tuple(
        (_setting(own.system, one.key), _setting(one.run.system, one.key), f"{100 * part:.2g}%")
        for one, part in zip(finer, errors, strict=True)
    )
    return Finding(
        title,
        "pass" if error <= tolerance else "fail",
        f"off by about {100 * error:.2g}%",
        f"≤ {100 * tolerance:g}%",
        "" if error <= tolerance else _advice(errors, own, finer, tolerance),
        columns=("setting", "compared with", "error"),
        rows=rows,
    )


def _advice(errors: list[float], own: ShortRun, finer: list[_Finer], tolerance: float) -> str:
    """For each setting with more than its share of the tolerance, a value that should do."""
    share, changes = tolerance / math.sqrt(len(errors)), []
    for error, one in sorted(zip(errors, finer, strict=True), key=lambda pair: -pair[0]):
        if not error <= share:
            needed = (error / share) ** (1 / one.order) if math.isfinite(error) else math.inf
            factor = min(max(needed, _FACTORS[one.key] ** 0.5), _FACTORS[one.key] ** 3)
            changes.append(_setting(_refined(own.system, one.key, factor), one.key))
    worst = finer[int(np.argmax(errors))].key
    return (
        f"Most of the error comes from {worst}. Try {', with '.join(changes)}. If the model is "
        "chaotic, judge it over a shorter --horizon."
    )


def _judge_drift(
    title: str, amount: Amount, own: ShortRun, finer: list[_Finer], tolerance: float
) -> Finding:
    def drift(run: ShortRun) -> float:
        values, sizes = np.array([s.values([amount.formula, amount.size]) for s in run.states]).T
        return relative_error(float(np.abs(values - values[0]).max()), float(sizes.max()))

    drifts = {one.key: drift(one.run) for one in finer}
    best = min(finer, key=lambda one: drifts[one.key])
    found = drift(own)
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
            *((_setting(one.run.system, one.key), drifts[one.key]) for one in finer),
        ),
    )
