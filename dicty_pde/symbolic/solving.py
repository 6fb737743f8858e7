"""Solve an equation for the time derivative of its unknown."""

from __future__ import annotations

import sympy as sp

from .algebra import Refusal, add, difference, product, quotient, where
from .interning import once_per_node
from .nodes import Ddt


def solve_for_rate(left: sp.Expr, right: sp.Expr, unknown: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """Solve left = right for ddt(unknown), and return that rate and its coefficient.

    With left = A*ddt(u) + B and right = C*ddt(u) + D, the coefficient is A - C and the rate is (D -
    B)/(A - C). The terms otherwise stay as they are written.
    """
    left_coefficient, left_rest = _linear_parts(left, Ddt(unknown))
    right_coefficient, right_rest = _linear_parts(right, Ddt(unknown))
    coefficient = difference(left_coefficient, right_coefficient)
    if coefficient == 0:
        raise Refusal(f"the equation does not hold ddt({unknown}), so it cannot advance {unknown}.")
    return quotient(difference(right_rest, left_rest), coefficient), coefficient


def _linear_parts(expression: sp.Expr, rate: Ddt) -> tuple[sp.Expr, sp.Expr]:
    """Return A and B such that expression = A*rate + B."""

    @once_per_node
    def has_rate(node: sp.Basic) -> bool:
        return node == rate or any(map(has_rate, node.args))

    @once_per_node
    def parts(node: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        if node == rate:
            return sp.S.One, sp.S.Zero
        if not has_rate(node):
            return sp.S.Zero, node
        if node.is_Add:
            coefficients, rests = zip(*[parts(term) for term in node.args], strict=True)
            return add(*coefficients), add(*rests)
        if node.is_Mul:
            with_rate = [factor for factor in node.args if has_rate(factor)]
            if len(with_rate) == 1:
                others = [factor for factor in node.args if factor is not with_rate[0]]
                coefficient, rest = parts(with_rate[0])
                return product(*others, coefficient), product(*others, rest)
        if isinstance(node, sp.Piecewise) and len(node.args) == 2:
            (if_true, boolean), (if_false, _) = node.args
            if not has_rate(boolean):
                coefficients, rests = zip(parts(if_true), parts(if_false), strict=True)
                return where(boolean, *coefficients), where(boolean, *rests)
        raise Refusal(
            f"the equation must be linear in ddt({rate.args[0]}), which cannot stand inside a "
            "function, a power, a derivative in space or an integral."
        )

    return parts(expression)
