"""Recognise the equations on a band that conserve an amount, and the flows that carry a cell."""

from __future__ import annotations

import sympy as sp

from ...symbolic.algebra import product, quotient
from ...symbolic.derivatives import pointwise_derivative
from ...symbolic.graph import find, holds, rewrite, substitute
from ...symbolic.nodes import Ddt, Partial, is_uniform, split_uniform
from ..lower.calculus import UNIFORM_OPERATORS, expand_derivatives, response, slope_along, vanishes
from ..lower.canonical import Canonical
from .transport import TransportSplitter, Vector


def change_through_fields(expression: sp.Expr, names: Canonical) -> sp.Expr:
    """How fast an expression changes at a node because the bulk fields do."""
    changes = {field: Ddt(field) for field in names.evolving}
    return response(expression, changes, through_integrals=False)


def without_dilution(
    rate: sp.Expr, weight: sp.Expr, splitter: TransportSplitter, names: Canonical
) -> sp.Expr | None:
    """The rate less its term -u ddt(w)/w, or None if the equation is not one for ddt(w*u)."""
    change = change_through_fields(weight, names)
    if change == 0:
        return None
    undiluted = rate + quotient(product(splitter.field, change), weight)
    motions = [n for n in find(change, Ddt | Partial, stop_at=Partial) if holds(n, Ddt)]
    slopes = [pointwise_derivative(undiluted, motion) for motion in motions]
    if all(map(vanishes, slopes)):
        # The motion cancels altogether, which spares the kernels from subtracting it.
        def rule(node: sp.Basic) -> sp.Basic | None:
            opaque = isinstance(node, (Partial, *UNIFORM_OPERATORS))
            return sp.S.Zero if node in motions else node if opaque else None

        return rewrite(rate, rule)
    diluting = (pointwise_derivative(slope, splitter.field) for slope in slopes)
    return undiluted if all(map(vanishes, diluting)) else None


def material_change(
    expression: sp.Expr, velocity: Vector, names: Canonical
) -> tuple[sp.Expr, sp.Expr]:
    """How fast an expression changes along the flow, and the flow's share in that.

    The first is exactly zero where the equations make it so: if the velocity is defined by the
    field's motion, or the field is moved by this velocity alone.
    """
    along = (slope_along(expression, axis, len(velocity)) for axis in range(len(velocity)))
    advection = sp.Add(*map(product, velocity, along))
    material = change_through_fields(expression, names) + advection
    if vanishes(expand_derivatives(material)):
        return sp.S.Zero, advection
    rates = {term: names.rate(term.args[0]) for term in find(material, Ddt)}
    if vanishes(expand_derivatives(substitute(material, rates))):
        return product(names.forced, material), advection
    return material, advection


def confine_membrane_terms(
    rate: sp.Expr, weight: sp.Expr, carrier: sp.Symbol, mask: sp.Expr, splitter: TransportSplitter
) -> sp.Expr:
    """Restrict to the membrane's band the reactions of an inside field that vanish in the cell.

    They are its exchange with the membrane, and what one side gains the other must lose.
    """

    def deep_inside(node: sp.Basic) -> float | None:
        flat = isinstance(node, Partial) and node.args[0] == carrier
        return 1.0 if node == carrier else 0.0 if flat else None

    def confine(term: sp.Expr) -> sp.Expr:
        if not splitter.has_derivative(term) and vanishes(term, deep_inside):
            return term if holds(term, Ddt) else product(mask, term)
        factor, core = split_uniform(term)
        return product(factor, sp.Add(*map(confine, core.args))) if core.is_Add else term

    return rate if is_uniform(weight) else quotient(confine(product(rate, weight)), weight)
