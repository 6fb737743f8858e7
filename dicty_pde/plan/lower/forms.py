"""Write the operator of a balance as coefficients times differences of its unknowns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import sympy as sp

from ...symbolic.algebra import product, where
from ...symbolic.graph import find, uses
from ...symbolic.nodes import DomainIntegral, Partial, is_uniform
from ..ir.instructions import Differences
from .checkerboard import SixthDifference, checkerboard_damping

# A coefficient for the number of each unknown and the differences taken of it. None in place of the
# differences stands for the unknown's integral.
Form = dict[tuple[int, Differences | None], sp.Expr]


class Forms:
    """Finds the forms of expressions that are linear in the `unknowns`.

    With `damped`, they include the checkerboard damping that derivatives by stencil get.
    """

    def __init__(
        self, unknowns: Sequence[sp.Symbol], spacing: Sequence[sp.Expr], *, damped: bool = True
    ) -> None:
        self._unknowns, self._spacing, self._damped = unknowns, spacing, damped
        self.of = cache(self._of)

    def is_exact(self, operator: sp.Expr) -> bool:
        """Whether the operator is the sum of the terms in its form, with nothing left out.

        The form has c u' for (c u)', and so nothing at all for (c u)' - c u'. It also lacks the
        derivatives within an integral.
        """
        if uses(sp.Tuple(*find(operator, DomainIntegral)), *self._unknowns):
            return False
        operands = (self.of(derivative.args[0]) for derivative in find(operator, Partial))
        return all(is_uniform(coefficient) for form in operands for coefficient in form.values())

    def _of(self, node: sp.Expr) -> Form:
        """The terms of a linear expression, with its coefficients taken out of the derivatives."""
        unknowns, dimensions = self._unknowns, len(self._spacing)
        plain = ((0, 0, 0),) * dimensions
        if node in unknowns:
            return {(unknowns.index(node), plain): sp.S.One}
        if not uses(node, *unknowns):
            return {}
        if node.is_Mul:
            (inner,) = (factor for factor in node.args if uses(factor, *unknowns))
            others = product(*(factor for factor in node.args if factor is not inner))
            return {key: product(others, c) for key, c in self.of(inner).items()}
        if isinstance(node, sp.Piecewise):
            (first, test), (second, _) = ((self.of(case.expr), case.cond) for case in node.args)
            return {
                key: where(test, first.get(key, 0), second.get(key, 0)) for key in first | second
            }
        if node.is_Add:
            return _added(*map(self.of, node.args))
        inner = self.of(node.args[0])
        if isinstance(node, DomainIntegral):
            return {(u, None): c for (u, taken), c in inner.items() if taken == plain}
        if isinstance(node, SixthDifference):
            return _differenced(inner, [(0, 0, int(k == node.args[1])) for k in range(dimensions)])
        form = _differenced(inner, [(order % 2, order // 2, 0) for order in node.orders])
        if not self._damped:
            return form
        return _added(form, self.of(checkerboard_damping(node, self._spacing)))


def _added(*forms: Form) -> Form:
    total: Form = {}
    for form in forms:
        for key, coefficient in form.items():
            total[key] = total.get(key, 0) + coefficient
    return {key: coefficient for key, coefficient in total.items() if coefficient != 0}


def _differenced(form: Form, more: list[tuple[int, int, int]]) -> Form:
    """The form with `more` differences taken along each axis. Those of an integral are zero."""

    def joined(taken: Differences) -> Differences:
        pairs = zip(taken, more, strict=True)
        return tuple((a + d, b + e, c + f) for (a, b, c), (d, e, f) in pairs)

    return {(u, joined(taken)): c for (u, taken), c in form.items() if taken is not None}
