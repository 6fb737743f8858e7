"""Assemble the `System` of a model without populations."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..language.ordering import in_order
from ..language.parser import parse
from ..language.places import KeyPath, dotted
from ..language.syntax import Expression, Written
from ..model import Model
from ..model.document.names import check_uses, known_names
from ..model.document.schema import FieldTable
from ..model.document.walls import closed_walls, stated_conditions
from .algebra import difference, number
from .graph import find, holds, rewrite, uses
from .nodes import (
    Ddt,
    Deviate,
    Initial,
    Noise,
    Reduction,
    ScalarDeviate,
    TimeNoise,
    is_uniform,
)
from .solving import solve_for_rate
from .system import (
    BoundaryCondition,
    Event,
    Field,
    Grid,
    Numerics,
    Output,
    Region,
    Scalar,
    System,
    Time,
    Track,
)
from .translate import Translator, errors_pointing_at
from .values import components

# The message for each kind of node, where it is not allowed.
_MISPLACED: dict[type, str] = {
    Ddt: "ddt(...) cannot stand here.",
    Noise: "noise() belongs in an equation with ddt. For a random start, use random_normal().",
    Deviate: "random numbers belong in an initial value. In an equation, use noise().",
}
_NOT_AT_WALLS = (Noise, Deviate)


def plain_system(model: Model) -> System:
    """Translate a model that has no populations into a `System`."""
    file, constants = model.file, model.constants
    translator = Translator(model)
    solved = [name for name in (*file.fields, *file.scalars) if name not in model.derived]
    fields = tuple(f for name in solved if name in file.fields for f in _fields(translator, name))
    scalars = tuple(_scalar(translator, name) for name in solved if name in file.scalars)
    _refuse_cycles(model, (*fields, *scalars))
    _refuse_misplaced_fields(model, fields)
    written = {name: model.definitions[name] for name in file.scalars if name in model.derived}
    written |= {name: model.expressions["observables", name] for name in file.observables}
    observables = {
        name: _checked_uniform(expression, *_entries(translator, 0, expression, (Noise, Deviate)))
        for name, expression in written.items()
    }
    walled = tuple(axis for axis, wraps in enumerate(constants.periodic) if not wraps)
    track = file.track
    return System(
        origin=model.origin,
        title=model.title,
        grid=Grid(constants.bounds, constants.shape, file.grid.follow, file.grid.fit, walled),
        time=Time(**constants.time),
        numerics=Numerics(**file.numerics.model_dump(exclude_none=True)),
        parameters=model.parameters,
        fields=fields,
        scalars=scalars,
        observables=observables,
        events=tuple(Event(at, parameters) for at, parameters in constants.events),
        track=Track(tuple(track.cell), tuple(track.source or ()) or None) if track else None,
        outputs=tuple(_output(translator, name) for name in file.fields if name not in model.given),
    )


def build_expressions(model: Model, texts: Iterable[Written]) -> list[sp.Expr]:
    """Translate further scalar expressions, which may use the model's names."""
    model = model.tissue.shared if model.tissue else model
    translator = Translator(model)
    known = known_names(model.file)
    expressions = [parse(text) for text in texts]
    for expression in expressions:
        check_uses(expression, known)
    return [_entries(translator, 0, expression)[0] for expression in expressions]


def _fields(translator: Translator, name: str) -> list[Field]:
    """Make a `Field` for each component of the model's field `name`."""
    model = translator.model
    key = ("fields", name)
    table = model.file.fields[name]
    rank = model.ranks[name]
    carrier = table.carrier
    symbols = components(translator.symbols[name])
    indices = list(np.ndindex((translator.dimensions,) * rank))
    if data := model.starts.get(name):
        starts = tuple(data.values[index] for index in indices)
    else:
        starts = _start(translator, rank, (*key, "initial"), carrier)
    implicit = model.expressions.get((*key, "implicit"))
    implicit_parts = (
        _entries(translator, rank, implicit, (Ddt, Noise, Deviate)) if implicit else None
    )
    equations = _component_equations(
        translator, model.expressions.get((*key, "equation")), symbols, rank, carrier
    )
    if equations[0].balance is not None and (carrier or implicit):
        what = "takes no implicit part" if implicit else "cannot live on a band"
        cause = f"this holds no ddt({name}), so {name} is solved for at every instant, and {what}."
        raise model.expressions[*key, "equation"].error(cause)
    conditions = _boundary_conditions(translator, name)
    return [
        Field(
            symbol=symbols[k],
            declared_name=name,
            initial=starts[k],
            rate=equations[k].rate,
            region=_region(table),
            carrier=components(translator.symbols[carrier])[0] if carrier else None,
            implicit=implicit_parts[k] if implicit_parts else None,
            weight=equations[k].weight,
            absolute_tolerance=table.absolute_tolerance,
            balance=equations[k].balance,
            conditions=tuple(entries[k] for entries in conditions),
            closed=closed_walls(table, model.constants.periodic),
            index=index,
            given=name in model.given,
            is_sum=name in model.sum_fields,
        )
        for k, index in enumerate(indices)
    ]


