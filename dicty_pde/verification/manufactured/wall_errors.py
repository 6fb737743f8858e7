"""Measure the error of a rate right up to the walls.

A scheme of second order need not have a rate of second order at the nodes beside a wall. What the
solution feels is that error summed against smooth test functions, as in the weak form of the
equation. A test function vanishes where the field has a value, and so does its derivative where the
field is clamped. An error in a wall's flux, value or derivative then shows at its full size.
"""

from __future__ import annotations

import numpy as np

from ...model.document.walls import Wall
from ..reference import Value
from ..reference.formula import ZERO
from .solution import Instant

_MODES = 3  # test functions along each axis
_HIDING = 8  # the order of the zero that hides a wall which cannot be forced


def fraction_from(wall: Wall, exact: Instant) -> np.ndarray:
    """Return the distance of each point from a wall, over the length of the box."""
    low, high = exact.grid.bounds[wall[0]]
    fraction = (exact.points[wall[0]] - low) / (high - low)
    return 1 - fraction if wall[1] else fraction


def zero_at(wall: Wall, order: int, exact: Instant) -> np.ndarray:
    """Return a function with a zero of this order at a wall, which is even about the opposite."""
    return np.sin(np.pi / 2 * fraction_from(wall, exact)) ** order


def envelope(name: str, exact: Instant) -> Value:
    """Return the factor that gives a field's test functions their zeros at the walls."""
    walls = exact.solution.walls
    result: Value = 1.0
    for wall in walls.all if walls else ():
        assert walls
        order = _HIDING if wall in walls.unforced else walls.order_of_zero(name, wall)
        result = result * zero_at(wall, order, exact)
    return result


def with_leaks(name: str, node_errors: Value, exact: Instant) -> Value:
    """Add to the errors of a rate what passes a closed wall that the solver has left unsealed."""
    walls = exact.solution.walls
    assert walls
    errors = np.array(node_errors)
    for axis, end in walls.all:
        if (leak := walls.leak(name, (axis, end))) is not ZERO:
            layer = (slice(None),) * axis + (slice(-1, None) if end else slice(1),)
            errors[layer] -= exact.on_wall((axis, end)).on_grid(leak) / exact.spacing[axis]
    return errors


def weak_error(name: str, node_errors: Value, weight: Value, exact: Instant) -> float:
    """Return the length of the vector of the error's weighted means against the test functions."""
    weight = np.broadcast_to(weight, exact.shape)
    with np.errstate(all="ignore"):
        moments = np.where(weight > 0, node_errors * weight, 0.0) / weight.sum()
    moments = moments * envelope(name, exact)
    for axis in range(moments.ndim):
        angle = np.pi * fraction_from((axis, 0), exact).ravel()
        if axis in exact.grid.walled:
            modes = [np.cos(k * angle) for k in range(_MODES)]
        else:
            modes = [np.cos(2 * k * angle + 1) for k in range(1 - _MODES, _MODES)]
        moments = np.tensordot(moments, np.array(modes), (0, 1))
    return float(np.linalg.norm(moments))
