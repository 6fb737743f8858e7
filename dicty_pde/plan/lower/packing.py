"""Take out of an expression the parts that do not change, so that they are computed only once.

A band keeps them in a *packed table* through the stages of a step, with a row for each node.
"""

from __future__ import annotations

from collections.abc import Callable, Collection

import sympy as sp

from ...symbolic.graph import holds, rebuilt, uses
from ...symbolic.nodes import SpatialSymbol
from ..ir.buffers import Packed, Read
from ..ir.instructions import Store


class PackedTable:
    """Gives out the columns of a band's packed table.

    `fields` are the reads that change from stage to stage. `stores` fills the columns that `pack`
    has given out.
    """

    def __init__(self, fields: set[Read]) -> None:
        self.fields = fields
        self.stores: list[Store] = []
        self._columns: dict[object, Packed] = {}

    @property
    def width(self) -> int:
        return len(self._columns)

    def column(self, *key: object) -> Packed:
        """The column for this key, which the caller has to fill."""
        return self._columns.setdefault(key, Packed(len(self._columns)))

    def pack(self, value: sp.Expr) -> Packed:
        """The column that holds this value. `stores` fills it."""
        if (value,) not in self._columns:
            self.stores.append(Store(self.column(value), value))
        return self.column(value)

    def freeze(self, expression: sp.Expr, done: dict[sp.Expr, sp.Expr]) -> sp.Expr:
        """Move all that stays the same from stage to stage into the packed table."""
        return frozen(expression, self.fields, self.pack, done)


def frozen(
    expression: sp.Expr,
    changing: Collection[sp.Symbol],
    keep: Callable[[sp.Expr], sp.Expr],
    done: dict[sp.Expr, sp.Expr],
    *,
    uniform_too: bool = False,
) -> sp.Expr:
    """Replace each largest part that reads none of the `changing` symbols by ``keep(part)``.

    Uniform parts stay as they are, unless `uniform_too`. `done` remembers results between calls.
    """
    if expression in changing or not (uniform_too or holds(expression, SpatialSymbol)):
        return expression
    if not uses(expression, *changing):
        return keep(expression)
    if expression not in done:
        parts = list(expression.args)
        if expression.is_Add or expression.is_Mul:
            varying = [part for part in parts if uses(part, *changing)]
            parts = [expression.func(*(part for part in parts if part not in varying)), *varying]
        parts = [frozen(part, changing, keep, done, uniform_too=uniform_too) for part in parts]
        is_choice = isinstance(expression, sp.Piecewise | sp.Tuple)
        done[expression] = rebuilt(expression, parts) if is_choice else expression.func(*parts)
    return done[expression]
