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
    """`memory` is the peak and `output` the run folder, in MB."""

    seconds: float
    steps: int
    memory: float | None
    output: float


def whole_run() -> BodyRun:
    """`solve` as shipped, with its output and its report. Compilation is left out."""
    started(load_model("dicty_3d", {"grid.shape": [96] * 3}))
    with tempfile.TemporaryDirectory() as folder:
        out, runs = Path(folder) / "run", []
        seconds = timed(lambda: runs.append(solve("dicty_3d", seed=SEED, out=out, progress=False)))
        size = sum(path.stat().st_size for path in out.iterdir())
    return BodyRun(seconds, runs[0].summary["internal_steps"], peak_memory(), size / 1e6)
