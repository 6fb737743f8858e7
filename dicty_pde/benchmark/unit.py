"""The unit F: one real 256 x 256 FFT and its inverse, by pocketfft on one thread."""

from __future__ import annotations

import time
from collections.abc import Callable
from statistics import median

import numpy as np

from ..kernels.layout import layout_of
from ..stepping import library_fft
from ..stepping.memory import aligned_zeros

# Every figure is for one core, so py-pde's operators get one too.
ONE_THREAD = {"backend.numba.multithreading": "never"}


def timed(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def fft_pair(n: int = 256) -> float:
    """Seconds, as the median of many pairs that stay in cache."""
    layout, axes = layout_of((n, n)), np.arange(2)
    array = layout.view(aligned_zeros(layout.size))
    spectrum, scratch = (
        aligned_zeros(n * (n + 2), line).view(complex).reshape(n, -1) for line in (13, 26)
    )
    array[:] = np.random.default_rng(0).random(array.shape)

    def pair() -> None:
        library_fft.forward(array, spectrum, axes, 1)
        library_fft.inverse(spectrum, scratch, array, axes, 1 / n**2, 1)

    return median(timed(pair) for _ in range(max(11, 2**25 // n**2)))
