"""Read an equation as a sum of derivatives, and find the flux along each axis."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from itertools import chain, combinations
from typing import NamedTuple

import sympy as sp

from ....symbolic.algebra import add, difference, product, quotient, where
from ....symbolic.derivatives import pointwise_derivative
from ....symbolic.graph import holds, substitute, uses
from ....symbolic.interning import once_per_node
from ....symbolic.nodes import (
    COORDINATES,
    Kept,
    Noise,
    Operator,
    Partial,
    SpatialSymbol,
    is_uniform,
    partial,
)
from ...ir.stencils import unit, without_one_derivative
from ..calculus import (
    UNIFORM_OPERATORS,
    derivative_along,
    expand_derivatives,
    pointwise_symbols,
    summands,
    vanishes,
)
from ..linear import derivatives_of

_MOST_COMPENSATING = 5  # summands that are searched for the rest of a product rule


class DerivativeTerm(NamedTuple):
    """One summand of an equation: ``factor * d(flux)/dx``, where x is the coordinate of `axis`.

    A mixed derivative does not say which of its axes is outermost. It is listed under the first,
    and `also_along` has the others.
    """

    factor: sp.Expr
    flux: sp.Expr
    axis: int
    also_along: tuple[int, ...] = ()
    in_divergence: bool = False  # whether it was written within div(...), as far as is known

    def derivative(self, dimensions: int) -> sp.Expr:
        return partial(self.flux, unit(self.axis, dimensions))

    def expression(self, dimensions: int) -> sp.Expr:
        return product(self.factor, self.derivative(dimensions))


class AxisFlux(NamedTuple):
    """The terms of an equation that carry something across the faces of one axis.

    Most add up to ``factor * d(flux)/dx``, and are listed in `joined`. Each of the `others` has a
    factor that varies in another way, and comes with what it carries.
    """

    factor: sp.Expr
    flux: sp.Expr
    joined: tuple[DerivativeTerm, ...]
    others: tuple[tuple[DerivativeTerm, sp.Expr], ...]

    @property
    def carried(self) -> list[sp.Expr]:
        """What each term carries, in the units of the equation."""
        joined = [product(term.factor, term.flux) for term in self.joined]
        return joined + [carried for _, carried in self.others]


@once_per_node
def _depth(node: sp.Basic) -> int:
    """The highest order to which a field is differentiated; -1 if there is no field."""
    if isinstance(node, SpatialSymbol):
        return -1 if node in COORDINATES else 0
    if isinstance(node, UNIFORM_OPERATORS):
        return -1
    inner = max(map(_depth, node.args), default=-1)
    return inner + sum(node.orders) if isinstance(node, Partial) and inner >= 0 else inner


def split_terms(
    expression: sp.Expr, fields: Collection[sp.Symbol]
) -> tuple[list[tuple[sp.Expr, Partial]], sp.Expr]:
    """Write an expression as a sum of factors times outermost derivatives, and a rest.

    In a product of derivatives, the highest one counts as the derivative. Among equals that is one
    of the `fields`.
    """
    if isinstance(expression, Partial):
        return [(sp.S.One, expression)], sp.S.Zero
    if not holds(expression, Partial, stop_at=Operator):
        return [], expression
    if expression.is_Add:
        terms, rests = zip(*(split_terms(term, fields) for term in expression.args), strict=True)
        return list(chain(*terms)), add(*rests)
    if expression.is_Mul:
        splits = {factor: split_terms(factor, fields) for factor in expression.args}
        chosen = max(splits, key=lambda f: (bool(splits[f][0]), _depth(f), uses(f, *fields)))
        others = product(*(factor for factor in expression.args if factor is not chosen))
        found, rest = splits[chosen]
        return [(product(others, factor), d) for factor, d in found], product(others, rest)
    if isinstance(expression, sp.Piecewise):
        (if_true, test), (if_false, _) = (case.args for case in expression.args)
        (first, first_rest), (second, second_rest) = (
            split_terms(branch, fields) for branch in (if_true, if_false)
        )
        found = [(product(where(test, 1, 0), factor), d) for factor, d in first]
        found += [(product(where(test, 0, 1), factor), d) for factor, d in second]
        return found, where(test, first_rest, second_rest)
    return [], expression


class Divergence:
    """One equation, as its `terms` and a `rest`.

    Args:
        field: The equation's own field.
        written: The rate or balance, with its derivatives as they are written.
        evaluated: Evaluates and merges the derivatives in an expression.
        weight: The coefficient that ddt(field) had.
        held: The formula of each held field that has one.
        is_zero: Whether an expression is zero by itself or by a balance, as div(u) may be.
    """

    def __init__(
        self,
        field: sp.Symbol,
        written: sp.Expr,
        evaluated: Callable[[sp.Expr], sp.Expr],
        walled: Collection[int],
        weight: sp.Expr,
        held: Mapping[sp.Symbol, sp.Expr],
        is_zero: Callable[[sp.Expr], bool],
    ) -> None:
        self.field, self.weight = field, weight
        self._evaluated, self._held, self._is_zero = evaluated, held, is_zero
        found, rest = split_terms(written, [field])
        self.terms: list[DerivativeTerm] = []
        self.dimensions = len(found[0][1].orders) if found else 0
        for factor, derivative in found:
            pieces = [(sp.S.One, derivative)]
            is_kept = isinstance(derivative.args[0], Kept) and _depth(derivative) > 0
            if not (is_kept or any(derivative.orders[axis] for axis in walled)):
                pieces, known = split_terms(evaluated(derivative), [field])
                rest = add(rest, product(factor, known))
            for inner, piece in pieces:
                axis, *also_along = (k for k, order in enumerate(piece.orders) if order)
                flux = evaluated(partial(piece.args[0], without_one_derivative(piece.orders, axis)))
                if flux != 0:
                    outer = product(evaluated(factor), inner)
                    self.terms.append(DerivativeTerm(outer, flux, axis, tuple(also_along), is_kept))
        self.rest = evaluated(rest)
        if walled:
            self._undo_product_rule()

    def order(self, term: DerivativeTerm, fields: Collection[sp.Symbol]) -> int:
        """The highest order to which a term differentiates one of the fields along its axis."""
        orders = (o for u in fields for o in derivatives_of(u, term.flux, self.dimensions))
        return max((1 + taken[term.axis] for taken in orders), default=0)

    def varying_part(self, factor: sp.Expr, axis: int) -> sp.Expr:
        """The product of those factors that may change along the axis."""
        across = set(COORDINATES) - {COORDINATES[axis]}
        varying = (f for f in sp.Mul.make_args(factor) if not is_uniform(f))
        return product(*(f for f in varying if pointwise_symbols(f) - across or holds(f, Noise)))

    def flux(self, axis: int, owners: Collection[sp.Symbol]) -> AxisFlux | None:
        """Find the terms that are part of the flux along an axis. None if there are none.

        The *leading* term has the highest derivative of the `owners`, the fields whose boundary
        conditions the equation needs. Another term counts if it is a divergence, either under the
        leading term's factor or under the weight of ddt. A drift b.grad(u) counts if it is div(b
        u).
        """
        terms = [term for term in self.terms if term.axis == axis and not term.also_along]
        highest = max((self.order(term, owners) for term in terms), default=0)
        leading = [t for t in terms if highest > 1 and self.order(t, owners) == highest]
        factor = quotient(sp.S.One, self.varying_part(self.weight, axis))
        if leading:
            factor = self.varying_part(leading[0].factor, axis)
        drifts = [term for term in terms if self._is_drift(term)]
        speed = self._drift_speed(axis) if drifts else sp.S.Zero
        weights = [self.weight, *self._radial_weights(axis)]
        joined, others = [], []
        for term in terms:
            if term in drifts and speed == 0:
                continue
            is_as_written = term not in drifts or vanishes(speed - add(*(t.factor for t in drifts)))
            if is_as_written and self._is_steady(quotient(term.factor, factor), axis):
                joined.append(term)
            elif term in drifts:
                carried = product(speed, self.field) if term is drifts[0] else sp.S.Zero
                others.append((term, carried))
            elif term in leading or any(
                self._is_steady(product(term.factor, weight), axis) for weight in weights
            ):
                others.append((term, product(term.factor, term.flux)))
        if not joined and others:  # a lone drift whose speed varies
            (term, _), *others = others
            joined, factor = [term], self.varying_part(term.factor, axis)
        if not joined:
            return None
        flux = add(*(product(quotient(term.factor, factor), term.flux) for term in joined))
        return AxisFlux(factor, flux, tuple(joined), tuple(others))

    def _is_drift(self, term: DerivativeTerm) -> bool:
        return term.flux == self.field and not term.in_divergence

    def _is_steady(self, factor: sp.Expr, axis: int) -> bool:
        return bool(self.varying_part(factor, axis) == 1)

    def uncounted_speed(self, axis: int) -> sp.Expr:
        """The speed of a drift along an axis that is no part of the flux, and else 0."""
        speed = self._speeds[axis]
        is_drift = speed != 0 and not self._radial_weights(axis)
        return speed if is_drift and self._drift_speed(axis) == 0 else sp.S.Zero

    @property
    def _speeds(self) -> list[sp.Expr]:
        """For each axis, the b of the terms b du/dx."""
        drifts = [term for term in self.terms if self._is_drift(term)]
        return [add(*(t.factor for t in drifts if t.axis == k)) for k in range(self.dimensions)]

    def _diffusion(self, axis: int) -> list[tuple[sp.Expr, sp.Expr]]:
        """The a and k of each term a d(k du/dx + ...)/dx."""
        gradient = Partial(self.field, *unit(axis, self.dimensions))
        terms = (term for term in self.terms if term.axis == axis and uses(term.flux, gradient))
        return [(term.factor, pointwise_derivative(term.flux, gradient)) for term in terms]

    def _net_speed(self, axis: int, weight: sp.Expr) -> sp.Expr:
        """The speed that is left when the factor of the diffusion is moved inside its derivative.

        The equation is first multiplied by the weight, and the speed is divided by it again.
        """
        diffusion = self._diffusion(axis)
        moved = (product(self._derivative(product(weight, a), axis), k) for a, k in diffusion)
        return difference(self._speeds[axis], quotient(add(*moved), weight))

    def _radial_weights(self, axis: int) -> list[sp.Expr]:
        """The weights under which the terms b du/dx are what the product rule makes of diffusion.

        They then carry nothing. Such are the grad(k).grad(u) that goes with k laplace(u), under the
        weight 1, and the n/r of a radial Laplacian, under r^n.
        """
        weights = self._weights(axis) if self._speeds[axis] != 0 else []
        return [
            weight for weight in weights if vanishes(self._plain(self._net_speed(axis, weight)))
        ]

    def _weights(self, axis: int) -> list[sp.Expr]:
        """The weights under which the equation may be a divergence, the likeliest first."""
        factors = (self.varying_part(a, axis) for a, _ in self._diffusion(axis)[:1])
        plain = [self.weight, *(quotient(sp.S.One, a) for a in factors), sp.S.One]
        return list(
            dict.fromkeys(product(w, COORDINATES[axis] ** n) for n in range(3) for w in plain)
        )

    def _all_weights(self) -> list[sp.Expr]:
        """The same for all axes, since the radius of a cylinder weighs a drift along it too."""
        return list(dict.fromkeys(w for k in range(self.dimensions) for w in self._weights(k)))

    def _drift_speed(self, axis: int) -> sp.Expr:
        """The speed b at which the terms b du/dx carry the field u along an axis, or else 0.

        b.grad(u) is the divergence div(b u) if div(b) = 0. That may hold under any of the
        equation's likely weights.
        """
        u = self.field
        if self._radial_weights(axis) or self._speeds[axis] == 0:
            return sp.S.Zero
        if uses(self._speeds[axis], u):
            return self._nonlinear_speed(self._speeds[axis])
        for scale in self._all_weights():
            speeds = [self._net_speed(k, scale) for k in range(self.dimensions)]
            divergence = add(
                *(self._derivative(product(scale, b), k) for k, b in enumerate(speeds))
            )
            if self._is_zero(divergence):
                return speeds[axis]
        return sp.S.Zero

    def _nonlinear_speed(self, speed: sp.Expr) -> sp.Expr:
        """B(u)/u, if the speed is a polynomial B'(u), as in Burgers' equation."""
        u = self.field
        if pointwise_symbols(speed) != {u} or holds(speed, Partial) or not speed.is_polynomial(u):
            return sp.S.Zero
        return add(*(c * u**n / (n + 1) for (n,), c in sp.Poly(speed, u).terms()))

    def _undo_product_rule(self) -> None:
        """Join b.grad(u) + u div(b) into div(b u), which has a flux and conserves to rounding."""
        u, axes = self.field, range(self.dimensions)
        sources = {t.expression(self.dimensions): t for t in self.terms if not uses(t.flux, u)}
        candidates = [e for e in (*sources, *summands(self.rest)) if uses(e, u)][
            :_MOST_COMPENSATING
        ]
        moving = [axis for axis in axes if self._speeds[axis] != 0]
        if not (moving and candidates) or uses(sp.Tuple(*self._speeds), u):
            return
        subsets = [
            s for count in range(len(candidates)) for s in combinations(candidates, count + 1)
        ]
        for scale in self._all_weights():
            speeds = [self._net_speed(axis, scale) for axis in axes]
            divergence = add(*(self._derivative(product(scale, speeds[k]), k) for k in axes))
            for subset in subsets if not self._is_zero(divergence) else ():
                source = self._plain(quotient(product(scale, add(*subset)), u))
                if self._is_zero(difference(divergence, source)):
                    self._join(scale, speeds, [sources.get(e, e) for e in subset])
                    return

    def _join(
        self, scale: sp.Expr, speeds: list[sp.Expr], sources: list[DerivativeTerm | sp.Expr]
    ) -> None:
        """Put div(scale b u)/scale in place of the drifts at the `speeds` b and the `sources`."""
        u = self.field
        left = [difference(whole, b) for whole, b in zip(self._speeds, speeds, strict=True)]
        self.terms = [t for t in self.terms if t not in sources and not self._is_drift(t)]
        self.terms += [DerivativeTerm(b, u, axis) for axis, b in enumerate(left) if b != 0]
        self.terms += [
            DerivativeTerm(quotient(sp.S.One, scale), product(scale, b, u), axis, (), True)
            for axis, b in enumerate(speeds)
            if b != 0
        ]
        self.rest = add(*(term for term in summands(self.rest) if term not in sources))

    def _derivative(self, expression: sp.Expr, axis: int) -> sp.Expr:
        if is_uniform(expression):
            return sp.S.Zero
        return derivative_along(self._plain(expression), axis, self.dimensions)

    def _plain(self, expression: sp.Expr) -> sp.Expr:
        """The expression with held fields written out, and only fields under its derivatives."""
        return expand_derivatives(self._evaluated(substitute(expression, self._held)))