def _region(table: FieldTable) -> Region:
    if table.membrane:
        return "membrane"
    return "inside" if table.inside else "bulk"


def _boundary_conditions(translator: Translator, name: str) -> list[list[BoundaryCondition]]:
    """Return a list for each stated boundary condition, with one entry for each component."""
    model = translator.model
    rank = model.ranks[name]
    conditions = []
    for stated in stated_conditions(name, model.file.fields[name], model.constants.periodic):
        expression = model.expressions[stated.key]
        if stated.kind == "traction" and rank != 1:
            raise expression.error(f"only a vector takes a traction. Give {name} a flux instead.")
        where = sp.true
        if stated.where:
            comparison = model.expressions[stated.where]
            where = _checked_free_of(comparison, translator.boolean(comparison), _NOT_AT_WALLS)
        conditions.append(
            [
                BoundaryCondition(
                    stated.wall, stated.kind, entry, dotted(stated.key), stated.part, where
                )
                for entry in _entries(translator, rank, expression, _NOT_AT_WALLS)
            ]
        )
    return conditions


def _output(translator: Translator, name: str) -> Output:
    model = translator.model
    rank = model.ranks[name]
    derived = name in model.derived
    if not derived:
        return Output(name, rank, components(translator.symbols[name]), derived)
    entries = _entries(translator, rank, model.definitions[name], (Noise, Deviate))
    return Output(name, rank, entries, derived)


def _scalar(translator: Translator, name: str) -> Scalar:
    model = translator.model
    key = ("scalars", name, "initial")
    symbol = translator.symbols[name]
    if name in model.starts:
        initial = number(float(model.starts[name].values))
    else:
        (start,) = _start(translator, 0, key)
        initial = _checked_uniform(model.expressions[key], rewrite(start, _as_uniform_random))
    equation = model.expressions.get(("scalars", name, "equation"))
    ((rate, _, balance),) = _component_equations(translator, equation, [symbol], 0, None)
    if equation and balance is not None:
        raise equation.error(
            f"the equation does not hold ddt({name}), so it cannot advance {name}. To derive "
            f"{name} from other unknowns, write it as {name} = ..., with no {name} on the right."
        )
    if equation:
        rate = _checked_uniform(equation, rewrite(rate, _as_uniform_random))
    return Scalar(
        symbol, initial, rate, model.file.scalars[name].absolute_tolerance, name in model.given
    )


def _as_uniform_random(node: sp.Basic) -> sp.Basic | None:
    """Rewrite a random node in a scalar's expression to draw one number for the whole box.

    Under an integral or another reduction, it still draws one at each node.
    """
    if isinstance(node, Reduction):
        return node
    if isinstance(node, Deviate):
        return ScalarDeviate(*node.args)
    return TimeNoise(*node.args) if isinstance(node, Noise) else None


def _start(
    translator: Translator, rank: int, key: KeyPath, carrier: str | None = None
) -> tuple[sp.Expr, ...]:
    """Translate an initial value into its components. At t = 0, initial(e) is e itself."""
    expression = translator.model.expressions[key]
    done: dict[sp.Basic, sp.Basic] = {}

    def unwrapped(node: sp.Basic) -> sp.Basic | None:
        return rewrite(node.args[0], unwrapped, done) if isinstance(node, Initial) else None

    entries = _entries(translator, rank, expression, (Ddt, Noise), carrier)
    entries = tuple(rewrite(entry, unwrapped, done) for entry in entries)
    with errors_pointing_at(expression):
        translator.check(entries)
    return entries


class _ComponentEquation(NamedTuple):
    """The equation of one component, solved as far as it can be.

    With ddt, it has a `rate`, and `weight` is the coefficient that ddt had. Without, it has a
    `balance`, which must be zero.
    """

    rate: sp.Expr = sp.S.Zero
    weight: sp.Expr = sp.S.One
    balance: sp.Expr | None = None


