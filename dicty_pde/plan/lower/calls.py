"""Write sympy's operations as calls of `kernels/functions.py`, where a Boolean is 0 or 1."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import reduce

import sympy as sp

from ...symbolic.algebra import add, power, product
from ...symbolic.interning import interned

_COMPARISONS: dict[str, Callable[..., sp.Expr]] = {
    "<": lambda a, b: call("less", a, b),
    ">": lambda a, b: call("less", b, a),
    "<=": lambda a, b: call("less_equal", a, b),
    ">=": lambda a, b: call("less_equal", b, a),
    "==": lambda a, b: call("equal", a, b),
    "!=": lambda a, b: 1 - call("equal", a, b),
}
_FOLDS = {sp.Min: "minimum", sp.Max: "maximum", sp.And: "minimum", sp.Or: "maximum"}
_ELEMENTARY = (
    *("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "atan2"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "floor"),
)


class UnsoundError(Exception):
    """An expression that has no sound discretisation. The planner adds the file and key."""


class PlanningError(Exception):
    """A key of the model, and why it cannot be discretised. `make_plan` adds the file's name."""


def call(function: str, *arguments: sp.Expr | float) -> sp.Expr:
    """A call of one of the kernels' functions, which sympy neither evaluates nor rewrites."""
    return interned(sp.Function(function)(*arguments))


def absolute(value: sp.Expr) -> sp.Expr:
    return abs(value) if value.is_Number else call("absolute", value)


def greatest(values: Iterable[sp.Expr]) -> sp.Expr:
    return reduce(lambda a, b: call("maximum", a, b), dict.fromkeys(values))


def least(values: Iterable[sp.Expr]) -> sp.Expr:
    return reduce(lambda a, b: call("minimum", a, b), dict.fromkeys(values))


def masked(mask: sp.Expr, expression: sp.Expr) -> sp.Expr:
    """The expression where the mask is set, and zero elsewhere, even if it is not finite there."""
    return expression if expression == 0 else call("select", mask, expression, 0)


def grouped(expression: sp.Expr) -> sp.Expr:
    """Wrap a sum so that sympy does not merge it into the sums round it. It is computed once."""
    return call("broadcast", expression) if expression.is_Add else expression


def finite_part(expression: sp.Expr) -> sp.Expr:
    """The expression where it is finite, and zero elsewhere."""
    return masked(call("less", absolute(expression), sp.oo), expression)


def _negation(truth: sp.Expr) -> sp.Expr:
    return 1 - truth


def _sign(value: sp.Expr) -> sp.Expr:
    return call("less", 0, value) - call("less", value, 0)


def _ceiling(value: sp.Expr) -> sp.Expr:
    return -call("floor", -value)


_REWRITES: dict[type, Callable[..., sp.Expr]] = {
    sp.Add: add,
    sp.Mul: product,
    sp.Pow: power,
    sp.Not: _negation,
    sp.Abs: absolute,
    sp.sign: _sign,
    sp.ceiling: _ceiling,
}


def applied(node: sp.Basic, arguments: Sequence[sp.Expr]) -> sp.Expr:
    """Apply the operation of a sympy node to arguments that are already lowered."""
    kind = node.func
    if node.is_Relational:
        return _COMPARISONS[node.rel_op](*arguments)
    if kind in _FOLDS:
        return reduce(lambda a, b: call(_FOLDS[kind], a, b), arguments)
    if kind in _REWRITES:
        return _REWRITES[kind](*arguments)
    if kind.__name__ in _ELEMENTARY:
        return call(kind.__name__, *arguments)
    raise UnsoundError(
        f"it leads to {kind.__name__}, which has no value on a grid. This comes from "
        "differentiating a jump or a kink; use a smooth function such as tanh"
    )


def translated(node: sp.Basic, translate: Callable[[sp.Basic], sp.Expr]) -> sp.Expr:
    """Lower a node that is neither a symbol nor an operator. `translate` lowers its arguments."""
    if isinstance(node, sp.logic.boolalg.BooleanAtom):
        return sp.Integer(bool(node))
    if not node.args:
        return node
    if not isinstance(node, sp.Piecewise):
        return applied(node, [translate(argument) for argument in node.args])
    result = sp.nan
    for value, test in reversed([branch.args for branch in node.args]):
        chosen = translate(value)
        result = chosen if test == sp.true else call("select", translate(test), chosen, result)
    return result
