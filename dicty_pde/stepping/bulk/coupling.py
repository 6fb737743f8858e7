"""Treat implicitly the linear terms by which bulk fields act on each other.

On its own, each field's step gives the correction e0 = G r, where r is the step's residual and G
the inverse of the field's implicit operator (see multistep.py). For each Fourier mode, let C be the
matrix of the terms between the fields. With those implicit too, e = G (r + h C e), and so

    e = (1 - h G C)^-1 e0.

Growth has to stay explicit, or that matrix could be singular. So if the whole linear part makes a
mode grow at the rate g, then C - g stands in for C. See docs/numerics/semi_implicit.md.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...plan.ir.instructions import Orders
from ..arrays.blocks import fastest_growth, inverted, multiplied
from ..arrays.fourier import Transforms
from ..arrays.slots import greatest
from .damping import Damping
from .feedback import Spectra


class _CouplingInverse(NamedTuple):
    """(1 - h G C)^-1 for each mode, with the G of each field from which it was made."""

    implicit_inverses: list[np.ndarray]
    matrices: np.ndarray


class Coupling:
    """The terms between the fields of one group, which are given by their dampings.

    `spectral` says that derivatives are taken in Fourier space, and not by stencils.
    """

    def __init__(self, dampings: Sequence[Damping], spectral: bool) -> None:
        self.dampings, self.spectral = dampings, spectral
        self.names = [damping.plan.name for damping in dampings]
        self._coefficients: list[float] = []
        self._matrix: np.ndarray = np.empty(0)
        self._inverses: list[_CouplingInverse] = []

    def update(self, values: np.ndarray) -> None:
        """Find C - g for the present state. The dampings must have been updated first."""
        plans = [damping.plan for damping in self.dampings]
        coefficients = [
            greatest(values, slot)
            for plan in plans
            for slot in (*plan.implicit.values(), *plan.coupled.values())
        ]
        if coefficients == self._coefficients:
            return
        self._coefficients = coefficients
        self._inverses = []
        transforms = self.dampings[0].transforms
        matrix = np.zeros((len(plans), len(plans), transforms.size), transforms.dtype)
        for row, plan in enumerate(plans):
            for (name, orders), slot in plan.coupled.items():
                column = self.names.index(name)
                factor = self._factor(self.dampings[column].transforms, orders)
                matrix[row, column] += greatest(values, slot) * factor
        # The whole linear part also has each field's own implicit terms, without their growth.
        diagonal = np.diag_indices(len(plans))
        linear = matrix.copy()
        linear[diagonal] = [
            damping.written - np.maximum(damping.written.real, 0) for damping in self.dampings
        ]
        if np.isfinite(linear).all():
            matrix[diagonal] = -np.maximum(fastest_growth(linear), 0)
        else:
            matrix[diagonal] = 0
        self._matrix = matrix if matrix.imag.any() else matrix.real.copy()

    def coupled(
        self, corrections: Spectra, implicit_inverses: Spectra, h: float
    ) -> dict[str, np.ndarray]:
        """The corrections e of the group's fields, from their e0 and G. A missing e0 is zero."""
        inverse = self._inverse([implicit_inverses[name] for name in self.names], h)
        zero = np.zeros(inverse.shape[-1], self.dampings[0].transforms.dtype)
        spectra = np.array([corrections.get(name, zero) for name in self.names])
        return dict(zip(self.names, multiplied(inverse, spectra), strict=True))

    def _inverse(self, implicit_inverses: list[np.ndarray], h: float) -> np.ndarray:
        """(1 - h G C)^-1, of which the last four are kept. Each array G belongs to one h."""
        for known in self._inverses:
            if all(map(operator.is_, known.implicit_inverses, implicit_inverses)):
                return known.matrices
        identity = np.eye(len(implicit_inverses))[..., None]
        matrices = inverted(identity - h * np.array(implicit_inverses)[:, None] * self._matrix)
        self._inverses = [*self._inverses[-3:], _CouplingInverse(implicit_inverses, matrices)]
        return matrices

    def _factor(self, transforms: Transforms, orders: Orders) -> np.ndarray:
        """The factor by which a derivative, taken as the rates take it, multiplies each mode.

        For the highest modes, a stencil's mixed derivative is far smaller than the true one.
        """
        if self.spectral:
            return transforms.derivative(orders)
        return transforms.differences(tuple((order % 2, order // 2, 0) for order in orders))
