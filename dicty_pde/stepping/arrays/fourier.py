"""Transforms between a padded array and its spectrum, and derivatives in Fourier space.

A spectrum is a flat array with one amplitude for each Fourier mode, and its first entry has the
lowest wavenumber. The spectra of a population's cells lie one after the other. A spectrum is
complex, unless every axis has walls. The transforms allocate no memory.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property, reduce

import numpy as np

from ...kernels.cache import kernel
from ...kernels.layout import Layout
from ...plan.ir.instructions import Differences, Orders, Signs
from . import fft
from .basis import Basis, FourierBasis, SineCosineBasis, SineCosineTransform
from .team import ALONE, MIN_PART_SIZE, Team, parts_of

DerivativeSum = tuple[tuple[Orders, float], ...]  # a sum of derivatives, each with its coefficient


class Transforms:
    """The transforms and derivatives of the arrays of one layout.

    `signs` has, for each wall, 1 if the arrays are reflected evenly there and -1 if oddly. That
    chooses between cosines and sines. `size` is the length of a spectrum, and `nodes` the number of
    nodes in the box or in one patch.
    """

    def __init__(
        self, layout: Layout, spacing: tuple[float, ...], team: Team = ALONE, signs: Signs = ()
    ) -> None:
        self.layout, self.team = layout, team
        periodic = [axis for axis in range(len(layout.shape)) if axis not in layout.walled]
        self.bases: list[Basis] = [
            FourierBasis(n, dx, halved=periodic[-1:] == [axis])
            for axis, (n, dx) in enumerate(zip(layout.shape, spacing, strict=True))
        ]
        cell_axes = len(layout.cells)  # a population's arrays have a first axis over the cells
        filled = [slice(None)] * (cell_axes + len(spacing))
        walled_axes: dict[SineCosineTransform, list[int]] = {}
        for k, axis in enumerate(layout.walled):
            basis = SineCosineBasis(layout.shape[axis], spacing[axis], *signs[2 * k : 2 * k + 2])
            self.bases[axis] = basis
            filled[cell_axes + axis] = basis.filled
            walled_axes.setdefault(basis.transform, []).append(cell_axes + axis)
        self.shape = layout.cells + tuple(len(basis.frequencies) for basis in self.bases)
        self.size = math.prod(self.shape)
        self.nodes = math.prod(layout.shape)
        self.dtype = complex if periodic else float
        # A mode may stand for two along each axis with walls, and along the last periodic axis.
        self.greatest_multiplicity = 2 ** len(layout.walled) * (2 if periodic else 1)
        self._periodic_axes = np.array(periodic, int) + cell_axes
        self._walled_axes = {transform: np.array(axes) for transform, axes in walled_axes.items()}
        self._filled = tuple(filled)
        self._scratch = np.empty(self.shape, complex)[self._filled]
        self._real = np.empty(layout.cells + layout.shape if periodic and layout.walled else 0)
        # A large periodic box of three axes is transformed in slabs that each stay in the cache.
        # These are the slabs along the first axis, and those along the second.
        self._slabs: list[list[slice]] = []
        if len(periodic) == len(self.shape) == 3 and self.nodes >= 2 * MIN_PART_SIZE:
            self._slabs = [
                parts_of(n, 1 + MIN_PART_SIZE * n // self.nodes // 4, 1) for n in self.shape[:2]
            ]
        self._factors: dict[Orders | Differences, np.ndarray] = {}

    def forward(self, array: np.ndarray, spectrum: np.ndarray) -> None:
        """Fill a spectrum from an array. It is not normalised: the mode k = 0 is the sum."""
        values = self.layout.view(array)
        modes = spectrum.reshape(self.shape)[self._filled]
        threads = self.team.threads
        for (sine, kind, _), axes in self._walled_axes.items():
            result = self._real if len(self._periodic_axes) else modes
            fft.sine_or_cosine(values, result, axes, sine, kind, 0.5 ** len(axes), threads)
            values = result
        if self._slabs:
            first, others = self._periodic_axes[:1], self._periodic_axes[1:]
            self.team.map(lambda s: fft.forward(values[s], modes[s], others, 1), self._slabs[0])
            self.team.map(
                lambda s: fft.complex_to_complex(modes[:, s], modes[:, s], first, True),
                self._slabs[1],
            )
        elif len(self._periodic_axes):
            fft.forward(values, modes, self._periodic_axes, threads)

    def inverse(self, spectrum: np.ndarray, array: np.ndarray) -> None:
        """Fill an array's nodes, but not its halo, from a spectrum."""
        values = self.layout.view(array)
        modes = spectrum.reshape(self.shape)[self._filled]
        scratch, threads = self._scratch, self.team.threads
        factor = 1 / self.nodes  # only one of the transforms normalises
        if self._slabs:
            first, others = self._periodic_axes[:1], self._periodic_axes[1:]
            self.team.map(
                lambda s: fft.complex_to_complex(modes[:, s], scratch[:, s], first, False),
                self._slabs[1],
            )
            self.team.map(
                lambda s: fft.inverse(scratch[s], scratch[s], values[s], others, factor, 1),
                self._slabs[0],
            )
        elif len(self._periodic_axes):
            fft.inverse(modes, scratch, values, self._periodic_axes, factor, threads)
            modes = values
            factor = 1.0
        for (sine, _, kind), axes in self._walled_axes.items():
            fft.sine_or_cosine(modes, values, axes, sine, kind, factor, threads)
            modes = values
            factor = 1.0

    def derivative(self, orders: Orders) -> np.ndarray:
        """The factor by which a derivative multiplies each mode. It is real for an even order."""
        if orders not in self._factors:
            self._keep(orders, map(Basis.derivative, self.bases, orders))
        return self._factors[orders]

    def differences(self, counts: Differences) -> np.ndarray:
        """The factor by which a product of finite differences multiplies each mode."""
        if counts not in self._factors:
            pairs = zip(self.bases, counts, strict=True)
            self._keep(counts, (basis.differences(*along_axis) for basis, along_axis in pairs))
        return self._factors[counts]

    def _keep(self, key: Orders | Differences, factors: Iterable[np.ndarray]) -> None:
        factor = self.outer(factors)
        self._factors[key] = factor if factor.imag.any() else factor.real.copy()

    def symbol(self, operator: DerivativeSum) -> np.ndarray:
        """The operator's Fourier symbol, which is the factor by which it multiplies each mode."""
        terms = (coefficient * self.derivative(orders) for orders, coefficient in operator)
        return sum(terms, np.zeros(self.size))

    def outer(self, factors: Iterable[np.ndarray]) -> np.ndarray:
        """For each mode, the product of one factor from each axis."""
        return np.broadcast_to(reduce(np.multiply.outer, factors), self.shape).flatten()

    @cached_property
    def multiplicity(self) -> np.ndarray:
        """How many modes exp(ik.x) each entry of a spectrum stands for."""
        return self.outer(basis.multiplicity for basis in self.bases)

    @cached_property
    def unaliased(self) -> np.ndarray:
        """A mask of the modes below two thirds of the Nyquist wavenumber along every axis.

        The product of two of these modes is never aliased onto a third of them (Orszag 1971).
        """
        return self.outer(np.abs(basis.frequencies) < 1 / 3 for basis in self.bases)

    def mean_product(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The mean of u v over the box, or over each patch, from the spectra U and V.

        By Parseval's theorem it is sum(multiplicity Re(U conj(V)))/nodes^2.
        """
        totals = np.zeros(math.prod(self.layout.cells))
        _dots(first, second, self.multiplicity, totals)
        return totals / self.nodes**2

    def make_real(self, spectrum: np.ndarray) -> None:
        """Enforce U(-k) = conj(U(k)), which holds for the spectrum of any real field.

        Rounding seeds a part that breaks this symmetry. The inverse transform hides that part, so
        no nonlinear term would limit its growth.
        """
        if len(self._periodic_axes):
            _symmetrise(spectrum, self._conjugates)

    @cached_property
    def _conjugates(self) -> np.ndarray:
        """The indices of the pairs of modes k and -k of which both are stored, in two rows."""
        *others, halved = self._periodic_axes
        unpaired = self.bases[halved - len(self.layout.cells)].multiplicity == 1
        indices = np.arange(self.size).reshape(self.shape).compress(unpaired, halved)
        opposite = indices
        for axis in others:
            opposite = np.roll(np.flip(opposite, axis), 1, axis)
        once = indices <= opposite
        return np.array([indices[once], opposite[once]])


@kernel
def _symmetrise(spectrum: np.ndarray, pairs: np.ndarray) -> None:
    for k in range(pairs.shape[1]):
        mean = 0.5 * (spectrum[pairs[0, k]] + spectrum[pairs[1, k]].conjugate())
        spectrum[pairs[0, k]], spectrum[pairs[1, k]] = mean, mean.conjugate()


@kernel
def _dots(first: np.ndarray, second: np.ndarray, weights: np.ndarray, totals: np.ndarray) -> None:
    size = len(first) // len(totals)
    for cell in range(len(totals)):
        sums = (0.0, 0.0, 0.0, 0.0)  # four partial sums, which the processor adds side by side
        for k in range(np.uint64(cell * size), np.uint64((cell + 1) * size)):
            product = first[k].real * second[k].real + first[k].imag * second[k].imag
            sums = (sums[1], sums[2], sums[3], sums[0] + weights[k] * product)
        totals[cell] = (sums[0] + sums[1]) + (sums[2] + sums[3])
