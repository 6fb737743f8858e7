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
    """Return the variational derivative of an energy E by a field u.

    That is the function f with dE = integral(f * du) for every small change du. The boundary terms
    from integrating by parts are dropped.
    """
    if not is_uniform(energy):
        raise Refusal("an energy is one number for the whole box. Wrap it in integral(...).")
    adjoints = _Adjoints(field)
    adjoints.distribute(energy, sp.S.One, in_integral=False)
    # An operator has a greater depth than all within it. In this order, each one has therefore
    # received all of its weight before it passes that on.
    for operator in sorted(find(energy, Operator), key=depth, reverse=True):
        adjoints.pass_through(operator)
    return add(*adjoints.weights.get(field, ()))


class _Adjoints:
    """Applies the chain rule from the outside in, as reverse-mode differentiation does.

    At every stage, d(energy) is a sum of terms weight * d(node), where each node is the field or an
    operator that depends on it. Each operator passes its weight on to its argument, until only the
    field has a weight. That weight is the variational derivative.
    """

    def __init__(self, field: sp.Symbol) -> None:
        self.weights: dict[sp.Expr, list[sp.Expr]] = {}
        self._field = field
        self._depends = _dependence_on(field)

    def distribute(self, expression: sp.Expr, weight: sp.Expr, in_integral: bool) -> None:
        """Expand weight * d(expression) by the chain rule, and add to the weight of each node.

        `in_integral` says whether the term stands under an integral.
        """
        for node in _outermost(expression, self._field, self._depends):
            node_weight = product(weight, pointwise_derivative(expression, node))
            if node_weight == 0:
                continue
            if isinstance(node, DomainIntegral) and in_integral:
                # The inner integral is one number, so the outer one acts on its weight alone.
                factor, rest = split_uniform(node_weight)
                node_weight = product(factor, integral(rest))
            self.weights.setdefault(node, []).append(node_weight)

    def pass_through(self, operator: Operator) -> None:
        """Pass the operator's weight w on to its argument e.

        A derivative D of order n is integrated by parts: the integral of w * D(de) is that of
        (-1)^n * D(w) * de.
        """
        weights = self.weights.pop(operator, [])
        inner = operator.args[0]
        if weights and not isinstance(operator, Partial | DomainIntegral):
            raise Refusal("an energy cannot hold ddt or an extreme over a membrane or the box.")
        # Passed on one by one, the weights would double in number at each nested operator.
        if weights and inner != self._field:
            weights = [add(*weights)]
        for weight in weights:
            moved = weight
            if isinstance(operator, Partial):
                sign = sp.Integer((-1) ** sum(operator.orders))
                moved = product(sign, space_derivative(weight, operator.orders))
            self.distribute(inner, moved, in_integral=True)


def outermost(expression: sp.Basic, symbol: sp.Symbol) -> Iterator[sp.Expr]:
    """Yield, once each, the outermost operators that depend on the symbol.

    The symbol itself is among the results if it also occurs outside every operator.
    """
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
