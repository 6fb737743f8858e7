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
    """Apply a function. If the result is not a finite number, raise ArithmeticError saying why."""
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
    """Return the value of an expression, which may use the names in `values`."""

    def number(node: Node) -> float:
        try:
            return finite(compute, node)  # type: ignore[arg-type]
        except ArithmeticError as error:
            raise expression.error(str(error), node.span) from None

    def is_true(node: Node) -> bool:
        if node.kind == "group":
            return is_true(node.children[0])
        if node.kind == "compare":
            return COMPARISONS[node.text](*map(number, node.children))
        if node.kind != "logic":
            raise expression.error("expected a comparison, such as a > 0.", node.span)
        truths = [is_true(child) for child in node.children]
        if node.text == "not":
            return not truths[0]
        return all(truths) if node.text == "and" else any(truths)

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
                    if factor.kind == "inverse":
                        value /= number(*factor.children)
                    else:
                        value *= number(factor)
                return value
            case "power", (base, exponent):
                return math.pow(number(base), number(exponent))
            case "call", (comparison, if_true, if_false) if node.text == "where":
                return number(if_true if is_true(comparison) else if_false)
            case "call", arguments if node.text in ELEMENTARY:
                return ELEMENTARY[node.text](*map(number, arguments))
        what = f"'{node.text}'" if node.text and node.kind != "index" else "a vector"
        cause = f"{what} cannot stand here: this value is one constant, made of numbers and "
        raise expression.error(cause + "parameters. Use [definitions] for the rest.", node.span)

    return number(expression.tree)
