"""Differentiate a formula of the position that has jumps: exactly, except at the jumps."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp
from sympy.core.relational import Relational

from ....model.document.walls import Wall
from ....symbolic.algebra import add, compare, elementary, logic, where
from ....symbolic.derivatives import pointwise_derivative
from ....symbolic.graph import find, holds, uses
from ....symbolic.nodes import COORDINATES, Noise, Operator, Partial
from ...ir.instructions import UNFILLED
from ..calculus import UNIFORM_OPERATORS, pointwise_symbols
from .operators import continued, weighted

_STEPS = (Relational, sp.sign, sp.floor, sp.ceiling)


def is_formula(expression: sp.Expr) -> bool:
    is_local = not holds(expression, Partial | Noise, stop_at=UNIFORM_OPERATORS)
    return is_local and pointwise_symbols(expression) <= set(COORDINATES)


def is_tilted(expression: sp.Expr, axis: int) -> bool:
    """Whether the expression reads a coordinate other than through a step or a sine or cosine.

    Like x itself, such a formula is not meant to join up across the edge of a periodic box.
    """
    return uses(
        expression, COORDINATES[axis], stop_at=(*_STEPS, sp.sin, sp.cos, *UNIFORM_OPERATORS)
    )


def between_jumps(derivative: Partial) -> sp.Expr:
    """The derivative of a formula, with its jumps left out."""
    result = derivative.args[0]
    for coordinate, order in zip(COORDINATES, derivative.orders, strict=False):
        for _ in range(order):
            result = pointwise_derivative(result, coordinate)
    return result


def is_within_box(axis: int, line: str = "narrow_across") -> sp.Basic:
    """Whether the two nodes of a line lie on the same side of a periodic edge."""
    return compare(">", weighted(COORDINATES[axis], axis, line), sp.S.Zero)


def is_beside_jump(derivative: Partial, walls: Sequence[Wall]) -> sp.Basic:
    """Whether the formula jumps between a node and a neighbour, along an axis of the derivative."""
    formula = derivative.args[0]
    steps = find(formula, _STEPS, stop_at=Operator)
    levels = [where(step, 1, 0) if step.is_Relational else step for step in steps]
    tests = []
    for axis in (axis for axis, order in enumerate(derivative.orders) if order):
        rules = tuple(1 if wall[0] == axis else UNFILLED for wall in walls)
        arrays = [continued(level, rules) if any(rules) else level for level in levels]
        for line in ("narrow_across", "first_step"):
            changes = add(*(elementary("abs", weighted(array, axis, line)) for array in arrays))
            test = compare(">", changes, sp.S.Zero)
            if is_tilted(formula, axis) and not any(rules):
                test = logic("and", test, is_within_box(axis, line))
            tests.append(test)
    return logic("or", *tests)
