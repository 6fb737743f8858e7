"""Curves of work against error on the standard problems, and the least work for each error.

The error is the RMS distance from a reference run with a much shorter step on the same grid,
divided by that run's standard deviation. The reference is ours, so another solver's error falls
only if ours is right.
"""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from ..report.content.style import colour, new_panels
from .problems import Problem
from .solvers import Method, TimedRun, fixed_steps, methods, stock_py_pde

TARGETS = (1e-2, 1e-3, 1e-4)
_EFFORT_RATIO = math.sqrt(2)  # from one level of a curve to the next
_MOST_LEVELS = 14
# A method is given up once it would take this many times its solver's best, for each target left.
_HOPELESS = 1.5


@dataclass
class WorkPoint:
    """One run of a method: its effort, its error, and the seconds that each repeat of it took."""

    effort: float
    error: float
    times: list[float]

    @property
    def seconds(self) -> float:
        return median(self.times)


Curves = dict[tuple[str, str], list[WorkPoint]]  # by solver and method


class BestTime(NamedTuple):
    seconds: float
    method: str


def relative_error(values: np.ndarray, reference: np.ndarray, free_mean: bool = False) -> float:
    """Return the RMS error over the reference's standard deviation; infinity after a breakdown.

    With `free_mean`, a constant difference is no error.
    """
    with np.errstate(all="ignore"):
        gap = values - reference
        error = (gap.std() if free_mean else np.sqrt(np.mean(gap**2))) / reference.std()
    return float(error) if np.isfinite(error) else math.inf


def seconds_at(curve: Sequence[WorkPoint], target: float) -> float:
    """Return the least time in which a curve reaches an error, or infinity if it does not.

    It is interpolated on log-log axes, between runs that are stable: those with an error below 1.
    """
    times = [point.seconds for point in curve if point.error <= target]
    for coarse, fine in pairwise(curve):
        if 0 < fine.error <= target < coarse.error < 1:
            fraction = math.log(coarse.error / target) / math.log(coarse.error / fine.error)
            times.append(coarse.seconds * (fine.seconds / coarse.seconds) ** fraction)
    return min(times, default=math.inf)


def curves_of(curves: Curves, solver: str) -> dict[str, list[WorkPoint]]:
    """Return the curves of one solver, by method."""
    return {method: curve for (name, method), curve in curves.items() if name == solver}


def best(curves: Curves, solver: str, target: float) -> BestTime:
    """Return a solver's least time for an error, and the method that gives it."""
    times = [
        BestTime(seconds_at(curve, target), method)
        for method, curve in curves_of(curves, solver).items()
    ]
    return min(times, default=BestTime(math.inf, ""))


def compare(problem: Problem, repeats: int, with_py_pde: bool) -> Curves:
    """Measure a problem on one core. The process stays on that core, so call this in a new one."""
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    return measure(problem, repeats, with_py_pde)


def measure(problem: Problem, repeats: int, with_py_pde: bool) -> Curves:
    """Measure each method's curve. The runs that decide a best time are timed `repeats` times."""
    _, reference = fixed_steps(problem, "etdrk4", problem.reference_steps / problem.fewest_steps)()
    runs: list[tuple[str, WorkPoint, TimedRun]] = []
    curves: Curves = {}

    def measured(method: Method, effort: float) -> WorkPoint:
        run = method.prepare(effort)
        seconds, values = run()
        point = WorkPoint(effort, relative_error(values, reference, problem.free_mean), [seconds])
        runs.append((method.solver, point, run))
        return point

    for method in methods(problem):
        curves[method.solver, method.name] = _refined(method, partial(measured, method), curves)
    if with_py_pde:
        stock = Method("py-pde", "Euler", lambda _: stock_py_pde(problem))
        curves[stock.solver, stock.name] = [measured(stock, 1.0)]
    # The solvers alternate, so that a slow spell of the machine affects them alike.
    deciding = [(point, run) for solver, point, run in runs if _decides(curves, solver, point)]
    for _ in range(repeats - 1):
        for point, run in sorted(deciding, key=lambda pair: pair[0].error):
            point.times.append(run()[0])
    return curves


def _refined(method: Method, measured: partial[WorkPoint], others: Curves) -> list[WorkPoint]:
    """Raise a method's effort until it has met every target, or cannot be the best for the rest."""
    curve: list[WorkPoint] = []
    for level in range(_MOST_LEVELS):
        curve.append(point := measured(_EFFORT_RATIO**level))
        if level and curve[-2].error >= 1 > point.error:  # look closer at the limit of stability
            curve.insert(-1, measured(_EFFORT_RATIO ** (level - 0.5)))
        remaining = [target for target in TARGETS if target < point.error]
        if not remaining or _is_hopeless(method, curve, remaining, others):
            break
    return curve


def _is_hopeless(
    method: Method, curve: list[WorkPoint], remaining: list[float], others: Curves
) -> bool:
    """Tell whether the method would be too slow even if its error fell as time^-4 from here on."""
    last = curve[-1]
    return last.error < 0.1 and all(
        last.seconds * (last.error / target) ** 0.25
        > _HOPELESS * best(others, method.solver, target).seconds
        for target in remaining
    )


def _decides(curves: Curves, solver: str, point: WorkPoint) -> bool:
    """Tell whether a run lies next to a target, on a curve that may be its solver's best there."""
    ((curve, at),) = [
        (curve, k) for curve in curves.values() for k, other in enumerate(curve) if other is point
    ]
    padded = [math.inf, *(other.error for other in curve), 0.0]
    nearby = padded[at : at + 3]  # the errors of the run and of its two neighbours
    return point.error < 1 and any(
        min(nearby) <= target < max(nearby)
        and seconds_at(curve, target) <= _HOPELESS * best(curves, solver, target).seconds < math.inf
        for target in TARGETS
    )


def draw(results: Mapping[str, Curves], path: Path) -> None:
    from matplotlib.ticker import LogLocator

    figure, axes = new_panels(len(results), min(3, len(results)), panel=(4.2, 3.3))
    styles = {}
    for axis, (title, curves) in zip(axes.flat, results.items(), strict=False):
        solvers = list(dict.fromkeys(solver for solver, _ in curves))
        for (solver, name), curve in curves.items():
            shown = [point for point in curve if point.error < 10]
            method_number = list(curves_of(curves, solver)).index(name)
            (styles[f"{solver}, {name}"],) = axis.loglog(
                [point.seconds for point in shown],
                [point.error for point in shown],
                ("o-", "s--", "^:")[method_number],
                color=colour(solvers.index(solver)),
                markersize=4,
            )
        axis.set(title=title, xlabel="seconds on one core", ylabel="relative error")
        axis.xaxis.set_tick_params(which="minor", labelbottom=False)
        is_wide = axis.get_xlim()[1] > 300 * axis.get_xlim()[0]
        axis.xaxis.set_major_locator(LogLocator(subs=(1,) if is_wide else (1, 2, 5)))
        axis.xaxis.set_major_formatter("{x:g}")
        axis.grid(alpha=0.3)
    figure.legend(styles.values(), styles, frameon=False, loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=100)
