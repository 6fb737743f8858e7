"""The terms that keep a pressure and a velocity consistent on one set of nodes."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import sympy as sp

from ....symbolic.algebra import add, compare, difference, negative, product, quotient, where
from ....symbolic.derivatives import pointwise_derivative
from ....symbolic.graph import holds, substitute
from ....symbolic.nodes import Operator, Partial
from ...ir.stencils import unit
from ..calculus import Nodal, pointwise_symbols
from .discretiser import Discretiser
from .operators import weighted
from .setting import Setting


class Drive(NamedTuple):
    """The `force` a dp/dx + f on one component of a velocity, where a or the body force f jumps."""

    pressure: sp.Symbol
    axis: int
    force: sp.Expr

    def at_nodes(self, discretiser: Discretiser) -> sp.Expr:
        """Its mean over a node's two faces, which is zero in layers at rest."""
        return weighted(discretiser.on_all_faces(self.force, self.axis), self.axis, "narrow_mean")


def jumping_drive(setting: Setting, v: sp.Symbol) -> Drive | None:
    """The drive of the component v of an incompressible flow, if it jumps and no friction does."""
    index = setting.fields[v].index
    if len(index) != 1 or not setting.jumps.within(setting.equations[v]):
        return None
    (axis,) = index
    rest = setting.divergence(v).rest
    for p in setting.first_order_partners(v, axis):
        if p in setting.constraints or setting.is_pressure(p):
            gradient = Partial(p, *unit(axis, setting.dimensions))
            body_force = substitute(rest, dict.fromkeys(setting.siblings(v), sp.S.Zero))
            force = add(product(setting.coefficient(v, p, axis, 1), gradient), body_force)
            if setting.jumps.within(force) and not setting.jumps.within(
                pointwise_derivative(rest, v)
            ):
                return Drive(p, axis, force)
    return None


def pressure_damping(discretiser: Discretiser, group: Collection[sp.Symbol]) -> sp.Expr:
    """What a balance such as 0 = div(u) needs so that its pressure p has no checkerboard.

    A central difference cannot see that mode of p. So the velocity on a face gets the response -a/d
    to the pressure's own difference across that face, in place of the response to its mean gradient
    at the nodes (Rhie and Chow 1983). Here a multiplies grad(p) in the velocity's equation, and d
    is the weight of a node's own velocity in it. `discretiser` is that of the pressure's equation.
    """
    setting = discretiser.setting
    if not (discretiser.unknowns and setting.is_pressure(p := discretiser.unknowns[0])):
        return sp.S.Zero
    terms = []
    for axis in range(setting.dimensions):
        gradient = Partial(p, *unit(axis, setting.dimensions))
        for v in setting.first_order_partners(p, axis):
            if v not in group or not setting.diffuses(v):
                continue
            factor = setting.coefficient(v, p, axis, 1)
            excess = difference(gradient, Nodal(gradient))
            if drive := jumping_drive(setting, v):
                excess = quotient(
                    difference(drive.force, Nodal(drive.at_nodes(discretiser))), factor
                )
            response = quotient(negative(factor), _centre_weight(setting, v, group))
            walls = [sp.S.Zero for _ in discretiser.at_walls[axis]]
            divergence = discretiser.divergence(product(Nodal(response), excess), axis, walls)
            terms.append(product(discretiser.nodal(setting.coefficient(p, v, axis, 1)), divergence))
    return add(*terms)


def _centre_weight(setting: Setting, v: sp.Symbol, group: Collection[sp.Symbol]) -> sp.Expr:
    """The weight of a node's own value in the equation of v, under three-point differences."""
    axes = enumerate(setting.spacing)
    viscous = add(*(product(sp.S(-2), setting.coefficient(v, v, k, 2), h**-2) for k, h in axes))
    friction = setting.coefficient(v, v, 0, 0)
    if pointwise_symbols(friction) & set(group) or holds(friction, Operator):
        return viscous
    return add(viscous, where(compare(">", product(friction, viscous), sp.S.Zero), friction, 0))
