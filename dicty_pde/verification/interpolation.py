"""Values and derivatives of a field between its nodes, apart from the solver's own methods."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np

_POINTS_BETWEEN_WALLS = 8


def interpolate(
    values: np.ndarray,
    old: Sequence[np.ndarray],
    new: Sequence[np.ndarray],
    points: int | None,
    walled: Collection[int] = (),
) -> np.ndarray:
    """The field at the nodes with the `new` coordinates along each axis.

    It is taken from the polynomial through so many `points`. With None, it is taken from the
    Fourier series along a periodic axis, and from a polynomial of high degree between walls.
    """
    for axis, (source, target) in enumerate(zip(old, new, strict=True)):
        source, target = source.ravel(), target.ravel()
        if (count := len(source)) == 1:
            continue
        places = (target - source[0]) / (source[1] - source[0])
        if points or axis in walled:
            matrix = _polynomial(places, count, points or _POINTS_BETWEEN_WALLS, axis in walled)
        else:
            matrix = np.fft.irfft(
                np.exp(-2j * np.pi * np.outer(places, np.fft.rfftfreq(count))), count
            )
        values = _applied(matrix, values, axis)
    return values


def derivative(
    values: np.ndarray, axis: int, order: int, spacing: float, walled: bool
) -> np.ndarray:
    """At the nodes: from the Fourier series, or between walls from the nearest nodes."""
    count = values.shape[axis]
    if walled:
        matrix = _polynomial(np.arange(count), count, _POINTS_BETWEEN_WALLS + order, True, order)
        return _applied(matrix / spacing**order, values, axis)
    wave = 2j * np.pi * np.fft.fftfreq(count, spacing)
    lines = np.fft.ifft(np.fft.fft(np.moveaxis(values, axis, -1)) * wave**order).real
    return np.moveaxis(lines, -1, axis)


def _applied(matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)


def _polynomial(
    places: np.ndarray, count: int, points: int, walled: bool, order: int = 0
) -> np.ndarray:
    """Lagrange's weights of the nearest nodes, for the value or a derivative at each place."""
    points = min(points, count) if walled else points
    first = np.floor(places - points / 2 + 1).astype(int)
    first = np.clip(first, 0, count - points) if walled else first
    matrix = np.zeros((len(places), count))
    for k in range(points):
        series = np.zeros((order + 1, len(places)))  # Taylor's, about each place
        series[0] = 1
        for j in set(range(points)) - {k}:
            series[1:] = (series[1:] * (places - first - j) + series[:-1]) / (k - j)
            series[0] *= (places - first - j) / (k - j)
        matrix[np.arange(len(places)), (first + k) % count] += math.factorial(order) * series[-1]
    return matrix
