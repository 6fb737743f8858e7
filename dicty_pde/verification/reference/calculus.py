"""Derivatives of formulas. The chain rule is applied in full, down to the unknowns."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable

from .formula import (
    ONE,
    REDUCTIONS,
    TIME,
    ZERO,
    Formula,
    T,
    coordinate,
    find,
    integral,
    make,
    total,
    walk,
    where,
)

# The slope of each function, from its argument u and its value f.
_SLOPES: dict[str, Callable[[Formula, Formula], Formula]] = {
    "exp": lambda u, f: f,
    "log": lambda u, f: 1 / u,
    "log10": lambda u, f: 1 / (math.log(10) * u),
    "sqrt": lambda u, f: 0.5 / f,
    "sin": lambda u, f: make("cos", u),
    "cos": lambda u, f: -make("sin", u),
    "tan": lambda u, f: make("cos", u) ** -2,
    "asin": lambda u, f: 1 / make("cos", f),
    "acos": lambda u, f: -1 / make("sin", f),
    "atan": lambda u, f: make("cos", f) ** 2,
    "sinh": lambda u, f: make("cosh", u),
    "cosh": lambda u, f: make("sinh", u),
    "tanh": lambda u, f: 1 - f * f,
    "asinh": lambda u, f: 1 / make("cosh", f),
    "acosh": lambda u, f: 1 / make("sinh", f),
    "atanh": lambda u, f: make("cosh", f) ** 2,
    "erf": lambda u, f: 2 / math.sqrt(math.pi) * make("exp", -u * u),
    "abs": lambda u, f: make("sign", u),
}
_known: dict[int | Formula, dict[Formula, Formula]] = defaultdict(dict)


def along(formula: Formula, *variables: int) -> Formula:
    """The total derivative by each of these variables: an axis, or T."""
    for variable in variables:

        def of_input(node: Formula, variable: int = variable) -> Formula:
            if node.op in ("field", "noise") or (node.op == "scalar" and variable == T):
                name, taken = node.label
                return make(node.op, label=(name, tuple(sorted((*taken, variable)))))
            if node.op == "integral" and variable == T:
                return integral(along(node.args[0], T))
            return ONE if node is (TIME if variable == T else coordinate(variable)) else ZERO

        formula = _chain_rule(formula, of_input, _known[variable])
    return formula


def partial(formula: Formula, by: Formula) -> Formula:
    """The derivative by one input or reduction, with all the others held."""
    return _chain_rule(formula, lambda node: ONE if node is by else ZERO, _known[by])


def variation(energy: Formula, name: str) -> Formula:
    """The variational derivative by a field u, from the Euler-Lagrange formula.

    An integral of f contributes the sum of (-D)^k df/d(D^k u) over the derivatives D^k u that f
    holds, times the derivative of the energy by that integral.
    """
    integrals = find(energy, "integral", stop_at={"initial"})
    weights = {one: partial(energy, one) for one in integrals}
    terms = []
    for outer in reversed(integrals):
        (integrand,) = outer.args
        for node in find(integrand, "field", "integral", stop_at=REDUCTIONS):
            if node.op == "integral":
                weights[node] += weights[outer] * integral(partial(integrand, node))
            elif node.label[0] == name:
                axes = node.label[1]
                moved = along(partial(integrand, node), *axes)
                terms.append((-1) ** len(axes) * weights[outer] * moved)
    return total(terms)


def _chain_rule(
    formula: Formula, of_input: Callable[[Formula], Formula], known: dict[Formula, Formula]
) -> Formula:
    for node in walk(formula, stop_at=REDUCTIONS, skip=known):
        if not node.args or node.op in REDUCTIONS:
            known[node] = of_input(node)
        else:
            slopes = [known[argument] for argument in node.args]
            known[node] = ZERO if set(slopes) == {ZERO} else _slope(node, *slopes)
    return known[formula]


def _slope(node: Formula, *slopes: Formula) -> Formula:
    if node.op in _SLOPES:
        return _SLOPES[node.op](node.args[0], node) * slopes[0]
    match node.op, node.args, slopes:
        case "add", _, _:
            return total(slopes)
        case "multiply", (a, b), (da, db):
            return da * b + a * db
        case "power", (a, b), (da, db):
            return b * a ** (b - 1) * da + node * make("log", a) * db
        case "atan2", (y, x), (dy, dx):
            return (x * dy - y * dx) / (x * x + y * y)
        case "where", (condition, _, _), (_, da, db):
            return where(condition, da, db)
        case "min", (a, b), (da, db):
            return where(make("<", a, b), da, db)
        case "max", (a, b), (da, db):
            return where(make(">", a, b), da, db)
    return ZERO  # a condition, a sign or a rounding
