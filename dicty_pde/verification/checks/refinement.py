"""Estimate the errors of a model with no exact solution, by refining one setting at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ...errors import InputError
from ...language.places import suggest
from ...model import Model
from ...symbolic import System, build_system
from ...symbolic.graph import holds
from ...symbolic.nodes import Deviate
from ..budget import affordable_ratio, too_large
from ..findings import Finding, Ladder, titled
from ..manufactured.fields import phase_fields
from ..orders import richardson
from ..recording import Recording
from ..reference import Equations, Formula
from ..reference.formula import REDUCTIONS, find, integral, without_cancellation
from ..sample import Sample, observable
from ..schema import RefinementCheck
from ..silence import without_noise
from .context import CheckContext, Job

_LEVELS = 4
_RATIOS = {"space": 1.25, "time": 2.0, "width": 1.25}
_DEFAULT_STEPS = 100
# A measure is unchanged if it varies by less than this fraction of its size, or that of its terms.
_ROUNDING = 1e-11


class _RefinedLevel(NamedTuple):
    size: float  # the spacing, the step or the interface width
    overrides: dict[str, Any]


def prepare(check: RefinementCheck, context: CheckContext) -> Job:
    model = context.model()
    system = context.system()
    if check.width is not None and check.width not in system.parameters:
        raise context.error(
            "width", f"no such parameter. {suggest(check.width, system.parameters)}"
        )
    width = check.width or _width_parameter(model, system)
    starts = [field.initial for field in system.fields]
    possible = ["time"]
    if all(isinstance(start, sp.Expr) and not holds(start, Deviate) for start in starts):
        possible = ["space", "time", "width"] if width else ["space", "time"]
    for ladder in check.ladders or ():
        if ladder not in possible:
            if "space" in possible:
                cause = "name its parameter with `width`."
            else:
                cause = "a start that is random or read from a file differs from grid to grid."
            raise context.error("ladders", f"cannot refine in {ladder}: {cause}")
    measures = _measures(check, context, model, system)
    end = check.at or min(system.time.end, _DEFAULT_STEPS * system.time.dt)
    formulas = [*measures.values(), *_uncancelled(measures, Equations(model), end)]
    context.check_end(model, end * _RATIOS["time"] ** _LEVELS)

    def job() -> Iterator[Finding]:
        for ladder in check.ladders or possible:
            name = {"space": "h", "time": "dt", "width": str(width)}[ladder]
            if (ratio := _ratio(system, ladder)) is None:
                yield too_large(titled(check.title, f"refining {name}"))
                continue
            sizes, values = [], []
            for level in range(_LEVELS):
                size, overrides = _refined(system, ladder, name, ratio**level)
                overrides["numerics.bulk_scheme"] = system.numerics.bulk_scheme
                finer = without_noise(build_system(model.with_overrides(overrides)))
                recorded = Recording(finer, context.seed).request(formulas, [end])
                sizes.append(size)
                values.append([float(value) for value in recorded()[0]])
            measured, scales = np.split(np.transpose(values), 2)
            for label, series, scale in zip(measures, measured.tolist(), scales[:, 0], strict=True):
                title = titled(check.title, f"{label} at t = {end:g}, refining {name}")
                yield _estimate(check, title, name, sizes, series, scale)

    return job


def _ratio(system: System, ladder: str) -> float | None:
    usual = _RATIOS[ladder]
    return usual if ladder == "time" else affordable_ratio(system, usual, _LEVELS - 1)


def _refined(system: System, ladder: str, name: str, factor: float) -> _RefinedLevel:
    """Return the level of a ladder that is finer than the model's own settings by this factor."""
    if ladder == "time":
        tolerance = system.numerics.tolerance / factor**2
        dt = system.time.dt / factor
        return _RefinedLevel(dt, {"time.dt": dt, "numerics.tolerance": tolerance})
    shape = [2 * round(n * factor / 2) if factor > 1 else n for n in system.grid.shape]
    if ladder == "space":
        rounded_factor = max(shape) / max(system.grid.shape)
        return _RefinedLevel(max(system.grid.spacing) / rounded_factor, {"grid.shape": shape})
    # A thinner interface needs as many nodes across it, and relaxes faster.
    width = system.parameters[name] / factor
    dt = system.time.dt / factor**2
    return _RefinedLevel(width, {name: width, "grid.shape": shape, "time.dt": dt})


