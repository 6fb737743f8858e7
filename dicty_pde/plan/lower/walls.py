"""Walls as mirrors.

Beyond a wall each field is continued by its mirror image: upright if its derivative is given there,
and upside down if its value is. Every term is computed from those images for a few nodes beyond
the wall, so the stencils need no special form. docs/numerics.md has the whole method.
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
    """``Mirrored(e, *signs)``: e with its own mirror image beyond each wall whose sign is not 0."""

    @property
    def signs(self) -> Signs:
        return tuple(map(int, self.args[1:]))


class Taper(NamedTuple):
    """A factor near 1 on a flux beside a closed wall. `compact` says how diffusion is differenced.

    A drift into the wall is balanced by a slope there, so the field's image has a kink. Tapered,
    the drift's flux has the same error as the stencils make of that kink, and the two cancel.
    """

    wall: Wall
    compact: bool


class Walls:
    """The walls of a box, and the sign of each field's mirror image in them.

    `sealed_at` has each field and axis for which images alone would let a flux through a wall.
    """

    def __init__(
        self, walled: tuple[int, ...], fields: Mapping[sp.Symbol, Field], declared: Declarations
    ) -> None:
        self.tapers: dict[Buffer, Taper] = {}
        self.sealed_at: set[tuple[str, int]] = set()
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
        """Whether this derivative of one field has the mirror images of another."""
        flips = ((-1) ** orders[axis] for axis, _ in self.all)
        return self.signs[row] == tuple(map(int.__mul__, self.signs[column], flips))

    def is_even(self, expression: sp.Expr) -> bool:
        return all(self._parity(expression, k, False) == 1 for k in range(len(self.all)))

    def sealed(
        self,
        field: sp.Symbol,
        part: sp.Expr,
        whole: sp.Expr,
        weight: sp.Expr,
        *,
        bare: bool = False,
    ) -> sp.Expr:
        """Some `part` of a field's `whole` equation, with no flux through its closed walls.

        The flux is what the outermost derivatives act on. Mirrored so that it is zero at the wall,
        it lets nothing through. With `bare`, the fields' own conditions are taken to be zero.
        """
        closed = self._closed(field, whole) if self.all else []

        @cache
        def seal(node: sp.Expr) -> sp.Expr:
            factor, core = split_uniform(node)
            if core.is_Add:
                terms = tuple(map(seal, core.args))
                return node if terms == core.args else product(factor, sp.Add(*terms))
            if not isinstance(core, Partial):
                return node
            sealed = self._sealed_derivative(core, closed, bare)
            if sealed is core:
                return node
            walls = zip(self.all, sealed.args[0].signs, strict=True)
            self.sealed_at |= {(field.name, axis) for (axis, _), sign in walls if sign}
            if sum(sealed.orders) == 1:
                sealed = self._tapered(sealed, field, product(whole, weight))
            return product(factor, sealed)

        if not closed:
            return part
        amount = product(part, weight)
        return part if seal(amount) is amount else quotient(seal(amount), weight)

    def _closed(self, field: sp.Symbol, equation: sp.Expr) -> list[int]:
        """The walls that let nothing through: by default, or as the second condition that an
        equation of fourth order needs. A field that is not differentiated has no flux."""
        derivatives = find(equation, Partial, stop_at=UNIFORM_OPERATORS)
        if not any(uses(derivative, field) for derivative in derivatives):
            return []
        order = max(
            map(sum, derivatives_of(field, equation, len(derivatives[0].orders))), default=0
        )
        stated = {one.wall for one in self._fields[field].conditions if order < 4}
        pairs = enumerate(zip(self.all, self.signs[field], strict=True))
        return [k for k, (wall, sign) in pairs if sign == 1 and wall not in stated]

    def _sealed_derivative(self, derivative: Partial, closed: list[int], bare: bool) -> sp.Expr:
        outer = tuple(2 - order % 2 if order else 0 for order in derivative.orders)
        inner = tuple(a - b for a, b in zip(derivative.orders, outer, strict=True))
        operand = space_derivative(derivative.args[0], inner) if any(inner) else derivative.args[0]
        signs = [0] * len(self.all)
        for k in closed:
            wanted = (-1) ** outer[self.all[k][0]]
            if outer[self.all[k][0]] and self._parity(operand, k, bare) != wanted:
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

    def _tapered(self, sealed: Partial, field: sp.Symbol, equation: sp.Expr) -> sp.Expr:
        """Taper all of a flux but the field's own diffusion, if that is the highest derivative."""
        (mirrored, *_), orders = sealed.args, sealed.orders
        twice = tuple(2 * order for order in orders)
        taken = derivatives_of(field, equation, len(orders))
        if twice not in taken or max(map(sum, taken)) > 2:
            return sealed
        outermost = find(equation, Partial, stop_at=(Partial, *UNIFORM_OPERATORS))
        compact = any(one.orders == twice and uses(one, field) for one in outermost)
        taper, flux, slope = sp.S.One, mirrored.args[0], Partial(field, *orders)
        for k in (k for k, sign in enumerate(mirrored.signs) if sign):
            buffer = self._declared.buffer(f"taper{k}_{int(compact)}")
            self.tapers[buffer] = Taper(self.all[k], compact)
            taper *= Read(buffer)
        diffusion = product(pointwise_derivative(flux, slope), slope)
        if diffusion != flux:
            flux = product(taper, flux) + product(1 - taper, diffusion)
        return Partial(Mirrored(flux, *mirrored.signs), *orders)

    def _parity_of(self, node: sp.Basic, k: int, bare: bool) -> int:
        """1 or -1 if the node is its own mirror image in wall k with that sign, and else 0."""
        axis = self.all[k][0]
        if is_uniform(node):
            return 1
        if isinstance(node, Ddt):
            return self._parity(node.args[0], k, bare)
        if node in self._fields:
            conditions = self._fields[node].conditions
            stated = any(one.wall == self.all[k] and one.data != 0 for one in conditions)
            return 0 if stated and not bare else self.signs[node][k]
        if node.is_Symbol or isinstance(node, Noise):
            return int(node in COORDINATES and node != COORDINATES[axis])
        if isinstance(node, Mirrored) and node.signs[k]:
            return node.signs[k]
        parts = [self._parity(argument, k, bare) for argument in node.args]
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
    """With no condition, a vector is reflected: it slides along the wall and does not cross it."""
    for condition in field.conditions:
        if condition.wall == wall:
            return -1 if condition.kind == "value" else 1
    return 1 if field.carrier else int((-1) ** field.index.count(wall[0]))