def _component_equations(
    translator: Translator,
    equation: Expression | None,
    symbols: Sequence[sp.Symbol],
    rank: int,
    carrier: str | None,
) -> list[_ComponentEquation]:
    """Translate the equation of an unknown, whose components are `symbols`. None holds it still."""
    if equation is None:
        return [_ComponentEquation()] * len(symbols)
    in_bulk = equation.key[0] == "fields" and not carrier
    sides = [
        translator.of_rank(rank, equation, side, carrier, keeps_fluxes=in_bulk)
        for side in equation.tree.children
    ]
    pairs = list(zip(*map(components, sides), strict=True))
    if not uses(sp.Tuple(*components(tuple(sides))), *map(Ddt, symbols)):
        balances = (difference(right, left) for left, right in pairs)
        return [
            _ComponentEquation(balance=_checked_free_of(equation, balance, (Noise, Deviate)))
            for balance in balances
        ]
    with errors_pointing_at(equation):
        rates = [solve_for_rate(a, b, u) for (a, b), u in zip(pairs, symbols, strict=True)]
        translator.check(tuple(rate for rate, _ in rates))
    return [
        _ComponentEquation(_checked_free_of(equation, rate, (Deviate,)), weight)
        for rate, weight in rates
    ]


def _entries(
    translator: Translator,
    rank: int,
    expression: Expression,
    refused: tuple[type, ...] = (),
    carrier: str | None = None,
) -> tuple[sp.Expr, ...]:
    """Translate an expression of this rank into its components. It may hold no `refused` node."""
    value = translator.of_rank(rank, expression, expression.tree, carrier)
    return tuple(_checked_free_of(expression, entry, refused) for entry in components(value))


def _checked_free_of(expression: Expression, value: sp.Expr, refused: tuple[type, ...]) -> sp.Expr:
    """Return `value`, or raise an error at `expression` if it holds a `refused` kind of node."""
    for operator in refused:
        if holds(value, operator):
            raise expression.error(_MISPLACED[operator])
    if refused and holds(sp.Tuple(*find(value, Initial)), Ddt | Noise):
        raise expression.error("initial(...) cannot hold ddt or noise.")
    return value


def _checked_uniform(expression: Expression, value: sp.Expr) -> sp.Expr:
    if not is_uniform(value):
        raise expression.error(
            "this must be one number for the whole box, but it depends on position. Reduce it "
            "with integral, mean, box_max or membrane_max."
        )
    return value


def _refuse_cycles(model: Model, unknowns: Sequence[Field | Scalar]) -> None:
    """Refuse initial values that read each other in a cycle, and likewise rates through ddt."""
    starts = {}
    rates = {}
    for unknown in unknowns:
        used = find(unknown.initial, sp.Symbol) if isinstance(unknown.initial, sp.Expr) else []
        starts[unknown.name] = sorted(symbol.name for symbol in used)
        rates[unknown.name] = sorted(rate.args[0].name for rate in find(unknown.rate, Ddt))
    roles = (
        ("initial", starts, "initial values"),
        ("equation", rates, "ddt terms of the equations"),
    )
    for role, needs, what in roles:
        keys = {unknown.name: key_of(unknown, role) for unknown in unknowns}
        written = {n: model.expressions[key] for n, key in keys.items() if key in model.expressions}
        in_order(needs, written, f"the {what}")


def _refuse_misplaced_fields(model: Model, fields: Sequence[Field]) -> None:
    """Refuse two uses of a field that cannot work.

    A cell must be a scalar field with a time derivative, so it cannot have a balance. And an
    initial value cannot read a field that has a balance.
    """
    balanced = [field.symbol for field in fields if field.balance is not None]
    cells = model.file.phase_fields
    for field in fields:
        if field.declared_name in cells and (field.index or field.symbol in balanced):
            name = field.declared_name
            cause = f"{name} is used as a cell, so it must be a scalar field that ddt advances."
            if equation := model.expressions.get(("fields", name, "equation")):
                raise equation.error(cause)
            raise model.expressions["fields", field.declared_name, "initial"].error(cause)
        if isinstance(field.initial, sp.Expr) and uses(field.initial, *balanced):
            cause = "a start cannot read a field that is solved for, since that needs all starts."
            raise model.expressions["fields", field.declared_name, "initial"].error(cause)


def key_of(unknown: Field | Scalar, role: str) -> KeyPath:
    """Return the key at which the model states an unknown's `role`: "initial" or "equation"."""
    if isinstance(unknown, Field):
        return "fields", unknown.declared_name, role
    return "scalars", unknown.name, role
