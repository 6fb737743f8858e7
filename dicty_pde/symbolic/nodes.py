"""The sympy nodes that continuous equations are made of, beside sympy's own functions.

Vectors and definitions are gone by this point: every expression is a scalar. Parameters and
scalars are plain real symbols. Nothing here depends on the number of dimensions. An expression is
called uniform if it has the same value at every position.
"""

from __future__ import annotations

import sympy as sp

from .algebra import product
from .interning import once_per_node


class SpatialSymbol(sp.Symbol):
    """A symbol whose value depends on position: a field or a coordinate."""


TIME = sp.Symbol("t", real=True)
COORDINATES = tuple(SpatialSymbol(name, real=True) for name in "xyz")


class Operator(sp.Function):
    """A real-valued operator that sympy leaves as it is."""

    is_real = True
    is_number = False  # even with constant arguments, as in Noise(0) or DomainIntegral(1)


class Partial(Operator):
    """``Partial(e, n_x, n_y, ...)``: e differentiated n times along each axis.

    Build it with `partial`. The product rule is not applied, so a divergence keeps its form.
    """

    @property
    def orders(self) -> tuple[int, ...]:
        return tuple(int(order) for order in self.args[1:])


class Varying(Operator):
    """An operator whose value depends on position, even if its arguments do not."""


class Kept(Varying):
    """``Kept(e)``: e itself, as the operand of a derivative that must keep its written form.

    At a wall it matters what the flux is. Evaluating div([0, g]) as 0 would lose the flux g, and
    merging div([du/dy, 0]) into one mixed derivative would lose its direction. And div([a, 0]*u)
    must not merge with other multiples of du/dx, which may not be part of the flux.
    """


class Ddt(Operator):
    """``Ddt(u)``: the time derivative of one field or scalar symbol."""


class Reduction(Operator):
    """An operator that turns a function of position into one number."""


class DomainIntegral(Reduction):
    """``DomainIntegral(e)``: the integral of e over the box."""


class MembraneMin(Reduction):
    """``MembraneMin(e, u)``: the least value of e on the contour u = 1/2."""


class MembraneMax(Reduction):
    """``MembraneMax(e, u)``: the greatest value of e on the contour u = 1/2."""


class BoxMax(Reduction):
    """``BoxMax(e)``: the greatest value of e at any node."""


class Initial(Operator):
    """``Initial(e)``: the value of the uniform expression e at t = 0."""


class Noise(Operator):
    """``Noise(k)``: stream k of unit white noise in space and time."""


class TimeNoise(Noise):
    """``TimeNoise(k)``: stream k of unit white noise in time alone, the same at every position."""


class Deviate(Operator):
    """``Deviate(k)``: stream k of standard normal numbers, one per node, for initial values."""


class ScalarDeviate(Deviate):
    """``ScalarDeviate(k)``: one standard normal number, the same at every position."""


@once_per_node
def is_uniform(expression: sp.Basic) -> bool:
    """Whether the expression has the same value at every position."""
    if isinstance(expression, Reduction | Initial | TimeNoise | ScalarDeviate):
        return True
    if isinstance(expression, SpatialSymbol | Noise | Deviate | Varying):
        return False
    return all(is_uniform(argument) for argument in expression.args)


def split_uniform(expression: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Split a product into its uniform factor and the rest."""
    factors = sp.Mul.make_args(expression)
    uniform = [factor for factor in factors if is_uniform(factor)]
    return product(*uniform), product(*(factor for factor in factors if not is_uniform(factor)))


def partial(expression: sp.Expr, orders: tuple[int, ...]) -> sp.Expr:
    """Differentiate in space, with uniform factors outside and nested derivatives merged.

    This only writes the derivative down. `space_derivative` also evaluates it, where it can.
    """
    if not any(orders):
        return expression
    if is_uniform(expression):
        return sp.S.Zero
    factor, rest = split_uniform(expression)
    if isinstance(rest, Partial):
        merged = (old + new for old, new in zip(rest.orders, orders, strict=True))
        return product(factor, Partial(rest.args[0], *merged))
    return product(factor, Partial(rest, *orders))
