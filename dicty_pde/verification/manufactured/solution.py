"""An exact solution, and the forcing that makes it solve a model's equations as written."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Self

import numpy as np
import sympy as sp

from ...model.document.walls import Wall
from ...stepping import Simulation
from ...symbolic import System
from ...symbolic.system import Grid
from ..reference import Equation, Equations, Evaluation, Formula, Value
from ..reference.calculus import along
from ..reference.formula import TIME, ZERO, T
from ..sample import nodes
from .fields import OFFSET, PACE
from .walls import Walls, spacing


class Solution:
    """A model's equations together with an exact solution.

    `exact` has each unknown as a formula of position and time, and `threshold` is the band
    threshold. Without `events` the parameters keep their first values. Without `walls` no boundary
    condition is forced.
    """

    def __init__(
        self,
        equations: Equations,
        exact: Mapping[str, Formula],
        threshold: float,
        *,
        events: bool = False,
        walls: Walls | None = None,
    ) -> None:
        self.equations, self.exact, self.threshold = equations, exact, threshold
        self.events, self.walls = events, walls

    def forced_rate(self, name: str) -> Formula:
        """Return what an unknown's forced rate must be: dU/dt, or zero for a balance."""
        return ZERO if self.equations.is_balanced(name) else along(self.equations.unknown(name), T)


