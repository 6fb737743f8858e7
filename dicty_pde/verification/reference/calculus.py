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
    DerivativeLabel,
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

# The derivative of each function, in terms of its argument u and its value f.
_DERIVATIVES: dict[str, Callable[[Formula, Formula], Formula]] = {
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
# The derivatives found so far: first by the variable of differentiation, then by the formula.
_cache: dict[int | Formula, dict[Formula, Formula]] = defaultdict(dict)


def along(formula: Formula, *variables: int) -> Formula:
    """Take the total derivative by each of these variables in turn: the number of an axis, or T."""
    for variable in variables:

        def of_input(node: Formula, variable: int = variable) -> Formula:
            if node.op in ("field", "noise") or (node.op == "scalar" and variable == T):
                all_variables = tuple(sorted((*node.label.variables, variable)))
                return make(node.op, label=DerivativeLabel(node.label.name, all_variables))
            if node.op == "integral" and variable == T:
                return integral(along(node.args[0], T))
            independent = TIME if variable == T else coordinate(variable)
            return ONE if node is independent else ZERO

        formula = _chain_rule(formula, of_input, _cache[variable])
    return formula


def partial(formula: Formula, by: Formula) -> Formula:
    """Take the partial derivative by one input or reduction, holding all the others fixed."""
    return _chain_rule(formula, lambda node: ONE if node is by else ZERO, _cache[by])


def variation(energy: Formula, name: str, differentiate: Callable[..., Formula] = along) -> Formula:
    """Take the variational derivative of an energy by the field u called `name`.

    By the Euler-Lagrange formula, an integral I of f contributes

        dE/dI * sum over k of (-D)^k df/d(D^k u)

    where D^k u runs over the derivatives of u that occur in f. For an integral inside another,
    dE/dI follows from the chain rule, so the outer integrals are taken first. `differentiate`
    applies D.
    """
    integrals = find(energy, "integral", stop_at={"initial"})
    weights = {node: partial(energy, node) for node in integrals}  # dE/dI
    terms = []
    for outer in reversed(integrals):
        (integrand,) = outer.args
        for node in find(integrand, "field", "integral", stop_at=REDUCTIONS):
            if node.op == "integral":
                weights[node] += weights[outer] * integral(partial(integrand, node))
            elif node.label.name == name:
                axes = node.label.variables
                by_parts = differentiate(partial(integrand, node), *axes)
                terms.append((-1) ** len(axes) * weights[outer] * by_parts)
    return total(terms)


def _chain_rule(
    formula: Formula, of_input: Callable[[Formula], Formula], known: dict[Formula, Formula]
) -> Formula:
    """Differentiate a formula, given the derivative `of_input` of each input and reduction.

    `known` holds the derivatives of earlier nodes, and receives the new ones.
    """
    for node in walk(formula, stop_at=REDUCTIONS, skip=known):
        if not node.args or node.op in REDUCTIONS:
            known[node] = of_input(node)
        else:
            derivatives = [known[argument] for argument in node.args]
            known[node] = (
                ZERO if set(derivatives) == {ZERO} else _node_derivative(node, *derivatives)
            )
    return known[formula]


def _node_derivative(node: Formula, *derivatives: Formula) -> Formula:
    """Differentiate one operation, given the derivatives of its arguments."""
    if node.op in _DERIVATIVES:
        return _DERIVATIVES[node.op](node.args[0], node) * derivatives[0]
    match node.op, node.args, derivatives:
        case "add", _, _:
            return total(derivatives)
        case "multiply", (a, b), (da, db):
            return da * b + a * db
        case "power", (a, b), (da, db):
            return b * a ** (b - 1) * da + node * make("log", a) * db
        case "atan2", (y, x), (dy, dx):
            return (x * dy - y * dx) / (x * x + y * y)
        case "where", (test, _, _), (_, da, db):
            return where(test, da, db)
        case "min", (a, b), (da, db):
            return where(make("<", a, b), da, db)
        case "max", (a, b), (da, db):
            return where(make(">", a, b), da, db)
    return ZERO  # comparisons, logic, sign and rounding are piecewise constant
