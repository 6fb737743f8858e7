"""Compare each boundary condition, as the solver imposes it, with its text."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...stepping import Simulation
from ...symbolic import System
from ..reference import Equation, Equations, Value, root_mean_square
from ..reference.equations import Condition
from ..reference.formula import find
from ..sample import Sample
from .comparison import ROUNDING, SIGNIFICANT, Comparison, Discrepancy, comparison_of
from .diagnosis import sensitivities
from .solution import Instant, SolutionOnGrid
from .wall_errors import fraction_from, zero_at
from .walls import Walls
from .weights import weight_of

_NEAR_CORNER = 1 / 8  # a fraction of the length of the box
_FAR_WALL = 6  # the order of the test function's zero at the opposite wall


def is_in_ghost_values(condition: Condition, walls: Walls) -> bool:
    """Tell whether reflection alone imposes a condition."""
    name, wall, kind, _ = condition
    data = walls.equations.conditions[condition].formula
    reflected = walls.is_reflected(name, wall) and not find(data, "field", "scalar")
    return reflected and walls.end(name, wall) == kind


def by_ghost_values(
    system: System, equations: Equations, conditions: Sequence[Condition], times: Sequence[float]
) -> Iterator[Comparison]:
    """Compare conditions with what the ghost values make of them.

    The wall lies halfway between the last node and its ghost node. The value there is (inner +
    ghost)/2, and the outward derivative is (ghost - inner)/h.
    """
    simulation = Simulation(system, solves=False)
    grid = system.grid
    for t in times:
        simulation.set_state({}, t)
        for condition in conditions:
            stated, (axis, end) = equations.conditions[condition], condition.wall
            points = list(np.ix_(*simulation.coordinates()))
            points[axis] = np.array(grid.bounds[axis][end])
            text = Sample(t, grid, equations.parameters_at(t), {}, {}, points)
            inner, ghost = simulation.beside_wall(condition.name, condition.wall)
            if condition.kind == "derivative":
                found = (ghost - inner) / grid.spacing[axis]
                scale = 1 / grid.spacing[axis]
            else:
                found = (inner + ghost) / 2
                scale = 1.0
            rounding = ROUNDING / SIGNIFICANT * scale * float(np.abs([inner, ghost]).max())
            discrepancy = Discrepancy(found - text.value(stated.formula), rounding, 1.0)
            yield from comparison_of(stated, text, discrepancy, sensitivities(stated, text))


def by_rates(
    system: System,
    conditions: Sequence[Condition],
    levels: Sequence[SolutionOnGrid],
    coarsest: Instant,
) -> Iterator[Comparison]:
    """Compare conditions with what the rates make of them, on three ever finer grids.

    The error of a condition is the change in it that would explain the error of the rates beside
    its wall. That is extrapolated in h², and may be as large as its changes from grid to grid.
    """
    equations = coarsest.solution.equations
    errors = [_errors(system, conditions, level, coarsest) for level in levels]
    ratio = (levels[2].grid.shape[0] / levels[1].grid.shape[0]) ** 2
    for condition in conditions:
        coarse, middle, fine = (found[condition] for found in errors)
        stated, text = equations.conditions[condition], coarsest.on_wall(condition.wall)
        limit = fine + (fine - middle) / (ratio - 1)
        changes = np.abs(fine - middle) + np.abs(middle - coarse)
        weight = np.isfinite(changes) * _counted(condition, text)
        discrepancy = Discrepancy(limit, root_mean_square(changes, weight) / SIGNIFICANT, weight)
        yield from comparison_of(stated, text, discrepancy, sensitivities(stated, text))


def _counted(condition: Condition, on_wall: Instant) -> Value:
    """Return 1 where a condition's part applies, away from the corners, and else 0."""
    equations, walls = on_wall.solution.equations, on_wall.solution.walls
    assert walls
    counted = on_wall.on_grid(equations.applies(condition)) * 1.0
    for wall in walls.all:
        if wall[0] != condition.wall[0]:
            counted = counted * (fraction_from(wall, on_wall) > _NEAR_CORNER)
    return counted


def _errors(
    system: System, conditions: Sequence[Condition], level: SolutionOnGrid, coarsest: Instant
) -> dict[Condition, Value]:
    """Return the error of each condition on one grid, at the nodes that the coarsest has too.

    It is the error of a rate over that rate's response to the condition, both summed across the box
    against a test function. The response is found by raising the condition on the whole wall.
    """
    exact, walls = level.at(coarsest.t), level.solution.walls
    assert walls
    equations = walls.equations
    sources = level.sources()

    def rates(raised: Mapping[str, float]) -> Mapping[str, Value]:
        changed = {
            name: lambda *place, name=name: sources[name](*place) + raised[name] for name in raised
        }
        return level.simulation(system, sources | changed, exact.t, solves=False).rates()

    unchanged = rates({})
    multiple = level.grid.shape[0] // coarsest.grid.shape[0]
    errors = {}
    for condition in conditions:
        (axis, end), source = condition.wall, condition.forced_as
        step = _size(equations.conditions[condition], exact.on_wall(condition.wall))
        name = walls.acted_on(condition)
        weight = weight_of(equations, name, exact) * zero_at((axis, 1 - end), _FAR_WALL, exact)
        order = walls.order_of_zero(name, condition.wall)
        if order == 1 and condition.kind != "value":  # another part of the wall has the value
            order = 0
        weight = weight * zero_at(condition.wall, order, exact)
        error = unchanged[name] - exact.value(level.solution.forced_rate(name))
        response = (rates({source.label: step})[name] - unchanged[name]) / step
        with np.errstate(all="ignore"):
            sums = [
                np.where(weight > 0, weight * part, 0.0).sum(axis, keepdims=True)
                for part in (error, response)
            ]
            common = [slice(multiple // 2, None, multiple)] * len(level.grid.shape)
            common[axis] = slice(None)
            # Where another part of the wall applies, nothing responds.
            errors[condition] = np.where(sums[1] != 0, sums[0] / sums[1], np.nan)[*common]
    return errors


def _size(stated: Equation, on_wall: Instant) -> float:
    """Return a change of a condition that is small, but far above rounding."""
    sizes = on_wall.values([stated.formula, on_wall.solution.equations.unknown(stated.name)])
    return 1e-3 * float(np.nan_to_num(max(map(root_mean_square, sizes))) or 1.0)
