"""Check a measure against an expression, a table, bounds, a trend or a second run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..findings import CheckStatus, Finding
from ..schema import CompareCheck, Measuring, ValueCheck
from .context import CheckContext, Job
from .measurement import Reading, Readings, distance, match_measure, read, read_expected, title_of


class _ValueRow(NamedTuple):
    t: float | str
    measured: float | str
    expected: float | str
    error: float
    allowed: float


def prepare_value(check: ValueCheck, context: CheckContext) -> Job:
    model = context.model()
    measured = read(context, check, model, "measure", check.measure)
    expected = read_expected(context, check, model)
    bounded = check.above is not None or check.below is not None
    criteria = (expected is not None, bounded, check.trend is not None)
    if criteria.count(True) != 1:
        raise context.error(
            "measure", "needs exactly one of: expect, table, above and below, trend."
        )
    times: Sequence[float | str] = check.at
    if check.over:
        times = [f"{check.over} over {check.at[0]:g} to {check.at[-1]:g}"]
    measured = _over(check, measured)
    if expected is not None:
        return _near(check, context, times, measured, _over(check, expected))
    if len(check.measure) > 1:
        raise context.error("measure", "bounds and trends need one expression, not a list.")
    if check.allowed(0) is not None:
        raise context.error(
            "atol" if check.atol else "rtol", "bounds and trends take no tolerance."
        )
    if check.trend:
        if len(times) < 2:
            raise context.error("trend", "a trend needs two times or more, and no `over`.")
        return lambda: [_trend(check, measured())]

    def bound(name: str, default: float) -> Readings:
        if (formula := getattr(check, name)) is None:
            return lambda: [Reading([default])] * len(times)
        return _over(check, read(context, check, model, name, [formula]))

    above, below = bound("above", -np.inf), bound("below", np.inf)
    return lambda: [_within(check, times, measured(), above(), below())]


def prepare_compare(check: CompareCheck, context: CheckContext) -> Job:
    if check.table is not None:
        raise context.error("table", 'a table needs kind = "value".')
    model = context.model()
    other = context.model("reference", check.reference)
    if other.to_toml() == model.to_toml() and not check.solver:
        raise context.error("reference", "the two runs are the same. Give a reference or a solver.")
    name = "measure" if check.expect is None else "expect"
    match_measure(context, check, name, check.expect or check.measure)
    measured = read(context, check, model, "measure", check.measure)
    expected = read(context, check, other, name, check.expect or check.measure, check.solver)
    return _near(check, context, check.at, measured, expected)


def _over(check: ValueCheck, readings: Readings) -> Readings:
    """Reduce the readings over time to their mean, minimum or maximum, if the check has `over`."""

    def reduced() -> list[Reading]:
        found = readings()
        series = zip(*(reading.components for reading in found), strict=True)
        reduce = getattr(np, str(check.over))
        return [Reading([reduce(values, axis=0) for values in series], found[-1].weight)]

    return reduced if check.over else readings


def _near(
    check: Measuring,
    context: CheckContext,
    times: Sequence[float | str],
    measured: Readings,
    expected: Readings,
) -> Job:
    """Return the job that checks the measure against the expected value at each time."""
    if check.allowed(0) is None:
        raise context.error("measure", "needs a tolerance: atol, rtol or both.")

    def job() -> list[Finding]:
        rows, sizes = [], []
        for t, found, wanted in zip(times, measured(), expected(), strict=True):
            error = distance(context, found, wanted)
            sizes.append(Reading(wanted.components, found.weight).size)
            tolerance = check.allowed(sizes[-1]) or 0.0
            rows.append(_ValueRow(t, found.shown(), wanted.shown(), error, tolerance))
        errors = np.array([row.error for row in rows])
        allowed = np.array([row.allowed for row in rows])
        with np.errstate(all="ignore"):
            worst = int(np.argmax(np.where(errors == 0, 0, errors / allowed)))
            relative = errors[worst] / np.float64(sizes[worst])
        if check.atol is None and check.rtol is not None:
            summary = f"off by {100 * relative:.3g}%", f"≤ {100 * check.rtol:.3g}%"
        else:
            summary = f"off by {errors[worst]:.3g}", f"≤ {allowed[worst]:.3g}"
        passed = np.isfinite(allowed).all() and (errors <= allowed).all()
        columns = ("t", "measured", "expected", "error", "allowed")
        status: CheckStatus = "pass" if passed else "fail"
        return [Finding(title_of(check), status, *summary, "", columns, tuple(rows))]

    return job


def _range(reading: Reading) -> tuple[float, float]:
    """Return the least and the greatest value among the nodes with a positive weight."""
    values, weight = np.broadcast_arrays(reading.components[0], reading.weight)
    values = values[weight > 0]
    return (float(values.min()), float(values.max())) if values.size else (np.nan, np.nan)


def _within(
    check: ValueCheck,
    times: Sequence[float | str],
    measured: list[Reading],
    above: list[Reading],
    below: list[Reading],
) -> Finding:
    """Check that the measure lies strictly between its bounds at each time."""
    rows = tuple(
        (t, *_range(found), _range(low)[1], _range(high)[0])
        for t, found, low, high in zip(times, measured, above, below, strict=True)
    )
    least, greatest, low, high = np.array([row[1:] for row in rows]).T
    extremes = dict.fromkeys(f"{value:.4g}" for value in (least.min(), greatest.max()))
    bounds = (("> ", low.max(), check.above), ("< ", high.min(), check.below))
    return Finding(
        title_of(check),
        "pass" if ((low < least) & (greatest < high)).all() else "fail",
        " to ".join(extremes),
        " and ".join(f"{sign}{value:.4g}" for sign, value, given in bounds if given is not None),
        columns=("t", "least", "greatest", "must be above", "must be below"),
        rows=rows,
    )


def _trend(check: ValueCheck, measured: list[Reading]) -> Finding:
    """Check that the measure rises, or falls, from each time to the next."""
    values = [float(reading.shown()) for reading in measured]
    changes = np.diff(values) * (1 if check.trend == "increasing" else -1)
    wrong = int((~(changes > 0)).sum())
    return Finding(
        title_of(check),
        "fail" if wrong else "pass",
        f"{values[0]:.5g} to {values[-1]:.5g}",
        str(check.trend),
        f"{wrong} of {len(changes)} intervals go against the trend." if wrong else "",
        ("t", "measured"),
        tuple(zip(check.at, values, strict=True)),
    )
