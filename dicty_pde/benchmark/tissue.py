"""The cost of a tissue, and how it grows with the number of cells."""

from __future__ import annotations

import math
from functools import partial
from statistics import median
from typing import NamedTuple

from ..model import Model, load_model
from .flagship import peak_memory, started
from .unit import fft_pair, timed

SHIPPED_CELLS = 135
SWOLLEN = 60  # by this time the cells fill the box


class Cost(NamedTuple):
    """`pairs` is that of one unit of time in F, and `memory` is the peak in MB if it is known."""

    pairs: float
    memory: float | None


def tissue_of(count: int) -> Model:
    """`tissue` with so many cells, at its own density."""
    model = load_model("tissue")
    side = round(model.constants.shape[0] * math.sqrt(count / SHIPPED_CELLS))
    box = {"grid.bounds": [[0, side]] * 2, "grid.shape": [side] * 2}
    return model.with_overrides(box | {"populations.cells.count": count})


def tissue_cost(count: int, duration: int) -> Cost:
    """The median over tenths of the duration, without output. F is timed after each."""
    simulation = started(tissue_of(count))
    dt = simulation.system.time.dt
    simulation.advance(round(SWOLLEN / dt))
    steps = max(1, round(duration / dt / 10))
    costs = [timed(partial(simulation.advance, steps)) / fft_pair() for _ in range(10)]
    return Cost(median(costs) / (steps * dt), peak_memory())
