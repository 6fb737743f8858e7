"""What is left of an expression outside a cell, where all the cell's fields are zero."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache

import sympy as sp

from .graph import rebuilt
from .nodes import Ddt, Partial, SpatialSymbol, is_uniform


def outside_cell(fields: Iterable[sp.Symbol]) -> Callable[[sp.Expr], sp.Expr]:
    """Return a function that sets these fields, and their derivatives, to zero in an expression."""
    cell_fields = set(fields)

    @cache
    def outside(expression: sp.Expr) -> sp.Expr:
        if isinstance(expression, SpatialSymbol):
            return sp.S.Zero if expression in cell_fields else expression
        if is_uniform(expression):
            return expression
        arguments = [outside(argument) for argument in expression.args]
        if isinstance(expression, Partial | Ddt) and is_uniform(arguments[0]):
            return sp.S.Zero
        evaluates = all(a.is_Number for a in arguments)
        return expression.func(*arguments) if evaluates else rebuilt(expression, arguments)

    return outside
