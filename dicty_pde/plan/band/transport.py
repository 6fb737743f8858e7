"""Split the rate of a band field into diffusion, advection and a reaction."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from ...symbolic.derivatives import space_derivative
from ...symbolic.graph import find, holds
from ...symbolic.nodes import Partial, is_uniform, split_uniform
from ...symbolic.vectors import Vector
from ..ir.buffers import FrozenField
from ..ir.instructions import Orders
from ..ir.stencils import add_offsets, unit, without_one_derivative
from ..lower.calculus import UNIFORM_OPERATORS, expand_derivatives, pointwise_symbols
from ..lower.calls import UnsoundError
from ..lower.linear import LinearForm, add_forms, scale_form

Tensor = tuple[Vector, ...]


@dataclass(frozen=True)
class SplitRate:
    """The rate of a field u, as the sum

        multiplier*div(tensor grad u) + central - div(flow*u - frozen_flux)/weight
        - velocity.grad u + local*u + reaction.

    `central` is a linear form in the derivatives of u, for diffusion that is not a divergence. Only
    `reaction` may contain the band's fields, unless they are frozen. `frozen_flux` is the flux that
    frozen fields cause by themselves, as in cross-diffusion. `pointwise` is no further term, but
    repeats all those that have no derivative of the band's fields.
    """

    multiplier: sp.Expr
    tensor: Tensor
    central: LinearForm
    weight: sp.Expr
    flow: Vector
    frozen_flux: Vector
    velocity: Vector
    local: sp.Expr
    reaction: sp.Expr
    pointwise: sp.Expr


class _DiffusiveFlux(NamedTuple):
    """The term multiplier * d(flux)/dx along one axis. `flux` is linear in the gradient of u."""

    multiplier: sp.Expr
    axis: int
    flux: LinearForm


class TransportSplitter:
    """Splits the rate of `field`; `species` are all the fields that share its band."""

    def __init__(
        self, field: sp.Symbol, species: set[sp.Symbol], name: str, dimensions: int
    ) -> None:
        self.field = field
        self.species = species
        self.name = name
        self.axes = [unit(axis, dimensions) for axis in range(dimensions)]
        self.no_derivative = (0,) * dimensions

    def terms(self, expression: sp.Expr, factor: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """Write factor*expression as a sum of products, and yield each as (multiplier, core).

        It is multiplied out as far as the derivatives of the band's fields, and no further.
        """
        if isinstance(expression, Partial) or not self.has_derivative(expression):
            yield factor, expression
        elif expression.is_Add:
            for term in expression.args:
                yield from self.terms(term, factor)
        else:
            holders = [f for f in sp.Mul.make_args(expression) if self.has_derivative(f)]
            with_species = [holder for holder in holders if self._has_species(holder)]
            inner = with_species[0] if with_species else holders[0]
            if inner is expression:  # a function of frozen derivatives
                yield factor, expression
                return
            coefficient = sp.Mul(*(f for f in expression.args if f != inner))
            yield from self.terms(inner, factor * coefficient)

    def has_derivative(self, expression: sp.Expr) -> bool:
        """Whether the expression differentiates a field of the band, frozen or not."""
        derivatives = find(expression, Partial, stop_at=(Partial, *UNIFORM_OPERATORS))
        return any(self._has_species(node) or holds(node, FrozenField) for node in derivatives)

    def weight(self, rate: sp.Expr, written: sp.Expr) -> sp.Expr:
        """The weight w of the amount w*u: what multiplies ddt(u), or divides the divergences."""
        if not is_uniform(written) and not self._has_species(written):
            return split_uniform(written)[1]
        for multiplier, core in self.terms(rate, sp.S.One):
            if (
                isinstance(core, Partial)
                and self.has_derivative(core)
                and core.args[0] != self.field
            ):
                factors = sp.Mul.make_args(split_uniform(multiplier)[1])
                if all(factor.is_Pow and factor.exp.is_negative for factor in factors):
                    return 1 / sp.Mul(*factors)
        return sp.S.One

    def split(self, rate: sp.Expr, weight: sp.Expr, *, central: bool) -> SplitRate:
        """Sort the terms of a rate by kind. `central` asks for the central stencil throughout."""
        zeros = [sp.S.Zero] * len(self.axes)
        flow, frozen_flux, velocity = zeros.copy(), zeros.copy(), zeros.copy()
        diffusion: list[_DiffusiveFlux] = []
        local = reaction = pointwise = sp.S.Zero
        for multiplier, core in self.terms(rate, sp.S.One):
            if not (isinstance(core, Partial) and self.has_derivative(core)):
                coefficient, rest = self._pointwise(multiplier * core)
                local += coefficient
                reaction += rest
                if not holds(multiplier * core, FrozenField):
                    pointwise += multiplier * core
                continue
            form, rest = self._linear(core.args[0])
            is_frozen_flux = holds(rest, FrozenField) and split_uniform(multiplier)[1] * weight == 1
            if not is_frozen_flux:
                reaction += multiplier * space_derivative(rest, core.orders)
            if not holds(multiplier * rest, FrozenField):
                pointwise += multiplier * space_derivative(rest, core.orders)
            if max(map(sum, form), default=0) + sum(core.orders) > 2:
                raise UnsoundError(
                    f"it differentiates {self.name} more than twice, which explicit stages on "
                    "a band cannot do stably"
                )
            factor, multiplier = split_uniform(multiplier)
            axes = [axis for axis, order in enumerate(core.orders) if order]
            for axis in axes:
                inner = without_one_derivative(core.orders, axis)
                if is_frozen_flux:
                    part = space_derivative(rest, inner) if any(inner) else rest
                    frozen_flux[axis] += factor / len(axes) * expand_derivatives(part)
                flux = scale_form(self._differentiate(form, inner), factor / len(axes))
                carried = flux.pop(self.no_derivative, sp.S.Zero)
                if multiplier * weight == 1:
                    flow[axis] -= carried
                else:
                    velocity[axis] -= multiplier * carried
                    local += multiplier * space_derivative(carried, self.axes[axis])
                if flux:
                    diffusion.append(_DiffusiveFlux(multiplier, axis, flux))
        return SplitRate(
            *self._diffusion(diffusion, central=central),
            weight=weight,
            flow=tuple(flow),
            frozen_flux=tuple(frozen_flux),
            velocity=tuple(velocity),
            local=local,
            reaction=reaction,
            pointwise=pointwise,
        )

    def _diffusion(
        self, fluxes: list[_DiffusiveFlux], *, central: bool
    ) -> tuple[sp.Expr, Tensor, LinearForm]:
        """Gather the fluxes into the `multiplier`, `tensor` and `central` of a SplitRate."""
        # If the components have multipliers of their own, as in a projected divergence, the sum is
        # not the adjoint of a gradient, and the symmetric stencil does not apply.
        multipliers = {term.multiplier for term in fluxes}
        if central or len(multipliers) != 1:
            forms = (scale_form(self._differentiate(f, self.axes[a]), m) for m, a, f in fluxes)
            return sp.S.Zero, (), add_forms(*forms)
        rows = (add_forms(*(f for _, a, f in fluxes if a == i)) for i in range(len(self.axes)))
        tensor = tuple(tuple(row.get(axis, sp.S.Zero) for axis in self.axes) for row in rows)
        return multipliers.pop(), tensor, {}

    def _pointwise(self, term: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Split a term with no derivative as c(x)*u + rest, and return c and the rest.

        c joins the centre of the stencil, where it costs the stages nothing.
        """
        with suppress(UnsoundError):
            form, rest = self._linear(term)
            if not all(map(is_uniform, form.values())):
                return form[self.no_derivative], rest
        return sp.S.Zero, term

    def _has_species(self, expression: sp.Expr) -> bool:
        return bool(pointwise_symbols(expression) & self.species)

    def _linear(self, expression: sp.Expr) -> tuple[LinearForm, sp.Expr]:
        """Split an expression into a linear form in the field, and a part with no band field."""
        if not self._has_species(expression):
            return {}, expression
        if expression == self.field:
            return {self.no_derivative: sp.S.One}, sp.S.Zero
        if isinstance(expression, Partial):
            form, rest = self._linear(expression.args[0])
            orders = expression.orders
            return self._differentiate(form, orders), space_derivative(rest, orders)
        if expression.is_Add:
            forms, rests = zip(*map(self._linear, expression.args), strict=True)
            return add_forms(*forms), sp.Add(*rests)
        coefficient, factor = self._single_factor(expression)
        form, rest = self._linear(factor)
        return scale_form(form, coefficient), coefficient * rest

    def _single_factor(self, expression: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        factors = [factor for factor in expression.args if self._has_species(factor)]
        if not expression.is_Mul or len(factors) != 1:
            raise UnsoundError(f"it is not linear in {self.name}")
        return sp.Mul(*(f for f in expression.args if f != factors[0])), factors[0]

    def _differentiate(self, form: LinearForm, orders: Orders) -> LinearForm:
        """Differentiate a linear form by the product rule."""
        for step, times in zip(self.axes, orders, strict=True):
            for _ in range(times):
                form = add_forms(
                    {add_offsets(old, step): coefficient for old, coefficient in form.items()},
                    {old: space_derivative(coefficient, step) for old, coefficient in form.items()},
                )
        return form
