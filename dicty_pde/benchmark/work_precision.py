"""Curves of work against error on the standard problems, and the least work for each error.

The error is the root-mean-square distance from a much finer run in time on the same grid, over that
run's standard deviation. That run is ours, so a peer's curve falls only if we are right.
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

import numpy as np

from ..report.content.style import colour, new_panels
from .problems import Problem
from .solvers import Method, TimedRun, fixed_steps, methods, stock_py_pde

TARGETS = (1e-2, 1e-3, 1e-4)
_RUNG, _MOST_RUNGS = math.sqrt(2), 14
# A method is given up once it would take this many times its solver's best, for each target left.
_HOPELESS = 1.5


@dataclass
class WorkPoint:
    effort: float
    error: float
    times: list[float]

    @property
    def seconds(self) -> float:
        return median(self.times)


Curves = dict[tuple[str, str], list[WorkPoint]]  # by solver and method


def relative_error(values: np.ndarray, reference: np.ndarray, free_level: bool = False) -> float:
    """It is infinite for a run that has broken down."""
    with np.errstate(all="ignore"):
        gap = values - reference
        error = (gap.std() if free_level else np.sqrt(np.mean(gap**2))) / reference.std()
    return float(error) if np.isfinite(error) else math.inf


def seconds_at(curve: Sequence[WorkPoint], target: float) -> float:
    """The least time for an error, interpolated between sound runs. Infinite if not reached."""
    times = [point.seconds for point in curve if point.error <= target]
    for coarse, fine in pairwise(curve):
        if 0 < fine.error <= target < coarse.error < 1:
            share = math.log(coarse.error / target) / math.log(coarse.error / fine.error)
            times.append(coarse.seconds * (fine.seconds / coarse.seconds) ** share)
    return min(times, default=math.inf)


def best(curves: Curves, solver: str, target: float) -> tuple[float, str]:
    """A solver's least time for an error, and the method that gives it."""
    own = (
        (seconds_at(curve, target), name) for (by, name), curve in curves.items() if by == solver
    )
    return min(own, default=(math.inf, ""))


def compare(problem: Problem, repeats: int, with_py_pde: bool) -> Curves:
    """Call it in a process of its own, since that is kept to one core from then on."""
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    return measure(problem, repeats, with_py_pde)


def measure(problem: Problem, repeats: int, with_py_pde: bool) -> Curves:
    _, reference = fixed_steps(problem, "etdrk4", problem.reference_steps / problem.fewest_steps)()
    runs: list[tuple[str, WorkPoint, TimedRun]] = []
    curves: Curves = {}

    def measured(method: Method, effort: float) -> WorkPoint:
        seconds, values = (run := method.prepare(effort))()
        point = WorkPoint(effort, relative_error(values, reference, problem.free_level), [seconds])
        runs.append((method.solver, point, run))
        return point

    for method in methods(problem):
        curves[method.solver, method.name] = _refined(method, partial(measured, method), curves)
    if with_py_pde:
        stock = Method("py-pde", "Euler", lambda _: stock_py_pde(problem))
        curves[stock.solver, stock.name] = [measured(stock, 1.0)]
    # The solvers take turns, so that a slow spell of the machine strikes them alike.
    deciding = [(point, run) for solver, point, run in runs if _decides(curves, solver, point)]
    for _ in range(repeats - 1):
        for point, run in sorted(deciding, key=lambda pair: pair[0].error):
            point.times.append(run()[0])
    return curves


def _refined(method: Method, measured: partial[WorkPoint], others: Curves) -> list[WorkPoint]:
    curve: list[WorkPoint] = []
    for rung in range(_MOST_RUNGS):
        curve.append(point := measured(_RUNG**rung))
        if rung and curve[-2].error >= 1 > point.error:  # look closer at the limit of stability
            curve.insert(-1, measured(_RUNG ** (rung - 0.5)))
        left = [target for target in TARGETS if target < point.error]
        if not left or _is_hopeless(method, curve, left, others):
            break
    return curve


def _is_hopeless(method: Method, curve: list[WorkPoint], left: list[float], others: Curves) -> bool:
    """Even if its error fell as the fourth power of its time from here on."""
    last = curve[-1]
    return last.error < 0.1 and all(
        last.seconds * (last.error / target) ** 0.25
        > _HOPELESS * best(others, method.solver, target)[0]
        for target in left
    )


def _decides(curves: Curves, solver: str, point: WorkPoint) -> bool:
    """Whether a run lies next to a target, on a curve that may be its solver's best there."""
    (curve,) = (own for own in curves.values() if any(one is point for one in own))
    at = next(k for k, one in enumerate(curve) if one is point)
    errors = [math.inf, *(one.error for one in curve), 0.0][at : at + 3]
    return point.error < 1 and any(
        min(errors) <= target < max(errors)
        and seconds_at(curve, target) <= _HOPELESS * best(curves, solver, target)[0] < math.inf
        for target in TARGETS
    )


def draw(results: Mapping[str, Curves], path: Path) -> None:
    from matplotlib.ticker import LogLocator

    figure, axes = new_panels(len(results), min(3, len(results)), panel=(4.2, 3.3))
    styles = {}
    for axis, (title, curves) in zip(axes.flat, results.items(), strict=False):
        solvers = list(dict.fromkeys(solver for solver, _ in curves))
        for (solver, name), curve in curves.items():
            sound = [point for point in curve if point.error < 10]
            own = [key for key in curves if key[0] == solver].index((solver, name))
            (styles[f"{solver}, {name}"],) = axis.loglog(
                [point.seconds for point in sound],
                [point.error for point in sound],
                ("o-", "s--", "^:")[own],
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
