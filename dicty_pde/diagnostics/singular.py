"""Find the places at which a right solution need not be smooth, and the drifts that cross walls.

A solution has a kink where a coefficient jumps, and an infinite gradient where two conditions meet.
No grid resolves those, so they are no reason to warn.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from ..model.document.walls import Wall
from ..notices import Notice
from ..stepping.domain.domain import Domain

# How many nodes a jump disturbs on each side, and how many a singular point does.
_REACH_OF_JUMP, _REACH_OF_POINT = 2, 4
_OUTSIDE, _INSIDE = 0.01, 0.9  # a balance's coefficient there, as a fraction of its greatest
_CROSSING = 0.02  # fraction of its greatest speed from which a drift crosses a wall


def near_singularities(domain: Domain, field: str) -> np.ndarray:
    """A mask of the nodes of the box at which a field may be rough by right."""
    plan, workspace = domain.plan.watch, domain.workspace
    shape, periodic = workspace.layout.shape, domain.system.grid.periodic
    jumps, points = np.zeros((2, *shape), bool)
    domain.run(plan.program, domain.values.copy())
    for buffer, wall in plan.markers:
        marks = _jumps_in(workspace.view(buffer), periodic)
        if wall:
            points |= marks & _beside(shape, wall)
        else:
            jumps |= marks
    for wall in plan.steep_walls:
        jumps |= _beside(shape, wall)
    for axes in combinations(domain.system.grid.walled, 2) if plan.has_corners else ():
        for ends in product((0, 1), repeat=2):
            points |= _beside(shape, (axes[0], ends[0])) & _beside(shape, (axes[1], ends[1]))
    jumps |= _outside_cell(domain, field)
    return _widened(jumps, _REACH_OF_JUMP, periodic) | _widened(points, _REACH_OF_POINT, periodic)


def crossing_drifts(domain: Domain) -> Iterator[Notice]:
    """Warn of each drift that crosses a wall whose stated flux does not count it."""
    plan = domain.plan.watch
    if plan.drifts:
        domain.run(plan.program, domain.values.copy())
    for buffer, (axis, end), warning in plan.drifts:
        speeds = np.moveaxis(domain.workspace.view(buffer), axis, 0)[:: -1 if end else 1]
        at_wall = 1.5 * speeds[0] - 0.5 * speeds[min(1, len(speeds) - 1)]
        if np.abs(at_wall).max() > _CROSSING * np.abs(speeds).max():
            yield warning


def _outside_cell(domain: Domain, field: str) -> np.ndarray:
    """Where a balanced field is outside a cell or in its interface, by its coefficient there."""
    mask = np.zeros(domain.workspace.layout.shape, bool)
    for group in domain.plan.balances:
        is_iterated = not (group.direct or group.narrow or group.formulas)
        if is_iterated and any(balanced.name == field for balanced in group.fields):
            for diagonal in (np.abs(domain.workspace.view(f.diagonal)) for f in group.fields):
                if diagonal.min() < _OUTSIDE * diagonal.max():
                    mask |= diagonal < _INSIDE * diagonal.max()
    return mask


def _beside(shape: tuple[int, ...], wall: Wall) -> np.ndarray:
    axis, end = wall
    mask = np.zeros(shape, bool)
    np.moveaxis(mask, axis, 0)[-end] = True
    return mask


def _jumps_in(values: np.ndarray, periodic: list[int]) -> np.ndarray:
    """The nodes on both sides of each step that is far larger than one of the steps beside it."""
    marks = np.zeros(values.shape, bool)
    for axis in range(values.ndim):
        steps = np.abs(values - np.roll(values, 1, axis))
        if axis not in periodic and len(lines := np.moveaxis(steps, axis, 0)) > 2:
            lines[0] = min(lines[1].min(), lines[-1].min())  # the two walls are no neighbours
        beside = np.minimum(np.roll(steps, 1, axis), np.roll(steps, -1, axis))
        is_jump = steps > np.maximum(4 * beside, 1e-3 * np.abs(values))
        marks |= is_jump | np.roll(is_jump, -1, axis)
    return marks


def _widened(mask: np.ndarray, reach: int, periodic: list[int]) -> np.ndarray:
    from scipy.ndimage import maximum_filter  # it takes long to import, and most runs do without

    modes = ["wrap" if axis in periodic else "constant" for axis in range(mask.ndim)]
    return np.asarray(maximum_filter(mask, 2 * reach + 1, mode=modes)) if mask.any() else mask
