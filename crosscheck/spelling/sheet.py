"""Collects the tables of a model file while its expressions are written."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from crosscheck.problems import Bump, Cosine, Factor, Layer, Problem, Profile
from crosscheck.spelling.frame import frame_for
from crosscheck.spelling.styles import Style


class Dimension(NamedTuple):
    """The powers of the units in a number's unit."""

    length: int = 0
    time: int = 0
    field: int = 0


PURE = Dimension()
LENGTH = Dimension(length=1)
TIME = Dimension(time=1)
RATE = Dimension(time=-1)
FIELD = Dimension(field=1)


class Sheet:
    """A model file in the making. Numbers become parameters, which need no new kernels."""

    def __init__(self, problem: Problem, style: Style) -> None:
        self.problem, self.style = problem, style
        self.frame = frame_for(problem, style)
        self.tables: dict[str, dict[str, Any]] = {"parameters": {}, "definitions": {}}

    def table(self, name: str) -> dict[str, Any]:
        return self.tables.setdefault(name, {})

    def convert(self, value: float, dimension: Dimension) -> float:
        units = self.frame.units
        value *= units.length**dimension.length * units.time**dimension.time
        return float(f"{value * units.field**dimension.field:.14g}")

    def number(self, name: str, value: float, dimension: Dimension = PURE) -> str:
        self.table("parameters")[name] = self.convert(value, dimension)
        return name

    def fraction(self, axis: int) -> str:
        """The name of the position along an axis, which runs from 0 to 1."""
        letter, sign = self.frame.letter(axis), self.frame.sign(axis)
        start = self.number(f"{letter}_0", sign * self.problem.axes[axis].start, LENGTH)
        length = self.number(f"L_{letter}", sign * self.problem.axes[axis].length, LENGTH)
        self.table("definitions")[f"s_{letter}"] = f"({letter} - {start})/{length}"
        return f"s_{letter}"

    def profile(self, name: str, profile: Profile, dimension: Dimension, sign: int = 1) -> str:
        """The profile as a name or in brackets, so that it can be a factor."""
        base = self.number(f"{name}_0", sign * profile.base, dimension)
        if not profile.factors:
            return base
        first = profile.factors[0]
        if isinstance(first, Layer) and len(profile.factors) == 1:
            inside = self.number(f"{name}_1", sign * (profile.base + profile.amplitude), dimension)
            return f"where({self._within(first)}, {inside}, {base})"
        amplitude = self.number(f"{name}_1", sign * profile.amplitude, dimension)
        factors = "*".join(self._factor(name, factor) for factor in profile.factors)
        return f"({base} + {amplitude}*{factors})"

    def coefficient(self, name: str, expression: str) -> str:
        """States a coefficient where the style wants it, and returns what to write for it."""
        match self.style.coefficients:
            case "inline":
                return expression
            case "held":
                self.table(f"fields.{name}")["initial"] = expression
            case "derived":
                self.table(f"fields.{name}")["equation"] = f"{name} = {expression}"
            case "definition":
                self.table("definitions")[name] = expression
        return name

    def vector(self, components: Iterable[str]) -> str:
        """A vector, from its components in the order of the problem's axes."""
        listed = list(components)
        return "[" + ", ".join(listed[axis] for axis in self.frame.order) + "]"

    def above_origin(self, name: str) -> str:
        """The problem's value of a species, from the model's."""
        if self.frame.origin:
            return f"({name} - {self.number('origin', self.frame.origin)})"
        return name

    def plus_origin(self, expression: str) -> str:
        """The model's value of a species, from the problem's."""
        if self.frame.origin:
            return f"({self.number('origin', self.frame.origin)} + {expression})"
        return expression

    def to_toml(self) -> str:
        blocks = [
            "\n".join([f"[{name}]", *(f"{key} = {_toml(value)}" for key, value in table.items())])
            for name, table in self.tables.items()
            if table
        ]
        return "\n\n".join(["seed = 1", *blocks]) + "\n"

    def _factor(self, name: str, factor: Factor) -> str:
        s, letter = self.fraction(factor.axis), self.frame.letter(factor.axis)
        match factor:
            case Cosine(_, periods, phase):
                count = self.number(f"{name}_n{letter}", periods)
                return f"cos(2*pi*{count}*{s} + {self.number(f'{name}_phase_{letter}', phase)})"
            case Bump():
                return f"sin(pi*{s})^4"
            case Layer():
                return f"where({self._within(factor)}, 1, 0)"

    def _within(self, layer: Layer) -> str:
        return f"{layer.low} < {self.fraction(layer.axis)} < {layer.high}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)
