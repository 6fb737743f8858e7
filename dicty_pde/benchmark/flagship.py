"""The cost and the error of the paper's run, by the shipped model and by the appendix's scheme."""

from __future__ import annotations

import json
import math
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..model import Model, load_model
from ..stepping import Simulation
from ..stepping.control.clock import steps_until
from ..symbolic import build_system
from ..workflow.solving import solve
from .phases import phases_of
from .unit import timed

END = 40
SEED = 1
# A start with one peak of the activator, from which the motion is not chaotic.
ONE_PEAK = {
    "fields.a.initial": "0.1 + 20*exp(8*(cos(atan2(y, x)) - 1)*(1 + 0.3*sin(atan2(y, x))))",
    "fields.c.initial": "0.3*a",
    "scalars.b.initial": 2.5,
    "d_r": 0,
}
# The centroid at t = 1 and 2 from that start, in the sharp-interface limit.
CENTROIDS = {1: (0.389, -0.104), 2: (0.679, -0.391)}


@dataclass(frozen=True)
class FlagshipResult:
    """The seconds that t = 0 to 40 takes, and the centroid's relative error at each time measured.

    The seconds may be `extrapolated` from a shorter run.
    """

    name: str
    seconds: float
    extrapolated: bool
    errors: dict[int, float]


class ProfiledRun(NamedTuple):
    result: FlagshipResult
    steps: int  # internal ones
    phases: dict[str, float]  # the seconds spent in each


def centroid_error(t: int, centroid: tuple[float, float]) -> float:
    return math.dist(centroid, CENTROIDS[t]) / math.hypot(*CENTROIDS[t])


def started(model: Model, threads: int = 1) -> Simulation:
    """Return a simulation that has taken one step, so that all its kernels are compiled."""
    simulation = Simulation(build_system(model), SEED, threads)
    simulation.advance(1)
    return simulation


def one_peak(name: str, model: Model) -> FlagshipResult:
    """Measure the error from the start with one peak, and scale the time up to the whole run."""
    simulation = started(model.with_overrides(ONE_PEAK))
    seconds = 0.0
    errors = {}
    for t in CENTROIDS:
        steps = steps_until(t, simulation.system.time.dt) - simulation.step
        seconds += timed(partial(simulation.advance, steps))
        seen = simulation.observables()
        errors[t] = centroid_error(t, (seen["x_center"], seen["y_center"]))
    return FlagshipResult(name, seconds * END / max(CENTROIDS), True, errors)


def whole_run() -> ProfiledRun:
    """Time `solve` as shipped, with its output and its report."""
    model = load_model("dicty")
    errors = one_peak("", model).errors
    phases: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "run"
        run = partial(solve, model, seed=SEED, out=out, progress=False)
        seconds = timed(lambda: phases.update(phases_of(run)))
        steps = json.loads((out / "summary.json").read_text())["internal_steps"]
    phases["output, analysis, report and rest"] = seconds - sum(phases.values())
    return ProfiledRun(FlagshipResult("dicty", seconds, False, errors), steps, phases)


def start_up(*, cold: bool) -> float:
    """Return the seconds from starting Python to the end of a first step.

    A `cold` start has an empty kernel cache. The step is short and fixed, because the controller
    would divide the usual first step into some 200.
    """
    script = (
        "import os, dicty_pde as d; model = d.load_model('dicty', {'time.dt': 1e-6}); "
        "model = model.with_overrides({'numerics.adaptive': False}); "
        "d.ModelPDE(d.build_system(model)).simulation.advance(1); os._exit(0)"
    )
    command = [sys.executable, "-c", script]
    with tempfile.TemporaryDirectory() as folder:
        environment = dict(os.environ)
        if cold:
            environment["DICTY_PDE_CACHE"] = folder
        return timed(lambda: subprocess.run(command, check=True, env=environment))


def peak_memory() -> float | None:
    """Return the peak memory of this process so far in MB, or None on Windows."""
    if sys.platform == "win32":
        return None
    if sys.platform == "linux":  # there, getrusage begins at the peak of the parent process
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6
