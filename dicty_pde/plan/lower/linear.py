"""Find the linear part of an expression: the terms that are written so, or its linearisation.

A *linear form* is a sum of coefficients times derivatives of one field. For example, D*u_xx - k*u
on two axes is ``{(2, 0): D, (0, 0): -k}``.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import sympy as sp

from ...symbolic.derivatives import chain_rule
from ...symbolic.nodes import Operator, Partial, split_uniform
from ..ir.instructions import Orders
from ..ir.stencils import add_offsets
from .calls import UnsoundError

LinearForm = dict[Orders, sp.Expr]  # the coefficient of each derivative


class LinearTerm(NamedTuple):
    """A uniform coefficient times a derivative of an operand, which may be any expression."""

    coefficient: sp.Expr
    orders: Orders
    operand: sp.Expr


def add_forms(*forms: LinearForm) -> LinearForm:
    total: LinearForm = {}
    for form in forms:
        for orders, coefficient in form.items():
            total[orders] = total.get(orders, sp.S.Zero) + coefficient
    return {orders: total[orders] for orders in sorted(total) if total[orders] != 0}


def scale_form(form: LinearForm, factor: sp.Expr) -> LinearForm:
    return add_forms({orders: factor * coefficient for orders, coefficient in form.items()})


def split_derivatives(
    expression: sp.Expr, dimensions: int, is_taken: Callable[[sp.Expr], bool]
) -> list[LinearTerm]:
    """Write an expression as a sum of `LinearTerm`s. The part with no derivative, if any, is last.

    A derivative for which `is_taken` is false stays inside an operand.
    """

    @cache
    def peel(node: sp.Expr) -> tuple[list[LinearTerm], sp.Expr]:
        """Return the node's terms that are derivatives, and the sum of the rest."""
        factor, core = split_uniform(node)
        if is_taken(core):
            inner = split_derivatives(core.args[0], dimensions, is_taken)
            terms = [LinearTerm(factor * c, add_offsets(o, core.orders), e) for c, o, e in inner]
            return terms, sp.S.Zero
        parts = [peel(term) for term in core.args] if core.is_Add else []
        derivatives: dict[tuple[Orders, sp.Expr], sp.Expr] = {}
        for coefficient, orders, operand in (term for terms, _ in parts for term in terms):
            derivatives[orders, operand] = derivatives.get((orders, operand), 0) + coefficient
        if not derivatives:
            return [], node
        terms = [LinearTerm(factor * c, o, operand) for (o, operand), c in derivatives.items()]
        return terms, factor * sp.Add(*(rest for _, rest in parts))

    derivatives, rest = peel(expression)
    if rest == 0:
        return derivatives
    factor, operand = split_uniform(rest)
    return [*derivatives, LinearTerm(factor, (0,) * dimensions, operand)]


def implicit_part(
    rate: sp.Expr, stated: sp.Expr | None, field: sp.Symbol, dimensions: int
) -> LinearForm:
    """The terms written as a uniform coefficient times a derivative of the field.

    They are taken from the rate, unless the file has `stated` them.
    """

    @cache
    def written(node: sp.Expr) -> tuple[LinearForm, bool]:
        """Return such terms of the node, and whether it has no others."""
        factor, core = split_uniform(node)
        if core == field:
            return {(0,) * dimensions: factor}, True
        if isinstance(core, Partial):
            form, complete = written(core.args[0])
            return {add_offsets(o, core.orders): factor * c for o, c in form.items()}, complete
        if core.is_Add:
            forms, are_complete = zip(*map(written, core.args), strict=True)
            return scale_form(add_forms(*forms), factor), all(are_complete)
        return {}, node == 0

    form, complete = written(rate if stated is None else stated)
    if stated is not None and not complete:
        raise UnsoundError(
            "an FFT can invert only a sum of the field's own derivatives, with coefficients that "
            "do not depend on position"
        )
    return form


def derivatives_of(field: sp.Symbol, expression: sp.Expr, dimensions: int) -> frozenset[Orders]:
    """All the orders to which the expression differentiates the field at a node."""

    @cache
    def within(node: sp.Basic) -> frozenset[Orders]:
        if node == field:
            return frozenset({(0,) * dimensions})
        if isinstance(node, Partial):
            return frozenset(add_offsets(orders, node.orders) for orders in within(node.args[0]))
        if isinstance(node, Operator):
            return frozenset()
        return frozenset().union(*map(within, node.args))

    return within(expression)


def frozen_form(expression: sp.Expr, field: sp.Symbol, dimensions: int) -> LinearForm:
    """Linearise an expression in a field, about the present state.

    Only the first derivatives and those of even order are kept. The coefficients are frozen: a
    derivative acts on the change of the field and not on them. That is exact in the limit of high
    wavenumbers, which are the ones that limit a step.
    """

    @cache
    def coefficient(node: sp.Expr, orders: Orders) -> sp.Expr:
        def leaf(inner: sp.Expr) -> sp.Expr:
            if not isinstance(inner, Partial):
                return sp.Integer(inner == field and not any(orders))
            left = tuple(a - b for a, b in zip(orders, inner.orders, strict=True))
            return coefficient(inner.args[0], left) if min(left) >= 0 else sp.S.Zero

        return chain_rule(node, leaf)

    wanted = (
        o for o in derivatives_of(field, expression, dimensions) if sum(o) % 2 == 0 or sum(o) == 1
    )
    return add_forms({orders: coefficient(expression, orders) for orders in wanted})
