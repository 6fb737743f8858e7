"""Damp the shortest waves in a derivative of a derivative, which central differences cannot see.

A central first difference is zero on a wave that alternates from node to node. So d(c du/dx)/dx,
taken as two of them, would leave that wave alone. The term -K S(c S u)/h^2 is added, where S is the
sixth difference. It is symmetric and conservative, and of order 10 for a smooth field.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from ...symbolic.algebra import product
from ...symbolic.derivatives import pointwise_derivative, space_derivative
from ...symbolic.graph import find
from ...symbolic.nodes import Operator, Partial
from .calculus import is_rough
from .walls import Mirrored

# S multiplies the shortest wave by -64. It then decays at the rate 6 c/h^2, beside 6.5 c/h^2 under
# the stencil for a second derivative.
STRENGTH = sp.Rational(6, 64**2)


class SixthDifference(Operator):
    """``SixthDifference(e, axis)``, for unit spacing."""


def checkerboard_damping(derivative: Partial, spacing: Sequence[sp.Expr]) -> sp.Expr:
    """What to add to a derivative that is taken by the stencil."""
    operand, signs = derivative.args[0], ()
    if isinstance(operand, Mirrored):
        operand, signs = operand.args[0], operand.signs
    if sum(derivative.orders) != 1 or is_rough(operand):
        return sp.S.Zero
    axis, terms = derivative.orders.index(1), []
    for inner in find(operand, Partial, stop_at=Operator):
        if inner.orders[axis] % 2:
            lower = tuple(n - (k == axis) for k, n in enumerate(inner.orders))
            field = space_derivative(inner.args[0], lower) if any(lower) else inner.args[0]
            terms.append(
                product(pointwise_derivative(operand, inner), SixthDifference(field, axis))
            )
    if (total := sp.Add(*terms)) == 0:
        return total
    total = Mirrored(total, *map(abs, signs)) if signs else total
    return product(-STRENGTH / spacing[axis] ** 2, SixthDifference(total, axis))
