"""Measure the speedup from a second thread.

Runs with one thread and with two alternate, because the machine's own speed drifts.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import median
from typing import NamedTuple

from ..model import Model
from .flagship import started
from .unit import fft_pairs, timed

_ROUNDS = 15
_PAIRS = 200


class Speedup(NamedTuple):
    """Median ratios of the speed of two threads to that of one.

    `ratio` is the model's. `ceiling` is that of independent FFTs, the most that the machine allows.
    """

    ratio: float
    ceiling: float


def speedup_of_two(model: Model, first_steps: int, steps: int) -> Speedup:
    """Advance the model by `first_steps`, and then time rounds of `steps` steps each."""
    serial, threaded = started(model), started(model, threads=2)
    threaded.advance(first_steps)
    serial.restore(threaded.snapshot())
    first, second = fft_pairs(_PAIRS), fft_pairs(_PAIRS)
    ratios, ceilings = [], []
    with ThreadPoolExecutor(1) as pool:

        def both() -> None:
            other = pool.submit(second)
            first()
            other.result()

        for _ in range(_ROUNDS):
            ratios.append(_ratio(partial(serial.advance, steps), partial(threaded.advance, steps)))
            ceilings.append(2 * _ratio(first, both))
    return Speedup(median(ratios), median(ceilings))


def _ratio(slow: Callable[[], object], fast: Callable[[], object]) -> float:
    return timed(slow) / timed(fast)
