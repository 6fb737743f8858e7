"""Find the coefficients that jump from one node to the next."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

import numpy as np
import sympy as sp

from ....symbolic.graph import find, holds, uses, walk
from ....symbolic.nodes import Deviate, Partial, is_uniform
from ....symbolic.system import Field
from ..calculus import JUMPS, UNIFORM_OPERATORS, pointwise_symbols
from ..linear import derivatives_of


class Jumps:
    """The jumps of one system.

    `equations` has the rate or balance of each bulk field that has one, and `starts` the initial
    value of each field that a formula gives. `fields` becomes the set of those that jump: held
    fields that start so, and fields that change only locally and so keep a jump.
    """

    def __init__(
        self,
        fields: Mapping[sp.Symbol, Field],
        equations: Mapping[sp.Symbol, sp.Expr],
        starts: Mapping[sp.Symbol, sp.Expr],
        dimensions: int,
    ) -> None:
        self._moving = {u for u, f in fields.items() if u in equations or f.carrier or f.given}
        self.fields: set[sp.Symbol] = set()
        held = [u for u in fields if u not in self._moving]
        local = [
            u
            for u, equation in equations.items()
            if not holds(equation, Partial, stop_at=UNIFORM_OPERATORS)
            and not any(
                sum(orders) > 1
                for other in equations.values()
                for orders in derivatives_of(u, other, dimensions)
            )
        ]
        for u in held:
            data = fields[u].initial
            if data.size if isinstance(data, np.ndarray) else holds(data, Deviate):
                self.fields.add(u)
        while True:
            self.within = cache(self._within)
            found = {
                u
                for u in (*held, *local)
                if self.within(starts.get(u, sp.S.Zero)) or self.within(equations.get(u, sp.S.Zero))
            }
            if found <= self.fields:
                break
            self.fields |= found

    def is_jump(self, node: sp.Basic) -> bool:
        """Whether the node itself has two values on the two sides of some face.

        A choice such as where(u > 0, u, 0), whose branches read the moving field that decides it,
        is taken to be continuous.
        """
        if not isinstance(node, JUMPS) or is_uniform(node):
            return node in self.fields
        if not isinstance(node, sp.Piecewise):
            return not holds(node, Partial) and self._moving.isdisjoint(pointwise_symbols(node))
        tests = sp.Tuple(*(case.cond for case in node.args))
        deciding = self._moving & pointwise_symbols(tests)
        branches = sp.Tuple(*(case.expr for case in node.args))
        return not (is_uniform(tests) or holds(tests, Partial) or uses(branches, *deciding))

    def is_coefficient(self, node: sp.Basic) -> bool:
        """Whether the node is a jump that holds no derivative, and so has a value at each node."""
        return self.is_jump(node) and not holds(node, Partial, stop_at=UNIFORM_OPERATORS)

    def differentiated(self, expression: sp.Expr) -> list[Partial]:
        """The derivatives in an expression whose operands jump."""
        derivatives = find(expression, Partial, stop_at=UNIFORM_OPERATORS)
        return [derivative for derivative in derivatives if self.within(derivative)]

    def _within(self, expression: sp.Basic) -> bool:
        return any(map(self.is_jump, walk(expression, stop_at=UNIFORM_OPERATORS)))
