"""Turn syntax trees into formulas. The symbolic stage has already refused what has no meaning."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...language.places import KeyPath, Span
from ...language.syntax import Expression, Node
from ...language.vocabulary import AXES, CONSTANTS
from ...model import Model
from .formula import TIME, DerivativeLabel, Formula, as_formula, coordinate, make, parameter
from .functions import FormulaTensor, Functions, each

# The functions that choose between branches, each with the position of its first branch.
_BRANCHING = {"where": 1, "min": 0, "max": 0}
_PROJECTIONS = ("grad_par", "grad_perp", "div_par", "div_perp")


@dataclass(frozen=True, eq=False)
class Term:
    """A summand, a whole side of an equation, or a `branch` of where, min or max."""

    expression: Expression
    span: Span
    branch: bool = False

    @property
    def factor(self) -> Formula:
        """The input that multiplies the term. It is 1, unless a check changes it."""
        return make("term", label=(self.expression.key, self.span))

    @property
    def text(self) -> str:
        return " ".join(self.expression.text[slice(*self.span)].split())

    @property
    def key(self) -> str:
        return ".".join(map(str, self.expression.key))

    def contains(self, other: Term) -> bool:
        within = self.span[0] <= other.span[0] and other.span[1] <= self.span[1]
        return within and self.expression is other.expression


@dataclass(frozen=True)
class Hazard:
    """A piece of a model's text that is not smooth where the formula `indicator` is zero.

    `fault` says in words what happens there. A `mild` hazard, such as abs or sqrt, stays
    continuous.
    """

    text: str
    key: str
    fault: str
    indicator: Formula
    mild: bool

    @property
    def jumps(self) -> bool:
        return self.fault == "switches" and not self.mild


def component_name(field: str, index: tuple[int, ...]) -> str:
    return field + "".join(f"[{k}]" for k in index)


def component_names(model: Model, name: str) -> np.ndarray:
    """Return the names of a field's components, such as u[0] and u[1], as an array.

    The array has the shape of the field's value at one node.
    """
    names = np.empty((len(model.constants.shape),) * model.ranks.get(name, 0), object)
    for index in np.ndindex(names.shape):
        names[index] = component_name(name, index)
    return names


def _field(model: Model, name: str) -> FormulaTensor:
    names = component_names(model, name)
    return each(lambda component: make("field", label=DerivativeLabel(component)), names)


class FormulaReader:
    """Turns the expressions of one model into formulas.

    `carrier` names the phase field that gives projections their default normal. With `marked`, each
    term is multiplied by its `Term.factor`. `terms` and `hazards` list those found so far, by the
    key of their expression.
    """

    def __init__(
        self,
        model: Model,
        carrier: str | None,
        marked: bool,
        functions: type[Functions] = Functions,
    ) -> None:
        self.model, self.marked = model, marked
        file = model.file
        scalars = [name for name in file.scalars if name not in model.derived]
        self.names: dict[str, FormulaTensor] = {
            **{name: _field(model, name) for name in file.fields if name not in model.derived},
            **{name: make("scalar", label=DerivativeLabel(name)) for name in scalars},
            **{name: parameter(name) for name in file.parameters},
            **{name: coordinate(axis) for axis, name in enumerate(AXES)},
            **{name: as_formula(value) for name, value in CONSTANTS.items()},
            "t": TIME,
        }
        self.functions = functions(len(model.constants.shape), self.names.get(carrier or ""))
        self.terms: dict[KeyPath, list[Term]] = {}
        self.hazards: dict[KeyPath, list[Hazard]] = {}

    def sources(self, expression: Expression) -> list[Expression]:
        """List the definitions that an expression needs, in the order of use, and then itself."""
        definitions = self.model.definitions
        needed = set()
        waiting = expression.names()
        while waiting:
            if (name := waiting.pop()) in definitions and name not in needed:
                needed.add(name)
                waiting += definitions[name].names()
        return [*(definitions[name] for name in definitions if name in needed), expression]

    def read(self, expression: Expression) -> FormulaTensor:
        """Return an expression's formula. For an equation it is the left side minus the right."""
        for definition in self.sources(expression)[:-1]:
            if (name := str(definition.key[1])) not in self.names:
                self.names[name] = _FormulaBuilder(self, definition).value(definition.tree)
        return _FormulaBuilder(self, expression).value(expression.tree)


