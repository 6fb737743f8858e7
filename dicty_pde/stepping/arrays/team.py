"""Threads that divide work among them. No result depends on their number or on who does what."""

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
FlatArrays = np.ndarray | tuple[np.ndarray, ...]  # one flat array, or a NamedTuple of them

# Waking a thread can take 0.1 ms, about as long as a pass over this many numbers.
MIN_PART_SIZE = 2**16
_MOST_PARTS = 16
_WORD = 8  # parts begin at a whole cache line of numbers, and a whole word of a mask


@lru_cache(maxsize=256)
def parts_of(size: int, least: int = MIN_PART_SIZE, unit: int = _WORD) -> list[slice]:
    """Divide range(size) into parts of about `least` or more, which begin at multiples of `unit`.

    The parts do not depend on the number of threads, so a sum over them always rounds alike.
    """
    count = max(1, min(_MOST_PARTS, size // least // 2 * 2))
    firsts = (size * k // count // unit * unit for k in range(count))
    return [slice(*ends) for ends in pairwise([*firsts, size])]


class Team:
    """A pool of threads. The calling thread counts as one of the `threads`, and works too."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Call a function on each item, and return the results in the order of the items.

        Each thread has its own queue of items. That is the same in every call, so its data may
        still be in the thread's cache. A thread that has finished takes items from the far end of
        the other queues. If calls fail, the first item's error is raised once all threads are done.
        """
        if self._pool is None or len(items) < 2:
            return list(map(function, items))
        count = min(self.threads, len(items))
        queues = [deque(indices) for indices in _evenly(len(items), count)]
        results: dict[int, Result] = {}
        errors: dict[int, Exception] = {}

        def run_thread(thread: int) -> None:
            with np.errstate(all="ignore"):  # each thread has its own setting
                for k in _taken(queues, thread):
                    try:
                        results[k] = function(items[k])
                    except Exception as error:
                        errors[k] = error

        futures = [self._pool.submit(run_thread, thread) for thread in range(1, count)]
        try:
            run_thread(0)
        finally:
            for queue in queues:  # after an interrupt, something may be left
                queue.clear()
            for future in futures:
                if not future.cancel():
                    future.result()
        if errors:
            raise errors[min(errors)]
        return [results[k] for k in range(len(items))]

    def over(
        self, kernel: Callable[..., Result], arrays: Sequence[FlatArrays], *others: Any
    ) -> list[Result]:
        """Call ``kernel(*arrays, *others)`` on each part of some flat arrays of one length.

        An entry of `arrays` may also be a NamedTuple of such arrays. Returns each part's result.
        """
        first = arrays[0]
        size = len(first[0]) if isinstance(first, tuple) else len(first)
        if size < 2 * MIN_PART_SIZE:
            return [kernel(*arrays, *others)]

        def run_part(part: slice) -> Result:
            return kernel(*(_sliced(entry, part) for entry in arrays), *others)

        return self.map(run_part, parts_of(size))


ALONE = Team()


def _evenly(size: int, count: int) -> Iterator[range]:
    return (range(size * k // count, size * (k + 1) // count) for k in range(count))


def _taken(queues: list[deque[int]], thread: int) -> Iterator[int]:
    """Take the items of a thread's own queue from the front, then all others from the back."""
    for take in (queues[thread].popleft, *(queue.pop for queue in queues)):
        with suppress(IndexError):
            while True:
                yield take()


def _sliced(arrays: FlatArrays, part: slice) -> FlatArrays:
    if isinstance(arrays, tuple):
        return type(arrays)(*(array[part] for array in arrays))  # type: ignore[arg-type]
    return arrays[part]
