"""Damp the checkerboard, the mode that alternates from node to node, in nested derivatives.

A central first difference is zero on that mode. So d(c du/dx)/dx, taken as two of them, would never
damp it. The term -K S(c S u)/h^2 is added, where S is the sixth difference, h the spacing and K is
`STRENGTH`. The term is symmetric and conservative, and of order 10 for a smooth field.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from ...symbolic.algebra import product
from ...symbolic.derivatives import pointwise_derivative, space_derivative
from ...symbolic.graph import find
from ...symbolic.nodes import Operator, Partial
from ..ir.stencils import without_one_derivative
from .calculus import is_rough

# S multiplies the checkerboard by -64. That then decays at the rate 6 c/h^2, close to the 6.5 c/h^2
# of the stencil for a second derivative.
STRENGTH = sp.Rational(6, 64**2)


class SixthDifference(Operator):
    """``SixthDifference(e, axis)``: the sixth difference of e along an axis, for unit spacing."""


def checkerboard_damping(derivative: Partial, spacing: Sequence[sp.Expr]) -> sp.Expr:
    """The term to add to a derivative that is taken by stencil. It is zero if none is needed."""
    operand = derivative.args[0]
    if sum(derivative.orders) != 1 or is_rough(operand):
        return sp.S.Zero
    axis = derivative.orders.index(1)
    terms = []
    for inner in find(operand, Partial, stop_at=Operator):
        if inner.orders[axis] % 2:
            rest = without_one_derivative(inner.orders, axis)
            field = space_derivative(inner.args[0], rest) if any(rest) else inner.args[0]
            terms.append(
                product(pointwise_derivative(operand, inner), SixthDifference(field, axis))
            )
    if (total := sp.Add(*terms)) == 0:
        return total
    return product(-STRENGTH / spacing[axis] ** 2, SixthDifference(total, axis))
