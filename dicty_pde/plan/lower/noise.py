"""Split a rate into its drift and what noise adds to it."""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from ...symbolic.algebra import negative, product
from ...symbolic.derivatives import integral, pointwise_derivative
from ...symbolic.graph import find, holds, substitute, uses
from ...symbolic.nodes import Ddt, DomainIntegral, Noise, Operator, Partial, TimeNoise
from .calculus import is_linear, response, without
from .context import PlanContext


def _is_noise(node: sp.Basic) -> bool:
    return isinstance(node, Noise)


def drift(expression: sp.Expr) -> sp.Expr:
    """The expression without noise. In it, Ddt stands for the drift of a field."""
    return without(expression, _is_noise)


def is_linear_in_noise(expression: sp.Expr) -> bool:
    """Whether noise enters only linearly. Its square, sign or magnitude would have no meaning."""
    return is_linear(expression, _is_noise)


def direct_noise(expression: sp.Expr) -> sp.Expr:
    """What the calls of noise() in an expression add to it."""
    if not holds(expression, Noise):
        return sp.S.Zero
    if is_linear_in_noise(expression):
        return response(expression, {stream: stream for stream in find(expression, Noise)})
    return expression + negative(drift(expression))


class MilsteinTerm(NamedTuple):
    at_nodes: sp.Expr  # from noise at each node; it has yet to be divided by a node's volume
    integrated: sp.Expr  # from noise that is one number for the box


class NoiseParts:
    """Finds what noise adds to the rate of each unknown.

    A *stream* is one independent source of noise. `nonlinear` lists the unknowns whose equations
    use noise nonlinearly, and `held` the streams in those equations, which keep one value through
    each time.dt.
    """

    def __init__(self, context: PlanContext) -> None:
        self._names = context
        self._of_unknown: dict[sp.Symbol, sp.Expr] = {}
        self.held: set[Noise] = set()
        self.nonlinear: list[sp.Symbol] = []
        for unknown in context.unknowns:
            with context.blaming(f"{context.key(unknown)}.equation"):
                rate = context.rate(unknown)
            if not is_linear_in_noise(rate):
                self.held.update(find(rate, Noise))
                self.nonlinear.append(unknown)

    def of_unknown(self, unknown: sp.Symbol) -> sp.Expr:
        if unknown not in self._of_unknown:
            self._of_unknown[unknown] = self.of(self._names.rate(unknown))
        return self._of_unknown[unknown]

    def of(self, expression: sp.Expr) -> sp.Expr:
        """What noise adds to an expression, directly or through the ddt of another field."""
        inherited = {term: self.of_unknown(term.args[0]) for term in find(expression, Ddt)}
        inherited = {term: part for term, part in inherited.items() if part != 0}
        noisy = substitute(expression, {term: term + part for term, part in inherited.items()})
        return direct_noise(noisy)

    def milstein_term(self, source: sp.Expr, unknown: sp.Symbol, target: sp.Expr) -> MilsteinTerm:
        """The sum over the streams of g dh/du, where u is the unknown.

        g is what multiplies a stream in `source`, the noise of u. h is what multiplies it in
        `target`, the noise of the equation whose term this is.
        """
        at_nodes, integrated = [], []
        for stream in find(target, Operator, stop_at=Operator):
            streams = [] if isinstance(stream, Partial) else find(stream, Noise)
            if not streams or self.held.intersection(streams) or not uses(target, unknown):
                continue
            derivative = pointwise_derivative(pointwise_derivative(target, stream), unknown)
            term = product(pointwise_derivative(source, stream), derivative)
            if isinstance(stream, TimeNoise):
                integrated.append(term)
            elif isinstance(stream, Noise):
                at_nodes.append(term)
            elif isinstance(stream, DomainIntegral):
                squares = (pointwise_derivative(stream.args[0], s) ** 2 for s in streams)
                integrated.append(product(term, integral(sp.Add(*squares))))
        return MilsteinTerm(sp.Add(*at_nodes), sp.Add(*integrated))
