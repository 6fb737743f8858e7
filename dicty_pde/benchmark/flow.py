"""The cost of a force balance and of walls."""

from __future__ import annotations

import tempfile
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

from ..model import load_model
from ..workflow.solving import solve
from .flagship import SEED, started
from .unit import timed

# The oscillating cell's area by time, from verify/radial_oscillating_cell.py.
_AREAS = {25: 353.80, 50: 550.50, 75: 354.21, 100: 204.06}
WALLED_MODELS = ("pfhub_1b", "keller_segel", "pfhub_6a")
_STEPS, _REPEATS = 40, 9


class Oscillation(NamedTuple):
    seconds: float
    error: float


def oscillating_cell() -> Oscillation:
    """Time `solve` with its output and report, and find the area's greatest relative error."""
    model = load_model("oscillating_cell")
    started(model)
    with tempfile.TemporaryDirectory() as folder:
        runs = []
        out = Path(folder) / "run"
        seconds = timed(lambda: runs.append(solve(model, seed=SEED, out=out, progress=False)))
        areas = dict(zip(runs[0].series["t"], runs[0].series["area"], strict=True))
    return Oscillation(seconds, max(abs(areas[t] / area - 1) for t, area in _AREAS.items()))


def step_seconds(name: str) -> tuple[float, float]:
    """Return the seconds for a step between walls, and for one in a periodic box, timed in turn."""
    walled = load_model(name)
    fields = [name for name, field in walled.file.fields.items() if field.boundary]
    periodic: dict[str, object] = {f"fields.{field}.boundary": False for field in fields}
    # Without its electrodes, the potential of pfhub_6a needs a neutral box.
    if fields:
        periodic["fields.Phi.equation"] = "0 = 90*laplace(Phi) + k*(c - 1/2) - Phi"
    simulations = [
        started(walled),
        started(walled.with_overrides(periodic | {"grid.periodic": True})),
    ]
    times: list[list[float]] = [[], []]
    for _ in range(_REPEATS):
        for simulation, step_times in zip(simulations, times, strict=True):
            before = simulation.internal_steps
            seconds = timed(partial(simulation.advance, _STEPS))
            step_times.append(seconds / (simulation.internal_steps - before))
    return median(times[0]), median(times[1])
