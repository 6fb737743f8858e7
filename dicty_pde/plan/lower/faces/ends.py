"""What holds for each field at each wall, and the symmetry of expressions that follows from it."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from functools import cache
from typing import Literal, NamedTuple

import sympy as sp

from ....model.document.walls import Wall
from ....symbolic.graph import holds, uses
from ....symbolic.nodes import (
    COORDINATES,
    Ddt,
    Noise,
    Operator,
    Partial,
    is_uniform,
    split_uniform,
)


class Part(NamedTuple):
    """The conditions on a part of a wall. The first part whose `where` holds applies.

    `derivative` is taken along the outward normal. `flux` has one of three meanings:

    - "flux": what leaves, J.n.
    - "traction": the same, but without the momentum that the flow carries.
    - "given": the sum of the operands of the equation's derivatives along the wall's axis.
    """

    where: sp.Basic = sp.true
    value: sp.Expr | None = None
    derivative: sp.Expr | None = None
    flux: sp.Expr | None = None
    meaning: Literal["flux", "traction", "given"] = "flux"


Parts = tuple[Part, ...]  # the last one holds everywhere; none at all leave the field free
CLOSED: Parts = (Part(flux=sp.S.Zero),)
FLAT: Parts = (Part(derivative=sp.S.Zero),)
FIXED: Parts = (Part(value=sp.S.Zero),)


class End(NamedTuple):
    """One field at one wall.

    If it is `reflected`, its ghost values alone impose its one part. Otherwise they continue it
    one-sidedly, and the conditions enter through the wall's face. With `fourth_order`, a value
    comes with a second derivative of zero.
    """

    parts: Parts = ()
    reflected: bool = False
    fourth_order: bool = False

    @property
    def has_value(self) -> bool:
        return any(part.value is not None for part in self.parts)

    @property
    def sign(self) -> int:
        """-1 if the field is expanded in sines here, and 1 if in cosines."""
        only_values = (part.value is not None and part.derivative is None for part in self.parts)
        return -1 if self.parts and all(only_values) else 1

    @property
    def data(self) -> sp.Expr:
        """The value or the outward derivative that the ghost values of a `reflected` end impose."""
        (part,) = self.parts
        return part.value if part.derivative is None else part.derivative


Ends = Mapping[tuple[sp.Symbol, Wall], End]


def is_static(data: sp.Expr, unknowns: Collection[sp.Symbol]) -> bool:
    """Whether this reads only the position, the time and parameters."""
    return not (holds(data, Operator) or uses(data, *unknowns))


class Symmetry:
    """Finds which expressions are even or odd about a wall, so that reflection continues them.

    A field is even if it is reflected with no derivative. One that is reflected with the value 0
    is odd only if its equation is, so that it has no second derivative at the wall. `even` lists
    further fields that are even about every wall, and `supplied` those whose ghost values come from
    another grid.
    """

    def __init__(
        self,
        ends: Ends,
        equations: Mapping[sp.Symbol, sp.Expr],
        even: Collection[sp.Symbol] = (),
        supplied: Collection[sp.Symbol] = (),
    ) -> None:
        self.ends = ends
        self._even, self._supplied = even, supplied
        self._signs = {
            key: end.sign for key, end in ends.items() if end.reflected and end.data == 0
        }
        while True:
            self.parity = cache(self._parity)
            broken = [
                (field, wall)
                for (field, wall), sign in self._signs.items()
                if sign < 0 and field in equations and self.parity(equations[field], wall) != -1
            ]
            if not broken:
                break
            for key in broken:
                del self._signs[key]
        self.has_ghost_values = cache(self._has_ghost_values)

    def _parity(self, node: sp.Basic, wall: Wall) -> int:
        """Return 1 if the node is even about the wall, -1 if it is odd, and 0 if unsure."""
        axis = wall[0]
        if is_uniform(node) or node in self._even:
            return 1
        if node.is_Symbol or isinstance(node, Noise):
            is_tangential = node in COORDINATES and node != COORDINATES[axis]
            return self._signs.get((node, wall), int(is_tangential))
        parts = [self.parity(argument, wall) for argument in node.args]
        if isinstance(node, Partial):
            return parts[0] * int((-1) ** node.orders[axis])
        if isinstance(node, Operator):
            return parts[0]
        if node.is_Mul:
            return math.prod(parts)
        if node.is_Pow and node.exp.is_Integer:
            return int(parts[0] ** abs(int(node.exp)))
        if node.is_Add and len(set(parts)) == 1:
            return parts[0]
        if isinstance(node, sp.Piecewise):
            values = {self.parity(case.expr, wall) for case in node.args if case.expr != 0}
            are_even = all(self.parity(case.cond, wall) == 1 for case in node.args)
            return values.pop() if are_even and len(values) == 1 else 0
        return int(set(parts) == {1} or (isinstance(node, sp.Abs) and parts == [-1]))

    def _has_ghost_values(self, node: sp.Expr, wall: Wall) -> bool:
        """Whether the expression may be computed beyond the wall from its fields' ghost values.

        That is so if it has a parity, or is linear in reflected fields with uniform coefficients.
        """
        core = split_uniform(node)[1]
        if self.parity(node, wall) or core in self._supplied:
            return True
        if core.is_Add:
            return all(self.has_ghost_values(term, wall) for term in core.args)
        if isinstance(core, Partial):
            return self.has_ghost_values(core.args[0], wall)
        return not isinstance(core, Ddt) and self.ends.get((core, wall), End()).reflected
