"""Carry a field from one grid to another."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np


def interpolate(
    values: np.ndarray, old: Sequence[np.ndarray], new: Sequence[np.ndarray], points: int | None
) -> np.ndarray:
    """The field at the nodes with the `new` coordinates along each axis.

    It is taken from its Fourier series, or else from the polynomial through so many `points`.
    """
    for axis, (source, target) in enumerate(zip(old, new, strict=True)):
        source, target = source.ravel(), target.ravel()
        if (count := len(source)) == 1:
            continue
        places = (target - source[0]) / (source[1] - source[0])
        matrix = _polynomial(places, count, points) if points else _fourier(places, count)
        values = np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)
    return values


def _fourier(places: np.ndarray, count: int) -> np.ndarray:
    waves = np.exp(-2j * np.pi * np.outer(places, np.fft.rfftfreq(count)))
    return np.fft.irfft(waves, count)


def _polynomial(places: np.ndarray, count: int, points: int) -> np.ndarray:
    """Lagrange's weights of the nearest nodes."""
    first = np.floor(places - points / 2 + 1).astype(int)
    matrix = np.zeros((len(places), count))
    for k in range(points):
        weight = math.prod((places - first - j) / (k - j) for j in range(points) if j != k)
        matrix[np.arange(len(places)), (first + k) % count] += weight
    return matrix
