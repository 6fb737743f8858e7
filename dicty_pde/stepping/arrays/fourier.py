"""Transforms between a padded array and its spectrum, and derivatives in Fourier space.

A spectrum is a flat array, with those of a population's cells one after the other. It is
complex, unless every axis has walls. The transforms allocate nothing.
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
from .basis import Basis, Fourier, Standing
from .team import ALONE, LEAST_SHARE, Team, parts_of

DerivativeSum = tuple[tuple[Orders, float], ...]  # a sum of derivatives, each with its coefficient


class Transforms:
    """The spectra of the arrays of one layout whose mirror images in its walls have these signs."""

    def __init__(
        self, layout: Layout, spacing: tuple[float, ...], team: Team = ALONE, signs: Signs = ()
    ) -> None:
        self.layout, self.team, self.threads = layout, team, team.threads
        periodic = [axis for axis in range(len(layout.shape)) if axis not in layout.walled]
        self.bases: list[Basis] = [
            Fourier(n, h, periodic[-1:] == [axis])
            for axis, (n, h) in enumerate(zip(layout.shape, spacing, strict=True))
        ]
        filled, lead = [slice(None)] * len(spacing), len(layout.cells)
        by_transform: dict[tuple[bool, int, int], list[int]] = {}
        for k, axis in enumerate(layout.walled):
            basis = Standing(layout.shape[axis], spacing[axis], *signs[2 * k : 2 * k + 2])
            self.bases[axis], filled[axis] = basis, basis.filled
            by_transform.setdefault(basis.transform, []).append(lead + axis)
        self.shape = layout.cells + tuple(len(basis.frequencies) for basis in self.bases)
        self.size, self.nodes = math.prod(self.shape), math.prod(layout.shape)
        self.dtype = complex if periodic else float
        # A wave may stand for two along each axis with walls, and along the last of the others.
        self.greatest_multiplicity = 2 ** (len(layout.walled) + bool(periodic))
        self._axes, self._filled = np.array(periodic, int) + lead, (*[slice(None)] * lead, *filled)
        self._standing = [(*kind, np.array(axes)) for kind, axes in by_transform.items()]
        self._scratch = np.empty(self.shape, complex)[self._filled]
        self._real = np.empty(layout.cells + layout.shape if periodic and layout.walled else 0)
        # A large periodic box of three axes is taken slab by slab, each of which stays in cache.
        self._slabs: list[list[slice]] = []
        if len(periodic) == len(self.shape) == 3 and self.nodes >= 2 * LEAST_SHARE:
            self._slabs = [
                parts_of(n, 1 + LEAST_SHARE * n // self.nodes // 4, 1) for n in self.shape[:2]
            ]
        self._factors: dict[Orders | Differences, np.ndarray] = {}

    def forward(self, array: np.ndarray, spectrum: np.ndarray) -> None:
        values, waves = self.layout.view(array), spectrum.reshape(self.shape)[self._filled]
        for sine, kind, _, axes in self._standing:
            result = self._real if len(self._axes) else waves
            fft.standing(values, result, axes, sine, kind, 0.5 ** len(axes), self.threads)
            values = result
        if self._slabs:
            first, others = self._axes[:1], self._axes[1:]
            self.team.map(lambda s: fft.forward(values[s], waves[s], others, 1), self._slabs[0])
            self.team.map(lambda s: fft.turn(waves[:, s], waves[:, s], first, True), self._slabs[1])
        elif len(self._axes):
            fft.forward(values, waves, self._axes, self.threads)

    def inverse(self, spectrum: np.ndarray, array: np.ndarray) -> None:
        """Fill the array's own nodes, but not its halo."""
        values, waves = self.layout.view(array), spectrum.reshape(self.shape)[self._filled]
        factor = 1 / self.nodes
        if self._slabs:
            first, others, own = self._axes[:1], self._axes[1:], self._scratch
            self.team.map(lambda s: fft.turn(waves[:, s], own[:, s], first, False), self._slabs[1])
            self.team.map(
                lambda s: fft.inverse(own[s], own[s], values[s], others, factor, 1), self._slabs[0]
            )
        elif len(self._axes):
            fft.inverse(waves, self._scratch, values, self._axes, factor, self.threads)
            waves, factor = values, 1.0
        for sine, _, kind, axes in self._standing:
            fft.standing(waves, values, axes, sine, kind, factor, self.threads)
            waves, factor = values, 1.0

    def derivative(self, orders: Orders) -> np.ndarray:
        """The factor by which a derivative multiplies each wave; real if its order is even."""
        if orders not in self._factors:
            self._keep(orders, map(Basis.derivative, self.bases, orders))
        return self._factors[orders]

    def differences(self, counts: Differences) -> np.ndarray:
        """The same for the stencils."""
        if counts not in self._factors:
            pairs = zip(self.bases, counts, strict=True)
            self._keep(counts, (basis.differences(*own) for basis, own in pairs))
        return self._factors[counts]

    def _keep(self, key: Orders | Differences, factors: Iterable[np.ndarray]) -> None:
        factor = self.outer(factors)
        self._factors[key] = factor if factor.imag.any() else factor.real.copy()

    def symbol(self, operator: DerivativeSum) -> np.ndarray:
        """The factor by which an operator multiplies each wave."""
        terms = (coefficient * self.derivative(orders) for orders, coefficient in operator)
        return sum(terms, np.zeros(self.size))

    def outer(self, factors: Iterable[np.ndarray]) -> np.ndarray:
        """For each wave, the product of one factor from each axis."""
        return np.broadcast_to(reduce(np.multiply.outer, factors), self.shape).flatten()

    @cached_property
    def multiplicity(self) -> np.ndarray:
        return self.outer(basis.multiplicity for basis in self.bases)

    @cached_property
    def unaliased(self) -> np.ndarray:
        """The waves so long that a product of two of them is not mistaken for a third."""
        return self.outer(np.abs(basis.frequencies) < 1 / 3 for basis in self.bases)

    def mean_product(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The mean product of two fields over the box or each patch, from spectra (Parseval)."""
        totals = np.zeros(math.prod(self.layout.cells))
        _dots(first, second, self.multiplicity, totals)
        return totals / self.nodes**2

    def make_real(self, spectrum: np.ndarray) -> None:
        """Remove the part that belongs to no real field.

        Rounding seeds it and the inverse transform hides it, so no nonlinear term would limit it.
        """
        if len(self._axes):
            _symmetrise(spectrum, self._conjugates)

    @cached_property
    def _conjugates(self) -> np.ndarray:
        """The pairs of waves that are each other's mirror image and are both kept."""
        *others, halved = self._axes
        unpaired = self.bases[halved - len(self.layout.cells)].multiplicity == 1
        own = mirrored = np.arange(self.size).reshape(self.shape).compress(unpaired, halved)
        for axis in others:
            mirrored = np.roll(np.flip(mirrored, axis), 1, axis)
        return np.array([own[own <= mirrored], mirrored[own <= mirrored]])


@kernel
def _symmetrise(spectrum: np.ndarray, pairs: np.ndarray) -> None:
    for k in range(pairs.shape[1]):
        mean = 0.5 * (spectrum[pairs[0, k]] + spectrum[pairs[1, k]].conjugate())
        spectrum[pairs[0, k]], spectrum[pairs[1, k]] = mean, mean.conjugate()


@kernel
def _dots(first: np.ndarray, second: np.ndarray, weights: np.ndarray, totals: np.ndarray) -> None:
    size = len(first) // len(totals)
    for cell in range(len(totals)):
        sums = (0.0, 0.0, 0.0, 0.0)  # four, which the processor adds up side by side
        for k in range(np.uint64(cell * size), np.uint64((cell + 1) * size)):
            product = first[k].real * second[k].real + first[k].imag * second[k].imag
            sums = (sums[1], sums[2], sums[3], sums[0] + weights[k] * product)
        totals[cell] = (sums[0] + sums[1]) + (sums[2] + sums[3])
