"""The cost of the paper's cell in three dimensions."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import NamedTuple

from ..model import load_model
from ..workflow.solving import solve
from .flagship import SEED, peak_memory, started
from .unit import timed


class BodyRun(NamedTuple):
    """The cost of one run. `memory` is the peak and `output` the size of its folder, both in MB."""

    seconds: float
    steps: int
    memory: float | None
    output: float


def whole_run() -> BodyRun:
    """Time `solve` as shipped, with its output and its report, but without compilation."""
    started(load_model("dicty_3d", {"grid.shape": [96] * 3}))
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "run"
        runs = []
        seconds = timed(lambda: runs.append(solve("dicty_3d", seed=SEED, out=out, progress=False)))
        size = sum(path.stat().st_size for path in out.iterdir())
    return BodyRun(seconds, runs[0].summary["internal_steps"], peak_memory(), size / 1e6)