class SolutionOnGrid:
    """A solution on one grid, with the forcing that the solver needs to reproduce it.

    The exact fields depend on time through their phase, which is 0 at t = 0 and pace*t + offset
    after that. `numbers` has the values of any further inputs of the exact formulas.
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
        numbers |= {spacing(axis): h for axis, h in enumerate(grid.spacing)}
        self.start = Instant(solution, grid, 0.0, {**numbers, OFFSET: 0.0}, None)
        self._later = lru_cache(maxsize=2)(
            partial(Instant, solution, grid, numbers={**numbers, OFFSET: offset}, start=self.start)
        )
        self._last_band: Instant | None = None

    def at(self, t: float) -> Instant:
        return self._later(t) if t else self.start

    def unknown(self, name: str, t: float) -> Value:
        """Return the exact value of a scalar, or of a field on the whole grid."""
        unknown = self.solution.equations.unknown(name)
        if unknown.uniform:
            return float(self.at(t).value(unknown))
        return self.at(t).on_grid(unknown, {name}).copy()

    def simulation(
        self,
        system: System,
        sources: Mapping[str, Callable[..., Value]] | None = None,
        t: float = 0.0,
        *,
        seed: int = 0,
        solves: bool = True,
    ) -> Simulation:
        """Start the system on this grid from the exact solution, and put it at the time t."""
        kept = self.solution.walls.kept_starts if self.solution.walls else set()
        fields = (
            f if f.name in kept else replace(f, initial=self.unknown(f.name, 0.0))
            for f in system.fields
        )
        scalars = (
            replace(s, initial=sp.Float(self.unknown(s.name, 0.0), 17)) for s in system.scalars
        )
        system = replace(system, grid=self.grid, fields=tuple(fields), scalars=tuple(scalars))
        simulation = Simulation(system, seed, sources=sources, solves=solves)
        if kept:
            simulation.set_state({name: self.unknown(name, 0.0) for name in kept}, 0.0)
        if t:
            simulation.set_state({u.name: self.unknown(u.name, t) for u in system.unknowns}, t)
        return simulation

    def sources(self) -> dict[str, Callable[..., Value]]:
        """Return the forcing of each equation and boundary condition, as a function of place and t.

        It is the exact value minus what the text gives at the exact fields.
        """
        rates = self.solution.equations.rates.items()
        return {name: partial(self._forcing, rate) for name, rate in rates} | self.wall_sources()

    def wall_sources(self) -> dict[str, Callable[..., Value]]:
        forcings = self.solution.walls.forcings if self.solution.walls else {}
        return {c.label: partial(self._at_wall, found.formula) for c, found in forcings.items()}

    def _at_wall(self, forcing: Formula, *place_and_time: Value) -> Value:
        *points, t = place_and_time
        return self.at(t).at_points(points).on_grid(forcing)

    def _forcing(self, rate: Equation, *place_and_time: Value) -> Value:
        *points, t = place_and_time
        instant = self.at(t)
        if points and np.broadcast(*points).shape != self.grid.shape:
            instant = self._on_band(instant, points)
        forcing = instant.value(self.solution.forced_rate(rate.name) - rate.formula, rate.unmasked)
        return forcing + np.zeros(instant.shape if points else ())

    def _on_band(self, instant: Instant, points: Sequence[Value]) -> Instant:
        """Return the instant at a band's points. It is cached for the band's other fields."""
        last = self._last_band
        if not (last and last.t == instant.t and all(map(np.array_equal, last.points, points))):
            self._last_band = last = instant.at_points(points)
        return last


class Instant(Evaluation):
    """The exact solution at one time, at which any formula can be evaluated.

    Integrals and extremes are taken over the grid's own nodes. Such a sum is accurate to rounding
    for a smooth integrand, and cuts a band field off at the same nodes as the solver does.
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
        # A comparison such as t > 0, which switches at the very start, takes its later value.
        self.given |= {**numbers, TIME: t or 1e-150}
        self._bands: dict[str, np.ndarray] = {}
        self._on_full_grid: Instant | None = None

    def at_points(self, points: Sequence[Value]) -> Instant:
        """Return the same instant at other points. Reductions and bands still use the full grid."""
        part = copy.copy(self)
        part.move_to(points)
        part._on_full_grid = self._on_full_grid or self
        return part

    def on_wall(self, wall: Wall) -> Instant:
        """Return the same instant at the points of a wall that face the nodes."""
        axis, end = wall
        points = list(self.points)
        points[axis] = np.full((1,) * len(points), self.grid.bounds[axis][end], float)
        return self.at_points(points)

    def counted(self, weight: Value) -> tuple[Instant, Value]:
        """Restrict this instant and the weights to the nodes at which the weights are positive."""
        if np.all(weight > 0):
            return self, weight
        nodes = np.broadcast_to(weight > 0, self.shape)
        *points, weight = (np.broadcast_to(v, self.shape)[nodes] for v in (*self.points, weight))
        return self.at_points(points), weight

    def changed(self, changes: Mapping[Formula, Value]) -> Self:
        other = super().changed(changes)
        other._on_full_grid = self._on_full_grid and self._on_full_grid.changed(changes)
        return other

    def unknowns(self, inputs: Sequence[Formula]) -> list[Value]:
        exact = self.solution.exact
        return self.values(
            [along(exact[node.label.name], *node.label.variables) for node in inputs]
        )

    def reduce(self, node: Formula) -> float:
        if self._on_full_grid:
            return float(self._on_full_grid.value(node))
        return super().reduce(node)

    def band(self, name: str) -> Value | None:
        equations = self.solution.equations
        if name not in equations.carriers:
            return None
        if name not in self._bands:
            self._bands[name] = (self._on_full_grid or self)._find_band(name)
        if not self._on_full_grid:
            return self._bands[name]
        axes = zip(self.points, self.grid.bounds, self.grid.spacing, self.grid.shape, strict=True)
        return self._bands[name][
            *(((at - low) // h).astype(int) % n for at, (low, _), h, n in axes)
        ]

    def _find_band(self, name: str) -> np.ndarray:
        """Return a band's mask: the corners of the grid cells that lie within its limits."""
        equations = self.solution.equations
        threshold = self.solution.threshold
        carrier = self.on_grid(equations.unknown(equations.carriers[name]))
        band = carrier > threshold
        if equations.tables[name].membrane:
            band &= carrier < 1 - threshold
        for axis in range(band.ndim):  # mark each such grid cell at its lowest corner
            band = band & np.roll(band, -1, axis)
        for axis in range(band.ndim):  # spread the mark to its other corners
            band = band | np.roll(band, 1, axis)
        return band
