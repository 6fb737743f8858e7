"""pocketfft's transforms, for walls and for the shapes that `lane_fft` does not take."""

from __future__ import annotations

import numpy as np
import rocket_fft

from ..kernels.cache import allocating_kernel


@allocating_kernel
def forward(values: np.ndarray, spectrum: np.ndarray, axes: np.ndarray, threads: int) -> None:
    rocket_fft.r2c(values, spectrum, axes, True, 1.0, threads)


@allocating_kernel
def inverse(
    spectrum: np.ndarray,
    scratch: np.ndarray,
    values: np.ndarray,
    axes: np.ndarray,
    factor: float,
    threads: int,
) -> None:
    if len(axes) > 1:
        rocket_fft.c2c(spectrum, scratch, axes[:-1], False, 1.0, threads)
        spectrum = scratch
    rocket_fft.c2r(spectrum, values, axes[-1:], False, factor, threads)


@allocating_kernel
def standing(
    values: np.ndarray,
    result: np.ndarray,
    axes: np.ndarray,
    sine: bool,
    kind: int,
    factor: float,
    threads: int,
) -> None:
    if sine:
        rocket_fft.dst(values, result, axes, kind, factor, False, threads)
    else:
        rocket_fft.dct(values, result, axes, kind, factor, False, threads)
