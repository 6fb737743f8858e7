"""A model's equations, starts and observables as formulas."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...language.places import KeyPath, dotted
from ...language.syntax import Expression
from ...model import Model
from ...model.document.schema import FieldTable
from ...model.document.walls import StatedCondition, Wall, stated_conditions, wall_name
from .calculus import along, partial
from .formula import (
    ONE,
    ZERO,
    DerivativeLabel,
    Formula,
    T,
    find,
    make,
    substitute,
    without_cancellation,
)
from .reading import FormulaReader, Hazard, component_names
from .reading import Term as Term


@dataclass(frozen=True, eq=False)
class Equation:
    """The formula that a model's text gives for one quantity of the solver.

    The quantity is a rate, a start, an observable, a derived field or a boundary condition. Each
    component of a vector has its own Equation, with its `index` and a `name` such as u[0]. `path`
    is the key in the model file at which it is written.

    For w*ddt(u) = f, `formula` is f/w and `weight` is w. A `balanced` equation has no ddt, and its
    `formula` is the right side minus the left. Whatever is not a rate has no weight.

    `unmasked` names the band fields that exist wherever this unknown does, and so need no mask when
    the formula is evaluated. `terms` and `hazards` include those of the definitions that it uses.
    """

    name: str
    index: tuple[int, ...]
    path: KeyPath
    formula: Formula
    weight: Formula | None
    balanced: bool
    unmasked: frozenset[str]
    terms: tuple[Term, ...]
    hazards: tuple[Hazard, ...]

    @property
    def key(self) -> str:
        """The path as a user writes it, such as fields.u.equation."""
        return dotted(self.path)

    @property
    def declared_name(self) -> str:
        """The name in the model file, which is u for the component u[0]."""
        return str(self.path[1])

    @property
    def parameters(self) -> list[str]:
        return [node.label for node in find(self.formula, "parameter")]


class Condition(NamedTuple):
    """Names one condition: its field or component, its wall, its kind, and its part of the wall."""

    name: str
    wall: Wall
    kind: str
    part: int

    @property
    def forced_as(self) -> Condition:
        """The condition whose forcing adds to this one. For a traction that is the flux."""
        return self._replace(kind="flux") if self.kind == "traction" else self

    @property
    def label(self) -> str:
        """The name under which the solver takes its forcing, such as "u x- flux 0"."""
        return f"{self.name} {wall_name(self.wall)} {self.kind} {self.part}"


class Equations:
    """All the formulas of one model. For a model with populations, those of the shared grid.

    With `marked`, each term is multiplied by its `Term.factor`, so that it can be changed alone.

    `tables` maps each component of a field to the field's table in the model file, leaving out
    derived fields. `carriers` maps each component of a band field to the phase field that carries
    it.
    """

    def __init__(self, model: Model, *, marked: bool = False) -> None:
        model = model.tissue.shared if model.tissue else model
        self.model, self._marked = model, marked
        self.tables: dict[str, FieldTable] = {}
        self._siblings: dict[str, list[str]] = {}
        for name, table in model.file.fields.items():
            components = self.components(name)
            self._siblings |= dict.fromkeys(components, components)
            if name not in model.derived:
                self.tables |= dict.fromkeys(components, table)
        self.carriers = {
            name: carrier
            for name, field in self.tables.items()
            if (carrier := field.membrane or field.inside)
        }
        self._readers: dict[str | None, FormulaReader] = {}

    def unknown(self, name: str) -> Formula:
        return make("field" if name in self.tables else "scalar", label=DerivativeLabel(name))

    def components(self, field: str) -> list[str]:
        """List the names of a field's components. A scalar field is its own only component."""
        return list(component_names(self.model, field).flat)

    def siblings(self, component: str) -> list[str]:
        """List all components of the field to which this component belongs."""
        return self._siblings[component]

    def read(self, expression: Expression) -> Formula:
        return self._reader(None).read(expression)  # type: ignore[no-any-return]

    def parameters_at(self, t: float) -> Mapping[str, float]:
        """Return the parameters as the events up to time t have left them."""
        constants = self.model.constants
        due = [parameters for at, parameters in constants.events if at <= t]
        return due[-1] if due else constants.parameters

    @cached_property
    def rates(self) -> dict[str, Equation]:
        """The time derivative or the balance of each unknown that is not held still."""
        rates = self._read_all(self._written("equation"))
        return {rate.name: rate for rate in rates if rate.formula is not ZERO}

    @cached_property
    def differentiated_in_time(self) -> set[str]:
        """The unknowns whose time derivative another equation or an output reads."""
        readers = (*self.rates.values(), *self.observables, *self.derived)
        inputs = (node for reader in readers for node in find(reader.formula, "field", "scalar"))
        return {node.label.name for node in inputs if T in node.label.variables}

    @cached_property
    def starts(self) -> list[Equation]:
        """The initial values that are formulas, without the first guesses of balanced fields."""
        starts = self._read_all(self._written("initial"))
        return [start for start in starts if not self.is_balanced(start.name)]

    @cached_property
    def observables(self) -> list[Equation]:
        """The derived scalars and the observables."""
        model = self.model
        written = [model.definitions[name] for name in model.file.scalars if name in model.derived]
        written += [model.expressions["observables", name] for name in model.file.observables]
        return list(self._read_all(written))

    @cached_property
    def derived(self) -> list[Equation]:
        """The components of the derived fields."""
        names = (name for name in self.model.file.fields if name in self.model.derived)
        return list(self._read_all(self.model.definitions[name] for name in names))

    @cached_property
    def conditions(self) -> dict[Condition, Equation]:
        """What each stated boundary condition prescribes."""
        return {
            Condition(equation.name, stated.wall, stated.kind, stated.part): equation
            for name in self.model.file.fields
            for stated in self._stated(name)
            for equation in self._equations(self.model.expressions[stated.key])
        }

    def applies(self, condition: Condition) -> Formula:
        """Return the test that holds on this condition's part of the wall, and on no other."""
        test = ONE
        for stated in self._stated(self.conditions[condition].declared_name):
            if stated.wall == condition.wall and stated.part <= condition.part and stated.where:
                holds = self.read(self.model.expressions[stated.where])
                holds = holds if stated.part == condition.part else make("not", holds)
                test = make("and", test, holds)
        return test

    def _stated(self, field: str) -> Iterator[StatedCondition]:
        return stated_conditions(
            field, self.model.file.fields[field], self.model.constants.periodic
        )

    def is_balanced(self, name: str) -> bool:
        return name in self.rates and self.rates[name].balanced

    def uncancelled(self, duration: float) -> dict[str, Formula]:
        """Return a size for each scalar and observable, with all its terms counted as positive.

        For a scalar it is the size of its rate, times the `duration`. A number that is zero because
        its terms cancel has no magnitude to measure an error against, but its rounding error is in
        proportion to this size.
        """
        scalars = (rate for rate in self.rates.values() if rate.name not in self.tables)
        sizes = {rate.name: duration * without_cancellation(rate.formula) for rate in scalars}
        for observable in self.observables:
            sizes[observable.name] = without_cancellation(observable.formula)
        return sizes

    def _written(self, role: str) -> list[Expression]:
        """List the "equation" or the "initial" of each unknown."""
        return [
            expression
            for key, expression in self.model.expressions.items()
            if key[2:] == (role,) and key[1] not in self.model.derived
        ]

    def _read_all(self, expressions: Iterable[Expression]) -> Iterator[Equation]:
        for expression in expressions:
            yield from self._equations(expression)

    def _equations(self, expression: Expression) -> list[Equation]:
        """Read an expression into an Equation for each component, solved for ddt if it has one."""
        names = component_names(self.model, str(expression.key[1]))
        reader = self._reader(self.carriers.get(names.flat[0]))
        formulas = np.broadcast_to(np.array(reader.read(expression)), names.shape)
        sources = reversed(reader.sources(expression))
        keys = [source.key for source in sources if source.key in reader.terms]
        terms = tuple(t for key in keys for t in sorted(reader.terms[key], key=lambda t: t.span[0]))
        hazards = tuple(hazard for key in keys for hazard in reader.hazards[key])
        found = []
        for (index, name), formula in zip(np.ndenumerate(names), formulas.flat, strict=True):
            weight = None
            balanced = False
            if expression.tree.kind == "equation":
                time_derivative = along(self.unknown(name), T)
                balanced = partial(formula, time_derivative) is ZERO
                weight = ONE if balanced else partial(formula, time_derivative)
                formula = -substitute(formula, {time_derivative: ZERO}) / weight
            unmasked = frozenset(other for other in self.carriers if self._covers(other, name))
            found.append(
                Equation(
                    name, index, expression.key, formula, weight, balanced, unmasked, terms, hazards
                )
            )
        return found

    def _covers(self, field: str, reader: str) -> bool:
        """Tell whether the band of `field` holds the whole band of the unknown `reader`."""
        same = self.carriers[field] == self.carriers.get(reader)
        return same and bool(self.tables[field].inside or self.tables[reader].membrane)

    def _reader(self, carrier: str | None) -> FormulaReader:
        """Return the reader for a carrier. A model's only carrier is the default."""
        if carrier is None and len(only := set(self.carriers.values())) == 1:
            carrier = only.pop()
        if carrier not in self._readers:
            self._readers[carrier] = FormulaReader(self.model, carrier, self._marked)
        return self._readers[carrier]
