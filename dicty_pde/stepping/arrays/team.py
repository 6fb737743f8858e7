"""Threads that share out work. No result depends on their number, or on which does what."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")

# Waking a thread can take 0.1 ms, about as long as a pass over this many numbers.
LEAST_SHARE = 2**16
_MOST_PARTS = 16
_WORD = 8  # parts begin at a whole cache line of numbers, and a whole word of a mask


@lru_cache(maxsize=256)
def parts_of(size: int, least: int = LEAST_SHARE, unit: int = _WORD) -> list[slice]:
    """Divide a range by its size alone, so that sums over the parts round alike for any team."""
    count = max(1, min(_MOST_PARTS, size // least // 2 * 2))
    firsts = (size * k // count // unit * unit for k in range(count))
    return [slice(*ends) for ends in pairwise([*firsts, size])]


class Team:
    """The calling thread is one of the `threads`."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def map(self, workspace: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """If some fail, the first of them raises, once all threads have come to rest.

        Each thread begins with the same share every time, which may still be in its cache. It then
        takes what is left at the far end of the others'.
        """
        if self._pool is None or len(items) < 2:
            return list(map(workspace, items))
        count = min(self.threads, len(items))
        shares = [deque(own) for own in _evenly(len(items), count)]
        results: dict[int, Result] = {}
        errors: dict[int, Exception] = {}

        def take_turns(member: int) -> None:
            with np.errstate(all="ignore"):  # each thread has its own setting
                for k in _taken(shares, member):
                    try:
                        results[k] = workspace(items[k])
                    except Exception as error:
                        errors[k] = error

        helpers = [self._pool.submit(take_turns, member) for member in range(1, count)]
        try:
            take_turns(0)
        finally:
            for share in shares:  # after an interrupt, something may be left
                share.clear()
            for helper in helpers:
                if not helper.cancel():
                    helper.result()
        if errors:
            raise errors[min(errors)]
        return [results[k] for k in range(len(items))]

    def over(
        self, kernel: Callable[..., Result], arrays: Sequence[np.ndarray], *others: Any
    ) -> list[Result]:
        """Call ``kernel(*arrays, *others)`` for each part of some flat arrays of one length."""
        if len(arrays[0]) < 2 * LEAST_SHARE:
            return [kernel(*arrays, *others)]
        parts = parts_of(len(arrays[0]))
        return self.map(lambda part: kernel(*(array[part] for array in arrays), *others), parts)


ALONE = Team()


def _evenly(size: int, count: int) -> Iterator[range]:
    return (range(size * k // count, size * (k + 1) // count) for k in range(count))


def _taken(shares: list[deque[int]], member: int) -> Iterator[int]:
    for take in (shares[member].popleft, *(share.pop for share in shares)):
        with suppress(IndexError):
            while True:
                yield take()
