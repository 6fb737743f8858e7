"""The Fourier modes in which a field is expanded along one axis.

A periodic axis has the modes exp(ikx), and an axis between walls has cosines or sines. A derivative
multiplies each mode by a number, and so does a central difference. A basis computes those numbers.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...plan.ir.stencils import CENTRAL, SIXTH


@dataclass(frozen=True)
class Basis(ABC):
    """The modes of an axis that has this many `nodes`, a distance `spacing` apart."""

    nodes: int
    spacing: float

    @property
    @abstractmethod
    def frequencies(self) -> np.ndarray:
        """The frequency k dx/(2 pi) of each mode, in cycles per node. The Nyquist mode has 1/2."""

    @property
    @abstractmethod
    def multiplicity(self) -> np.ndarray:
        """How many modes exp(ikx) each stored mode stands for: 2 if it covers both k and -k."""

    @abstractmethod
    def phase_factor(self, order: int) -> complex:
        """The factor that a derivative of order n gives beside k^n. For exp(ikx) it is i^n."""

    def derivative(self, order: int) -> np.ndarray:
        """The factor by which a spectral derivative multiplies each mode: (ik)^n for exp(ikx)."""
        k = 2 * np.pi * self.frequencies / self.spacing
        if order % 2:  # the Nyquist mode is both k and -k, so its odd derivatives vanish
            k[np.abs(self.frequencies) == 0.5] = 0
        return self.phase_factor(order) * k**order

    def differences(self, first: int, second: int, sixth: int) -> np.ndarray:
        """The factor by which so many first, second and sixth differences multiply each mode.

        A stencil with the weights w_n multiplies exp(ikx) by sum(w_n exp(i n a)), where a = k dx.
        That is i sum(w_n sin(n a)) for the first difference. For the other two, whose weights are
        symmetric and add up to zero, it is -2 sum(w_n sin(n a/2)^2). The sixth difference is not
        divided by a power of the spacing.
        """
        angles = 2 * np.pi * self.frequencies
        of_first = sum(w * np.sin(n * angles) for n, w in CENTRAL[1].items()) / self.spacing
        of_first = np.where(np.abs(self.frequencies) == 0.5, 0.0, of_first)
        of_second, of_sixth = (
            sum(-2 * w * np.sin(n * angles / 2) ** 2 for n, w in weights.items())
            for weights in (CENTRAL[2], SIXTH)
        )
        return (
            self.phase_factor(first)
            * of_first**first
            * (of_second / self.spacing**2) ** second
            * of_sixth**sixth
        )


@dataclass(frozen=True)
class FourierBasis(Basis):
    """The modes exp(ikx) of a periodic axis.

    In a real field the mode -k is the complex conjugate of the mode k. So along one axis, the
    `halved` one, only k >= 0 is stored.
    """

    halved: bool

    @property
    def frequencies(self) -> np.ndarray:
        count = self.nodes
        if self.halved:
            return np.arange(count // 2 + 1) / count
        return np.fft.fftfreq(count, 1 / count).round() / count

    @property
    def multiplicity(self) -> np.ndarray:
        size = np.abs(self.frequencies)
        return np.where(self.halved & (size > 0) & (size < 0.5), 2.0, 1.0)

    def phase_factor(self, order: int) -> complex:
        return (1, 1j, -1, -1j)[order % 4]


class SineCosineTransform(NamedTuple):
    """A discrete sine or cosine transform and its inverse, by their usual types: 2 for DCT-II."""

    sine: bool
    forward_type: int
    inverse_type: int


@dataclass(frozen=True)
class SineCosineBasis(Basis):
    """The cosines or sines of an axis between two walls.

    `low` and `high` say how a field is reflected at each wall: 1 for even, -1 for odd. The modes
    are cos(kx) if `low` is 1 and sin(kx) if it is -1, with x measured from the low wall. In a box
    of length L, mode m has k = m pi/L if the two signs agree, and k = (m + 1/2) pi/L if not.

    Mode m has the same k among cosines as among sines, so a derivative leaves it at the same index.
    A spectrum therefore has one entry more than there are nodes, and one entry stays empty.
    """

    low: int
    high: int

    @property
    def filled(self) -> slice:
        """The entries of a spectrum that are in use."""
        if self.low == self.high == -1:  # there is no sine with k = 0
            return slice(1, self.nodes + 1)
        return slice(0, self.nodes)

    @property
    def transform(self) -> SineCosineTransform:
        sine = self.low == -1
        if self.low == self.high:
            return SineCosineTransform(sine, forward_type=2, inverse_type=3)
        return SineCosineTransform(sine, forward_type=4, inverse_type=4)

    @property
    def frequencies(self) -> np.ndarray:
        shift = 0.0 if self.low == self.high else 0.5
        return (np.arange(self.nodes + 1) + shift) / (2 * self.nodes)

    @property
    def multiplicity(self) -> np.ndarray:
        counts = np.zeros(self.nodes + 1)
        counts[self.filled] = np.where(self.frequencies % 0.5, 2.0, 1.0)[self.filled]
        return counts

    def phase_factor(self, order: int) -> complex:
        """The derivative of cos(kx) is -k sin(kx), and that of sin(kx) is k cos(kx)."""
        return (1, -self.low, -1, self.low)[order % 4]
