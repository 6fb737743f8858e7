"""Split a rate into its drift and what noise adds to it."""

from __future__ import annotations

import sympy as sp

from ...symbolic.algebra import negative, product
from ...symbolic.derivatives import integral, pointwise_derivative
from ...symbolic.graph import find, holds, substitute, uses
from ...symbolic.nodes import Ddt, DomainIntegral, Noise, Operator, Partial, TimeNoise
from .calculus import is_linear, response, without
from .canonical import Canonical


def _is_noise(node: sp.Basic) -> bool:
    return isinstance(node, Noise)


def drift(expression: sp.Expr) -> sp.Expr:
    """The expression without noise. In it, Ddt stands for the drift of a field."""
    return without(expression, _is_noise)


def is_linear_in_noise(expression: sp.Expr) -> bool:
    """White noise has no square, sign or size, so only a linear use of it has a meaning."""
    return is_linear(expression, _is_noise)


def direct_noise(expression: sp.Expr) -> sp.Expr:
    """What the calls of noise() in an expression add to it."""
    if not holds(expression, Noise):
        return sp.S.Zero
    if is_linear_in_noise(expression):
        return response(expression, {stream: stream for stream in find(expression, Noise)})
    return expression + negative(drift(expression))


class NoiseParts:
    """The noise of one system. `held` lists the streams that some equation uses nonlinearly."""

    def __init__(self, names: Canonical) -> None:
        self._names = names
        self._of_unknown: dict[sp.Symbol, sp.Expr] = {}
        self.held: set[Noise] = set()
        self.nonlinear: list[sp.Symbol] = []
        for unknown in names.unknowns:
            with names.blaming(f"{names.key(unknown)}.equation"):
                rate = names.rate(unknown)
            if not is_linear_in_noise(rate):
                self.held.update(find(rate, Noise))
                self.nonlinear.append(unknown)

    def of_unknown(self, unknown: sp.Symbol) -> sp.Expr:
        if unknown not in self._of_unknown:
            self._of_unknown[unknown] = self.of(self._names.rate(unknown))
        return self._of_unknown[unknown]

    def of(self, expression: sp.Expr) -> sp.Expr:
        """What noise adds, directly or through the time derivative of another field."""
        inherited = {term: self.of_unknown(term.args[0]) for term in find(expression, Ddt)}
        inherited = {term: part for term, part in inherited.items() if part != 0}
        noisy = substitute(expression, {term: term + part for term, part in inherited.items()})
        return direct_noise(noisy)

    def milstein_term(
        self, source: sp.Expr, unknown: sp.Symbol, of: sp.Expr
    ) -> tuple[sp.Expr, ...]:
        """The sum of g dh/du over the streams, where `source` holds g and `of` holds h.

        The first result is for noise at each node and has yet to be divided by a node's volume.
        The second is for noise that is one number for the box.
        """
        at_nodes, integrated = [], []
        for stream in find(of, Operator, stop_at=Operator):
            streams = [] if isinstance(stream, Partial) else find(stream, Noise)
            if not streams or self.held.intersection(streams) or not uses(of, unknown):
                continue
            slope = pointwise_derivative(pointwise_derivative(of, stream), unknown)
            term = product(pointwise_derivative(source, stream), slope)
            if isinstance(stream, TimeNoise):
                integrated.append(term)
            elif isinstance(stream, Noise):
                at_nodes.append(term)
            elif isinstance(stream, DomainIntegral):
                squares = (pointwise_derivative(stream.args[0], s) ** 2 for s in streams)
                integrated.append(product(term, integral(sp.Add(*squares))))
        return sp.Add(*at_nodes), sp.Add(*integrated)
