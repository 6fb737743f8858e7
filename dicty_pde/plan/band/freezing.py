"""Make the transport of a band's field linear in it, by freezing all else that it depends on.

In div(D(u) grad u) the diffusivity is frozen, and in div(u grad v) the gradient. The stepper gives
the frozen fields their values at the middle of the step, from a first pass through it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import sympy as sp

from ...symbolic.algebra import product, quotient
from ...symbolic.derivatives import space_derivative
from ...symbolic.graph import find, rewrite
from ...symbolic.nodes import Partial
from ..ir.stencils import without_one_derivative
from ..lower.calculus import (
    UNIFORM_OPERATORS,
    derivative_along,
    expand_derivatives,
    pointwise_symbols,
)
from ..lower.calls import UnsoundError


class Freezer:
    """Makes the transport terms of one `field` linear in it.

    `frozen_fields` has, for each field of the band, the symbol that stands for it when frozen.
    `name` is the model's name for the field, for messages.
    """

    def __init__(
        self, field: sp.Symbol, frozen_fields: Mapping[sp.Symbol, sp.Symbol], name: str
    ) -> None:
        self.field = field
        self.frozen_fields = frozen_fields
        self.name = name

    def linearised(self, rate: sp.Expr) -> sp.Expr:
        """Rewrite the rate so that each term with a derivative is linear in this field.

        All else that such a term reads of the band's fields is frozen.
        """
        if not self._differentiates(rate):
            return rate
        if rate.is_Add:
            return sp.Add(*map(self.linearised, rate.args))
        if isinstance(rate, Partial):
            return self._derivative(rate)
        factors = sp.Mul.make_args(rate)
        holders = [factor for factor in factors if self._differentiates(factor)]
        if len(holders) == 1 and len(factors) > 1:
            others = product(*(factor for factor in factors if factor is not holders[0]))
            terms = sp.Add.make_args(self.linearised(holders[0]))
            moving = [term for term in terms if self._differentiates(term, frozen_too=True)]
            if not self._holds(others):
                return product(others, sp.Add(*terms))
            rest = sp.Add(*(term for term in terms if term not in moving))
            return product(self._frozen(others), sp.Add(*moving)) + product(others, rest)
        return self._flux(rate)

    def _derivative(self, derivative: Partial) -> sp.Expr:
        operand = derivative.args[0]
        orders = derivative.orders
        if sum(orders) == 2 and not self._is_plain(operand):
            # laplace(u^2) is div(2 u grad u).
            axis = next(axis for axis, order in enumerate(orders) if order)
            operand = derivative_along(operand, axis, len(orders))
            orders = without_one_derivative(orders, axis)
        return space_derivative(self._flux(operand), orders)

    def _flux(self, expression: sp.Expr) -> sp.Expr:
        if self._is_plain(expression):
            return expression
        return sp.Add(*map(self._one_term, self._terms(self._chain_rule(expression))))

    def _one_term(self, term: sp.Expr) -> sp.Expr:
        """Freeze all of a product but one factor: a derivative of the field, or else the field."""
        powers = [factor.as_base_exp() for factor in sp.Mul.make_args(term)]
        bases = [base for base, exponent in powers if exponent.is_Number and exponent >= 1]
        derivatives = [b for b in bases if isinstance(b, Partial) and b.args[0] == self.field]
        if not derivatives and any(node.args[0] == self.field for node in self._derivatives(term)):
            raise UnsoundError(
                f"on a band, a derivative of {self.name} has to be a factor of its term, as in "
                f"D*grad({self.name}), where D may depend on anything"
            )
        if not derivatives and self.field not in bases:
            return self._frozen(term)
        kept = max(derivatives, key=lambda derivative: sum(derivative.orders), default=self.field)
        return product(kept, self._frozen(quotient(term, kept)))

    def _terms(self, expression: sp.Expr) -> Iterator[sp.Expr]:
        """Split an expression into products that `_one_term` can take.

        A factor that is a sum is multiplied out if it differentiates a field of the band, or if it
        is linear in this field and no better factor is there to keep.
        """
        if expression.is_Add and self._holds(expression):
            for term in expression.args:
                yield from self._terms(term)
            return
        factors = sp.Mul.make_args(expression)
        sums = [f for f in factors if f.is_Add and self._differentiates(f)]
        if not sums and not self._differentiates(expression) and self.field not in factors:
            sums = [f for f in factors if f.is_Add and self._is_plain(f) and self._holds(f)]
        if not sums:
            yield expression
            return
        others = [factor for factor in factors if factor is not sums[0]]
        for term in sums[0].args:
            yield from self._terms(product(*others, term))

    def _chain_rule(self, expression: sp.Expr) -> sp.Expr:
        """Expand derivatives until they act on the band's fields, not on functions of them."""
        return expand_derivatives(expression, self._holds)

    def _is_plain(self, expression: sp.Expr) -> bool:
        """Whether the expression is already linear in this field, and has no other of the band."""
        if not self._holds(expression) or expression == self.field:
            return True
        holders = [part for part in expression.args if self._holds(part)]
        linear = expression.is_Add or isinstance(expression, Partial)
        linear = linear or (expression.is_Mul and len(holders) == 1)
        return linear and all(map(self._is_plain, holders))

    def _frozen(self, expression: sp.Expr) -> sp.Expr:
        def rule(node: sp.Basic) -> sp.Basic | None:
            return node if isinstance(node, UNIFORM_OPERATORS) else self.frozen_fields.get(node)

        return rewrite(self._chain_rule(expression), rule)

    def _holds(self, expression: sp.Basic) -> bool:
        return not pointwise_symbols(expression).isdisjoint(self.frozen_fields)

    def _derivatives(self, expression: sp.Expr) -> list[Partial]:
        return find(expression, Partial, stop_at=(Partial, *UNIFORM_OPERATORS))

    def _differentiates(self, expression: sp.Expr, *, frozen_too: bool = False) -> bool:
        """Whether the expression has a derivative of any of the band's fields."""
        fields = set(self.frozen_fields)
        if frozen_too:
            fields.update(self.frozen_fields.values())
        return any(pointwise_symbols(node) & fields for node in self._derivatives(expression))
