"""Threads that share out groups of cells. No result depends on which does what."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")


class Team:
    def __init__(self, threads: int) -> None:
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """If some fail, the first of them raises, once all threads have come to rest."""
        if self._pool is None or len(items) < 2:
            return [work(item) for item in items]
        futures = [self._pool.submit(_quietly, work, item) for item in items]
        wait(futures)
        return [future.result() for future in futures]


def _quietly(work: Callable[[Item], Result], item: Item) -> Result:
    with np.errstate(all="ignore"):  # each thread has its own setting
        return work(item)
