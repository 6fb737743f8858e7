"""Solve A x + b = 0 by a preconditioned iteration, where a transform cannot do it at once.

The method is conjugate gradients if A is symmetric and definite, and else GMRES. It tries these
preconditioners M in turn, and keeps the first under which it converges:

1. The operator with uniform coefficients, which a transform inverts (`two_level.py`).
2. The LU factors of a narrow matrix that is close to A (`sparse.py`).
3. Those of A itself.

The first is passed over where it is known to be poor. Which one is used depends on the present state
alone, so a resumed run has the same bits.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..execution.interface import Breakdown
from . import krylov
from .free_modes import NO_FREE_MODES, FreeModes, component, find_free_modes
from .operator import BalanceOperator
from .preconditioner import Preconditioner
from .sparse import SparseFactors, is_affordable
from .two_level import TwoLevel

MOST_ITERATIONS = 20_000
# After this many iterations a better preconditioner is worth its cost.
_ITERATIONS_BEFORE_NEXT = 400
# The iteration has stalled if this many of its restarts have not halved the residual.
_PATIENCE = 8
# Incomplete factors understate the error of smooth modes, by up to about this factor.
_UNDERSTATEMENT = 100
_ROUNDING = 1e-14  # of a computed vector, as a fraction of it


@dataclass
class _Known:
    """What has been found out about A in one of its states."""

    state: object
    free_modes: FreeModes | None = None
    factors: dict[tuple[int, ...], SparseFactors] = field(default_factory=dict)


class Iteration:
    """The iteration for one group of fields.

    After a solve, `free_modes` are those of A, and `correction` gives M times a residual, with each
    field in units of its size.
    """

    def __init__(self, operator: BalanceOperator) -> None:
        self.operator, self.plan = operator, operator.plan
        self.free_modes = NO_FREE_MODES
        self._two_level = TwoLevel(operator)
        self._known = _Known(None)
        self._inverse: krylov.LinearOperator = self._two_level
        self._sizes = np.ones((operator.shape[0], 1))

    def solve(
        self, source: np.ndarray, start: np.ndarray, uniform: Preconditioner, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Improve on `start` until r = A x + b is small beside b. Returns x and r.

        If `start` is good enough, it is itself returned.
        """
        if self._known.state != (state := self.operator.state):
            self._known = _Known(state)
        if uniform.has_free_mean and self._known.free_modes is None:
            self._known.free_modes = find_free_modes(self.operator)
        self.free_modes = self._known.free_modes or NO_FREE_MODES
        reaches = list(self._reaches())
        if not uniform.is_poor:
            self._inverse = self._two_level.updated(uniform)
            budget = _ITERATIONS_BEFORE_NEXT if self._is_small(reaches) else MOST_ITERATIONS
            if result := self._iterate(source, start, uniform.sign != 0, tolerance, budget):
                return result
        for reach in reaches:
            self._inverse = factors = self._factors(reach)
            if factors.singular and reach == reaches[-1]:
                raise Breakdown(self.plan.fields[0].name, "singular")
            goal = tolerance if factors.complete else tolerance / _UNDERSTATEMENT
            budget = _ITERATIONS_BEFORE_NEXT if factors.complete else MOST_ITERATIONS
            if not factors.singular and (
                result := self._iterate(source, start, False, goal, budget)
            ):
                return result
        raise Breakdown(self.plan.fields[0].name, "unsolved")

    def correction(self, residual: np.ndarray) -> np.ndarray:
        change = self._preconditioned(residual).reshape(self.operator.shape)
        return np.asarray(change * self.operator.interior / self._sizes).ravel()

    def at_least(self, sizes: np.ndarray, fraction: float) -> np.ndarray:
        """The sizes of the fields, raised to this fraction of what each other's would cause."""
        least = self._sizes[:, 0] * (sizes / self._sizes[:, 0]).max()
        return np.asarray(np.maximum(sizes, fraction * least))

    def _reaches(self) -> Iterator[tuple[int, ...]]:
        """The reaches of the matrices to factorise, from the cheapest."""
        plan = self.plan
        of_second_order = max(sum(term.orders) for term in plan.terms) <= 2
        lumps = of_second_order and len(plan.reach) > 1 and not plan.narrow
        if lumps:
            yield (1,) * len(plan.reach)
        if not lumps or is_affordable(self.operator, max(plan.reach)):
            yield plan.reach

    def _is_small(self, reaches: list[tuple[int, ...]]) -> bool:
        return is_affordable(self.operator, min(*reaches[0], 4))

    def _factors(self, reach: tuple[int, ...]) -> SparseFactors:
        if reach not in self._known.factors:
            modes = np.reshape(self.free_modes.kept, (-1, *self.operator.shape))
            pinned = np.flatnonzero(modes.any(axis=(0, 2))).tolist()
            self._known.factors[reach] = SparseFactors(self.operator, reach, pinned)
        return self._known.factors[reach]

    def _preconditioned(self, residual: np.ndarray) -> np.ndarray:
        """M r. It neither sees a net source nor moves a free mode."""
        kept, unbalanced = self.free_modes
        if not kept:
            return self._inverse(residual)
        change = self._inverse(residual - component(residual, unbalanced))
        return change - component(change, kept)

    def _iterate(
        self, source: np.ndarray, start: np.ndarray, definite: bool, tolerance: float, budget: int
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Iterate under the present preconditioner. Returns None if that does not converge.

        The size of r is sqrt(|r.Mr|) for conjugate gradients, which is about the error in the energy
        norm, and |M r| for GMRES. The solvers' own residuals can drift from the true one, so r is
        computed afresh before the result is accepted.
        """
        operator = self.operator
        last_count = operator.count + budget
        # What the free modes of the start put into the equations counts as a source.
        least = component(start, self.free_modes.kept)
        driving = source + operator(least.copy()) if self.free_modes.kept else source
        if not definite:
            self._find_sizes(driving)

        def unscaled(vector: np.ndarray) -> np.ndarray:
            return np.asarray(vector.reshape(operator.shape) * self._sizes).ravel()

        def size(residual: np.ndarray) -> float:
            if definite:
                return math.sqrt(abs(krylov.dot(residual, self._preconditioned(residual))))
            return krylov.norm(self.correction(residual))

        def goal_now() -> float:
            # A source may be all net source, of which the preconditioner then sees only rounding.
            rounding = size(self._rounding(driving)) if self.free_modes.kept else 0.0
            return tolerance * size(driving) + rounding

        solution, goal = start, goal_now()
        sizes: list[float] = []  # of the residual at each restart
        while True:
            residual = source + operator(solution)
            sizes.append(size(residual))
            if sizes[-1] <= goal:
                return solution, residual
            if solution is start and not sizes[0] * tolerance <= goal:  # a worse start than none
                solution = least
                continue
            left = last_count - operator.count
            stalled = len(sizes) > _PATIENCE and not sizes[-1] < sizes[-_PATIENCE] / 2
            if stalled or left <= 0 or not math.isfinite(sizes[-1]):
                # An ill-conditioned A turns the rounding of x itself into a residual.
                rounding = operator(self._rounding(solution))
                is_rounding = sizes[-1] <= size(rounding) and sizes[-1] * tolerance**0.5 <= goal
                return (solution, residual) if is_rounding else None
            if definite:
                change, definite = krylov.conjugate_gradients(
                    operator, self._preconditioned, residual, 0.9 * goal, left
                )
                if not definite:  # go on by GMRES, which measures sizes in another norm
                    self._find_sizes(driving)
                    goal, sizes = goal_now(), []
            else:
                scaled = krylov.gmres(
                    lambda x: self.correction(operator(unscaled(x))),
                    self.correction(residual),
                    0.9 * goal,
                )
                change = unscaled(scaled)
            solution = solution - change

    def _rounding(self, vector: np.ndarray) -> np.ndarray:
        """A vector like the rounding error of this one."""
        return np.ravel(_ROUNDING * vector.reshape(self.operator.shape) * self.operator.noise)

    def _find_sizes(self, source: np.ndarray) -> None:
        """Estimate the size of each field, so that GMRES does not depend on their units.

        It is that of M b, or else what a slight roughness of the other fields would cause. The
        components of a vector share one size.
        """
        operator = self.operator
        count = operator.shape[0]
        if count == 1 or any(len(rows) == count for rows in operator.vectors):
            return

        sizes = operator.magnitudes(self._preconditioned(source))
        for _ in range(min(count - 1, 2)):
            rough = np.outer(sizes, operator.noise).ravel() / max(operator.workspace.layout.shape)
            sizes = np.maximum(sizes, operator.magnitudes(self._preconditioned(operator(rough))))
        self._sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)[:, None]
