"""What each function of the language means."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import sympy as sp

from ..language.vocabulary import ELEMENTARY
from . import vectors
from .algebra import Refusal, elementary, negative, number, product, quotient, where
from .derivatives import integral, pointwise_derivative, time_derivative
from .interning import is_constant
from .nodes import (
    COORDINATES,
    TIME,
    BoxMax,
    Deviate,
    Initial,
    MembraneMax,
    MembraneMin,
    Noise,
    is_uniform,
)
from .values import ArgumentKind, Value, components, each, kind_of
from .variation import outermost, variation


@dataclass(frozen=True)
class CallContext:
    """What a function may need beside its arguments.

    Attributes:
        dimensions: The number of axes.
        unknowns: The symbols of all fields and scalars, which depend on time.
        carrier: The phase field that gives a projection its normal, unless the call names another.
        stream: Given `Noise` or `Deviate`, this returns the number of the call's random stream.
    """

    dimensions: int
    unknowns: frozenset[sp.Symbol]
    carrier: sp.Symbol | None
    stream: Callable[[type], int]


@dataclass(frozen=True)
class Meaning:
    """How one function of the language is translated.

    Attributes:
        kinds: The kind that each argument must have. The last one holds for any further arguments.
        apply: A function of the `CallContext` and the arguments that gives the call's value.
    """

    kinds: tuple[ArgumentKind, ...]
    apply: Callable[..., Value]


def _where(_: CallContext, boolean: sp.Basic, if_true: Value, if_false: Value) -> Value:
    if kind_of(if_true) != kind_of(if_false):
        kinds = sorted((kind_of(if_true), kind_of(if_false)), reverse=True)
        raise Refusal(f"one branch is a {kinds[0]} and the other a {kinds[1]}.")
    return each(partial(where, boolean), if_true, if_false)


def _diff(context: CallContext, value: Value, variable: sp.Expr) -> Value:
    if variable == TIME:
        return each(lambda e: time_derivative(e, context.unknowns), value)
    if variable in COORDINATES:
        axis = COORDINATES.index(variable)
        return each(lambda e: vectors.along(e, axis, context.dimensions), value)
    if not variable.is_Symbol:
        raise Refusal("the second argument must be a coordinate, field, scalar or parameter.")

    def pointwise(expression: sp.Expr) -> sp.Expr:
        if any(node != variable for node in outermost(expression, variable)):
            raise Refusal(
                f"diff works point by point, but here {variable} is inside a derivative or an "
                "integral. For an energy, use variation."
            )
        return pointwise_derivative(expression, variable)

    return each(pointwise, value)


def _initial(expression: sp.Expr) -> sp.Expr:
    if not is_uniform(expression):
        raise Refusal(
            "initial(...) takes one number for the whole box, such as an integral. To keep a "
            "field's start, add a field without an equation."
        )
    return expression if is_constant(expression) else Initial(expression)


def _norm(value: Value) -> sp.Expr:
    entries = components(value)
    return elementary("sqrt", vectors.dot(entries, entries))


def _mean(expression: sp.Expr) -> sp.Expr:
    if is_uniform(expression):
        return expression
    return quotient(integral(expression), integral(sp.S.One))


def _box_max(expression: sp.Expr) -> sp.Expr:
    return expression if is_uniform(expression) else BoxMax(expression)


def _projected(
    operator: Callable[..., Value],
    tangential: bool,
    context: CallContext,
    value: Value,
    carrier: sp.Expr | None = None,
) -> Value:
    """Apply a projected gradient or divergence, with the normal along grad(carrier)."""
    carrier = context.carrier if carrier is None else carrier
    if carrier is None:
        raise Refusal("which membrane? Give its field as a second argument: grad_par(u, phi).")
    if is_uniform(carrier):
        raise Refusal("the second argument is the same everywhere, so it has no normal.")
    return operator(value, vectors.grad(carrier, context.dimensions), tangential)


def _random_uniform(context: CallContext) -> sp.Expr:
    """Turn a standard normal number z into a uniform one on (0, 1), as (1 + erf(z/sqrt(2)))/2."""
    scaled = product(number(math.sqrt(0.5)), Deviate(context.stream(Deviate)))
    return (1 + elementary("erf", scaled)) / 2


def _elementary(name: str, _: CallContext, *arguments: sp.Expr) -> sp.Expr:
    return elementary(name, *arguments)


PROJECTIONS = {
    "grad_par": Meaning(("scalar", "scalar"), partial(_projected, vectors.projected_grad, True)),
    "grad_perp": Meaning(("scalar", "scalar"), partial(_projected, vectors.projected_grad, False)),
    "div_par": Meaning(("vector", "scalar"), partial(_projected, vectors.projected_div, True)),
    "div_perp": Meaning(("vector", "scalar"), partial(_projected, vectors.projected_div, False)),
}

MEANINGS: dict[str, Meaning] = {
    **{name: Meaning(("scalar",), partial(_elementary, name)) for name in ELEMENTARY},
    **PROJECTIONS,
    "where": Meaning(("Boolean", "any"), _where),
    "grad": Meaning(("any",), lambda c, v: vectors.grad(v, c.dimensions)),
    "div": Meaning(("array",), lambda _, v: vectors.div(v)),
    "curl": Meaning(("any",), lambda c, v: vectors.curl(v, c.dimensions)),
    "outer": Meaning(("vector",), lambda _, v, w: vectors.outer(v, w)),
    "transpose": Meaning(("tensor",), lambda _, s: vectors.transpose(s)),
    "trace": Meaning(("tensor",), lambda _, s: vectors.trace(s)),
    "identity": Meaning((), lambda c: vectors.identity(c.dimensions)),
    "laplace": Meaning(("any",), lambda c, v: each(lambda e: vectors.laplace(e, c.dimensions), v)),
    "dot": Meaning(("array",), lambda _, v, w: vectors.dot(v, w)),
    "norm": Meaning(("array",), lambda _, v: _norm(v)),
    "ddt": Meaning(("any",), lambda c, v: _diff(c, v, TIME)),
    "diff": Meaning(("any", "scalar"), _diff),
    "variation": Meaning(("scalar", "fields"), lambda _, e, u: each(partial(variation, e), u)),
    "integral": Meaning(("any",), lambda _, v: each(integral, v)),
    "mean": Meaning(("any",), lambda _, v: each(_mean, v)),
    # These two meanings are for a cell that is alone. In a population, fields have replaced them.
    "others": Meaning(("any",), lambda _, v: each(lambda _: sp.S.Zero, v)),
    "all_cells": Meaning(("any",), lambda _, v: v),
    "box_max": Meaning(("scalar",), lambda _, e: _box_max(e)),
    "box_min": Meaning(("scalar",), lambda _, e: negative(_box_max(negative(e)))),
    "initial": Meaning(("any",), lambda _, v: each(_initial, v)),
    "membrane_min": Meaning(("scalar", "field"), lambda _, e, u: MembraneMin(e, u)),
    "membrane_max": Meaning(("scalar", "field"), lambda _, e, u: MembraneMax(e, u)),
    "noise": Meaning((), lambda c: Noise(c.stream(Noise))),
    "random_normal": Meaning((), lambda c: Deviate(c.stream(Deviate))),
    "random_uniform": Meaning((), _random_uniform),
}
