"""A model's equations, starts and observables as formulas."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...language.places import dotted
from ...language.syntax import Expression
from ...model import Model
from ...model.document.schema import FieldTable
from ...model.document.walls import Wall, condition_keys
from .calculus import along, partial
from .formula import ONE, ZERO, Formula, T, find, make, substitute, without_cancellation
from .reading import FormulaReader, Hazard, component_names
from .reading import Term as Term


@dataclass(frozen=True, eq=False)
class Equation:
    """What the text says one quantity of the solver must be: a rate, a start, an observable, a
    derived field or a condition at a wall. Each component of a vector has its own.

    `weight` is what multiplies ddt(unknown) as the equation is written. If it is `balanced` there
    is no ddt, and `formula` is the right side less the left. `whole` names the band fields that
    live wherever this unknown does. `terms` and `hazards` include those of its definitions.
    """

    name: str
    key: str
    formula: Formula
    weight: Formula | None
    balanced: bool
    whole: frozenset[str]
    terms: tuple[Term, ...]
    hazards: tuple[Hazard, ...]

    @property
    def parameters(self) -> list[str]:
        return [node.label for node in find(self.formula, "parameter")]


class Equations:
    """With `marked`, each term is multiplied by its factor, so that it can be changed alone.

    `tables` has the table of each field that is not derived, by the names of its components. With
    populations, these are the equations of the shared grid.
    """

    def __init__(self, model: Model, *, marked: bool = False) -> None:
        model = model.tissue.shared if model.tissue else model
        self.model, self._marked = model, marked
        self.tables: dict[str, FieldTable] = {
            component: table
            for name, table in model.file.fields.items()
            for component in component_names(model, name).flat
            if name not in model.derived
        }
        self.carriers = {
            name: carrier
            for name, field in self.tables.items()
            if (carrier := field.membrane or field.inside)
        }
        self._readers: dict[str | None, FormulaReader] = {}

    def unknown(self, name: str) -> Formula:
        return make("field" if name in self.tables else "scalar", label=(name, ()))

    def siblings(self, name: str) -> list[str]:
        """All components of the field of which this is one."""
        return list(component_names(self.model, name.partition("[")[0]).flat)

    def read(self, expression: Expression) -> Formula:
        return self._reader(None).read(expression)  # type: ignore[no-any-return]

    def parameters_at(self, t: float) -> Mapping[str, float]:
        constants = self.model.constants
        due = [parameters for at, parameters in constants.events if at <= t]
        return due[-1] if due else constants.parameters

    @cached_property
    def rates(self) -> dict[str, Equation]:
        """The time derivative or the balance of each unknown that is not held still."""
        found = (one for written in self._written("equation") for one in self._equations(written))
        return {rate.name: rate for rate in found if rate.formula is not ZERO}

    @cached_property
    def read_rates(self) -> set[str]:
        """The unknowns whose time derivative another equation or an output reads."""
        readers = (*self.rates.values(), *self.observables, *self.derived)
        inputs = (node for one in readers for node in find(one.formula, "field", "scalar"))
        return {node.label[0] for node in inputs if T in node.label[1]}

    @cached_property
    def starts(self) -> list[Equation]:
        """The initial values that are formulas. That of a balance is only a first guess."""
        found = (one for written in self._written("initial") for one in self._equations(written))
        return [one for one in found if not self.is_balanced(one.name)]

    @cached_property
    def observables(self) -> list[Equation]:
        """Derived scalars count among them."""
        model = self.model
        written = [model.definitions[name] for name in model.file.scalars if name in model.derived]
        written += [model.expressions["observables", name] for name in model.file.observables]
        return [one for expression in written for one in self._equations(expression)]

    @cached_property
    def derived(self) -> list[Equation]:
        names = (name for name in self.model.file.fields if name in self.model.derived)
        return [one for name in names for one in self._equations(self.model.definitions[name])]

    @cached_property
    def conditions(self) -> dict[tuple[str, Wall], Equation]:
        """The value or outward derivative that a field is given at a wall."""
        model = self.model
        return {
            (one.name, wall): one
            for name, table in model.file.fields.items()
            for wall, key in condition_keys(name, table, model.constants.periodic).items()
            for one in self._equations(model.expressions[key])
        }

    def is_balanced(self, name: str) -> bool:
        return name in self.rates and self.rates[name].balanced

    def uncancelled(self, duration: float) -> dict[str, Formula]:
        """The size of each observable with all its terms counted as positive, and how far the
        terms of each scalar's rate, counted likewise, would move it in that time.

        A number that is zero because its terms cancel has no size of its own. Its rounding error
        is in proportion to this one.
        """
        scalars = (rate for rate in self.rates.values() if rate.name not in self.tables)
        sizes = {rate.name: duration * without_cancellation(rate.formula) for rate in scalars}
        return sizes | {one.name: without_cancellation(one.formula) for one in self.observables}

    def _written(self, role: str) -> list[Expression]:
        expressions, derived = self.model.expressions.items(), self.model.derived
        return [one for key, one in expressions if key[2:] == (role,) and key[1] not in derived]

    def _equations(self, expression: Expression) -> list[Equation]:
        names = component_names(self.model, str(expression.key[1]))
        reader = self._reader(self.carriers.get(names.flat[0]))
        formulas = np.broadcast_to(np.array(reader.read(expression)), names.shape)
        sources = reversed(reader.sources(expression))
        keys = [source.key for source in sources if source.key in reader.terms]
        terms = tuple(t for key in keys for t in sorted(reader.terms[key], key=lambda t: t.span[0]))
        hazards = tuple(hazard for key in keys for hazard in reader.hazards[key])
        found = []
        for name, formula in zip(names.flat, formulas.flat, strict=True):
            weight, balanced = None, False
            if expression.tree.kind == "equation":
                change = along(self.unknown(name), T)
                balanced = partial(formula, change) is ZERO
                weight = ONE if balanced else partial(formula, change)
                formula = -substitute(formula, {change: ZERO}) / weight
            whole = frozenset(other for other in self.carriers if self._covers(other, name))
            key = dotted(expression.key)
            found.append(Equation(name, key, formula, weight, balanced, whole, terms, hazards))
        return found

    def _covers(self, field: str, reader: str) -> bool:
        same = self.carriers[field] == self.carriers.get(reader)
        return same and bool(self.tables[field].inside or self.tables[reader].membrane)

    def _reader(self, carrier: str | None) -> FormulaReader:
        if carrier is None and len(only := set(self.carriers.values())) == 1:
            carrier = only.pop()
        if carrier not in self._readers:
            self._readers[carrier] = FormulaReader(self.model, carrier, self._marked)
        return self._readers[carrier]
