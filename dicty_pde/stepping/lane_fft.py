"""The Fourier transform of a periodic box of two or three axes, four lines at a time.

The wheels of FFT libraries are built for the oldest processors, with two lanes and no fused
multiplication. Compiled for the processor at hand, the same algorithm takes half the time.

A real line of 2M nodes is read as M complex numbers. If their transform is Z, that of the line is
X_k = (Z_k + conj Z_(M-k))/2 - i w^k (Z_k - conj Z_(M-k))/2, with w = exp(-i pi/M). An inverse
transform is a forward one between complex conjugates.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..kernels.cache import kernel
from ..kernels.complex_lanes import imaginary_parts, real_parts, store_parts
from ..kernels.lanes import LANES, load, store
from ..kernels.layout import Layout
from .butterflies import ELEMENT, is_smooth, passes_for, roots_of_unity, transform
from .memory import aligned_zeros
from .team import LEAST_SHARE, Team, parts_of


def suits(layout: Layout) -> bool:
    even = layout.shape[-1] % 2 == 0
    return (
        len(layout.shape) > 1 and not layout.walled and even and all(map(is_smooth, layout.shape))
    )


class LaneTransform:
    """Spectra are as numpy's `rfftn` gives them."""

    def __init__(self, layout: Layout, team: Team) -> None:
        half = layout.shape[-1] // 2
        shape = (*layout.cells, *layout.shape[:-1], half + 1)
        places = 2 * np.arange(math.prod(shape)).reshape(shape)
        lines = np.stack([layout.lines, places[..., 0].ravel()])
        self._rows = _Lines(lines, half, team)
        self._roots = roots_of_unity(2 * half)[: half // 2 + 1].copy()
        self._columns = [
            (
                _Lines(places.take(0, axis).reshape(1, -1), shape[axis], team),
                2 * math.prod(shape[axis + 1 :]),
            )
            for axis in range(len(layout.cells), len(shape) - 1)
        ]

    def forward(self, array: np.ndarray, spectrum: np.ndarray) -> None:
        numbers = spectrum.view(float)
        self._rows.run(_forward_rows, array, numbers, self._roots)
        for lines, stride in reversed(self._columns):
            lines.run(_columns, numbers, numbers, stride, 1.0)

    def inverse(
        self, spectrum: np.ndarray, scratch: np.ndarray, array: np.ndarray, factor: float
    ) -> None:
        """`scratch` is as large as the spectrum. It is left with a complex conjugate."""
        source, numbers, sign = spectrum.view(float), scratch.view(float), -1.0
        for lines, stride in self._columns:
            lines.run(_columns, source, numbers, stride, sign)
            source, sign = numbers, 1.0
        self._rows.run(_inverse_rows, array, numbers, self._roots, factor)


class _Lines:
    """Lines of one length, in batches. `starts` has a row for each array that they lie in."""

    def __init__(self, starts: np.ndarray, length: int, team: Team) -> None:
        # The last line stands in for those that a batch lacks.
        starts = np.pad(starts, [(0, 0), (0, -starts.shape[1] % LANES)], mode="edge")
        batches = (
            starts.reshape(len(starts), -1, LANES).swapaxes(0, 1).reshape(-1, LANES * len(starts))
        )
        least = -(-LEAST_SHARE // (4 * LANES * length)) if team.threads > 1 else len(batches)
        self._team = team
        self._tasks = [
            (batches[part].copy(), aligned_zeros(ELEMENT * length), *passes_for(length))
            for part in parts_of(len(batches), least)
        ]

    def run(self, function: Callable[..., None], *arguments: object) -> None:
        if len(self._tasks) == 1:
            function(*self._tasks[0], *arguments)
        else:
            self._team.map(lambda task: function(*task, *arguments), self._tasks)


@kernel
def _batch(batches: np.ndarray, n: int, first: int) -> tuple[int, int, int, int]:
    return batches[n, first], batches[n, first + 1], batches[n, first + 2], batches[n, first + 3]


@kernel
def _columns(
    batches: np.ndarray,
    buffer: np.ndarray,
    radices: np.ndarray,
    roots: np.ndarray,
    places: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    stride: int,
    sign: float,
) -> None:
    """The source's imaginary parts are multiplied by `sign`."""
    for n in range(len(batches)):
        lines = _batch(batches, n, 0)
        for k in range(len(places)):
            x, y = real_parts(source, lines, k * stride), imaginary_parts(source, lines, k * stride)
            store(buffer, ELEMENT * k, x)
            store(buffer, ELEMENT * k + LANES, sign * y)
        transform(buffer, radices, roots)
        for k in range(len(places)):
            p = places[k]
            store_parts(target, lines, k * stride, load(buffer, p), load(buffer, p + LANES))


@kernel
def _forward_rows(
    batches: np.ndarray,
    buffer: np.ndarray,
    radices: np.ndarray,
    roots: np.ndarray,
    places: np.ndarray,
    array: np.ndarray,
    spectrum: np.ndarray,
    twists: np.ndarray,
) -> None:
    half = len(places)
    for n in range(len(batches)):
        nodes, waves = _batch(batches, n, 0), _batch(batches, n, LANES)
        for k in range(half):
            x, y = real_parts(array, nodes, 2 * k), imaginary_parts(array, nodes, 2 * k)
            store(buffer, ELEMENT * k, x)
            store(buffer, ELEMENT * k + LANES, y)
        transform(buffer, radices, roots)
        for k in range(len(twists)):
            p, q = places[k], places[np.uint64(half - k if k else 0)]
            a, b, c, d = (
                load(buffer, p),
                load(buffer, p + LANES),
                load(buffer, q),
                load(buffer, q + LANES),
            )
            cos, sin = 0.5 * twists[k].real, 0.5 * twists[k].imag
            x, y = cos * (b + d) + sin * (a - c), sin * (b + d) - cos * (a - c)
            store_parts(spectrum, waves, 2 * k, 0.5 * (a + c) + x, y + 0.5 * (b - d))
            store_parts(spectrum, waves, 2 * (half - k), 0.5 * (a + c) - x, y - 0.5 * (b - d))


@kernel
def _inverse_rows(
    batches: np.ndarray,
    buffer: np.ndarray,
    radices: np.ndarray,
    roots: np.ndarray,
    places: np.ndarray,
    array: np.ndarray,
    conjugate: np.ndarray,
    twists: np.ndarray,
    factor: float,
) -> None:
    half = len(places)
    for n in range(len(batches)):
        nodes, waves = _batch(batches, n, 0), _batch(batches, n, LANES)
        a, c = real_parts(conjugate, waves, 0), real_parts(conjugate, waves, 2 * half)
        store(buffer, 0, a + c)
        store(buffer, LANES, c - a)
        for k in range(1, len(twists)):
            j, cos, sin = half - k, twists[k].real, twists[k].imag
            a, b = real_parts(conjugate, waves, 2 * k), imaginary_parts(conjugate, waves, 2 * k)
            c, d = real_parts(conjugate, waves, 2 * j), imaginary_parts(conjugate, waves, 2 * j)
            x, y = cos * (b + d) + sin * (a - c), sin * (b + d) - cos * (a - c)
            store(buffer, ELEMENT * k, (a + c) + x)
            store(buffer, ELEMENT * k + LANES, y + (b - d))
            store(buffer, ELEMENT * j, (a + c) - x)
            store(buffer, ELEMENT * j + LANES, y - (b - d))
        transform(buffer, radices, roots)
        for k in range(half):
            p = places[k]
            store_parts(
                array, nodes, 2 * k, factor * load(buffer, p), -factor * load(buffer, p + LANES)
            )
