"""The cost of a tissue, and how it grows with the number of cells and falls with threads."""

from __future__ import annotations

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

from ..model import load_model
from .flagship import peak_memory, started
from .unit import timed

SHIPPED_CELLS = 135
SWOLLEN = 60  # by this time the cells fill the box


class Cost(NamedTuple):
    """`seconds` are those of one unit of time, and `memory` is the peak in MB if it is known."""

    seconds: float
    memory: float | None


def tissue_cost(count: int, threads: int, duration: int) -> Cost:
    """Of `tissue` at its own density, without output, in a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, count, threads, duration).result()


def _measure(count: int, threads: int, duration: int) -> Cost:
    model = load_model("tissue")
    side = round(model.constants.shape[0] * math.sqrt(count / SHIPPED_CELLS))
    box = {"grid.bounds": [[0, side]] * 2, "grid.shape": [side] * 2}
    simulation = started(model.with_overrides(box | {"populations.cells.count": count}), threads)
    dt = simulation.system.time.dt
    simulation.advance(round(SWOLLEN / dt))
    seconds = timed(partial(simulation.advance, round(duration / dt)))
    return Cost(seconds / duration, peak_memory())