def _measures(
    check: RefinementCheck, context: CheckContext, model: Model, system: System
) -> dict[str, Formula]:
    """Return the formulas to measure, by their labels.

    The default is the scalars and observables, or with none of those the integral of each field
    squared.
    """
    if check.measure:
        expressions = context.expressions(model, "measure", check.measure)
        if not all(expression.uniform for expression in expressions):
            raise context.error("measure", "each must be one number. Reduce fields with integral.")
        return dict(zip(map(str, check.measure), expressions, strict=True))
    unknown = Equations(model).unknown
    measures = {scalar.name: unknown(scalar.name) for scalar in system.scalars}
    measures |= {name: observable(name) for name in system.observables}
    squares = {f"integral({f.name}^2)": integral(unknown(f.name) ** 2) for f in system.fields}
    return measures or squares


def _uncancelled(
    measures: Mapping[str, Formula], equations: Equations, end: float
) -> list[Formula]:
    """Return the size of each measure with all its terms counted as positive."""
    named = equations.uncancelled(end)
    return [
        named.get(label) or without_cancellation(formula) for label, formula in measures.items()
    ]


def _width_parameter(model: Model, system: System) -> str | None:
    """Find the parameter that steepens a phase field's start without moving its contour."""

    def steepens(start: Formula, name: str) -> bool:
        try:
            halved = model.with_overrides({name: system.parameters[name] / 2}).parameters
        except InputError:
            return False
        samples = (Sample(0.0, system.grid, values, {}) for values in (system.parameters, halved))
        wide, thin = (sample.on_grid(start) - 0.5 for sample in samples)
        same_contour = (np.sign(wide) == np.sign(thin)).all()
        return bool(same_contour and abs(thin).sum() > abs(wide).sum() and abs(thin).max() < 0.501)

    for start in Equations(model).starts:
        is_plain = not find(start.formula, "field", "scalar", "random", *REDUCTIONS)
        if start.name in phase_fields(system) and is_plain:
            for name in system.parameters:
                if steepens(start.formula, name):
                    return name
            return None
    return None


def _estimate(
    check: RefinementCheck,
    title: str,
    name: str,
    sizes: list[float],
    values: list[float],
    scale: float,
) -> Finding:
    """Estimate the error of the first level, which has the model's own settings.

    `scale` is the size of the measure with all its terms counted as positive.
    """
    spread = float(np.ptp(values))
    if not np.isfinite(spread):
        return Finding(title, "fail", "not finite")
    allowed = check.allowed(values[-1])
    ladder = None
    if spread <= _ROUNDING * max(abs(values[0]), scale if np.isfinite(scale) else 0.0):
        error = spread
        measured = f"{values[0]:.6g}, unchanged"
        note = ""
    elif not check.extrapolate and abs(values[-1] - values[-2]) <= spread / 2:
        error = spread
        measured = f"{values[0]:.6g}, varies by {spread:.1e}"
        note = "The spread of the levels stands for the error."
    elif found := richardson(values, sizes):
        distances = tuple(abs(value - found.limit) for value in values)
        ladder = Ladder(name, tuple(sizes), distances, None, found.order)
        error = distances[0]
        measured = f"{values[0]:.6g} ± {distances[0]:.1e}"
        note = f"Richardson's extrapolation gives {found.limit:.8g}, at order {found.order:.2f}."
    else:
        error = None
        measured = f"{values[0]:.6g}, varies by {spread:.1e}"
        note = "Inconclusive: the levels are not in an asymptotic range, so none is extrapolated."
    errors = ladder.errors if ladder else (None,) * len(values)
    rows = tuple(zip(sizes, [f"{value:.10g}" for value in values], errors, strict=True))
    finding = Finding(title, "estimate", measured, "", note, (name, "value", "error"), rows, ladder)
    if allowed is None:
        return finding
    finding = replace(finding, expected=f"± {allowed:.2g}")
    if error is None:
        return replace(finding, status="inconclusive")
    return replace(finding, status="pass" if error <= allowed else "fail")
