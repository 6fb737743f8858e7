"""A model's equations, starts and observables as formulas."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ...model import Model
from ...model.syntax import Expression
from .calculus import along, partial
from .formula import ZERO, Formula, T, find, substitute
from .reading import Hazard, Reader
from .reading import Term as Term


@dataclass(frozen=True, eq=False)
class Equation:
    """What the text says one quantity of the solver must be: a rate, a start or an observable.

    `weight` is what multiplies ddt(unknown) as the equation is written. `whole` names the band
    fields that live wherever this unknown does. `terms` and `hazards` include those of its
    definitions.
    """

    name: str
    key: str
    formula: Formula
    weight: Formula | None
    whole: frozenset[str]
    terms: tuple[Term, ...]
    hazards: tuple[Hazard, ...]

    @property
    def parameters(self) -> list[str]:
        return [node.label for node in find(self.formula, "parameter")]


class Equations:
    """With `marked`, each term is multiplied by its factor, so that it can be changed alone."""

    def __init__(self, model: Model, *, marked: bool = False) -> None:
        self.model, self._marked = model, marked
        self.carriers = {
            name: carrier
            for name, field in model.file.fields.items()
            if (carrier := field.membrane or field.inside)
        }
        self._readers: dict[str | None, Reader] = {}

    def unknown(self, name: str) -> Formula:
        return self._reader(None).names[name]  # type: ignore[no-any-return]

    def read(self, expression: Expression) -> Formula:
        return self._reader(None).read(expression)  # type: ignore[no-any-return]

    def parameters_at(self, t: float) -> Mapping[str, float]:
        constants = self.model.constants
        due = [parameters for at, parameters in constants.events if at <= t]
        return due[-1] if due else constants.parameters

    @cached_property
    def rates(self) -> dict[str, Equation]:
        """The time derivative of each unknown that is not held still."""
        found = (self._equation(e) for e in self._written("equation"))
        return {rate.name: rate for rate in found if rate.formula is not ZERO}

    @cached_property
    def read_rates(self) -> set[str]:
        """The unknowns whose time derivative another equation or an observable reads."""
        readers = (*self.rates.values(), *self.observables)
        inputs = (node for one in readers for node in find(one.formula, "field", "scalar"))
        return {node.label[0] for node in inputs if T in node.label[1]}

    @cached_property
    def starts(self) -> list[Equation]:
        """The initial values that are formulas."""
        return [self._equation(expression) for expression in self._written("initial")]

    @cached_property
    def observables(self) -> list[Equation]:
        written = self.model.expressions
        return [self._equation(written["observables", n]) for n in self.model.file.observables]

    def _written(self, role: str) -> list[Expression]:
        return [one for key, one in self.model.expressions.items() if key[2:] == (role,)]

    def _equation(self, expression: Expression) -> Equation:
        name = str(expression.key[1])
        reader = self._reader(self.carriers.get(name))
        formula, weight = reader.read(expression), None
        if expression.tree.kind == "equation":
            change = along(self.unknown(name), T)
            weight = partial(formula, change)
            formula = -substitute(formula, {change: ZERO}) / weight
        sources = reversed(reader.sources(expression))
        keys = [source.key for source in sources if source.key in reader.terms]
        return Equation(
            name,
            ".".join(map(str, expression.key)),
            formula,
            weight,
            frozenset(other for other in self.carriers if self._covers(other, name)),
            tuple(t for key in keys for t in sorted(reader.terms[key], key=lambda t: t.span[0])),
            tuple(hazard for key in keys for hazard in reader.hazards[key]),
        )

    def _covers(self, field: str, reader: str) -> bool:
        tables = self.model.file.fields
        same = self.carriers[field] == self.carriers.get(reader)
        return same and bool(tables[field].inside or tables[reader].membrane)

    def _reader(self, carrier: str | None) -> Reader:
        if carrier is None and len(only := set(self.carriers.values())) == 1:
            carrier = only.pop()
        if carrier not in self._readers:
            self._readers[carrier] = Reader(self.model, carrier, self._marked)
        return self._readers[carrier]
