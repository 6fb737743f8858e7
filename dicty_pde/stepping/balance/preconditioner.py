"""A balance's operator with uniform coefficients, inverted wave by wave."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...plan.balances import BalancePlan, SymbolTerm
from ..arrays.fourier import Transforms

# An entry is zero if its terms cancel to this share, and a direction if it is this much weaker.
_CANCELLED, _NULL = 1e-12, 1e-10


def coefficients_of(plan: BalancePlan, values: np.ndarray, nodes: int) -> tuple[complex, ...]:
    """The coefficient of each term, rounded so as to change seldom.

    One that varies gets its mean weighted by its own magnitude: within a cell, if it vanishes
    outside. One that changes sign has no useful mean. If it is the field's own decay, that mean
    becomes an imaginary part, to be added with the sign of the other terms. Else it gets zero.
    """
    found: list[complex] = []
    for term in plan.terms:
        total = values.item(term.total)
        if not term.moments:
            found.append(total if plan.direct else _rounded(total, 1024))
            continue
        magnitude, square = map(values.item, term.moments)
        typical = square / magnitude if magnitude and term.differences else magnitude / nodes
        if abs(total) >= magnitude / 2:
            found.append(_rounded(math.copysign(typical, total), 2))
        else:
            found.append(1j * _rounded(typical, 2) if _is_decay(term) else 0.0)
    return tuple(found)


def _rounded(value: float, per_octave: int) -> float:
    if not 0 < abs(value) < math.inf:
        return value
    return math.copysign(2 ** (round(per_octave * math.log2(abs(value))) / per_octave), value)


def _is_decay(term: SymbolTerm) -> bool:
    return term.row == term.column and not any(map(any, term.differences or [[1]]))


class Preconditioner:
    """`matrices` has the operator's matrix for each wave, and `inverse` its pseudo-inverse.

    `greatest` has the greatest magnitude of each of its entries. `lost` has, for the longest wave,
    the projection on the part of a source that no field can balance. `singular` says that there is
    such a part in another wave that the grid resolves.
    """

    def __init__(
        self, plan: BalancePlan, coefficients: Sequence[complex], waves: Sequence[Transforms]
    ) -> None:
        self.plan, self.transforms = plan, waves
        self._terms = list(zip(plan.terms, coefficients, strict=True))
        self.exists = np.array([own.multiplicity > 0 for own in waves])
        whole = all(t.diagonal or t.row == t.column for t, c in self._terms if c and t.differences)
        self.matrices = (
            (self._blocks() if whole else self._pivots()) * self.exists * self.exists[:, None]
        )
        self.greatest = np.array(
            [
                [np.abs(self._entry(i, j, own)).max() for j in range(len(waves))]
                for i, own in enumerate(waves)
            ]
        )
        self.inverse, ranks = _pseudo_inverse(self.matrices)
        self.magnitudes = np.abs(self.inverse)
        self.lost = np.diag(self.exists[:, 0]) - self.matrices[..., 0] @ self.inverse[..., 0]
        deficient = ranks < self.exists.sum(axis=0)
        resolved = waves[0].outer(np.abs(basis.frequencies) < 0.5 for basis in waves[0].bases)
        self.has_free_mean = bool(deficient[0])
        self.singular = bool((deficient & resolved)[1:].any() or not ranks.any())

    @cached_property
    def sign(self) -> float:
        """1 or -1 if the operator is symmetric and its eigenvalues have that sign, and else 0."""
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
        """For each field, what a node's own value adds to its equation."""
        entries = zip(np.einsum("iik->ik", self.matrices).real, self.transforms, strict=True)
        return [float(np.average(own, weights=waves.multiplicity)) for own, waves in entries]

    def _blocks(self) -> np.ndarray:
        count = len(self.transforms)
        entries = [
            [
                self._entry(row, column, self.transforms[column], diagonal_only=True)
                for column in range(count)
            ]
            for row in range(count)
        ]
        return np.array(entries)

    def _pivots(self) -> np.ndarray:
        """Where the fields' waves do not match, each gets only its own terms. One that has none,
        as a pressure, gets what its neighbours hand back to it: the Schur complement."""
        count, diagonal = len(self.transforms), []
        for i, waves in enumerate(self.transforms):
            pivot = self._entry(i, i, waves, diagonal_only=True)
            for j in range(count) if not pivot.any() else ():
                own = self._entry(j, j, waves, diagonal_only=True)
                through = np.abs(self._entry(i, j, waves) * self._entry(j, i, waves))
                pivot = pivot + np.divide(
                    through, -own, out=np.zeros_like(own + through), where=own != 0
                )
            diagonal.append(pivot)
        return np.eye(count)[..., None] * np.array(diagonal)

    def _entry(
        self, row: int, column: int, waves: Transforms, *, diagonal_only: bool = False
    ) -> np.ndarray:
        parts, unsigned = [np.zeros(waves.size)], 0.0
        for term, coefficient in self._terms:
            if (term.row, term.column) != (row, column) or (diagonal_only and not term.diagonal):
                continue
            unsigned += coefficient.imag
            parts.append(coefficient.real * self._factor(term, waves))
        total = sum(parts[1:], parts[0])
        total = total + math.copysign(unsigned, total.real.sum())
        return np.where(np.abs(total) > _CANCELLED * sum(map(np.abs, parts)), total, 0.0)

    def _factor(self, term: SymbolTerm, waves: Transforms) -> np.ndarray:
        if term.differences is None:
            volume = waves.nodes * math.prod(basis.spacing for basis in waves.bases)
            return volume * (np.arange(waves.size) == 0)
        if self.plan.spectral:
            return waves.derivative(
                tuple(first + 2 * second for first, second, _ in term.differences)
            )
        return waves.differences(term.differences)


def _pseudo_inverse(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Also returns each matrix's rank. Rows and columns are first scaled, to free them of units."""
    if len(matrices) == 1:
        regular = matrices != 0
        return np.divide(1, matrices, out=np.zeros_like(matrices), where=regular), regular[0, 0] * 1
    scaled = np.moveaxis(matrices, -1, 0).copy()
    factors = [np.ones(scaled.shape[:2]), np.ones(scaled.shape[:2])]
    for axis in (2, 1) * 8:
        sizes = np.sqrt(np.abs(scaled).max(axis=axis))
        sizes[sizes == 0] = 1
        scaled /= np.expand_dims(sizes, axis)
        factors[axis - 1] /= sizes
    left, strengths, right = np.linalg.svd(scaled)
    regular = strengths > _NULL
    weakened = np.divide(1, strengths, out=np.zeros_like(strengths), where=regular)
    inverse = ((left * weakened[:, None, :]) @ right).conj().swapaxes(1, 2)
    inverse = inverse * factors[0][:, :, None] * factors[1][:, None, :]
    return np.ascontiguousarray(np.moveaxis(inverse, 0, -1)), regular.sum(axis=1)
