"""Measure the relative difference between two runs of a model with different settings."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from ..interpolation import interpolate
from ..manufactured.jumps import jumps_of, near_jumps
from ..manufactured.walls import Walls
from ..manufactured.weights import balance_weight
from ..recording import reads_rates
from ..reference import Equations, root_mean_square
from ..reference.calculus import partial
from ..reference.formula import make, total, without_cancellation
from ..reference.transport import fields_in
from ..sample import CENTROIDS, Sample, observable
from ..short_run import ShortRun
from .measurement import relative_error

# A band field is compared where its carrier's u(1 - u), or u for an inside field, is above this.
_CORE = 0.1
# The error of a quantity that hardly changes, or is near zero, is measured against these fractions:
_STEADY = 0.1  # of a field's variation in space, or of a spacing for the cells' centroids
_CANCELLED = 0.1  # of an observable with all its terms counted as positive
_ROUNDING = 1e-9  # of anything else, which is only enough to excuse rounding


def field_difference(
    name: str, run: ShortRun, equations: Equations
) -> Callable[[Sample, Sample], float]:
    """Return a function that gives a field's relative RMS difference between two samples.

    The scale is the field's greatest RMS change since the start. If it were the field's size, a
    front that is stuck to the grid would look right for a long time. A field that hardly changes is
    measured against a tenth of its variation in space, and a balanced one against its size. All
    components of a vector use the greatest of their scales.

    A field may jump with a coefficient, and cannot be interpolated there. Those nodes are left out.
    """
    jumps = [] if run.system.populations else jumps_of(Walls(run.system, equations))

    def weight(sample: Sample) -> np.ndarray:
        if name not in equations.carriers:
            smooth = ~near_jumps(jumps, sample, sample.grid.walled)
            return np.where(smooth, balance_weight(equations, name, sample, _CORE), 0.0)
        carrier = sample.data[equations.carriers[name]]
        inside = equations.tables[name].inside
        return np.maximum((carrier if inside else carrier * (1 - carrier)) - _CORE, 0)

    def difference(name: str, sample: Sample, other: Sample) -> np.ndarray:
        # A jump, as that of a band field at its band's edge, would spoil a Fourier series.
        points = 4 if jumps or name in equations.carriers else None
        walled = sample.grid.walled
        there = interpolate(other.data[name], other.points, sample.points, points, walled)
        return sample.data[name] - there

    sizes = [_ROUNDING * _size_that_matters(name, run.samples[-1], equations)]
    for sample, component in product(run.samples, equations.siblings(name)):
        values = sample.data[component]
        counted = weight(sample)
        parts = (
            difference(component, sample, run.samples[0]),
            (1.0 if equations.is_balanced(name) else _ROUNDING) * values,
            _STEADY * (values - np.average(values, weights=counted)),
        )
        sizes += [root_mean_square(part, counted) for part in parts]
    return lambda coarse, fine: relative_error(
        root_mean_square(difference(name, coarse, fine), weight(coarse)), max(sizes)
    )


def _size_that_matters(name: str, sample: Sample, equations: Equations) -> float:
    """Return the size at which a balanced field would rival the other terms of a rate.

    A pressure that is zero by symmetry holds only rounding, which is small against this.
    """
    sizes = []
    for rate in equations.rates.values() if equations.is_balanced(name) else ():
        inputs = [node for node in fields_in(rate.formula) if node.label.name == name]
        if inputs and rate.name != name and not reads_rates(rate.formula):
            h = min(sample.spacing)
            effect = total(
                make("abs", partial(rate.formula, node)) / h ** len(node.label.variables)
                for node in inputs
            )
            values = sample.values([without_cancellation(rate.formula), effect])
            sizes.append(relative_error(*map(root_mean_square, values)))
    return max(filter(math.isfinite, sizes), default=0.0)


def number_difference(
    name: str, run: ShortRun, coarse: Sample, fine: Sample, equations: Equations
) -> float:
    """Return the difference of a scalar or an observable, over its greatest magnitude in the run.

    A number that is near zero because its terms cancel is measured against a fraction of their
    size: a tenth for an observable, and for a scalar only enough to excuse rounding.
    """
    if name in equations.rates:
        formula = equations.unknown(name)
        fraction = _ROUNDING
        sized_at = run.samples[0]
    else:
        formula = observable(name)
        fraction = _CANCELLED
        sized_at = coarse
    sizes = [abs(float(sample.value(formula))) for sample in run.samples]
    sizes.append(fraction * float(sized_at.value(equations.uncancelled(run.times[-1])[name])))
    values = float(coarse.value(formula)), float(fine.value(formula))
    scale = max(filter(math.isfinite, sizes), default=0.0)
    return 0.0 if np.isnan(values).all() else relative_error(abs(values[0] - values[1]), scale)


def cell_difference(name: str, baseline: ShortRun, finer: ShortRun) -> float:
    """Return the relative RMS difference over the cells, at the time when it is greatest.

    A scalar or an observable is measured against its greatest RMS, or if its terms cancel, against
    enough of their size to excuse rounding. The centroids are measured against their greatest RMS
    displacement, or if the cells stay put, against a tenth of a spacing.
    """
    coarse = np.array([sample.cells[name] for sample in baseline.samples])
    fine = np.array([sample.cells[name] for sample in finer.samples])
    absent = np.isnan(coarse) & np.isnan(fine)  # as in the cells of another population
    coarse, fine = np.where(absent, 0, coarse), np.where(absent, 0, fine)
    if name == CENTROIDS:
        sizes = coarse - coarse[0]
        least = _STEADY * min(baseline.system.grid.spacing)
    else:
        sizes = coarse
        least = _ROUNDING * baseline.cell_sizes.get(name, 0.0)
    error = float(np.max([root_mean_square(difference) for difference in coarse - fine]))
    return relative_error(error, max(least, *map(root_mean_square, sizes)))
