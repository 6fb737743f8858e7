"""Evaluate expressions of numbers and parameters, in floating point."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping

from .syntax import Expression, Node
from .vocabulary import CONSTANTS, ELEMENTARY

COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def finite(function: Callable[..., float], *arguments: float) -> float:
    """Apply a function; raise ArithmeticError with the cause unless a finite number results."""
    try:
        value = float(function(*arguments))
    except ZeroDivisionError:
        raise ArithmeticError("this divides by zero.") from None
    except ValueError:
        raise ArithmeticError("this has no finite real value.") from None
    except OverflowError:
        value = math.inf
    if not math.isfinite(value):
        raise ArithmeticError("this is not finite: numbers end near 1e308.")
    return value


def evaluate(expression: Expression, values: Mapping[str, float]) -> float:
    """The value of an expression that may use the names in `values`."""

    def number(node: Node) -> float:
        try:
            return finite(compute, node)  # type: ignore[arg-type]
        except ArithmeticError as error:
            raise expression.error(str(error), node.span) from None

    def condition(node: Node) -> bool:
        if node.kind == "group":
            return condition(node.children[0])
        if node.kind == "compare":
            return COMPARISONS[node.text](*map(number, node.children))
        if node.kind != "logic":
            raise expression.error("expected a condition, such as a > 0.", node.span)
        truths = [condition(child) for child in node.children]
        return {"and": all(truths), "or": any(truths), "not": not truths[0]}[node.text]

    def compute(node: Node) -> float:
        match node.kind, node.children:
            case "number", _:
                return float(node.text)
            case "name", _ if node.text in CONSTANTS:
                return CONSTANTS[node.text]
            case "name", _ if node.text in values:
                return values[node.text]
            case "group", (inner,):
                return number(inner)
            case "negative", (inner,):
                return -number(inner)
            case "sum", terms:
                return math.fsum(map(number, terms))
            case "product", factors:
                value = 1.0
                for factor in factors:
                    divides = factor.kind == "inverse"
                    value = value / number(*factor.children) if divides else value * number(factor)
                return value
            case "power", (base, exponent):
                return math.pow(number(base), number(exponent))
            case "call", (test, if_true, if_false) if node.text == "where":
                return number(if_true if condition(test) else if_false)
            case "call", arguments if node.text in ELEMENTARY:
                return ELEMENTARY[node.text](*map(number, arguments))
        what = f"'{node.text}'" if node.text and node.kind != "index" else "a vector"
        cause = f"{what} cannot stand here: this value is one constant, made of numbers and "
        raise expression.error(cause + "parameters. Use [definitions] for the rest.", node.span)

    return number(expression.tree)
