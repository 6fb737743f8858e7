"""The conditions that one field's condition implies for another, by the second reading."""

from __future__ import annotations

from ...model.document.walls import Wall
from ..reference import Equations, Formula
from ..reference.calculus import along, partial
from ..reference.equations import Condition
from ..reference.formula import ONE, TIME, ZERO, T, find, substitute
from ..reference.transport import names_in, order_in, with_fields


def outward(wall: Wall) -> int:
    """Return the sign of a wall's outward normal along its axis."""
    return 1 if wall[1] else -1


def _is_wave(equations: Equations, u: str, v: str) -> bool:
    """Tell whether ddt(u) = a v + f(u), while second derivatives of u drive v."""
    rates = equations.rates
    if u == v or u not in rates or v not in rates or rates[u].balanced:
        return False
    local = rates[u].formula
    return not order_in(local) and v in names_in(local) and order_in(rates[v].formula, u) > 1


def integrated_fields(equations: Equations) -> set[str]:
    """Return the displacements of the waves whose conditions are stated for their velocity."""
    stated = {(condition.name, condition.wall) for condition in equations.conditions}
    return {
        u
        for v, wall in stated
        for u in equations.rates
        if (u, wall) not in stated and _is_wave(equations, u, v)
    }


def implied_data(equations: Equations, condition: Condition, reflected: bool) -> Formula | None:
    """Return the value or derivative that a field has by another's condition, if that is known."""
    name = condition.name
    for other in equations.rates:
        if _is_wave(equations, other, name):
            return _of_velocity(equations, condition, other)
        if _is_wave(equations, name, other):
            return _of_displacement(equations, condition, other)
    if condition.kind == "derivative" and reflected:
        return _of_first_order_pair(equations, condition)
    return None


def _static_data(equations: Equations, condition: Condition) -> Formula | None:
    """Return what a condition prescribes, which is 0 by default. None if it reads an unknown."""
    stated = equations.conditions.get(condition)
    data = stated.formula if stated else ZERO
    return None if find(data, "field", "scalar") else data


def _of_velocity(equations: Equations, condition: Condition, u: str) -> Formula | None:
    """If ddt(u) = a v + f(u) and u has the value g, then v has the value (ddt(g) - f(g))/a."""
    data = _static_data(equations, condition._replace(name=u))
    if data is None:
        return None
    rate = equations.rates[u].formula
    displacement, velocity = equations.unknown(u), equations.unknown(condition.name)
    rest = substitute(rate, {velocity: ZERO})
    if condition.kind == "value":
        rest = substitute(rest, {displacement: data})
    else:
        rest = partial(rest, displacement) * data
    return (along(data, T) - rest) / partial(rate, velocity)


def _of_displacement(equations: Equations, condition: Condition, v: str) -> Formula | None:
    """If ddt(u) = a v and v has the constant value g, then u has that of its start plus a g t."""
    name, wall, kind, _ = condition
    data = _static_data(equations, condition._replace(name=v))
    start = next((start.formula for start in equations.starts if start.name == name), ZERO)
    if kind == "derivative":
        start = outward(wall) * along(start, wall[0])
    factor = partial(equations.rates[name].formula, equations.unknown(v))
    return data and substitute(start, {TIME: ZERO}) + factor * data * TIME


def _of_first_order_pair(equations: Equations, condition: Condition) -> Formula | None:
    """Solve the equation of a field that has a value for the derivative of its partner.

    Such are the normal velocity and the pressure of sound. A derivative that reflection imposes
    reads no unknown, so all the other unknowns are set to 1.
    """
    name, wall, _, _ = condition
    axis = wall[0]
    gradient = along(equations.unknown(name), axis)
    for u, rate in equations.rates.items():
        value = condition._replace(name=u, kind="value")
        is_pair = order_in(rate.formula, name, axis) == 1
        is_pair = is_pair and order_in(equations.rates[name].formula, u, axis) == 1
        has_value = value in equations.conditions or rate.index == (axis,)
        if u != name and is_pair and has_value and (data := _static_data(equations, value)):
            residual = rate.formula - (ZERO if rate.balanced else along(data, T))
            slope = -substitute(residual, {gradient: ZERO}) / partial(residual, gradient)
            unknowns = dict.fromkeys(equations.tables, ONE) | {u: data}
            return outward(wall) * with_fields(slope, unknowns)
    return None
