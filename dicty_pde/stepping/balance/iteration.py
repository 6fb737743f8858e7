"""Solve A x + b = 0 by a preconditioned iteration, where a transform cannot do it at once.

The method is conjugate gradients if A is symmetric and definite, and else GMRES. It tries these
preconditioners M in turn, and keeps the first under which it converges:

1. The operator with uniform coefficients, which a transform inverts (`two_level.py`).
2. The LU factors of a narrow matrix that is close to A (`sparse.py`).
3. Those of A itself.

The first is passed over where it is known to be poor. Which one is used depends on the present
state alone, so a resumed run has the same bits.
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
_MOST_ROUNDING = 1e5  # the factor by which rounding may keep a residual above its goal
_TYPICAL = 0.5  # the typical magnitude of a field, as a fraction of its spread
_OFFSET = 10  # a field has an offset if its magnitude is this many times its spread
FAINTEST = 1e-7  # a field below this fraction of its likely size is solved for as if it were that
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
        self._definite = False  # whether conjugate gradients are in use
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
            self._definite = uniform.sign != 0 and not self.plan.one_sided
            budget = _ITERATIONS_BEFORE_NEXT if self._is_small(reaches) else MOST_ITERATIONS
            if result := self._iterate(source, start, tolerance, budget):
                return result
        self._definite = False
        for reach in reaches:
            self._inverse = factors = self._factors(reach)
            if factors.singular and reach == reaches[-1]:
                raise Breakdown(self.plan.fields[0].name, "singular")
            goal = tolerance if factors.complete else tolerance / _UNDERSTATEMENT
            budget = _ITERATIONS_BEFORE_NEXT if factors.complete else MOST_ITERATIONS
            if not factors.singular and (result := self._iterate(source, start, goal, budget)):
                return result
        raise Breakdown(self.plan.fields[0].name, "unsolved")

    def correction(self, residual: np.ndarray) -> np.ndarray:
        return self._scaled(self._preconditioned(residual))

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
        self, source: np.ndarray, start: np.ndarray, tolerance: float, budget: int
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Iterate under the present preconditioner. Returns None if that does not converge.

        The solvers' own residuals can drift from the true one, so r is computed afresh before the
        result is accepted.
        """
        operator = self.operator
        last_count = operator.count + budget
        least = component(start, self.free_modes.kept)
        solution = start
        spreads = np.zeros(operator.shape[0])
        sizes: list[float] = []  # of the residual at each restart
        while True:
            residual = source + operator(solution)
            now = operator.spreads(solution)
            if not sizes or not np.allclose(now, spreads, rtol=0.5, atol=0):
                spreads, sizes = now, []
                goal, without_start = self._goal(source, least, solution, tolerance)
            sizes.append(self._size(residual))
            if sizes[-1] <= goal:
                return solution, residual
            if solution is start and not sizes[0] <= without_start:
                solution, sizes = least, []
                continue
            left = last_count - operator.count
            stalled = len(sizes) > _PATIENCE and not sizes[-1] < sizes[-_PATIENCE] / 2
            is_slow = len(sizes) > 1 and not sizes[-1] < sizes[-2] / 2
            # An ill-conditioned A turns the rounding of x itself into a residual.
            is_close = is_slow and sizes[-1] <= _MOST_ROUNDING * goal
            if is_close and sizes[-1] <= self._size(operator(self._rounding(solution))):
                return solution, residual
            if stalled or left <= 0 or not math.isfinite(sizes[-1]):
                return None
            if self._definite:
                change, self._definite = krylov.conjugate_gradients(
                    operator, self._preconditioned, residual, 0.9 * goal, left
                )
                if not self._definite:  # go on by GMRES, which measures sizes in another norm
                    sizes = []
            else:
                change = self._by_gmres(residual, 0.9 * goal)
            solution = solution - change

    def _goal(
        self, source: np.ndarray, least: np.ndarray, solution: np.ndarray, tolerance: float
    ) -> tuple[float, float]:
        """The size of residual that is small enough, and that of the one at x = `least`.

        `least` is the free part of the start. M b may be far larger than the spread of the present
        `solution`, as it is with an offset or at a clamp. And one field may be far smaller than the
        others would make it, as a flow is under a hydrostatic pressure.
        """
        operator = self.operator
        spreads = operator.spreads(solution)
        if self.free_modes.kept:
            source = source + self.operator(least)
        if not self._definite:
            known = (
                spreads if spreads.any() else self.operator.spreads(self._preconditioned(source))
            )
            self._find_sizes(known)
        scale = source_size = self._size(source)
        if not self._definite and spreads.any():
            faintness = max((spreads / self._sizes[:, 0]).min(), FAINTEST)
            scale = min(scale, _TYPICAL * faintness * math.sqrt(operator.interior.sum()))
        elif (operator.magnitudes(solution) > _OFFSET * spreads).any():
            rows = solution.reshape(operator.shape) * operator.interior
            means = np.outer(rows.sum(axis=1) / operator.interior.sum(), operator.interior)
            scale = min(scale, self._size(source + operator(means.ravel())) + FAINTEST * scale)
        if not self.free_modes.kept:
            return tolerance * scale, source_size
        # Apart from the free modes, such a source may be nothing but rounding.
        rounding = self._size(self._rounding(source) + self.operator(self._rounding(least)))
        return tolerance * scale + rounding, source_size

    def _by_gmres(self, residual: np.ndarray, goal: float) -> np.ndarray:
        def unscaled(vector: np.ndarray) -> np.ndarray:
            return np.ravel(vector.reshape(self.operator.shape) * self._sizes)

        def applied(vector: np.ndarray) -> np.ndarray:
            return self.correction(self.operator(unscaled(vector)))

        return unscaled(krylov.gmres(applied, self.correction(residual), goal))

    def _scaled(self, vector: np.ndarray) -> np.ndarray:
        return np.ravel(vector.reshape(self.operator.shape) * self.operator.interior / self._sizes)

    def _size(self, residual: np.ndarray) -> float:
        """sqrt(|r.Mr|) for conjugate gradients, about the error in the energy norm. Else |M r|."""
        if self._definite:
            return math.sqrt(abs(krylov.dot(residual, self._preconditioned(residual))))
        return krylov.norm(self.correction(residual))

    def _rounding(self, vector: np.ndarray) -> np.ndarray:
        """A vector like the rounding error of this one."""
        return np.ravel(_ROUNDING * vector.reshape(self.operator.shape) * self.operator.noise)

    def _find_sizes(self, sizes: np.ndarray) -> None:
        """Set the size of each field, so that GMRES does not depend on their units.

        It is the given one, or else what a slight roughness of another field would cause through
        this one's equation. The components of a vector share one size.
        """
        operator = self.operator
        count = operator.shape[0]
        scalars = [[k] for k in range(count) if not any(k in rows for rows in operator.vectors)]
        groups = [*operator.vectors, *scalars]
        for rows in groups * min(len(groups) - 1, 2):
            rough = np.zeros(operator.shape)
            rough[rows] = sizes[rows[0]] * operator.noise / max(operator.workspace.layout.shape)
            in_others = operator(rough.ravel()).reshape(operator.shape)
            in_others[rows] = 0
            caused = operator.magnitudes(self._preconditioned(in_others.ravel()))
            caused[rows] = 0
            sizes = np.maximum(sizes, caused)
        self._sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)[:, None]
