"""How the cost changes with the step, the grid and the number of threads."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..model import load_model
from ..report.content.style import new_figure
from .flagship import ONE_PEAK, FlagshipResult, one_peak, started
from .phases import STAGES, seconds_by_phase

FIRST_ORDER = {"numerics.bulk_scheme": "sbdf1", "numerics.band_scheme": "rkl1"}
# For each ladder: its overrides, and the steps per unit of time at each level.
LADDERS = {
    "second order": ({}, (60, 90, 120, 180, 270, 400)),
    "first order": (FIRST_ORDER, (500, 1000, 2000, 4000)),
}


@dataclass(frozen=True)
class Scaling:
    """The cost of a step of the paper's model on n x n nodes."""

    n: int
    threads: int
    step_seconds: float
    stage_seconds_per_node: float

    @property
    def per_n2_log_n(self) -> float:
        return self.step_seconds / (self.n**2 * math.log2(self.n))


def ladder(name: str) -> Iterator[FlagshipResult]:
    settings, steps_per_unit = LADDERS[name]
    for count in steps_per_unit:
        fixed_step = {"time.dt": f"1/{count}", "numerics.adaptive": False}
        yield one_peak(f"{name}, dt = 1/{count}", load_model("dicty", {**settings, **fixed_step}))


def scaling(n: int, threads: int) -> Scaling:
    """Time a step on n x n nodes. Epsilon ~ h and dt ~ h² keep the number of stages constant."""
    shrink = 256 / n
    settings = {"grid.shape": [n, n], "epsilon": 0.78125 * shrink, "time.dt": shrink**2 / 120}
    settings["numerics.adaptive"] = False
    simulation = started(load_model("dicty", {**ONE_PEAK, **settings}), threads)
    phases = seconds_by_phase(simulation, 30)
    stages = math.prod(
        simulation.domain.scheme.bands[0].substeps_and_stages(simulation.system.time.dt)
    )
    per_node = phases[STAGES] / stages / int(simulation.band("a").sum())
    return Scaling(n, threads, sum(phases.values()), per_node)


def draw_work_precision(curves: dict[str, list[FlagshipResult]], unit: float, path: Path) -> None:
    figure, axes = new_figure(panel=(6.4, 4.2))
    axis = axes[0, 0]
    for label, results in curves.items():
        horizon = max(results[0].errors)
        costs = [result.seconds / unit for result in results]
        errors = [100 * result.errors[horizon] for result in results]
        marks = "o-" if len(results) > 1 else "D"
        axis.loglog(costs, errors, marks, label=f"{label}, t = {horizon:g}")
    axis.axhline(0.7, color="grey", linestyle=":", label="0.7%")
    axis.set(xlabel="cost of t = 0 to 40, in FFT pairs", ylabel="error of the centroid (%)")
    figure.legend(frameon=False, fontsize="small", loc="outside upper center", ncols=3)
    figure.savefig(path, dpi=110)
