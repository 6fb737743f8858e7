"""Run independent tasks side by side, each in one of a few fresh processes."""

from __future__ import annotations

import multiprocessing
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from ..errors import RunError

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def in_processes(
    function: Callable[[_Task], _Result], tasks: Iterable[_Task], workers: int
) -> Iterator[_Result]:
    """The results in the order of the tasks. The workers end when the caller stops asking."""
    others = set(multiprocessing.active_children())
    deaf = signal.SIGINT, signal.SIG_IGN  # Ctrl-C reaches them too, but is ours to handle
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), signal.signal, deaf)
    try:
        futures = [pool.submit(function, task) for task in tasks]
        yield from (future.result() for future in futures)
    except BrokenProcessPool:
        raise RunError("A worker died. It may have run out of memory: try --workers 1.") from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown()
