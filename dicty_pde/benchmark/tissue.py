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
FILL_TIME = 60  # the cells have grown to fill the box by this time, which is as many steps (dt = 1)


class Cost(NamedTuple):
    """`pairs` is the cost of one unit of time in F, and `memory` the peak in MB if it is known."""

    pairs: float
    memory: float | None


def tissue_of(count: int) -> Model:
    """Return the model `tissue` with `count` cells, in a box that keeps their density."""
    model = load_model("tissue")
    side = round(model.constants.shape[0] * math.sqrt(count / SHIPPED_CELLS))
    box = {"grid.bounds": [[0, side]] * 2, "grid.shape": [side] * 2}
    return model.with_overrides(box | {"populations.cells.count": count})


def tissue_cost(count: int, duration: int) -> Cost:
    """Return the median cost over tenths of the duration, without output. F is timed after each."""
    simulation = started(tissue_of(count))
    dt = simulation.system.time.dt
    simulation.advance(round(FILL_TIME / dt))
    steps = max(1, round(duration / dt / 10))
    costs = [timed(partial(simulation.advance, steps)) / fft_pair() for _ in range(10)]
    return Cost(median(costs) / (steps * dt), peak_memory())
