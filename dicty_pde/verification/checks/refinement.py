"""Error estimates for a model with no exact solution, by refining one thing at a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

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
# A measure is unchanged if it varies by less than this share of its size, or of that of its terms.
_ROUNDING = 1e-11


def prepare(check: RefinementCheck, context: CheckContext) -> Job:
    model, system = context.model(), context.system()
    if check.width is not None and check.width not in system.parameters:
        raise context.error(
            "width", f"no such parameter. {suggest(check.width, system.parameters)}"
        )
    width = check.width or _width_parameter(model, system)
    starts = [field.initial for field in system.fields]
    possible = ["time"]
    if all(isinstance(start, sp.Expr) and not holds(start, Deviate) for start in starts):
        possible = ["space", "time", "width"] if width else ["space", "time"]
    for ladder in set(check.ladders or ()) - set(possible):
        cause = "a start that is random or read from a file differs from grid to grid."
        cause = "name its parameter with `width`." if "space" in possible else cause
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
                size, settings = _refined(system, ladder, name, ratio**level)
                settings["numerics.bulk_scheme"] = system.numerics.bulk_scheme
                finer = without_noise(build_system(model.with_overrides(settings)))
                samples = Recording(finer, context.seed).request(formulas, [end])
                sizes.append(size)
                values.append([float(value) for value in samples()[0]])
            measured, scales = np.split(np.transpose(values), 2)
            for label, series, scale in zip(measures, measured.tolist(), scales[:, 0], strict=True):
                title = titled(check.title, f"{label} at t = {end:g}, refining {name}")
                yield _estimate(check, title, name, sizes, series, scale)

    return job


def _ratio(system: System, ladder: str) -> float | None:
    usual = _RATIOS[ladder]
    return usual if ladder == "time" else affordable_ratio(system, usual, _LEVELS - 1)


def _refined(system: System, ladder: str, name: str, factor: float) -> tuple[float, dict[str, Any]]:
    """The size at one level, and the settings that give it."""
    if ladder == "time":
        tolerance = system.numerics.tolerance / factor**2
        dt = system.time.dt / factor
        return dt, {"time.dt": dt, "numerics.tolerance": tolerance}
    shape = [2 * round(n * factor / 2) if factor > 1 else n for n in system.grid.shape]
    if ladder == "space":
        gained = max(shape) / max(system.grid.shape)  # `factor`, but for the rounding
        return max(system.grid.spacing) / gained, {"grid.shape": shape}
    # A thinner interface needs as many nodes across it, and relaxes faster.
    width = system.parameters[name] / factor
    return width, {name: width, "grid.shape": shape, "time.dt": system.time.dt / factor**2}


def _measures(
    check: RefinementCheck, context: CheckContext, model: Model, system: System
) -> dict[str, Formula]:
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
    """The size of each measure with all its terms counted as positive."""
    named = equations.uncancelled(end)
    return [named.get(label) or without_cancellation(one) for label, one in measures.items()]


def _width_parameter(model: Model, system: System) -> str | None:
    """The parameter that steepens a phase field's initial profile without moving its contour."""

    def steepens(start: Formula, name: str) -> bool:
        try:
            halved = model.with_overrides({name: system.parameters[name] / 2}).parameters
        except InputError:
            return False
        states = (Sample(0.0, system.grid, values, {}) for values in (system.parameters, halved))
        wide, thin = (state.on_grid(start) - 0.5 for state in states)
        same_contour = (np.sign(wide) == np.sign(thin)).all()
        return bool(same_contour and abs(thin).sum() > abs(wide).sum() and abs(thin).max() < 0.501)

    for start in Equations(model).starts:
        is_plain = not find(start.formula, "field", "scalar", "random", *REDUCTIONS)
        if start.name in phase_fields(system) and is_plain:
            return next((name for name in system.parameters if steepens(start.formula, name)), None)
    return None


def _estimate(
    check: RefinementCheck,
    title: str,
    name: str,
    sizes: list[float],
    values: list[float],
    scale: float,
) -> Finding:
    """The error of the model's own settings, which are the first level.

    `scale` is the size of the measure with all its terms counted as positive.
    """
    spread = float(np.ptp(values))
    if not np.isfinite(spread):
        return Finding(title, "fail", "not finite")
    allowed = check.allowed(values[-1])
    ladder = None
    if spread <= _ROUNDING * max(abs(values[0]), scale if np.isfinite(scale) else 0.0):
        error, measured, note = spread, f"{values[0]:.6g}, unchanged", ""
    elif not check.extrapolate and abs(values[-1] - values[-2]) <= spread / 2:
        error, measured = spread, f"{values[0]:.6g}, varies by {spread:.1e}"
        note = "The spread of the levels stands for the error."
    elif found := richardson(values, sizes):
        distances = tuple(abs(value - found.limit) for value in values)
        ladder = Ladder(name, tuple(sizes), distances, None, found.order)
        error, measured = distances[0], f"{values[0]:.6g} ± {distances[0]:.1e}"
        note = f"Richardson's extrapolation gives {found.limit:.8g}, at order {found.order:.2f}."
    else:
        error, measured = None, f"{values[0]:.6g}, varies by {spread:.1e}"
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
