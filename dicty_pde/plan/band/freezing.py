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
from ..lower.calculus import UNIFORM_OPERATORS, expand_derivatives, pointwise_symbols, slope_along
from ..lower.calls import UnsoundError


class Freezer:
    """`twins` has the symbol that stands for each field of the band when it is frozen."""

    def __init__(self, field: sp.Symbol, twins: Mapping[sp.Symbol, sp.Symbol], name: str) -> None:
        self.field, self.twins, self.name = field, twins, name

    def linearised(self, rate: sp.Expr) -> sp.Expr:
        """The rate, in which each term with a derivative holds this field once and no other."""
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
        operand, orders = derivative.args[0], derivative.orders
        if sum(orders) == 2 and not self._is_plain(operand):
            # laplace(u^2) is div(2 u grad u).
            axis = next(axis for axis, order in enumerate(orders) if order)
            operand = slope_along(operand, axis, len(orders))
            orders = tuple(n - (k == axis) for k, n in enumerate(orders))
        return space_derivative(self._flux(operand), orders)

    def _flux(self, expression: sp.Expr) -> sp.Expr:
        if self._is_plain(expression):
            return expression
        return sp.Add(*map(self._one_term, self._terms(self._chain_rule(expression))))

    def _one_term(self, term: sp.Expr) -> sp.Expr:
        """Keep a derivative of the field if there is one, or else the field itself."""
        powers = [factor.as_base_exp() for factor in sp.Mul.make_args(term)]
        bases = [base for base, exponent in powers if exponent.is_Number and exponent >= 1]
        slopes = [b for b in bases if isinstance(b, Partial) and b.args[0] == self.field]
        if not slopes and any(node.args[0] == self.field for node in self._derivatives(term)):
            raise UnsoundError(
                f"on a band, a derivative of {self.name} has to be a factor of its term, as in "
                f"D*grad({self.name}), where D may depend on anything"
            )
        if not slopes and self.field not in bases:
            return self._frozen(term)
        kept = max(slopes, key=lambda slope: sum(slope.orders), default=self.field)
        return product(kept, self._frozen(quotient(term, kept)))

    def _terms(self, expression: sp.Expr) -> Iterator[sp.Expr]:
        """Multiply out the sums that hold this field as a summand, or a derivative of any."""
        if expression.is_Add and self._holds(expression):
            for term in expression.args:
                yield from self._terms(term)
            return
        factors = sp.Mul.make_args(expression)
        sums = [f for f in factors if f.is_Add and self._differentiates(f)]
        if not sums and not self._differentiates(expression):
            sums = [f for f in factors if f.is_Add and self._is_plain(f) and self._holds(f)]
            sums = [] if self.field in factors else sums
        if not sums:
            yield expression
            return
        others = [factor for factor in factors if factor is not sums[0]]
        for term in sums[0].args:
            yield from self._terms(product(*others, term))

    def _chain_rule(self, expression: sp.Expr) -> sp.Expr:
        """Leave derivatives of the fields themselves only."""
        return expand_derivatives(expression, self._holds)

    def _is_plain(self, expression: sp.Expr) -> bool:
        """Whether it is linear in this field as it stands, and free of the band's others."""
        if not self._holds(expression) or expression == self.field:
            return True
        holders = [part for part in expression.args if self._holds(part)]
        linear = expression.is_Add or isinstance(expression, Partial)
        linear = linear or (expression.is_Mul and len(holders) == 1)
        return linear and all(map(self._is_plain, holders))

    def _frozen(self, expression: sp.Expr) -> sp.Expr:
        def rule(node: sp.Basic) -> sp.Basic | None:
            return node if isinstance(node, UNIFORM_OPERATORS) else self.twins.get(node)

        return rewrite(self._chain_rule(expression), rule)

    def _holds(self, expression: sp.Basic) -> bool:
        return not pointwise_symbols(expression).isdisjoint(self.twins)

    def _derivatives(self, expression: sp.Expr) -> list[Partial]:
        return find(expression, Partial, stop_at=(Partial, *UNIFORM_OPERATORS))

    def _differentiates(self, expression: sp.Expr, *, frozen_too: bool = False) -> bool:
        fields = {*self.twins, *(self.twins.values() if frozen_too else ())}
        return any(pointwise_symbols(node) & fields for node in self._derivatives(expression))
