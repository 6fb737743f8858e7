"""How much the error of an unknown counts at each node."""

from __future__ import annotations

import math

import numpy as np

from ..reference import Equation, Equations, Evaluation, Formula, Value
from ..reference.calculus import partial
from ..reference.formula import REDUCTIONS, find, make, total
from .solution import Instant

_CORE = 0.03  # errors count where u(1 - u), or u for an inside field, is above this
_NEAR_WALL = 0.25  # of the box


def weight_of(equations: Equations, name: str, exact: Instant) -> Value:
    """Errors count away from the edge of a band, where the model is cut off, and from a wall
    whose condition the exact fields break.

    The exchange of an inside field with a membrane is cut off at the membrane's inner edge. An
    equation that reads the normal of a cell has its meaning on that cell's interface.
    """
    if name not in equations.tables and not any(one.name == name for one in equations.derived):
        return 1.0
    membranes = {field.membrane for field in equations.tables.values()}
    weight = strength_of(equations, name, exact, _CORE) ** 2
    normals = _cells_with_normals(equations, name)
    for cell in sorted({*_carriers(equations, name), *normals}):
        values = exact.value(equations.unknown(cell))
        depth = values * (1 - values) if cell in {*membranes, *normals} else values
        weight = weight * np.maximum(depth - _CORE, 0) ** 2
    for axis in exact.solution.sealed:
        (low, high), along = exact.grid.bounds[axis], exact.points[axis]
        weight = weight * (np.minimum(along - low, high - along) > _NEAR_WALL * (high - low))
    return weight


def strength_of(equations: Equations, name: str, fields: Evaluation, least: float) -> Value:
    """For a balanced field, the coefficient of its highest derivatives as a share of its peak,
    less `least`. Where that all but vanishes, as outside a cell, the field has no meaning."""
    if not equations.is_balanced(name):
        return 1.0
    formula = equations.rates[name].formula
    own = [node for node in find(formula, "field", stop_at=REDUCTIONS) if node.label[0] == name]
    order = max((len(node.label[1]) for node in own), default=0)
    leading = (partial(formula, node) for node in own if len(node.label[1]) == order)
    sizes = fields.value(total(make("abs", coefficient) for coefficient in leading))
    peak = np.max(sizes)
    return np.maximum(sizes / peak - least, 0) if 0 < peak < math.inf else 1.0


def _equations_of(equations: Equations, name: str) -> list[Equation]:
    return [one for one in (*equations.rates.values(), *equations.derived) if one.name == name]


def _fields_in(formula: Formula) -> set[tuple[str, tuple[int, ...]]]:
    return {node.label for node in find(formula, "field", stop_at=REDUCTIONS)}


def _carriers(equations: Equations, name: str) -> set[str]:
    """Its own, or those of the band fields that its equation differentiates."""
    if name in equations.carriers:
        return {equations.carriers[name]}
    read = (field for one in _equations_of(equations, name) for field in _fields_in(one.formula))
    return {equations.carriers[n] for n, taken in read if taken and n in equations.carriers}


def _cells_with_normals(equations: Equations, name: str) -> set[str]:
    """Those by whose gradient the equation divides."""
    file, found = equations.model.file, set()
    cells = {
        file.grid.follow,
        *(file.track.cell if file.track else ()),
        *equations.carriers.values(),
    }
    for hazard in (h for one in _equations_of(equations, name) for h in one.hazards):
        read = _fields_in(hazard.gauge)
        if not hazard.mild and read and all(n in cells and len(taken) == 1 for n, taken in read):
            found |= {cell for cell, _ in read}
    return found
