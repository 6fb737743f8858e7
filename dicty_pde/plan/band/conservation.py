"""Recognise the equations on a band that conserve an amount, and the flows that carry a cell.

The amount of a field u is the sum of w*u over the band, where the weight w is a function of bulk
fields. docs/numerics/conservation.md has the method.
"""

from __future__ import annotations

import sympy as sp

from ...symbolic.algebra import product, quotient
from ...symbolic.derivatives import pointwise_derivative
from ...symbolic.graph import find, holds, rewrite, substitute
from ...symbolic.nodes import Ddt, Partial, is_uniform, split_uniform
from ..lower.calculus import (
    UNIFORM_OPERATORS,
    derivative_along,
    expand_derivatives,
    response,
    vanishes,
    vanishes_where_flat,
)
from ..lower.context import PlanContext
from .transport import TransportSplitter, Vector


def change_through_fields(expression: sp.Expr, context: PlanContext) -> sp.Expr:
    """How fast an expression changes at a node because the bulk fields do."""
    changes = {field: Ddt(field) for field in context.evolving}
    return response(expression, changes, through_integrals=False)


def without_dilution(
    rate: sp.Expr, weight: sp.Expr, splitter: TransportSplitter, context: PlanContext
) -> sp.Expr | None:
    """Take the dilution term -u ddt(w)/w out of the rate of u, since the stepper applies it.

    Returns None if the equation is not one for ddt(w*u), and so has no such term.
    """
    change = change_through_fields(weight, context)
    if change == 0:
        return None
    undiluted = rate + quotient(product(splitter.field, change), weight)
    motions = [n for n in find(change, Ddt | Partial, stop_at=Partial) if holds(n, Ddt)]
    coefficients = [pointwise_derivative(undiluted, motion) for motion in motions]
    if all(map(vanishes, coefficients)):
        # The motion cancels altogether, which spares the kernels from subtracting it.
        def rule(node: sp.Basic) -> sp.Basic | None:
            if node in motions:
                return sp.S.Zero
            return node if isinstance(node, (Partial, *UNIFORM_OPERATORS)) else None

        return rewrite(rate, rule)
    diluting = (pointwise_derivative(c, splitter.field) for c in coefficients)
    return undiluted if all(map(vanishes, diluting)) else None


def material_change(
    expression: sp.Expr, velocity: Vector, context: PlanContext
) -> tuple[sp.Expr, sp.Expr]:
    """Return the material derivative de/dt + v.grad(e) of an expression e, and its term v.grad(e).

    The first is exactly zero where the equations make it so: if the velocity is defined by the
    field's motion, or if the field is moved by this velocity alone and no forcing is added.
    """
    along = (derivative_along(expression, axis, len(velocity)) for axis in range(len(velocity)))
    advection = sp.Add(*map(product, velocity, along))
    material = change_through_fields(expression, context) + advection
    if vanishes(expand_derivatives(material)):
        return sp.S.Zero, advection
    rates = {term: context.rate(term.args[0]) for term in find(material, Ddt)}
    if vanishes(expand_derivatives(substitute(material, rates))):
        return product(context.forced, material), advection
    return material, advection


def confine_membrane_terms(
    rate: sp.Expr, weight: sp.Expr, carrier: sp.Symbol, mask: sp.Expr, splitter: TransportSplitter
) -> sp.Expr:
    """Restrict to the membrane's band the reactions of an inside field that vanish in the cell.

    They are its exchange with the membrane, and what one side gains the other must lose.
    """

    def confine(term: sp.Expr) -> sp.Expr:
        if not splitter.has_derivative(term) and vanishes_where_flat(term, carrier, 1.0):
            return term if holds(term, Ddt) else product(mask, term)
        factor, core = split_uniform(term)
        return product(factor, sp.Add(*map(confine, core.args))) if core.is_Add else term

    return rate if is_uniform(weight) else quotient(confine(product(rate, weight)), weight)
