"""An exact solution, and the forcing that makes it solve a model's equations as written."""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Self

import numpy as np
import sympy as sp

from ...model.document.walls import Wall, wall_name
from ...symbolic import System
from ...symbolic.system import Grid
from ..reference import Equation, Equations, Evaluation, Formula, Value
from ..reference.calculus import along
from ..reference.formula import TIME, ZERO, T
from ..sample import nodes
from .fields import OFFSET, PACE


class Solution:
    """`exact` has each unknown as a formula of position and time.

    `threshold` is that of the bands. Without `events` the parameters keep their first values.
    The solution need not meet the conditions at the walls of the axes in `sealed`.
    """

    def __init__(
        self,
        equations: Equations,
        exact: Mapping[str, Formula],
        threshold: float,
        *,
        events: bool = False,
        sealed: Collection[int] = (),
    ) -> None:
        self.equations, self.exact, self.threshold = equations, exact, threshold
        self.events, self.sealed = events, sealed

    def change(self, name: str) -> Formula:
        """What the forced rate or balance of an unknown must be."""
        return ZERO if self.equations.is_balanced(name) else along(self.equations.unknown(name), T)


class SolutionOnGrid:
    """A solution on one grid, whose phase is pace*t, plus `offset` after the start.

    `numbers` has the values of further inputs of the exact formulas.
    """

    def __init__(
        self,
        solution: Solution,
        grid: Grid,
        pace: float,
        offset: float = 0.0,
        numbers: Mapping[Formula, float] | None = None,
    ) -> None:
        self.solution, self.grid = solution, grid
        numbers = {**(numbers or {}), PACE: pace}
        self.start = Instant(solution, grid, 0.0, {**numbers, OFFSET: 0.0}, None)
        self._later = lru_cache(maxsize=2)(
            partial(Instant, solution, grid, numbers={**numbers, OFFSET: offset}, start=self.start)
        )
        self._last_band: Instant | None = None

    def at(self, t: float) -> Instant:
        return self._later(t) if t else self.start

    def unknown(self, name: str, t: float) -> Value:
        """The exact value of a field on the whole grid, or of a scalar."""
        unknown = self.solution.equations.unknown(name)
        if unknown.uniform:
            return float(self.at(t).value(unknown))
        return self.at(t).on_grid(unknown, {name}).copy()

    def started(self, system: System) -> System:
        """The system on this grid, starting from the exact solution."""
        return replace(
            system,
            grid=self.grid,
            fields=tuple(replace(f, initial=self.unknown(f.name, 0.0)) for f in system.fields),
            scalars=tuple(
                replace(s, initial=sp.Float(self.unknown(s.name, 0.0), 17)) for s in system.scalars
            ),
        )

    def sources(self) -> dict[str, Callable[..., Value]]:
        """For each equation and each condition at a wall, what is exact less what the text says."""
        rates = self.solution.equations.rates.items()
        return {name: partial(self._forcing, rate) for name, rate in rates} | self.wall_sources()

    def wall_sources(self) -> dict[str, Callable[..., Value]]:
        return {
            f"{name} {wall_name(wall)}": partial(self._at_wall, condition, wall)
            for (name, wall), condition in self.solution.equations.conditions.items()
        }

    def _at_wall(self, condition: Equation, wall: Wall, *place_and_time: Value) -> Value:
        (*points, t), (axis, end) = place_and_time, wall
        exact = self.solution.exact[condition.name]
        if condition.key.endswith("derivative"):
            exact = (2 * end - 1) * along(exact, axis)
        return self.at(t).at_points(points).on_grid(exact - condition.formula)

    def _forcing(self, rate: Equation, *place_and_time: Value) -> Value:
        *points, t = place_and_time
        instant = self.at(t)
        if points and np.broadcast(*points).shape != self.grid.shape:
            instant = self._on_band(instant, points)
        forcing = instant.value(self.solution.change(rate.name) - rate.formula, rate.whole)
        return forcing + np.zeros(instant.shape if points else ())

    def _on_band(self, instant: Instant, points: Sequence[Value]) -> Instant:
        """The fields of one band ask in turn for the same points, and share the work."""
        last = self._last_band
        if not (last and last.t == instant.t and all(map(np.array_equal, last.points, points))):
            self._last_band = last = instant.at_points(points)
        return last


class Instant(Evaluation):
    """Integrals and extremes are taken over the grid's own nodes.

    A sum is accurate to rounding for a smooth integrand, and cuts a band field off at the same
    nodes as the model does.
    """

    def __init__(
        self,
        solution: Solution,
        grid: Grid,
        t: float,
        numbers: Mapping[Formula, float],
        start: Evaluation | None,
    ) -> None:
        parameters = solution.equations.parameters_at(t if solution.events else -1.0)
        super().__init__(t, nodes(grid), grid.spacing, parameters, start)
        self.solution, self.grid = solution, grid
        # A condition on t that switches at the very start counts as it is just after.
        self.given |= {**numbers, TIME: t or 1e-150}
        self._bands: dict[str, np.ndarray] = {}
        self._whole: Instant | None = None

    def at_points(self, points: Sequence[Value]) -> Instant:
        """The same instant at some other points."""
        part = copy.copy(self)
        part.move_to(points)
        part._whole = self
        return part

    def counted(self, weight: Value) -> tuple[Instant, Value]:
        """The same instant and the weights, at only those nodes where they are positive."""
        if np.all(weight > 0):
            return self, weight
        nodes = np.broadcast_to(weight > 0, self.shape)
        *points, weight = (np.broadcast_to(v, self.shape)[nodes] for v in (*self.points, weight))
        return self.at_points(points), weight

    def changed(self, changes: Mapping[Formula, Value]) -> Self:
        other = super().changed(changes)
        other._whole = self._whole and self._whole.changed(changes)
        return other

    def unknowns(self, inputs: Sequence[Formula]) -> list[Value]:
        exact = self.solution.exact
        return self.values([along(exact[node.label[0]], *node.label[1]) for node in inputs])

    def reduce(self, node: Formula) -> float:
        return float(self._whole.value(node)) if self._whole else super().reduce(node)

    def band(self, name: str) -> Value | None:
        equations = self.solution.equations
        if name not in equations.carriers:
            return None
        if name not in self._bands:
            self._bands[name] = (self._whole or self)._find_band(name)
        if not self._whole:
            return self._bands[name]
        axes = zip(self.points, self.grid.bounds, self.grid.spacing, self.grid.shape, strict=True)
        return self._bands[name][
            *(((at - low) // h).astype(int) % n for at, (low, _), h, n in axes)
        ]

    def _find_band(self, name: str) -> np.ndarray:
        """A band is made of the grid cells whose corners all lie within its limits."""
        equations, threshold = self.solution.equations, self.solution.threshold
        carrier = self.on_grid(equations.unknown(equations.carriers[name]))
        band = carrier > threshold
        if equations.tables[name].membrane:
            band &= carrier < 1 - threshold
        for combine, shift in ((np.logical_and, -1), (np.logical_or, 1)):
            for axis in range(band.ndim):
                band = combine(band, np.roll(band, shift, axis))
        return band
