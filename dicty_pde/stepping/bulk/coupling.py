"""Take the linear terms by which bulk fields act on each other implicitly.

Each field's own step gives a change e0 = G defect, with its gain G on each wave. If C is the matrix
of the cross terms, the change with those implicit too is e = (1 - h G C)^-1 e0. Growth has to stay
explicit. So if the whole linear part makes a wave grow at the rate g, C - g stands in for C.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence

import numpy as np

from ...plan.ir.instructions import Orders
from ..arrays.blocks import fastest_growth, inverted, multiplied
from ..arrays.fourier import Transforms
from ..arrays.slots import greatest
from .damping import Damping
from .feedback import Spectra


class Coupling:
    """A group of fields, given by their dampings. Their derivatives may be `spectral`."""

    def __init__(self, dampings: Sequence[Damping], spectral: bool) -> None:
        self.dampings, self.spectral = dampings, spectral
        self.names = [damping.plan.name for damping in dampings]
        self._state: list[float] = []
        self._matrix: np.ndarray = np.empty(0)
        self._mixers: list[tuple[list[np.ndarray], np.ndarray]] = []

    def update(self, values: np.ndarray) -> None:
        """Take the coefficients of the present state. The dampings must have taken them."""
        plans = [damping.plan for damping in self.dampings]
        slots = (slot for one in plans for slot in (*one.implicit.values(), *one.coupled.values()))
        if (state := [greatest(values, slot) for slot in slots]) == self._state:
            return
        self._state, self._mixers, count = state, [], len(plans)
        waves = self.dampings[0].transforms
        matrix = np.zeros((count, count, waves.size), waves.dtype)
        for row, plan in enumerate(plans):
            for (name, orders), slot in plan.coupled.items():
                column = self.names.index(name)
                matrix[row, column] += greatest(values, slot) * self._factor(
                    self.dampings[column].transforms, orders
                )
        whole, diagonal = matrix.copy(), np.diag_indices(count)
        whole[diagonal] = [one.written - np.maximum(one.written.real, 0) for one in self.dampings]
        matrix[diagonal] = -np.maximum(fastest_growth(whole), 0) if np.isfinite(whole).all() else 0
        self._matrix = matrix if matrix.imag.any() else matrix.real.copy()

    def mixed(self, changes: Spectra, gains: Spectra, h: float) -> dict[str, np.ndarray]:
        """The changes e of the group, from each e0. One that is missing counts as zero."""
        own = [gains[name] for name in self.names]
        mixer = next((m for known, m in self._mixers if all(map(operator.is_, known, own))), None)
        if mixer is None:  # a gain belongs to one length of step
            system = np.eye(len(own))[..., None] - h * np.array(own)[:, None] * self._matrix
            self._mixers = [*self._mixers[-3:], (own, mixer := inverted(system))]
        zero = np.zeros(mixer.shape[-1], self.dampings[0].transforms.dtype)
        spectra = np.array([changes.get(name, zero) for name in self.names])
        return dict(zip(self.names, multiplied(mixer, spectra), strict=True))

    def _factor(self, waves: Transforms, orders: Orders) -> np.ndarray:
        """A stencil's mixed derivative is far smaller than the true one on the shortest waves."""
        if self.spectral:
            return waves.derivative(orders)
        return waves.differences(tuple((order % 2, order // 2, 0) for order in orders))
