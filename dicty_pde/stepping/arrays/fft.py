"""Fast Fourier transforms by rocket-fft, which write into arrays that the caller provides."""

from __future__ import annotations

import numpy as np
import rocket_fft

from ...kernels.cache import allocating_kernel


def is_smooth(length: int) -> bool:
    """Whether a length has no prime factor above five, and so is quick to transform."""
    return 30**40 % length == 0


@allocating_kernel
def forward(values: np.ndarray, spectrum: np.ndarray, axes: np.ndarray, threads: int) -> None:
    """Transform real values to a spectrum. Along the last of the `axes` it has only k >= 0."""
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
    """Transform a spectrum back to real values, times `factor`. `scratch` is overwritten."""
    if len(axes) > 1:
        rocket_fft.c2c(spectrum, scratch, axes[:-1], False, 1.0, threads)
        spectrum = scratch
    rocket_fft.c2r(spectrum, values, axes[-1:], False, factor, threads)


@allocating_kernel
def complex_to_complex(
    source: np.ndarray, target: np.ndarray, axes: np.ndarray, forwards: bool
) -> None:
    """Transform complex numbers, forwards or backwards, on one thread."""
    rocket_fft.c2c(source, target, axes, forwards, 1.0, 1)


@allocating_kernel
def sine_or_cosine(
    values: np.ndarray,
    result: np.ndarray,
    axes: np.ndarray,
    sine: bool,
    kind: int,
    factor: float,
    threads: int,
) -> None:
    """Take the discrete sine or cosine transform of the type `kind`, times `factor`."""
    if sine:
        rocket_fft.dst(values, result, axes, kind, factor, False, threads)
    else:
        rocket_fft.dct(values, result, axes, kind, factor, False, threads)
