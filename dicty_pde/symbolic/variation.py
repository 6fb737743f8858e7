"""The variational derivative of an energy."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import sympy as sp

from .algebra import Refusal, add, product
from .derivatives import integral, pointwise_derivative, space_derivative
from .graph import find, walk
from .interning import depth, once_per_node
from .nodes import DomainIntegral, Initial, Operator, Partial, is_uniform, split_uniform


def variation(energy: sp.Expr, field: sp.Symbol) -> sp.Expr:
    """The function f with d(energy) = integral(f * d(field)), apart from terms at walls."""
    if not is_uniform(energy):
        raise Refusal("an energy is one number for the whole box. Wrap it in integral(...).")
    adjoints = _Adjoints(field)
    adjoints.hand_down(energy, sp.S.One, in_integral=False)
    # An operator is deeper than all within it, so by its turn it has received all of its weight.
    for operator in sorted(find(energy, Operator), key=depth, reverse=True):
        adjoints.pass_through(operator)
    return add(*adjoints.weights.get(field, ()))


class _Adjoints:
    """The chain rule from the outside in: d(energy) is the sum of weight * d(node).

    The nodes are the field and the operators that depend on it. Each operator hands its weight on
    to its argument, until only the field has any.
    """

    def __init__(self, field: sp.Symbol) -> None:
        self.weights: dict[sp.Expr, list[sp.Expr]] = {}
        self._field = field
        self._depends = _dependence_on(field)

    def hand_down(self, expression: sp.Expr, weight: sp.Expr, in_integral: bool) -> None:
        """Share out weight * d(expression), which may stand under an integral."""
        for node in _outermost(expression, self._field, self._depends):
            share = product(weight, pointwise_derivative(expression, node))
            if share == 0:
                continue
            if isinstance(node, DomainIntegral) and in_integral:
                # The inner integral is one number, so the outer one acts on its weight alone.
                factor, rest = split_uniform(share)
                share = product(factor, integral(rest))
            self.weights.setdefault(node, []).append(share)

    def pass_through(self, operator: Operator) -> None:
        """Hand the operator's weight to its argument. A derivative is integrated by parts."""
        weights, inner = self.weights.pop(operator, []), operator.args[0]
        if weights and not isinstance(operator, Partial | DomainIntegral):
            raise Refusal("an energy cannot hold ddt or an extreme over a membrane or the box.")
        # Handed down one by one, the weights would double in number at each nested operator.
        if weights and inner != self._field:
            weights = [add(*weights)]
        for weight in weights:
            moved = weight
            if isinstance(operator, Partial):
                sign = sp.Integer((-1) ** sum(operator.orders))
                moved = product(sign, space_derivative(weight, operator.orders))
            self.hand_down(inner, moved, in_integral=True)


def outermost(expression: sp.Basic, symbol: sp.Symbol) -> Iterator[sp.Expr]:
    """The symbol where it stands bare, and the outermost operators that depend on it, once each."""
    return _outermost(expression, symbol, _dependence_on(symbol))


def _outermost(
    expression: sp.Basic, symbol: sp.Symbol, depends: Callable[[sp.Basic], bool]
) -> Iterator[sp.Expr]:
    for node in walk(expression, stop_at=Operator):
        if node == symbol or (isinstance(node, Operator) and depends(node)):
            yield node


def _dependence_on(symbol: sp.Symbol) -> Callable[[sp.Basic], bool]:
    @once_per_node
    def depends(node: sp.Basic) -> bool:
        return node == symbol or (not isinstance(node, Initial) and any(map(depends, node.args)))

    return depends