class _FormulaBuilder:
    """Walks the syntax tree of one expression, and records its terms and hazards on the way."""

    def __init__(self, reader: FormulaReader, expression: Expression) -> None:
        self.reader, self.expression = reader, expression
        self.terms = reader.terms[expression.key] = []
        self.hazards = reader.hazards[expression.key] = []

    def value(self, node: Node) -> FormulaTensor:
        match node.kind, node.children:
            case "number", _:
                return as_formula(float(node.text))
            case "name", _:
                return self.reader.names[node.text]
            case "group", (inner,):
                return self.value(inner)
            case "negative", (inner,):
                return -self.value(inner)
            case "vector", entries:
                return np.array([self.value(entry) for entry in entries])
            case "index", (inner,):
                return self.value(inner)[int(node.text)]
            case "equation", (left, right):
                return self._term(left) - self._term(right)
            case "sum", terms:
                return reduce(operator.add, map(self._term, terms))
            case "product", factors:
                return reduce(operator.mul, map(self.value, factors))
            case "inverse", (inner,):
                divisor = self.value(inner)
                self._hazard(inner, "divides, and is zero", divisor)
                return 1 / divisor
            case "power", (base, exponent):
                base_value, power = self.value(base), self.value(exponent)
                if not (power.op == "number" and power.label >= 0 and power.label % 1 == 0):
                    self._hazard(node, "is singular, since its base is zero", base_value)
                return base_value**power
            case "compare", (left, right):
                sides = self.value(left), self.value(right)
                self._hazard(node, "switches", sides[0] - sides[1])
                return make(node.text, *sides)
            case "logic", (inner,):
                return make("not", self.value(inner))
            case "logic", operands:
                return reduce(lambda a, b: make(node.text, a, b), map(self.value, operands))
        return self._call(node)

    def _term(self, node: Node, *, branch: bool = False) -> FormulaTensor:
        """Read a node and record it as a term. A sum is not one term, and neither is a zero."""
        if node.kind == "negative":
            return -self._term(node.children[0], branch=branch)
        value = self.value(node)
        while node.kind == "group":
            node = node.children[0]
        if node.kind == "sum" or (node.kind == "number" and not float(node.text)):
            return value
        self.terms.append(term := Term(self.expression, node.span, branch))
        return value * term.factor if self.reader.marked else value

    def _call(self, node: Node) -> FormulaTensor:
        name, functions = node.text, self.reader.functions
        if name == "noise":
            return make("noise", label=DerivativeLabel(f"{self.expression.key} at {node.span}"))
        if name.startswith("random_"):
            return make("random", label=(self.expression.key, node.span))
        first_branch = _BRANCHING.get(name, math.inf)
        arguments = [
            self._term(child, branch=True) if k >= first_branch else self.value(child)
            for k, child in enumerate(node.children)
        ]
        value = functions(name, *arguments)
        if name == "atan2":
            indicator = functions("norm", np.array(arguments))
            self._hazard(node, "is singular, since both of its arguments are zero", indicator)
        elif name in ("sqrt", "log", "log10", "norm"):
            indicator = value if name == "norm" else arguments[0]
            mild = name in ("sqrt", "norm")
            self._hazard(node, "is singular, since its argument is zero", indicator, mild=mild)
        elif name in ("abs", "sign", "min", "max"):
            indicator = arguments[0] - arguments[1] if len(arguments) > 1 else arguments[0]
            self._hazard(node, "switches", indicator, mild=name != "sign")
        elif name in ("floor", "ceil", "mod"):
            rounded = arguments[0] / arguments[1] if name == "mod" else arguments[0]
            self._hazard(node, "switches", make("sin", math.pi * rounded))
        elif name in _PROJECTIONS:
            carrier = arguments[1] if len(arguments) > 1 else functions.carrier
            self._hazard(node, "has no normal", functions("norm", functions("grad", carrier)))
        return value

    def _hazard(self, node: Node, fault: str, indicator: Formula, *, mild: bool = False) -> None:
        if not indicator.uniform:
            written = Term(self.expression, node.span)
            self.hazards.append(Hazard(written.text, written.key, fault, indicator, mild))
