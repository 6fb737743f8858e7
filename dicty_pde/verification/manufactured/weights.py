"""How much the error of an unknown counts at each node."""

from __future__ import annotations

import math

import numpy as np

from ..reference import Equation, Equations, Evaluation, Formula, Value
from ..reference.calculus import along, partial
from ..reference.formula import REDUCTIONS, DerivativeLabel, find, make, total
from .jumps import jumps_of, near_jumps
from .solution import Instant

_CORE = 0.03  # errors count where a carrier's u(1 - u), or u for an inside field, is above this
_NEAR_WALL = 0.25  # a fraction of the length of the box
# A decay is a penalty if a grid with this many nodes does not resolve the depth that it lets in.
_COARSE = 24


def weight_of(equations: Equations, name: str, exact: Instant) -> Value:
    """Return the weight of each node in the RMS error of an unknown or a derived field.

    The weight is zero where the solver need not agree with the exact fields:

    - Near the edge of a band, where the model is cut off. For an inside field that includes the
      inner edge of a membrane on the same cell, where the exchange between the two is cut off.
    - Off a cell's interface, if the equation reads that cell's normal.
    - Beside a jump in a coefficient, which smooth fields do not suit, and inside a penalty.
    - Where the leading coefficient of a balance nearly vanishes.
    """
    if not _is_field(equations, name):
        return 1.0
    membranes = {field.membrane for field in equations.tables.values()}
    weight = balance_weight(equations, name, exact, _CORE) ** 2
    normals = _cells_with_normals(equations, name)
    for cell in sorted({*_carriers(equations, name), *normals}):
        values = exact.value(equations.unknown(cell))
        depth = values * (1 - values) if cell in {*membranes, *normals} else values
        weight = weight * np.maximum(depth - _CORE, 0) ** 2
    return weight * _smooth_places(name, exact)


def interior_weight(equations: Equations, name: str, exact: Instant) -> Value:
    """Return `weight_of`, but zero near the walls at which the rates have a lower order.

    Those walls have checks of their own.
    """
    weight, walls = weight_of(equations, name, exact), exact.solution.walls
    if walls is None or name in equations.carriers or not _is_field(equations, name):
        return weight
    axes = walls.second_order_axes | {axis for axis, _ in walls.unforced}
    if name not in equations.tables:  # a derived field has one-sided derivatives
        axes = set(exact.grid.walled)
    for axis in axes:
        low, high = exact.grid.bounds[axis]
        at = exact.points[axis]
        weight = weight * (np.minimum(at - low, high - at) > _NEAR_WALL * (high - low))
    return weight


def _smooth_places(name: str, exact: Instant) -> Value:
    """Return 0 at the nodes within two spacings of a jump, or inside a penalty, and else 1."""
    walls = exact.solution.walls
    if not (walls and (jumps := jumps_of(walls))):
        return 1.0
    rough = near_jumps(jumps, exact, exact.grid.walled)
    if name in walls.narrow and walls.equations.is_balanced(name):
        rate, u = walls.equations.rates[name].formula, walls.equations.unknown(name)
        decay, diffusivity = exact.values([partial(rate, u), partial(rate, along(u, 0, 0))])
        low, high = exact.grid.bounds[0]
        rough |= np.abs(decay) * ((high - low) / _COARSE) ** 2 > np.abs(diffusivity)
    return 1.0 * ~rough


def _is_field(equations: Equations, name: str) -> bool:
    return name in equations.tables or any(derived.name == name for derived in equations.derived)


def balance_weight(equations: Equations, name: str, fields: Evaluation, least: float) -> Value:
    """Return max(c/max(c) - least, 0) for a balanced field, and 1 for any other.

    Here c is the magnitude of the coefficients of the field's highest derivatives. Where c nearly
    vanishes, as outside a cell, the balance does not determine the field.
    """
    if not equations.is_balanced(name):
        return 1.0
    formula = equations.rates[name].formula
    inputs = find(formula, "field", stop_at=REDUCTIONS)
    orders = {node: len(node.label.variables) for node in inputs if node.label.name == name}
    highest = max(orders.values(), default=0)
    leading = (partial(formula, node) for node, order in orders.items() if order == highest)
    sizes = fields.value(total(make("abs", coefficient) for coefficient in leading))
    peak = np.max(sizes)
    return np.maximum(sizes / peak - least, 0) if 0 < peak < math.inf else 1.0


def _equations_of(equations: Equations, name: str) -> list[Equation]:
    candidates = (*equations.rates.values(), *equations.derived)
    return [equation for equation in candidates if equation.name == name]


def _fields_in(formula: Formula) -> set[DerivativeLabel]:
    return {node.label for node in find(formula, "field", stop_at=REDUCTIONS)}


def _carriers(equations: Equations, name: str) -> set[str]:
    """Return a band field's carrier, or else those of the band fields that it differentiates."""
    if name in equations.carriers:
        return {equations.carriers[name]}
    return {
        equations.carriers[field]
        for equation in _equations_of(equations, name)
        for field, variables in _fields_in(equation.formula)
        if variables and field in equations.carriers
    }


def _cells_with_normals(equations: Equations, name: str) -> set[str]:
    """Return the phase fields by whose gradient this unknown's equation divides."""
    file = equations.model.file
    cells: set[str | None] = {file.grid.follow, *equations.carriers.values()}
    if file.track:
        cells.update(file.track.cell)
    found = set()
    for equation in _equations_of(equations, name):
        for hazard in equation.hazards:
            read = _fields_in(hazard.indicator)
            only_gradients = all(cell in cells and len(variables) == 1 for cell, variables in read)
            if only_gradients and not hazard.mild:
                found |= {label.name for label in read}
    return found
