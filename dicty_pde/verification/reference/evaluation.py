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
from .program import evaluator_of

# Unless they are given, the factor of each term is 1, noise is off, and a random start is unknown.
_DEFAULTS = {"term": 1.0, "noise": 0.0, "random": math.nan}


class Evaluation(ABC):
    """Evaluates formulas at a set of points and one time, without noise.

    A subclass supplies the values of the unknowns. `given` holds those of the parameters, the
    coordinates and time. `start` is the evaluation to which ``initial(...)`` refers; by default it
    is this one.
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
        """Return the values of these fields and scalars, or of their derivatives."""

    @abstractmethod
    def band(self, name: str) -> Value | None:
        """Return the mask of a field's band, or None if the field lives on the whole grid."""

    def value(self, formula: Formula, unmasked: Collection[str] = ()) -> Value:
        return self.values([formula], unmasked)[0]

    def on_grid(self, formula: Formula, unmasked: Collection[str] = ()) -> np.ndarray:
        """Evaluate a formula, and broadcast its value to all the points."""
        return np.broadcast_to(self.value(formula, unmasked), self.shape)

    def values(self, formulas: Sequence[Formula], unmasked: Collection[str] = ()) -> list[Value]:
        """Evaluate formulas. A band field is zero off its band, unless `unmasked` names it."""
        evaluator = evaluator_of(*formulas)
        unknowns = (node for node in evaluator.inputs if node.op in ("field", "scalar"))
        if new := [node for node in unknowns if node not in self._unknown]:
            self._unknown.update(zip(new, self.unknowns(new), strict=True))
        return evaluator([self._input(node, unmasked) for node in evaluator.inputs])

    def changed(self, changes: Mapping[Formula, Value]) -> Self:
        """Return a copy with the same unknowns, but other values of some `given` inputs."""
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
        """Compute an integral (by the midpoint rule), a maximum, or an initial value."""
        if node.op == "initial":
            return float((self.start or self).value(node.args[0]))
        values = self.on_grid(node.args[0])
        if node.op == "integral":
            return float(values.sum() * math.prod(self.spacing))
        if node.op == "contour_max":
            values = _on_contour(values, self.on_grid(node.args[1]))
        return float(values.max()) if values.size else math.nan

    def _input(self, node: Formula, unmasked: Collection[str]) -> Value:
        if node in self.given:
            return self.given[node]
        if node.op in REDUCTIONS:
            if node not in self._reduced:
                with np.errstate(all="ignore"):
                    self._reduced[node] = self.reduce(node)
            return self._reduced[node]
        if node.op == "on_band":
            return self.band(node.label)
        if node.op in _DEFAULTS:
            return _DEFAULTS[node.op]
        if node.op == "scalar" or node.label.name in unmasked:
            return self._unknown[node]
        band = self.band(node.label.name)
        return self._unknown[node] if band is None else np.where(band, self._unknown[node], 0.0)


def _on_contour(values: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Interpolate `values` linearly to where the contour level = 1/2 crosses the grid lines."""
    found = []
    for axis in range(level.ndim):
        here, there = (np.moveaxis(level, axis, 0)[part] for part in (np.s_[:-1], np.s_[1:]))
        low, high = (np.moveaxis(values, axis, 0)[part] for part in (np.s_[:-1], np.s_[1:]))
        crossed = (here < 0.5) != (there < 0.5)
        fraction = (0.5 - here[crossed]) / (there[crossed] - here[crossed])
        found.append(low[crossed] + fraction * (high[crossed] - low[crossed]))
    return np.concatenate(found)


def root_mean_square(values: Value, weight: Value = 1.0) -> float:
    """Return sqrt(sum(w v²) / sum(w)) over the nodes with w > 0, or NaN if there are none.

    The values at the other nodes may be anything, even NaN.
    """
    values, weight = np.broadcast_arrays(values, weight)
    counted = weight > 0
    if not counted.any():
        return math.nan
    with np.errstate(all="ignore"):
        return float(np.sqrt(np.average(values[counted] ** 2, weights=weight[counted])))
