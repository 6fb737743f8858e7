"""Invert a balance's operator with uniform coefficients, one Fourier mode at a time.

With uniform coefficients, the operator multiplies each mode of its fields by a small matrix P(k),
with a row for each equation and a column for each field. If the balance's own coefficients are
uniform, P is its operator, and inverting P solves it. If not, P has a typical value of each
coefficient, and serves to precondition an iteration.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from ...plan.balances import BalancePlan, SymbolTerm
from ..arrays.fourier import Transforms
from .coefficients import GREAT_CONTRAST, UniformCoefficient, is_decay

_CANCELLED = 1e-12  # an entry is zero if it is below this fraction of the terms that make it up
_NULL = 1e-10  # a singular value or eigenvalue of a scaled matrix is zero if it is below this
# How a derivative is taken. Across faces, a first derivative is known only in magnitude.
Derivatives = Literal["stencil", "exact", "across faces"]


class Preconditioner:
    """The operator P with uniform coefficients, and its inverse.

    - `matrices` has P for each mode, and `inverse` its pseudo-inverse.
    - `greatest_entries` has the greatest magnitude of each entry of the operator over all modes.
    - `has_free_mean` says that P is singular for the lowest mode, as the Laplacian is for k = 0.
    - `unbalanced` is 1 - P P^-1 for that mode. It picks out the part of a source that no field can
      balance.
    - `singular` says that P is singular for some other mode below the Nyquist wavenumber.
    """

    def __init__(
        self,
        plan: BalancePlan,
        coefficients: Sequence[UniformCoefficient],
        transforms: Sequence[Transforms],
    ) -> None:
        self.plan, self.transforms = plan, transforms
        self._terms = list(zip(plan.terms, coefficients, strict=True))
        # Which modes each field has. Between walls, one entry of a spectrum is empty.
        present = np.array([transform.multiplicity > 0 for transform in transforms])
        modes_match = all(
            term.diagonal or term.row == term.column
            for term, coefficient in self._terms
            if coefficient.value and term.differences
        )
        matrices = self._full_matrices() if modes_match else self._diagonal_matrices()
        self.matrices = matrices * present * present[:, None]
        self.greatest_entries = np.array(
            [
                [np.abs(self._entry(i, j, transform)).max() for j in range(len(transforms))]
                for i, transform in enumerate(transforms)
            ]
        )
        self.inverse, ranks = _pseudo_inverse(self.matrices)
        self.unbalanced = np.diag(present[:, 0]) - self.matrices[..., 0] @ self.inverse[..., 0]
        self._deficient = deficient = ranks < present.sum(axis=0)
        bases = transforms[0].bases
        resolved = transforms[0].outer(np.abs(basis.frequencies) < 0.5 for basis in bases)
        self.has_free_mean = bool(deficient[0])
        if plan.direct and not plan.spectral:
            # A stencil's error moves a resonance a little, which would make the solution huge.
            exact = self._full_matrices("exact") * present * present[:, None]
            deficient |= _pseudo_inverse(exact)[1] < present.sum(axis=0)
        is_constant = not any(basis.frequencies[0] for basis in bases)
        resolved[0] = not is_constant
        self.singular = bool((deficient & resolved).any() or not ranks.any())

    @cached_property
    def regular_inverse(self) -> np.ndarray:
        """`inverse`, but a mode that P leaves free responds as much as any other mode does.

        A may fix that mode although P does not, as a wall may fix the mean.
        """
        diagonal = np.einsum("iik->ik", self.inverse).real
        greatest = np.take_along_axis(diagonal, np.abs(diagonal).argmax(axis=1)[:, None], axis=1)
        free = np.flatnonzero(self._deficient)
        met = np.einsum("ijk,jlk->ilk", self.matrices[..., free], self.inverse[..., free])
        inverse = self.inverse.copy()
        inverse[..., free] += greatest[..., None] * (np.eye(len(greatest))[..., None] - met)
        return inverse

    @cached_property
    def growth(self) -> tuple[float, float]:
        """The c and k/h^2 of an equation k laplace(u) + c u + ..., if c and k have one sign.

        h is the widest spacing. Both are 0 if no field can resonate so.
        """
        spacing = max(basis.spacing for basis in self.transforms[0].bases)
        for term, coefficient in (pair for pair in self._terms if is_decay(pair[0])):
            for other, diffusivity in self._terms:
                is_own = other.row == other.column == term.row
                is_second = sum(other.orders) == 2 == max(other.orders, default=0)
                grows = coefficient.sign_is_open or coefficient.value * diffusivity.value > 0
                if is_own and is_second and grows and diffusivity.value:
                    return abs(coefficient.value), abs(diffusivity.value) / spacing**2
        return 0.0, 0.0

    @cached_property
    def is_poor(self) -> bool:
        """Whether P would converge slowly, or would seem to converge while the error is large.

        The second happens where P is far stiffer than A over a wide region: beside a penalty, or
        in a layer that hardly conducts.
        """
        plan = self.plan
        if self.singular or (plan.has_pressure and plan.inputs is not None):
            return True
        for term, coefficient in self._terms:
            if is_decay(term):
                others = np.abs(self.matrices[term.row, term.row]) - abs(coefficient.value)
                slowest = np.min(others[1:], where=others[1:] > 0, initial=math.inf)
                least = coefficient.least + (slowest if slowest < math.inf else 0)
            elif plan.narrow and term.row == term.column:
                least = coefficient.least
            else:
                continue
            if abs(coefficient.value) > GREAT_CONTRAST * least:
                return True
        return False

    @cached_property
    def sign(self) -> float:
        """1 or -1 if P is symmetric and its nonzero eigenvalues all have that sign, and else 0."""
        matrices = np.moveaxis(self.matrices, -1, 0)
        sizes = np.sqrt(np.abs(np.einsum("kii->ki", matrices)))
        sizes[sizes == 0] = 1
        scaled = matrices / sizes[:, :, None] / sizes[:, None, :]
        if np.abs(scaled - scaled.conj().swapaxes(1, 2)).max() > 1e-2:
            return 0.0
        eigenvalues = np.linalg.eigvalsh(scaled)
        signs = set(np.sign(eigenvalues[np.abs(eigenvalues) > _NULL]).tolist())
        return signs.pop() if len(signs) == 1 else 0.0

    @cached_property
    def diagonals(self) -> list[float]:
        """For each field, the diagonal of P as a matrix over the nodes: the mean over its modes."""
        entries = zip(np.einsum("iik->ik", self.matrices).real, self.transforms, strict=True)
        return [
            float(np.average(entry, weights=transform.multiplicity)) for entry, transform in entries
        ]

    def _full_matrices(self, derivatives: Derivatives = "stencil") -> np.ndarray:
        count = len(self.transforms)
        entries = [
            [
                self._entry(
                    row,
                    column,
                    self.transforms[column],
                    diagonal_only=True,
                    derivatives=derivatives,
                )
                for column in range(count)
            ]
            for row in range(count)
        ]
        return np.array(entries)

    def _diagonal_matrices(self) -> np.ndarray:
        """P without the terms between fields, for when walls give the fields different modes.

        A field with no term in its own equation, such as a pressure, gets an estimate of its Schur
        complement instead: P_ii = -sum_j |P_ij P_ji|/P_jj.
        """
        count = len(self.transforms)
        diagonal = []
        for i, transform in enumerate(self.transforms):
            pivot = self._entry(i, i, transform, diagonal_only=True)
            if not pivot.any():
                for j in range(count):
                    other = self._entry(j, j, transform, diagonal_only=True)
                    there, back = (
                        self._entry(*entry, transform, derivatives="across faces")
                        for entry in ((i, j), (j, i))
                    )
                    coupling = np.abs(there * back)
                    pivot = pivot + np.divide(
                        coupling, -other, out=np.zeros_like(other + coupling), where=other != 0
                    )
            diagonal.append(pivot)
        return np.eye(count)[..., None] * np.array(diagonal)

    def _entry(
        self,
        row: int,
        column: int,
        transform: Transforms,
        *,
        diagonal_only: bool = False,
        derivatives: Derivatives = "stencil",
    ) -> np.ndarray:
        """One entry of P for each mode. `diagonal_only` leaves out the terms that mix modes."""
        parts = [np.zeros(transform.size)]
        unsigned = 0.0
        for term, coefficient in self._terms:
            if (term.row, term.column) != (row, column) or (diagonal_only and not term.diagonal):
                continue
            if coefficient.sign_is_open:
                unsigned += coefficient.value
            else:
                parts.append(coefficient.value * self._factor(term, transform, derivatives))
        total = sum(parts[1:], parts[0])
        total = total + math.copysign(unsigned, total.real.sum())
        return np.where(np.abs(total) > _CANCELLED * sum(map(np.abs, parts)), total, 0.0)

    def _factor(
        self, term: SymbolTerm, transform: Transforms, derivatives: Derivatives
    ) -> np.ndarray:
        """The factor by which a term's derivative or integral multiplies each mode."""
        if term.differences is None:  # an integral sees only the mode k = 0
            volume = transform.nodes * math.prod(basis.spacing for basis in transform.bases)
            return volume * (np.arange(transform.size) == 0)
        if derivatives == "exact" or self.plan.spectral:
            return transform.derivative(term.orders) if term.orders else np.zeros(transform.size)
        if derivatives == "across faces" and sum(term.orders) == 1:
            second = tuple((0, order, 0) for order in term.orders)
            return np.sqrt(np.abs(transform.differences(second)))
        return transform.differences(term.differences)


