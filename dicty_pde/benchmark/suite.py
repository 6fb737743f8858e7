"""Run the benchmark, and yield each line of its output as soon as it is measured."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from ..model import Model, load_model
from . import body, flagship, flow, studies, threads, tissue, work_precision
from .flagship import FlagshipResult
from .problems import PROBLEMS
from .solvers import has_exponax
from .stock_cell import stock_run
from .unit import fft_pair, in_new_process


def run_benchmark(*, full: bool, out: Path) -> Iterator[str]:
    flagship.started(load_model("dicty"))
    before = fft_pair()
    ours, steps, phases = flagship.whole_run()
    memory = flagship.peak_memory()
    unit = min(before, fft_pair())
    yield f"F = {unit * 1e3:.3f} ms: one real 256 x 256 FFT and its inverse\n"
    yield f"{'t = 0 to 40':<34}{'F':>12}{'seconds':>9}  centroid error at t = 1, 2"
    yield _row(ours, unit)
    baselines = [flagship.one_peak("dicty_appendix", load_model("dicty_appendix"))]
    yield _row(baselines[-1], unit)
    baselines.append(stock_run(measure_error=False))
    yield _row(baselines[-1], unit)
    yield "* timed briefly and extrapolated, without output\n"

    yield from _phases(phases, steps, unit)
    warm = min(flagship.start_up(cold=False) for _ in range(3))
    cold = flagship.start_up(cold=True)
    yield f"\nStart to first step: {warm:.1f} s warm, {cold:.1f} s cold"
    if memory:
        yield f"Peak memory after the run: {memory:.0f} MB"
    yield from _flow(unit)
    yield from _tissue(full=full)
    yield from _body()
    if (os.cpu_count() or 1) > 1:
        yield from _threads(full=full)
    out.mkdir(parents=True, exist_ok=True)
    yield from _patterns(out, full=full)
    if full:
        yield from _scaling()
        curves = {name: list(studies.ladder(name)) for name in studies.LADDERS}
        yield "\nWork against precision"
        yield from (_row(result, unit) for results in curves.values() for result in results)
        baselines[-1] = replace(baselines[-1], errors=stock_run(measure_error=True).errors)
        yield _row(baselines[-1], unit)
        curves |= {"dicty as shipped, with output": [ours]} | {b.name: [b] for b in baselines}
        studies.draw_work_precision(curves, unit, out / "work_precision.png")
        yield f"Drawn in {out / 'work_precision.png'}"


def _row(result: FlagshipResult, unit: float) -> str:
    errors = ", ".join(f"{error:.2%}" for error in result.errors.values()) or "needs --full"
    name = f"{result.name} *" if result.extrapolated else result.name
    return f"{name:<34}{result.seconds / unit:>12,.0f}{result.seconds:>9,.1f}  {errors}"


def _phases(phases: Mapping[str, float], steps: int, unit: float) -> Iterator[str]:
    yield f"{f'dicty, {steps:,} internal steps':<42}{'F':>8}{'a step':>9}"
    for phase, seconds in phases.items():
        yield f"{phase:<42}{seconds / unit:>8,.0f}{seconds / steps / unit:>9.2f}"


def _flow(unit: float) -> Iterator[str]:
    seconds, error = flow.oscillating_cell()
    yield f"\n{'t = 0 to 100':<34}{'F':>12}{'seconds':>9}  error of the area"
    yield f"{'oscillating_cell':<34}{seconds / unit:>12,.0f}{seconds:>9,.1f}  {error:.2%}"
    yield f"\n{'One step, in F':<34}{'walls':>12}{'periodic':>9}  ratio"
    for name in flow.WALLED_MODELS:
        walled, periodic = (seconds / unit for seconds in flow.step_seconds(name))
        yield f"{name:<34}{walled:>12.2f}{periodic:>9.2f}  {walled / periodic:.2f}"


def _tissue(*, full: bool) -> Iterator[str]:
    yield f"\n{'tissue, for one unit of time':<34}{'F':>12}{'a cell':>9}  peak memory"
    durations = {tissue.SHIPPED_CELLS: 200}  # by the number of cells
    if full:
        durations |= {100: 200, 1000: 40}
    for count, duration in durations.items():
        pairs, memory = in_new_process(tissue.tissue_cost, count, duration)
        yield f"{f'{count:,} cells':<34}{pairs:>12.1f}{pairs / count:>9.3f}  {_megabytes(memory)}"


def _body() -> Iterator[str]:
    before = fft_pair()
    run = in_new_process(body.whole_run)
    unit = min(before, fft_pair())
    yield f"\n{'t = 0 to 10':<34}{'F':>12}{'seconds':>9}"
    yield (
        f"{'dicty_3d':<34}{run.seconds / unit:>12,.0f}{run.seconds:>9,.1f}  {run.steps:,} steps, "
        f"peak memory {_megabytes(run.memory)}, output {_megabytes(run.output)}"
    )


def _threads(*, full: bool) -> Iterator[str]:
    def row(name: str, model: Model, first_steps: int, steps: int) -> str:
        speedup = threads.speedup_of_two(model, first_steps, steps)
        return f"{name:<34}{speedup.ratio:>12.2f}{speedup.ceiling:>9.2f}"

    yield f"\n{'Speed of two threads over one':<34}{'model':>12}{'FFTs':>9}  (independent ones)"
    yield row("tissue", tissue.tissue_of(tissue.SHIPPED_CELLS), tissue.FILL_TIME, steps=20)
    if full:
        yield row("tissue of 1,000 cells", tissue.tissue_of(1000), tissue.FILL_TIME, steps=3)
    yield row("dicty_3d", load_model("dicty_3d"), first_steps=10, steps=4)


def _megabytes(size: float | None) -> str:
    return f"{size:,.0f} MB" if size else "unknown"


def _patterns(out: Path, *, full: bool) -> Iterator[str]:
    results = {}
    targets = _columns(f"{target:g}" for target in work_precision.TARGETS)
    yield f"\n{'Least seconds for an error of':<40}{targets}"
    if not has_exponax():
        yield 'exponax is left out. To compare with it: pip install ".[bench]"'
    problems = PROBLEMS if full else PROBLEMS[:1]
    repeats = 5 if full else 3
    for problem in problems:
        curves = in_new_process(work_precision.compare, problem, repeats, full)
        results[problem.name] = curves
        for solver in dict.fromkeys(solver for solver, _ in curves):
            yield f"{f'{problem.name}, {solver}':<40}{_least_times(curves, solver)}"
    work_precision.draw(results, out / "patterns.png")
    yield f"Drawn in {out / 'patterns.png'}"


def _least_times(curves: work_precision.Curves, solver: str) -> str:
    found = [work_precision.best(curves, solver, target) for target in work_precision.TARGETS]
    if found[0].seconds == math.inf:
        by_method = work_precision.curves_of(curves, solver)
        points = [point for curve in by_method.values() for point in curve]
        point = min(points, key=lambda point: point.error)
        return f"  none reached: an error of {point.error:.2g} in {point.seconds:.3g}"
    return _columns(f"{s:.3g} {name}" if s < math.inf else "not reached" for s, name in found)


def _columns(cells: Iterable[str]) -> str:
    return "".join(f"{cell:>26}" for cell in cells)


def _scaling() -> Iterator[str]:
    yield "\nGrid     threads  ms a step  ns / (N^2 log2 N)  ns a stage and band node"
    trials = [(256, 1), (512, 1), (1024, 1)]  # nodes along each axis, and threads
    if (os.cpu_count() or 1) > 1:
        trials.append((1024, 2))
    for n, count in trials:
        cost = studies.scaling(n, count)
        yield (
            f"{f'{n}^2':<9}{count:>7}{cost.step_seconds * 1e3:>11.1f}"
            f"{cost.per_n2_log_n * 1e9:>19.1f}{cost.stage_seconds_per_node * 1e9:>26.1f}"
        )
