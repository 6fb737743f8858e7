"""Impose the boundary conditions at walls, by reflection.

Beyond a wall each field is continued by *ghost values*: its even reflection if its derivative is
given there, and its odd reflection if its value is. Every term is computed from those for a few
nodes beyond the wall, so the stencils need no special form. docs/numerics/walls.md has the method.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import sympy as sp

from ...language.vocabulary import AXES
from ...model.document.walls import Wall
from ...symbolic.algebra import product, quotient
from ...symbolic.derivatives import pointwise_derivative, space_derivative
from ...symbolic.graph import find, uses
from ...symbolic.nodes import COORDINATES, Ddt, Noise, Operator, Partial, is_uniform, split_uniform
from ...symbolic.system import Field
from ..ir.buffers import Buffer, Declarations, Read
from ..ir.instructions import Orders, Signs
from .calculus import UNIFORM_OPERATORS
from .calls import UnsoundError
from .linear import derivatives_of


class Mirrored(Operator):
    """``Mirrored(e, *signs)``: e with ghost values by even (1) or odd (-1) reflection in each wall.

    At a wall whose sign is 0, e is computed from the ghost values of its fields as usual. Sympy
    sorts terms by the name of this class, so renaming it would change the order of sums.
    """

    @property
    def signs(self) -> Signs:
        return tuple(map(int, self.args[1:]))


class Taper(NamedTuple):
    """A factor near 1 that multiplies an advective flux beside a no-flux wall.

    Where a field drifts into the wall, diffusion down a gradient balances the drift. The field's
    even reflection then has a kink. The taper gives the drift's flux the same error as the stencils
    make of that kink, and the two errors cancel. `compact` says that diffusion is taken by the
    stencil of the second derivative, and not by two first derivatives.
    """

    wall: Wall
    compact: bool


class Walls:
    """The walls of a box, and whether each field is reflected evenly or oddly in them.

    A *closed* wall is one with a no-flux condition. `with_no_flux` fills two records as it goes:
    the `tapers` that it uses, and in `no_flux_at` each field and axis for which the fields' ghost
    values alone would let a flux through a closed wall.
    """

    def __init__(
        self, walled: tuple[int, ...], fields: Mapping[sp.Symbol, Field], declared: Declarations
    ) -> None:
        self.tapers: dict[Buffer, Taper] = {}
        self.no_flux_at: set[tuple[str, int]] = set()
        self._declared = declared
        self.all: list[Wall] = [(axis, end) for axis in walled for end in (0, 1)]
        self.even: Signs = (1,) * len(self.all)
        self._fields = fields
        self.signs = {u: tuple(_sign(f, wall) for wall in self.all) for u, f in fields.items()}
        self.all_even = all(
            self.signs[u] == self.even and not f.conditions for u, f in fields.items()
        )
        self._parity = cache(self._parity_of)

    def keeps_signs(self, row: sp.Symbol, column: sp.Symbol, orders: Orders) -> bool:
        """Whether this derivative of the field `column` is reflected as the field `row` is."""
        flips = ((-1) ** orders[axis] for axis, _ in self.all)
        return self.signs[row] == tuple(map(int.__mul__, self.signs[column], flips))

    def is_even(self, expression: sp.Expr) -> bool:
        return all(self._parity(expression, k, False) == 1 for k in range(len(self.all)))

    def with_no_flux(
        self,
        field: sp.Symbol,
        part: sp.Expr,
        equation: sp.Expr,
        weight: sp.Expr,
        *,
        homogeneous: bool = False,
    ) -> sp.Expr:
        """Rewrite a `part` of a field's `equation` so that no flux passes its closed walls.

        The flux is what the outermost derivatives act on, once the part is multiplied by `weight`,
        the factor of ddt(field). It is reflected so as to be zero at the wall. With `homogeneous`,
        the data of all boundary conditions are taken to be zero.
        """
        closed = self._closed(field, equation) if self.all else []
        if not closed:
            return part

        @cache
        def stop_flux(node: sp.Expr) -> sp.Expr:
            factor, core = split_uniform(node)
            if core.is_Add:
                terms = tuple(map(stop_flux, core.args))
                return node if terms == core.args else product(factor, sp.Add(*terms))
            if not isinstance(core, Partial):
                return node
            reflected = self._reflect_flux(core, closed, homogeneous)
            if reflected is core:
                return node
            walls = zip(self.all, reflected.args[0].signs, strict=True)
            self.no_flux_at |= {(field.name, axis) for (axis, _), sign in walls if sign}
            if sum(reflected.orders) == 1:
                reflected = self._tapered(reflected, field, product(equation, weight))
            return product(factor, reflected)

        amount = product(part, weight)
        return part if stop_flux(amount) is amount else quotient(stop_flux(amount), weight)

    def _closed(self, field: sp.Symbol, equation: sp.Expr) -> list[int]:
        """The indices of the walls that let none of this field through.

        No flux is the default, and also the second boundary condition that an equation of fourth
        order needs. A field that is not differentiated has no flux to stop.
        """
        derivatives = find(equation, Partial, stop_at=UNIFORM_OPERATORS)
        if not any(uses(derivative, field) for derivative in derivatives):
            return []
        order = max(
            map(sum, derivatives_of(field, equation, len(derivatives[0].orders))), default=0
        )
        stated = {condition.wall for condition in self._fields[field].conditions if order < 4}
        pairs = enumerate(zip(self.all, self.signs[field], strict=True))
        return [k for k, (wall, sign) in pairs if sign == 1 and wall not in stated]

    def _reflect_flux(self, derivative: Partial, closed: list[int], homogeneous: bool) -> sp.Expr:
        """Reflect the operand of the outermost derivative, where its parity is not right already.

        That of a first derivative must be odd at a closed wall, and that of a second one even.
        """
        outer = tuple(2 - order % 2 if order else 0 for order in derivative.orders)
        inner = tuple(a - b for a, b in zip(derivative.orders, outer, strict=True))
        operand = space_derivative(derivative.args[0], inner) if any(inner) else derivative.args[0]
        signs = [0] * len(self.all)
        for k in closed:
            wanted = (-1) ** outer[self.all[k][0]]
            if outer[self.all[k][0]] and self._parity(operand, k, homogeneous) != wanted:
                signs[k] = wanted
        if not any(signs):
            return derivative
        if -1 in signs and sum(map(bool, outer)) > 1:
            axes = " and ".join(AXES[axis] for axis, order in enumerate(outer) if order)
            raise UnsoundError(
                f"a mixed derivative along {axes} does not say what the flux through a wall is. "
                "Write it inside div(...), together with the rest of the flux"
            )
        return Partial(Mirrored(operand, *signs), *outer)

    def _tapered(self, reflected: Partial, field: sp.Symbol, equation: sp.Expr) -> sp.Expr:
        """Taper all of a flux but the field's own diffusion, if that is the highest derivative."""
        mirrored = reflected.args[0]
        orders = reflected.orders
        twice = tuple(2 * order for order in orders)
        taken = derivatives_of(field, equation, len(orders))
        if twice not in taken or max(map(sum, taken)) > 2:
            return reflected
        outermost = find(equation, Partial, stop_at=(Partial, *UNIFORM_OPERATORS))
        compact = any(term.orders == twice and uses(term, field) for term in outermost)
        taper = sp.S.One
        for k, sign in enumerate(mirrored.signs):
            if sign:
                buffer = self._declared.buffer(f"taper{k}_{int(compact)}")
                self.tapers[buffer] = Taper(self.all[k], compact)
                taper *= Read(buffer)
        flux = mirrored.args[0]
        gradient = Partial(field, *orders)
        diffusion = product(pointwise_derivative(flux, gradient), gradient)
        if diffusion != flux:
            flux = product(taper, flux) + product(1 - taper, diffusion)
        return Partial(Mirrored(flux, *mirrored.signs), *orders)

    def _parity_of(self, node: sp.Basic, k: int, homogeneous: bool) -> int:
        """Return 1 if the node is even about wall k, -1 if it is odd, and 0 if neither is sure."""
        axis = self.all[k][0]
        if is_uniform(node):
            return 1
        if isinstance(node, Ddt):
            return self._parity(node.args[0], k, homogeneous)
        if node in self._fields:
            conditions = self._fields[node].conditions
            stated = any(c.wall == self.all[k] and c.data != 0 for c in conditions)
            return 0 if stated and not homogeneous else self.signs[node][k]
        if node.is_Symbol or isinstance(node, Noise):
            return int(node in COORDINATES and node != COORDINATES[axis])
        if isinstance(node, Mirrored) and node.signs[k]:
            return node.signs[k]
        parts = [self._parity(argument, k, homogeneous) for argument in node.args]
        if isinstance(node, Partial):
            return parts[0] * int((-1) ** node.orders[axis])
        if node.is_Mul:
            return math.prod(parts)
        if node.is_Pow and node.exp.is_Integer:
            return int(parts[0] ** abs(int(node.exp)))
        if node.is_Add and len(set(parts)) == 1:
            return parts[0]
        return int(set(parts) == {1} or (isinstance(node, sp.Abs) and parts == [-1]))


def _sign(field: Field, wall: Wall) -> int:
    """Return 1 if the field is reflected evenly in this wall, and -1 if oddly.

    With no boundary condition, the normal component of a vector is odd and the others are even. So
    the vector slides along the wall and does not cross it.
    """
    for condition in field.conditions:
        if condition.wall == wall:
            return -1 if condition.kind == "value" else 1
    return 1 if field.carrier else int((-1) ** field.index.count(wall[0]))
