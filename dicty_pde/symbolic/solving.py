"""Solve an equation for the time derivative of its unknown."""

from __future__ import annotations

import sympy as sp

from .algebra import Refusal, add, difference, product, quotient, where
from .interning import once_per_node
from .nodes import Ddt


def solve_for_rate(left: sp.Expr, right: sp.Expr, unknown: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The rate for which left = right, with the terms otherwise as written, and its factor."""
    left_slope, left_rest = _linear_parts(left, Ddt(unknown))
    right_slope, right_rest = _linear_parts(right, Ddt(unknown))
    slope = difference(left_slope, right_slope)
    if slope == 0:
        raise Refusal(f"the equation does not hold ddt({unknown}), so it cannot advance {unknown}.")
    return quotient(difference(right_rest, left_rest), slope), slope


def _linear_parts(expression: sp.Expr, rate: Ddt) -> tuple[sp.Expr, sp.Expr]:
    """A and B in expression = A*rate + B."""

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
            slopes, rests = zip(*[parts(term) for term in node.args], strict=True)
            return add(*slopes), add(*rests)
        if node.is_Mul:
            holders = [factor for factor in node.args if has_rate(factor)]
            if len(holders) == 1:
                others = [factor for factor in node.args if factor is not holders[0]]
                slope, rest = parts(holders[0])
                return product(*others, slope), product(*others, rest)
        if isinstance(node, sp.Piecewise) and len(node.args) == 2:
            (if_true, condition), (if_false, _) = node.args
            if not has_rate(condition):
                slopes, rests = zip(parts(if_true), parts(if_false), strict=True)
                return where(condition, *slopes), where(condition, *rests)
        raise Refusal(
            f"the equation must be linear in ddt({rate.args[0]}), which cannot stand inside a "
            "function, a power, a derivative in space or an integral."
        )

    return parts(expression)
