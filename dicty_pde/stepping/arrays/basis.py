"""The waves in which a field is expanded along one axis."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ...plan.ir.stencils import CENTRAL, SIXTH


@dataclass(frozen=True)
class Basis(ABC):
    nodes: int
    spacing: float

    @property
    @abstractmethod
    def frequencies(self) -> np.ndarray:
        """Of each wave, in cycles per node. The shortest wave has one half."""

    @property
    @abstractmethod
    def multiplicity(self) -> np.ndarray:
        """How many waves exp(ikx) each one stands for."""

    @abstractmethod
    def turn(self, order: int) -> complex:
        """The factor by which a derivative of this order multiplies a wave with k = 1."""

    def derivative(self, order: int) -> np.ndarray:
        """The factor by which a derivative multiplies each wave."""
        k = 2 * np.pi * self.frequencies / self.spacing
        if order % 2:  # the shortest wave has no sign, so its odd derivatives vanish
            k[np.abs(self.frequencies) == 0.5] = 0
        return self.turn(order) * k**order

    def differences(self, first: int, second: int, sixth: int) -> np.ndarray:
        """The same for the stencils, with each applied so many times."""
        angles = 2 * np.pi * self.frequencies
        slope = sum(w * np.sin(n * angles) for n, w in CENTRAL[1].items()) / self.spacing
        slope = np.where(np.abs(self.frequencies) == 0.5, 0.0, slope)
        bend, ripple = (
            sum(-2 * w * np.sin(n * angles / 2) ** 2 for n, w in line.items())
            for line in (CENTRAL[2], SIXTH)
        )
        return self.turn(first) * slope**first * (bend / self.spacing**2) ** second * ripple**sixth


@dataclass(frozen=True)
class Fourier(Basis):
    """The waves exp(ikx) of a periodic axis.

    A real field's spectrum is symmetric, so on one axis, the `halved` one, only k >= 0 is kept.
    """

    halved: bool

    @property
    def frequencies(self) -> np.ndarray:
        count = self.nodes
        return (
            np.arange(count // 2 + 1) / count
            if self.halved
            else np.fft.fftfreq(count, 1 / count).round() / count
        )

    @property
    def multiplicity(self) -> np.ndarray:
        size = np.abs(self.frequencies)
        return np.where(self.halved & (size > 0) & (size < 0.5), 2.0, 1.0)

    def turn(self, order: int) -> complex:
        return (1, 1j, -1, -1j)[order % 4]


@dataclass(frozen=True)
class Standing(Basis):
    """The cosines or sines between two walls, in which a field's images have the signs `low` and
    `high`. Where those differ, an odd number of quarter waves fits the box.

    Wave m has the same k among cosines as among sines, so a derivative keeps its place. There is
    therefore one place more than nodes, and one of them stays empty.
    """

    low: int
    high: int

    @property
    def filled(self) -> slice:
        first = int(self.low == self.high == -1)
        return slice(first, first + self.nodes)

    @property
    def transform(self) -> tuple[bool, int, int]:
        """Whether it is a sine transform, its type, and that of its inverse."""
        return (self.low == -1, 2, 3) if self.low == self.high else (self.low == -1, 4, 4)

    @property
    def frequencies(self) -> np.ndarray:
        return (np.arange(self.nodes + 1) + (self.low != self.high) / 2) / (2 * self.nodes)

    @property
    def multiplicity(self) -> np.ndarray:
        counts = np.zeros(self.nodes + 1)
        counts[self.filled] = np.where(self.frequencies % 0.5, 2.0, 1.0)[self.filled]
        return counts

    def turn(self, order: int) -> complex:
        """An odd derivative turns a cosine into minus a sine, and a sine into a cosine."""
        return (1, -self.low, -1, self.low)[order % 4]
