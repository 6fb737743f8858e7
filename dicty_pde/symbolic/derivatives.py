"""The chain rule, and with it derivatives in space, in time and by a variable.

Sympy's `diff` does not know our operators and brings in complex parts and delta functions.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection

import sympy as sp
from sympy.core.relational import Relational

from ..language import limits
from .algebra import (
    Refusal,
    add,
    difference,
    elementary,
    extreme,
    negative,
    number,
    power,
    product,
    quotient,
    square,
    where,
)
from .graph import find, rewrite, uses
from .interning import interned, once_per_node
from .nodes import (
    COORDINATES,
    TIME,
    Ddt,
    Deviate,
    DomainIntegral,
    Initial,
    Kept,
    Noise,
    Operator,
    Partial,
    SpatialSymbol,
    is_uniform,
    partial,
    split_uniform,
)

_ZERO, _ONE = sp.S.Zero, sp.S.One
_MOST_FACTORS = 8  # the product rule takes n^2 operations, so a longer product is halved first
# The derivatives found so far, by variable and node. Like the nodes, they are never freed.
_derivatives_by: dict[sp.Expr, dict[sp.Expr, sp.Expr]] = {}


def _inverse_root(value: sp.Expr) -> sp.Expr:
    return power(value, -sp.S.Half)


# f'(u) for each function f of one argument.
_FUNCTION_DERIVATIVES: dict[type, Callable[[sp.Expr], sp.Expr]] = {
    sp.exp: lambda u: elementary("exp", u),
    sp.log: lambda u: quotient(_ONE, u),
    sp.sin: lambda u: elementary("cos", u),
    sp.cos: lambda u: negative(elementary("sin", u)),
    sp.tan: lambda u: add(_ONE, square(elementary("tan", u))),
    sp.asin: lambda u: _inverse_root(difference(_ONE, square(u))),
    sp.acos: lambda u: negative(_inverse_root(difference(_ONE, square(u)))),
    sp.atan: lambda u: quotient(_ONE, add(_ONE, square(u))),
    sp.sinh: lambda u: elementary("cosh", u),
    sp.cosh: lambda u: elementary("sinh", u),
    sp.tanh: lambda u: difference(_ONE, square(elementary("tanh", u))),
    sp.asinh: lambda u: _inverse_root(add(square(u), _ONE)),
    sp.acosh: lambda u: _inverse_root(difference(square(u), _ONE)),
    sp.atanh: lambda u: quotient(_ONE, difference(_ONE, square(u))),
    sp.erf: lambda u: product(
        number(2 / math.sqrt(math.pi)), elementary("exp", negative(square(u)))
    ),
    sp.Abs: lambda u: elementary("sign", u),
    **dict.fromkeys((sp.sign, sp.floor, sp.ceiling), lambda _: _ZERO),
}


def chain_rule(
    expression: sp.Expr,
    leaf: Callable[[sp.Expr], sp.Expr],
    done: dict[sp.Expr, sp.Expr] | None = None,
) -> sp.Expr:
    """Differentiate an expression by the chain rule.

    Args:
        expression: What to differentiate.
        leaf: A function that gives the derivative of each symbol and `Operator` in the expression.
        done: The derivatives found so far. Calls with the same `leaf` may share it.
    """
    known = {} if done is None else done

    def d(node: sp.Expr) -> sp.Expr:
        if node not in known:
            known[node] = interned(differentiated(node))
        return known[node]

    def differentiated(node: sp.Expr) -> sp.Expr:
        if node.is_Symbol or isinstance(node, Operator):
            return leaf(node)
        if isinstance(node, sp.Piecewise):
            *cases, (result, _) = [(d(value), boolean) for value, boolean in node.args]
            for derivative, boolean in reversed(cases):
                result = where(boolean, derivative, result)
            return result
        derivatives = [d(argument) for argument in node.args]
        if all(derivative is _ZERO for derivative in derivatives):
            return _ZERO
        return _derivative_of_node(node, derivatives)

    return d(interned(expression))


def _derivative_of_node(node: sp.Expr, derivatives: list[sp.Expr]) -> sp.Expr:
    """Return the derivative of one operation, given the `derivatives` of its arguments."""
    arguments = node.args
    if node.is_Add:
        return add(*derivatives)
    if node.is_Mul:
        fixed = [
            factor
            for factor, derivative in zip(arguments, derivatives, strict=True)
            if derivative == 0
        ]
        varying = [pair for pair in zip(arguments, derivatives, strict=True) if pair[1] != 0]
        return product(*fixed, _product_rule(varying))
    if node.is_Pow:
        base, exponent = arguments
        terms = []
        if derivatives[0] != 0:
            terms.append(product(exponent, power(base, difference(exponent, _ONE)), derivatives[0]))
        if derivatives[1] != 0:
            terms.append(product(node, elementary("log", base), derivatives[1]))
        return add(*terms)
    if isinstance(node, sp.atan2):
        y, x = arguments
        numerator = difference(product(x, derivatives[0]), product(y, derivatives[1]))
        return quotient(numerator, add(square(x), square(y)))
    if isinstance(node, sp.Min | sp.Max):
        # At a tie, sign is 0 and the two derivatives count half each.
        rest = extreme(type(node), *arguments[1:])
        side = elementary("sign", difference(arguments[0], rest))
        side = side if isinstance(node, sp.Max) else negative(side)
        if len(derivatives) == 2 or all(derivative == 0 for derivative in derivatives[1:]):
            rest_derivative = derivatives[1]
        else:
            rest_derivative = _derivative_of_node(rest, derivatives[1:])
        return add(
            product(sp.S.Half, add(_ONE, side), derivatives[0]),
            product(sp.S.Half, difference(_ONE, side), rest_derivative),
        )
    return product(_FUNCTION_DERIVATIVES[type(node)](arguments[0]), derivatives[0])


def _product_rule(pairs: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    """Return the derivative of a product, given each factor with its derivative."""
    if len(pairs) > _MOST_FACTORS:
        halves = pairs[: len(pairs) // 2], pairs[len(pairs) // 2 :]
        pairs = [(product(*(f for f, _ in half)), _product_rule(half)) for half in halves]
    terms = (
        product(derivative, *(factor for factor, _ in pairs[:i] + pairs[i + 1 :]))
        for i, (_, derivative) in enumerate(pairs)
    )
    return add(*terms)


def pointwise_derivative(expression: sp.Expr, variable: sp.Expr) -> sp.Expr:
    """Differentiate by one symbol or operator node, with all others held fixed."""
    done = _derivatives_by.setdefault(interned(variable), {})
    return chain_rule(expression, lambda leaf: _ONE if leaf == variable else _ZERO, done)


def space_derivative(expression: sp.Expr, orders: tuple[int, ...]) -> sp.Expr:
    """Differentiate `orders[i]` times along each axis i.

    A formula of the coordinates is differentiated exactly, unless it may jump along the axis. Any
    other expression becomes a `Partial` node, which a later stage discretises.
    """
    if is_uniform(expression):
        return _ZERO
    if _is_random(expression):
        raise Refusal("random numbers have no derivative.")
    if _varies_only_by_coordinates(expression):
        remaining = list(orders)
        for axis, coordinate in enumerate(COORDINATES[: len(orders)]):
            while remaining[axis] and not _may_jump(expression, coordinate):
                expression = pointwise_derivative(expression, coordinate)
                remaining[axis] -= 1
        return partial(expression, tuple(remaining))
    result = partial(expression, orders)
    if sum(split_uniform(result)[1].orders) > limits.DERIVATIVE_ORDER:
        raise Refusal(f"derivatives go up to order {limits.DERIVATIVE_ORDER}.")
    return result


def _may_jump(formula: sp.Expr, coordinate: sp.Symbol) -> bool:
    steps = find(formula, (Relational, sp.sign, sp.floor, sp.ceiling), stop_at=Operator)
    return any(uses(step, coordinate, stop_at=Operator) for step in steps)


def without_kept(expression: sp.Basic, done: dict[sp.Basic, sp.Basic] | None = None) -> sp.Expr:
    """Evaluate and merge the derivatives that `Kept` has held in their written form."""
    known = {} if done is None else done

    def rule(node: sp.Basic) -> sp.Basic | None:
        if not _holds_kept(node):
            return node
        if isinstance(node, Kept):
            return rewrite(node.args[0], rule, known)
        if isinstance(node, Partial):
            return space_derivative(rewrite(node.args[0], rule, known), node.orders)
        return None

    return rewrite(expression, rule, known)


def kept(operand: sp.Expr) -> sp.Expr:
    """Wrap the operand of a derivative in `Kept`, if that derivative would be evaluated."""
    plain = without_kept(operand)
    is_formula = plain != 0 and _varies_only_by_coordinates(plain) and not _is_random(plain)
    return interned(Kept(plain)) if is_formula else operand


@once_per_node
def _holds_kept(expression: sp.Basic) -> bool:
    return isinstance(expression, Kept) or any(map(_holds_kept, expression.args))


@once_per_node
def _is_random(expression: sp.Basic) -> bool:
    return isinstance(expression, Deviate) or any(map(_is_random, expression.args))


@once_per_node
def _varies_only_by_coordinates(expression: sp.Basic) -> bool:
    """Whether the expression depends on position only through x, y and z, and through no field."""
    if isinstance(expression, SpatialSymbol):
        return expression in COORDINATES
    if isinstance(expression, Operator):
        return is_uniform(expression)
    return all(map(_varies_only_by_coordinates, expression.args))


def integral(expression: sp.Expr) -> sp.Expr:
    return _ZERO if expression == 0 else interned(DomainIntegral(interned(expression)))


def time_derivative(expression: sp.Expr, unknowns: Collection[sp.Symbol]) -> sp.Expr:
    """Return the total derivative in time, in terms of `Ddt` of the unknowns."""
    done: dict[sp.Expr, sp.Expr] = {}

    def leaf(node: sp.Expr) -> sp.Expr:
        if node.is_Symbol:
            if node in unknowns:
                return Ddt(node)
            return _ONE if node == TIME else _ZERO
        if isinstance(node, Initial | Deviate):
            return _ZERO
        if isinstance(node, Partial):
            return space_derivative(chain_rule(node.args[0], leaf, done), node.orders)
        if isinstance(node, DomainIntegral):
            return integral(chain_rule(node.args[0], leaf, done))
        if isinstance(node, Ddt):
            raise Refusal("equations are of first order in time. Add a field for the first ddt.")
        what = "noise" if isinstance(node, Noise) else "an extreme over a membrane or the box"
        raise Refusal(f"{what} has no time derivative.")

    return chain_rule(expression, leaf, done)
