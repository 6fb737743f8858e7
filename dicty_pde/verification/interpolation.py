"""Interpolate and differentiate fields, with methods that are independent of the solver's."""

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
    """Interpolate a field from the `old` coordinates along each axis to the `new` ones.

    `points` is the number of nodes of the Lagrange polynomial to use. With None, a periodic axis
    uses the Fourier series, and an axis in `walled` a polynomial through 8 nodes.
    """
    for axis, (source, target) in enumerate(zip(old, new, strict=True)):
        source, target = source.ravel(), target.ravel()
        if (count := len(source)) == 1:
            continue
        positions = (target - source[0]) / (source[1] - source[0])
        if points or axis in walled:
            matrix = _lagrange_matrix(
                positions, count, points or _POINTS_BETWEEN_WALLS, axis in walled
            )
        else:
            matrix = np.fft.irfft(
                np.exp(-2j * np.pi * np.outer(positions, np.fft.rfftfreq(count))), count
            )
        values = _applied(matrix, values, axis)
    return values


def derivative(
    values: np.ndarray, axis: int, order: int, spacing: float, walled: bool
) -> np.ndarray:
    """Differentiate a field `order` times along an axis, at its own nodes.

    On a periodic axis each Fourier mode is multiplied by (ik)^order. Between walls, the polynomial
    through the nearest nodes is differentiated.
    """
    count = values.shape[axis]
    if walled:
        matrix = _lagrange_matrix(
            np.arange(count), count, _POINTS_BETWEEN_WALLS + order, True, order
        )
        return _applied(matrix / spacing**order, values, axis)
    ik = 2j * np.pi * np.fft.fftfreq(count, spacing)
    lines = np.fft.ifft(np.fft.fft(np.moveaxis(values, axis, -1)) * ik**order).real
    return np.moveaxis(lines, -1, axis)


def _applied(matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)


def _lagrange_matrix(
    positions: np.ndarray, count: int, points: int, walled: bool, order: int = 0
) -> np.ndarray:
    """Build the matrix that takes `count` nodal values to a value or derivative at each position.

    Positions are in spacings from the first node. Each uses the nearest `points` nodes, and node k
    among them has the weight

        L_k(x) = product over j != k of (x - x_j)/(x_k - x_j)

    or its derivative of this `order`. The derivative is read off the Taylor series of L_k about the
    position, which is built up one factor at a time.
    """
    if walled:
        points = min(points, count)
    first = np.floor(positions - points / 2 + 1).astype(int)
    if walled:  # the stencil becomes one-sided
        first = np.clip(first, 0, count - points)
    matrix = np.zeros((len(positions), count))
    for k in range(points):
        series = np.zeros((order + 1, len(positions)))
        series[0] = 1
        for j in set(range(points)) - {k}:
            series[1:] = (series[1:] * (positions - first - j) + series[:-1]) / (k - j)
            series[0] *= (positions - first - j) / (k - j)
        matrix[np.arange(len(positions)), (first + k) % count] += math.factorial(order) * series[-1]
    return matrix
