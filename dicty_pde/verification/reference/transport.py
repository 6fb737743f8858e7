"""Find the flux of each equation in its text.

An equation is read as a sum of terms a dF/dx and a rest, where dF/dx is an outermost derivative as
it is written. Along one axis, the *leading* terms are those with the highest derivative, if that is
at least the second. The flux is the sum of a F over

- the leading terms,
- the terms whose factor a varies along the axis as that of a leading term does, or as 1/w for the
  factor w of ddt, and
- a drift b.grad(u) whose velocity has no divergence, since it equals div(b u).
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .calculus import along, partial
from .equations import Equation, Equations
from .formula import (
    ONE,
    REDUCTIONS,
    ZERO,
    Formula,
    T,
    find,
    make,
    substitute,
    total,
)
from .functions import FormulaTensor, Functions, each
from .identities import vanishes
from .reading import FormulaReader


class DivergenceTerm(NamedTuple):
    """The term ``factor * d(operand)/dx``, where x is the coordinate of `axis`.

    `node` stands for that derivative in the equation as it is written.
    """

    factor: Formula
    operand: Formula
    axis: int
    node: Formula


class Flux(NamedTuple):
    """The terms of an equation that carry something along one axis.

    `is_certain` is false if the equation has a drift of which the text does not show whether it is
    a divergence. Such a drift is not among the terms.
    """

    terms: tuple[DivergenceTerm, ...]
    is_certain: bool

    @property
    def formula(self) -> Formula:
        """The sum of a F. For ddt(u) = -div(J) it is -J."""
        return total(term.factor * term.operand for term in self.terms)


def _evaluated(formula: Formula) -> Formula:
    """Carry out the derivatives that `_AsWritten` has left standing."""
    return substitute(formula, lambda node: along(*node.label) if node.op == "outermost" else None)


class _AsWritten(Functions):
    """Leaves each outermost derivative in space standing, labelled by its operand and axis."""

    def along(self, formula: Formula, *variables: int) -> Formula:
        formula = _evaluated(formula)
        if not variables or T in variables or formula is ZERO:
            return along(formula, *variables)
        return make("outermost", label=(along(formula, *variables[:-1]), variables[-1]))

    def f_diff(self, value: FormulaTensor, by: Formula) -> FormulaTensor:
        return super().f_diff(each(_evaluated, value), by)

    def f_variation(self, energy: Formula, field: FormulaTensor) -> FormulaTensor:
        return super().f_variation(_evaluated(energy), field)


def fields_in(formula: Formula) -> list[Formula]:
    """List the fields and their derivatives that a formula reads outside its reductions."""
    return find(formula, "field", stop_at=REDUCTIONS)


def names_in(formula: Formula) -> set[str]:
    return {node.label.name for node in fields_in(formula)}


def order_in(formula: Formula, name: str | None = None, axis: int | None = None) -> int:
    """Return the highest derivative of a field along an axis. None stands for any."""
    counts = (
        sum(variable != T and axis in (None, variable) for variable in node.label.variables)
        for node in fields_in(formula)
        if name in (None, node.label.name)
    )
    return max(counts, default=0)


def with_fields(formula: Formula, values: Mapping[str, Formula]) -> Formula:
    """Replace some unknowns by formulas, and their derivatives by those of the formulas."""

    def rule(node: Formula) -> Formula | None:
        if node.op in ("field", "scalar") and node.label.name in values:
            return along(values[node.label.name], *node.label.variables)
        return None

    return substitute(formula, rule)


def _varying_part(product: Formula) -> Formula:
    """Return a product without its uniform factors."""
    if product.uniform:
        return ONE
    if product.op == "multiply":
        return _varying_part(product.args[0]) * _varying_part(product.args[1])
    return product


def _is_steady(factor: Formula, axis: int) -> bool:
    return vanishes(along(factor, axis))


class Transport:
    """The equation of one bulk field, read as a sum of derivatives and a rest."""

    def __init__(self, equations: Equations, rate: Equation) -> None:
        assert rate.weight is not None
        self.equations, self.rate, self.weight = equations, rate, rate.weight
        self.unknown = equations.unknown(rate.name)
        self.axes = range(len(equations.model.constants.shape))
        carrier = next(iter(equations.carriers.values()), None)
        reader = FormulaReader(equations.model, carrier, marked=False, functions=_AsWritten)
        sides = np.array(reader.read(equations.model.expressions[rate.path]))
        difference = sides[rate.index] if sides.ndim else sides.item()
        self._written = -substitute(difference, {along(self.unknown, T): ZERO}) / self.weight
        self._fluxes: dict[int, Flux] = {}

    @cached_property
    def terms(self) -> list[DivergenceTerm]:
        """The terms. In a product of derivatives, only one of the highest order counts."""
        terms = []
        for node in find(self._written, "outermost", stop_at=REDUCTIONS):
            operand, axis = node.label
            factor = partial(self._written, node)
            inner = find(factor, "outermost", stop_at=REDUCTIONS)
            is_lower = any(order_in(other.label[0]) > order_in(operand) for other in inner)
            if factor is not ZERO and node not in inner and not is_lower:
                terms.append(DivergenceTerm(_evaluated(factor), operand, axis, node))
        return terms

    def leading(self, axis: int) -> list[DivergenceTerm]:
        """List the terms with the highest derivative of the field itself, or else of any."""
        terms = [term for term in self.terms if term.axis == axis]
        for name in (self.rate.name, None):
            orders = [order_in(term.operand, name, axis) for term in terms]
            if highest := max(orders, default=0):
                return [term for term, n in zip(terms, orders, strict=True) if n == highest]
        return []

    def flux(self, axis: int) -> Flux:
        if axis not in self._fluxes:
            self._fluxes[axis] = self._find_flux(axis)
        return self._fluxes[axis]

    def _find_flux(self, axis: int) -> Flux:
        leading = self.leading(axis)
        scales = [self.weight, *(1 / _varying_part(term.factor) for term in leading[:1])]
        terms = [term for term in self.terms if term.axis == axis]
        drifts = [term for term in terms if term.operand is self.unknown]
        counted = [
            term
            for term in terms
            if term not in drifts
            if term in leading or any(_is_steady(term.factor * scale, axis) for scale in scales)
        ]
        carries = self._drift_carries(axis, scales) if drifts else False
        return Flux((*counted, *(drifts if carries else ())), carries is not None)

    def _drift_carries(self, axis: int, scales: list[Formula]) -> bool | None:
        """Tell whether b.grad(u) is part of a divergence. None if the text does not show it.

        It is not if it is the grad(k).grad(u) that goes with k laplace(u). It is if div(b) is zero,
        by itself or by a balance. Otherwise it needs a term u div(b), which the equation cannot
        have if div(b) reads something that no coefficient of u does.
        """
        u = self.unknown
        speeds = [
            total(term.factor for term in self.terms if term.operand is u and term.axis == k)
            for k in self.axes
        ]
        if self.rate.name in names_in(speeds[axis]):
            return None
        for term in self.leading(axis)[:1]:
            slope = partial(term.operand, along(u, axis))
            if vanishes(
                along(self.weight * term.factor, axis) * slope - self.weight * speeds[axis]
            ):
                return False
        divergences = [total(along(scale * speeds[k], k) for k in self.axes) for scale in scales]
        if any(map(self._is_zero, divergences)):
            return True
        kinds = ("field", "coordinate")
        available = set(find(partial(self.rate.formula, u), *kinds))
        may_cancel = available >= set(find(divergences[0], *kinds))
        return None if may_cancel else False

    def _is_zero(self, formula: Formula) -> bool:
        """Tell whether a formula is zero, or a uniform multiple of a balance."""
        balances = (rate.formula for rate in self.equations.rates.values() if rate.balanced)
        return vanishes(formula) or any(
            all(vanishes(along(formula, k) * other - formula * along(other, k)) for k in self.axes)
            for other in balances
        )

    @cached_property
    def integrating_factor(self) -> Formula:
        """The weight m under which the leading terms are divergences. By default it is w.

        So m is x for ddt(u) = diff(x*diff(u, x), x)/x. It never reads t or an unknown that changes.
        """
        transporting = [term for k in self.axes for term in self.leading(k)]
        transporting = transporting or [t for t in self.terms if t.operand is not self.unknown]
        for term in transporting:
            if _is_steady(self.weight * term.factor, term.axis):
                continue
            factor = 1 / _varying_part(term.factor)
            read = {node.label.name for node in find(factor, "field", "scalar")}
            is_static = not find(factor, "time") and read.isdisjoint(self.equations.rates)
            if is_static and all(_is_steady(factor * t.factor, t.axis) for t in transporting):
                return factor
        return self.weight

    def without_divergences(self) -> Formula:
        """Return the rate without the terms that are divergences under the integrating factor."""
        factor = self.integrating_factor
        steady = (t.node for t in self.terms if _is_steady(factor * t.factor, t.axis))
        return _evaluated(substitute(self._written, dict.fromkeys(steady, ZERO)))
