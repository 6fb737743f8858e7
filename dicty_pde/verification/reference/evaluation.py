"""The values of formulas on a grid at one time."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Self

import numpy as np

from .formula import REDUCTIONS, TIME, Formula, coordinate, parameter, walk
from .program import Value as Value
from .program import program_of

_AT_REST = {"term": 1.0, "noise": 0.0, "random": math.nan}


class Evaluation(ABC):
    """A subclass says what the unknowns are. Noise is off.

    `start` is the evaluation to which ``initial(...)`` refers; by default it is this one.
    """

    def __init__(
        self,
        t: float,
        points: Sequence[np.ndarray],
        spacing: Sequence[float],
        parameters: Mapping[str, float],
        start: Evaluation | None = None,
    ) -> None:
        self.t, self.spacing, self.start = t, spacing, start
        self.given: dict[Formula, Value] = {parameter(n): value for n, value in parameters.items()}
        self.given[TIME] = t
        self._reduced: dict[Formula, float] = {}
        self.move_to(points)

    def move_to(self, points: Sequence[np.ndarray]) -> None:
        self.points, self.shape = tuple(points), np.broadcast(*points, 0).shape
        self.given = self.given | {coordinate(axis): along for axis, along in enumerate(points)}
        self._unknown: dict[Formula, Value] = {}

    @abstractmethod
    def unknowns(self, inputs: Sequence[Formula]) -> Sequence[Value]:
        """The values of these fields and scalars, or of their derivatives."""

    @abstractmethod
    def band(self, name: str) -> Value | None:
        """Where a field lives, or None if that is everywhere."""

    def value(self, formula: Formula, whole: Collection[str] = ()) -> Value:
        return self.values([formula], whole)[0]

    def on_grid(self, formula: Formula, whole: Collection[str] = ()) -> np.ndarray:
        return np.broadcast_to(self.value(formula, whole), self.shape)

    def values(self, formulas: Sequence[Formula], whole: Collection[str] = ()) -> list[Value]:
        """A field on a band is zero off it by definition, unless it is named in `whole`."""
        program = program_of(*formulas)
        unknowns = (node for node in program.inputs if node.op in ("field", "scalar"))
        if new := [node for node in unknowns if node not in self._unknown]:
            self._unknown.update(zip(new, self.unknowns(new), strict=True))
        return program([self._input(node, whole) for node in program.inputs])

    def changed(self, changes: Mapping[Formula, Value]) -> Self:
        """A copy with the same unknowns, but other values of some parameters or factors."""
        other = copy.copy(self)
        other.given = {**self.given, **changes}
        other._reduced = {
            node: value
            for node, value in self._reduced.items()
            if not any(part in changes or part.op == "initial" for part in walk(node))
        }
        other.start = self.start and self.start.changed(changes)
        return other

    def reduce(self, node: Formula) -> float:
        if node.op == "initial":
            return float((self.start or self).value(node.args[0]))
        values = self.on_grid(node.args[0])
        if node.op == "integral":
            return float(values.sum() * math.prod(self.spacing))
        if node.op == "contour_max":
            values = _on_contour(values, self.on_grid(node.args[1]))
        return float(values.max()) if values.size else math.nan

    def _input(self, node: Formula, whole: Collection[str]) -> Value:
        if node in self.given:
            return self.given[node]
        if node.op in REDUCTIONS:
            if node not in self._reduced:
                with np.errstate(all="ignore"):
                    self._reduced[node] = self.reduce(node)
            return self._reduced[node]
        if node.op == "on_band":
            return self.band(node.label)
        if node.op in _AT_REST:
            return _AT_REST[node.op]
        band = None if node.op == "scalar" or node.label[0] in whole else self.band(node.label[0])
        return self._unknown[node] if band is None else np.where(band, self._unknown[node], 0.0)


def _on_contour(values: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The values at the points where level = 1/2 crosses a grid line."""
    found = []
    for axis in range(level.ndim):
        here, there = (np.moveaxis(level, axis, 0)[part] for part in (np.s_[:-1], np.s_[1:]))
        low, high = (np.moveaxis(values, axis, 0)[part] for part in (np.s_[:-1], np.s_[1:]))
        crossed = (here < 0.5) != (there < 0.5)
        fraction = (0.5 - here[crossed]) / (there[crossed] - here[crossed])
        found.append(low[crossed] + fraction * (high[crossed] - low[crossed]))
    return np.concatenate(found)


def root_mean_square(values: Value, weight: Value = 1.0) -> float:
    """The weighted RMS. Where the weight is not positive, the values may be anything."""
    values, weight = np.broadcast_arrays(values, weight)
    counted = weight > 0
    if not counted.any():
        return math.nan
    with np.errstate(all="ignore"):
        return float(np.sqrt(np.average(values[counted] ** 2, weights=weight[counted])))
