"""Check that nothing happens outside the cell, so that a window may shrink to fit it."""

from __future__ import annotations

from functools import cache

import sympy as sp

from ..symbolic.graph import find, rebuilt
from ..symbolic.nodes import Ddt, DomainIntegral, Partial, SpatialSymbol, is_uniform
from ..symbolic.system import System
from .calls import UnsoundError


def check_fit(system: System) -> None:
    if not system.grid.fit:
        return
    cell = system.grid.follow
    if cell is None:
        raise UnsoundError("a window can fit only a cell that it follows; set grid.follow")
    if system.grid.walled:
        raise UnsoundError("a box with walls keeps its size; set grid.fit = false")
    fields = {field.symbol for field in system.fields}

    @cache
    def outside(expression: sp.Expr) -> sp.Expr:
        if isinstance(expression, SpatialSymbol):
            return sp.S.Zero if expression in fields else expression
        if is_uniform(expression):
            return expression
        arguments = [outside(argument) for argument in expression.args]
        if isinstance(expression, Partial | Ddt) and is_uniform(arguments[0]):
            return sp.S.Zero
        evaluates = all(a.is_Number for a in arguments)
        return expression.func(*arguments) if evaluates else rebuilt(expression, arguments)

    advice = "; set grid.fit = false"
    for field in system.fields:
        if (field.carrier.name if field.carrier else field.name) != cell:
            raise UnsoundError(f"{field.name} is not confined to the cell {cell}{advice}")
        if field.name == cell and outside(field.rate) != 0:
            raise UnsoundError(f"{cell} does not stay 0 outside the cell{advice}")
    rates = [field.rate for field in system.fields] + [scalar.rate for scalar in system.scalars]
    for expression in (*rates, *system.observables.values()):
        for integral in find(expression, DomainIntegral):
            if outside(integral.args[0]) != 0:
                raise UnsoundError(f"an integrand does not vanish outside the cell{advice}")
