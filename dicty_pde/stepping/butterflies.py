"""The fast Fourier transform of four complex sequences at once, one in each lane.

It is Cooley and Tukey's, in place, by decimation in frequency. A pass of radix r divides each block
of L elements into r parts. It takes the r-point transform across the parts, and multiplies element
k of part q by exp(-2 pi i k q/L). Each part is then a block of the next pass. The result is left in
a shuffled order.

In a buffer, an element is the lanes of its real part followed by those of its imaginary part.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..kernels.cache import kernel
from ..kernels.lanes import LANES, load, store

ELEMENT = 2 * LANES
_SIN_3 = math.sin(math.tau / 3)
_HALF_GAP = math.sqrt(5) / 4  # between the cosines of a fifth and of two fifths of a turn
_SIN_5, _SIN_25 = math.sin(math.tau / 5), math.sin(2 * math.tau / 5)


class Passes(NamedTuple):
    """`roots` has exp(-2 pi i k/n) for each k, and `places` where wave k ends up in a buffer."""

    radices: np.ndarray
    roots: np.ndarray
    places: np.ndarray


def is_smooth(length: int) -> bool:
    """Whether a length has no prime factor above five."""
    return 30**40 % length == 0


@cache
def passes_for(length: int) -> Passes:
    radices, left = [], length
    for radix in (5, 3, 4, 2):
        while left % radix == 0:
            radices.append(radix)
            left //= radix
    places = np.arange(length).reshape(radices).T.ravel()
    return Passes(np.array(radices, np.int64), roots_of_unity(length), ELEMENT * places)


def roots_of_unity(count: int) -> np.ndarray:
    """Each angle is first reduced to an eighth of a turn, which keeps all its digits."""
    quarters, rest = np.divmod(8 * np.arange(count) + count, 2 * count)
    turned = np.array([1, -1j, -1, 1j])[quarters % 4]
    return np.asarray(turned * np.exp(-1j * np.pi / 4 * ((rest - count) / count)))


@kernel
def transform(buffer: np.ndarray, radices: np.ndarray, roots: np.ndarray) -> None:
    end = block = ELEMENT * len(roots)
    for radix in radices:
        part, turn = block // radix, end // block
        if radix == 4:
            _radix_4(buffer, end, part, roots, turn)
        elif radix == 2:
            _radix_2(buffer, end)
        elif radix == 3:
            _radix_3(buffer, end, part, roots, turn)
        else:
            _radix_5(buffer, end, part, roots, turn)
        block = part


@kernel
def _put(buffer: np.ndarray, p: int, x: Any, y: Any, root: complex, turns: bool) -> None:
    if turns:
        x, y = x * root.real - y * root.imag, x * root.imag + y * root.real
    store(buffer, p, x)
    store(buffer, p + LANES, y)


@kernel
def _radix_2(buffer: np.ndarray, end: int) -> None:
    """It comes last, where no part is turned."""
    for element in range(0, end, 2 * ELEMENT):
        for p in (element, element + LANES):
            a, b = load(buffer, p), load(buffer, p + ELEMENT)
            store(buffer, p, a + b)
            store(buffer, p + ELEMENT, a - b)


@kernel
def _radix_3(buffer: np.ndarray, end: int, part: int, roots: np.ndarray, turn: int) -> None:
    for k in range(part // ELEMENT):
        w1, w2, p = roots[k * turn], roots[2 * k * turn], k * ELEMENT
        while p < end:
            x0, y0 = load(buffer, p), load(buffer, p + LANES)
            x1, y1 = load(buffer, p + part), load(buffer, p + part + LANES)
            x2, y2 = load(buffer, p + 2 * part), load(buffer, p + 2 * part + LANES)
            x, y = x0 - 0.5 * (x1 + x2), y0 - 0.5 * (y1 + y2)
            _put(buffer, p, x0 + (x1 + x2), y0 + (y1 + y2), w1, False)
            _put(buffer, p + part, x + _SIN_3 * (y1 - y2), y - _SIN_3 * (x1 - x2), w1, k > 0)
            _put(buffer, p + 2 * part, x - _SIN_3 * (y1 - y2), y + _SIN_3 * (x1 - x2), w2, k > 0)
            p += 3 * part


@kernel
def _radix_4(buffer: np.ndarray, end: int, part: int, roots: np.ndarray, turn: int) -> None:
    for k in range(part // ELEMENT):
        w1, w2, w3, p = roots[k * turn], roots[2 * k * turn], roots[3 * k * turn], k * ELEMENT
        while p < end:
            x0, y0 = load(buffer, p), load(buffer, p + LANES)
            x1, y1 = load(buffer, p + part), load(buffer, p + part + LANES)
            x2, y2 = load(buffer, p + 2 * part), load(buffer, p + 2 * part + LANES)
            x3, y3 = load(buffer, p + 3 * part), load(buffer, p + 3 * part + LANES)
            x0, y0, x2, y2 = x0 + x2, y0 + y2, x0 - x2, y0 - y2
            x1, y1, x3, y3 = x1 + x3, y1 + y3, x1 - x3, y1 - y3
            _put(buffer, p, x0 + x1, y0 + y1, w1, False)
            _put(buffer, p + 2 * part, x0 - x1, y0 - y1, w2, k > 0)
            _put(buffer, p + part, x2 + y3, y2 - x3, w1, k > 0)
            _put(buffer, p + 3 * part, x2 - y3, y2 + x3, w3, k > 0)
            p += 4 * part


@kernel
def _radix_5(buffer: np.ndarray, end: int, part: int, roots: np.ndarray, turn: int) -> None:
    for k in range(part // ELEMENT):
        w1, w2, w3, w4 = (
            roots[k * turn],
            roots[2 * k * turn],
            roots[3 * k * turn],
            roots[4 * k * turn],
        )
        p = k * ELEMENT
        while p < end:
            x0, y0 = load(buffer, p), load(buffer, p + LANES)
            x1, y1 = load(buffer, p + part), load(buffer, p + part + LANES)
            x2, y2 = load(buffer, p + 2 * part), load(buffer, p + 2 * part + LANES)
            x3, y3 = load(buffer, p + 3 * part), load(buffer, p + 3 * part + LANES)
            x4, y4 = load(buffer, p + 4 * part), load(buffer, p + 4 * part + LANES)
            x1, y1, x4, y4 = x1 + x4, y1 + y4, x1 - x4, y1 - y4
            x2, y2, x3, y3 = x2 + x3, y2 + y3, x2 - x3, y2 - y3
            _put(buffer, p, x0 + (x1 + x2), y0 + (y1 + y2), w1, False)
            # In this form a constant gives exactly no other wave, and the reverse.
            x0, y0 = x0 - 0.25 * (x1 + x2), y0 - 0.25 * (y1 + y2)
            x, y = x0 + _HALF_GAP * (x1 - x2), y0 + _HALF_GAP * (y1 - y2)
            u, v = _SIN_5 * x4 + _SIN_25 * x3, _SIN_5 * y4 + _SIN_25 * y3
            _put(buffer, p + part, x + v, y - u, w1, k > 0)
            _put(buffer, p + 4 * part, x - v, y + u, w4, k > 0)
            x, y = x0 - _HALF_GAP * (x1 - x2), y0 - _HALF_GAP * (y1 - y2)
            u, v = _SIN_25 * x4 - _SIN_5 * x3, _SIN_25 * y4 - _SIN_5 * y3
            _put(buffer, p + 2 * part, x + v, y - u, w2, k > 0)
            _put(buffer, p + 3 * part, x - v, y + u, w3, k > 0)
            p += 5 * part
