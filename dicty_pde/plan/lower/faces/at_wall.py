"""Write the value of an expression on a wall's face, in terms of the nodes beside the wall."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cache

import sympy as sp

from ....model.document.walls import Wall
from ....symbolic.algebra import (
    add,
    difference,
    extreme,
    product,
    quotient,
    where,
)
from ....symbolic.derivatives import pointwise_derivative, space_derivative
from ....symbolic.graph import holds, rebuilt, walk
from ....symbolic.nodes import COORDINATES, Noise, Operator, Partial, is_uniform, partial
from ...ir.buffers import Read
from ...ir.stencils import without_one_derivative
from ..calculus import is_linear, pointwise_symbols
from .ends import End, Part, Parts, Symmetry, is_static
from .operators import weighted
from .setting import Setting


class AtWall:
    """Values and derivatives on one wall. What no condition gives is extrapolated from the nodes.

    Args:
        nodal: Discretises an expression at the nodes.
        narrow: Whether to read as few nodes as second order allows, as is best near a jump.
        ignored: Fields whose derivative is extrapolated although they have a value here. That is
            more accurate where the value has no need to act.
    """

    def __init__(
        self,
        setting: Setting,
        symmetry: Symmetry,
        wall: Wall,
        nodal: Callable[[sp.Expr], sp.Expr],
        *,
        narrow: bool = False,
        ignored: Collection[sp.Symbol] = (),
    ) -> None:
        self.setting, self.symmetry, self.wall, self.axis = setting, symmetry, wall, wall[0]
        self.inward = -1 if wall[1] else 1
        self.spacing = setting.spacing[self.axis]
        self._nodal, self._narrow, self._ignored = nodal, narrow, ignored
        self._waiting: set[tuple[sp.Symbol, str]] = set()  # the conditions being written out
        self.value = cache(self._value)
        self.derivative = cache(self._derivative)

    def by_parts(
        self,
        parts: Parts,
        chosen: Callable[[Part], sp.Expr | None],
        otherwise: Callable[[], sp.Expr],
    ) -> sp.Expr:
        """What `chosen` gives for the part that applies, or else what `otherwise` gives."""
        values = [chosen(part) for part in parts] or [None]
        *first, result = (otherwise() if value is None else value for value in values)
        for part, value in reversed(list(zip(parts, first, strict=False))):
            result = where(self.value(part.where), value, result)
        return result

    def extrapolated(self, expression: sp.Expr) -> sp.Expr:
        return self.inwards(expression, "narrow_wall" if self._narrow else "wall")

    def inwards(self, expression: sp.Expr, line: str) -> sp.Expr:
        return weighted(self._nodal(expression), self.axis, line, self.inward)

    def _end(self, field: sp.Basic) -> End:
        return self.symmetry.ends.get((field, self.wall), End())

    def _with_values(self, expression: sp.Expr) -> set[sp.Symbol]:
        return {u for u in pointwise_symbols(expression) if self._end(u).has_value}

    def _value(self, node: sp.Basic) -> sp.Expr:
        """The value on the wall."""
        if is_uniform(node):
            return self._nodal(node)
        if isinstance(node, Read) or node in COORDINATES:
            return self.setting.positions[self.wall] if node == COORDINATES[self.axis] else node
        if isinstance(node, Noise) or self.symmetry.parity(node, self.wall) < 0:
            return sp.S.Zero
        if self._end(node).has_value:
            return self._condition(node, "value", lambda: self.extrapolated(node))
        if self.setting.jumps.is_coefficient(node) and not self._with_values(node):
            return difference(self.inwards(node, "above"), self._limited_step(node) / 2)
        symbols = pointwise_symbols(node) - set(COORDINATES)
        if isinstance(node, sp.Expr) and symbols & self.setting.on_band and not node.is_Add:
            return self.extrapolated(node)
        if isinstance(node, Partial):
            return self._of_partial(node)
        if node.is_Symbol or isinstance(node, Operator):
            return self.extrapolated(node)
        # An extrapolated field may leave the domain of a root, so the root itself is extrapolated.
        is_function = isinstance(node, sp.Function | sp.Pow) and not isinstance(node, sp.Piecewise)
        if is_function and symbols and not (holds(node, Operator) or self._with_values(node)):
            return self.extrapolated(node)
        return rebuilt(node, [self.value(argument) for argument in node.args])

    def _condition(self, field: sp.Symbol, kind: str, otherwise: Callable[[], sp.Expr]) -> sp.Expr:
        """A field's value or outward derivative. A condition that reads itself reads the nodes."""
        if (field, kind) in self._waiting:
            return otherwise()
        self._waiting.add((field, kind))

        def stated(part: Part) -> sp.Expr | None:
            data = getattr(part, kind)
            return None if data is None else self.value(data)

        result = self.by_parts(self._end(field).parts, stated, otherwise)
        self._waiting.remove((field, kind))
        # What was found meanwhile may have the stand-in for this condition.
        self.value.cache_clear()
        self.derivative.cache_clear()
        return result

    def _of_partial(self, node: Partial) -> sp.Expr:
        operand, normal = node.args[0], node.orders[self.axis]
        if (known := self._from_condition(node)) is not None:
            return known
        if normal % 2 and (normal > 1 or sum(node.orders) == 1):
            return self.derivative(partial(operand, without_one_derivative(node.orders, self.axis)))
        if operand.is_Add:
            return add(*(self.value(space_derivative(term, node.orders)) for term in operand.args))
        return self.extrapolated(node)

    def _from_condition(self, node: Partial) -> sp.Expr | None:
        """A derivative of a field that follows from a formula on all of the wall, if one does."""
        end, normal = self._end(node.args[0]), node.orders[self.axis]
        if len(end.parts) != 1:
            return None
        (part,) = end.parts
        if normal == 2 and end.fourth_order and end.sign < 0:
            return sp.S.Zero
        data = (part.value, part.derivative, None)[min(normal, 2)]
        if data is None or holds(data, Read) or not is_static(data, self.setting.fields):
            return None
        along_wall = tuple(0 if k == self.axis else order for k, order in enumerate(node.orders))
        known = self.value(space_derivative(data, along_wall) if any(along_wall) else data)
        return product(sp.Integer(-self.inward), known) if normal else known

    def _derivative(self, node: sp.Expr) -> sp.Expr:
        """The derivative along the axis, on the wall."""
        if is_uniform(node) or self.symmetry.parity(node, self.wall) > 0:
            return sp.S.Zero
        if node in COORDINATES:
            return sp.S.One
        if self.setting.jumps.is_coefficient(node) and not self._with_values(node):
            return self._per_length(self._limited_step(node))
        if node.is_Add:
            return add(*map(self.derivative, node.args))
        fixed = self._with_values(node).difference(self._ignored)
        if node.is_Symbol:
            return self._of_field(node)
        if isinstance(node, Operator) or not is_linear(node, fixed.__contains__):
            if fixed and (known := self.value(node)) != self.extrapolated(node):
                return self._towards(node, known)
            return self._one_sided(node)
        if pointwise_symbols(node) & self.setting.on_band:
            return self._one_sided(node)
        if node.is_Mul:
            others = {f: [self.value(g) for g in node.args if g is not f] for f in node.args}
            return add(*(product(self.derivative(f), *values) for f, values in others.items()))
        if self.setting.jumps.within(node):
            return self._per_length(self._limited_step(node))
        leaves = (leaf for leaf in walk(node, stop_at=Operator) if _is_leaf(leaf))
        slopes = {leaf: self.derivative(leaf) for leaf in leaves}
        return add(
            *(
                product(self.value(pointwise_derivative(node, leaf)), slope)
                for leaf, slope in slopes.items()
                if slope != 0
            )
        )

    def _of_field(self, field: sp.Symbol) -> sp.Expr:
        """The derivative of a field: the stated one, or that towards its value, or one-sided."""

        def outward() -> sp.Expr:
            if self._end(field).has_value and field not in self._ignored:
                return product(sp.Integer(-self.inward), self._towards(field, self.value(field)))
            return product(sp.Integer(-self.inward), self._one_sided(field))

        return product(sp.Integer(-self.inward), self._condition(field, "derivative", outward))

    def _towards(self, node: sp.Expr, known: sp.Expr) -> sp.Expr:
        """The derivative, given the value g on the wall.

        Inwards it is (9 u_0 - u_1 - 8 g)/(3 h), from the parabola through g and two nodes. The
        narrow form is 2 (u_0 - g)/h.
        """
        if self._narrow:
            return self._per_length(product(sp.Integer(2), self.inwards(node, "above") - known))
        excess = product(sp.Rational(8, 3), difference(self.extrapolated(node), known))
        return add(self._one_sided(node), self._per_length(excess))

    def _one_sided(self, node: sp.Expr) -> sp.Expr:
        return self._per_length(self.inwards(node, "wall_derivative"))

    def _per_length(self, step: sp.Expr) -> sp.Expr:
        return quotient(product(sp.Integer(self.inward), step), self.spacing)

    def _limited_step(self, node: sp.Expr) -> sp.Expr:
        """The smaller of the first two differences inwards, or 0 if their signs differ.

        A jump between two of the first three nodes then has no effect on the wall.
        """
        first, second = (self.inwards(node, line) for line in ("first_step", "second_step"))
        zero = sp.S.Zero
        rising = extreme(sp.Max, zero, extreme(sp.Min, first, second))
        return add(rising, extreme(sp.Min, zero, extreme(sp.Max, first, second)))


def _is_leaf(node: sp.Basic) -> bool:
    return (node.is_Symbol or isinstance(node, Operator)) and not is_uniform(node)
