"""The unit F: one real 256 x 256 FFT and its inverse, by rocket-fft on one thread."""

from __future__ import annotations

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from statistics import median
from typing import TypeVar

import numpy as np

from ..kernels.layout import layout_of
from ..stepping.arrays import fft
from ..stepping.arrays.memory import aligned_zeros

Result = TypeVar("Result")

# Every timing is for one core, so py-pde's operators get one too.
ONE_THREAD = {"backend.numba.multithreading": "never"}


def timed(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def in_new_process(function: Callable[..., Result], *arguments: object) -> Result:
    """Call a function in a new process, so that its peak memory can be measured alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def fft_pair(n: int = 256) -> float:
    """Return the seconds for one FFT and its inverse: the median of many that stay in cache."""
    pair = fft_pairs(1, n)
    return median(timed(pair) for _ in range(max(11, 2**25 // n**2)))


def fft_pairs(count: int, n: int = 256) -> Callable[[], None]:
    """Return a function that does `count` FFTs of n x n values, each with its inverse."""
    layout, axes = layout_of((n, n)), np.arange(2)
    array = layout.view(aligned_zeros(layout.size))
    spectrum, scratch = (
        aligned_zeros(n * (n + 2), line).view(complex).reshape(n, -1) for line in (13, 26)
    )
    array[:] = np.random.default_rng(0).random(array.shape)

    def pairs() -> None:
        for _ in range(count):
            fft.forward(array, spectrum, axes, 1)
            fft.inverse(spectrum, scratch, array, axes, 1 / n**2, 1)

    return pairs
