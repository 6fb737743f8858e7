"""What a second thread gains. One and two take turns, since the machine's own speed drifts."""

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


class Gain(NamedTuple):
    """Medians of the ratios of speed. `ceiling` is that of two threads with nothing in common."""

    ratio: float
    ceiling: float


def gain_of_two(model: Model, first_steps: int, steps: int) -> Gain:
    """Each round times so many `steps`, after the `first_steps`."""
    alone, shared = started(model), started(model, threads=2)
    shared.advance(first_steps)
    alone.restore(shared.snapshot())
    first, second = fft_pairs(_PAIRS), fft_pairs(_PAIRS)
    ratios, ceilings = [], []
    with ThreadPoolExecutor(1) as pool:

        def both() -> None:
            other = pool.submit(second)
            first()
            other.result()

        for _ in range(_ROUNDS):
            ratios.append(_ratio(partial(alone.advance, steps), partial(shared.advance, steps)))
            ceilings.append(2 * _ratio(first, both))
    return Gain(median(ratios), median(ceilings))


def _ratio(slow: Callable[[], object], fast: Callable[[], object]) -> float:
    return timed(slow) / timed(fast)