def _pseudo_inverse(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pseudo-inverse of each mode's matrix, by singular value decomposition, and its rank.

    Rows and columns are first scaled to a greatest entry near 1, so that the rank does not depend
    on the units of the fields or of the equations.
    """
    if len(matrices) == 1:
        regular = matrices != 0
        inverse = np.divide(1, matrices, out=np.zeros_like(matrices), where=regular)
        return inverse, regular[0, 0].astype(int)
    scaled = np.moveaxis(matrices, -1, 0).copy()
    factors = [np.ones(scaled.shape[:2]), np.ones(scaled.shape[:2])]  # of columns, and of rows
    for axis in (2, 1) * 8:  # rows and columns in turn
        sizes = np.sqrt(np.abs(scaled).max(axis=axis))
        sizes[sizes == 0] = 1
        scaled /= np.expand_dims(sizes, axis)
        factors[axis - 1] /= sizes
    left, singular_values, right = np.linalg.svd(scaled)
    regular = singular_values > _NULL
    reciprocals = np.divide(1, singular_values, out=np.zeros_like(singular_values), where=regular)
    inverse = ((left * reciprocals[:, None, :]) @ right).conj().swapaxes(1, 2)
    inverse = inverse * factors[0][:, :, None] * factors[1][:, None, :]
    return np.ascontiguousarray(np.moveaxis(inverse, 0, -1)), regular.sum(axis=1)
