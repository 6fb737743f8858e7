"""Interval arithmetic: bounds on a function of time over a whole span, not only at samples.

The bounds may be too wide where t occurs more than once, but they close in as the span shrinks.
A truth value is 0 or 1, so (0, 1) means that a condition may go either way.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce

import numpy as np
import sympy as sp

from ...language.vocabulary import ELEMENTARY
from ...symbolic.nodes import TIME

Bounds = tuple[float, float]
UNKNOWN: Bounds = (-math.inf, math.inf)


def _hull(*numbers: float) -> Bounds:
    return UNKNOWN if any(map(math.isnan, numbers)) else (min(numbers), max(numbers))


def _monotonic(function: Callable[[float], float], x: Bounds) -> Bounds:
    def at(end: float) -> float:
        try:
            return function(end)
        except OverflowError:
            return math.copysign(math.inf, function(math.copysign(1, end)))

    return _hull(at(x[0]), at(x[1]))


def _absolute(x: Bounds) -> Bounds:
    return max(x[0], -x[1], 0.0), max(-x[0], x[1])


def _reaches(x: Bounds, phase: float, period: float) -> bool:
    return math.floor((x[1] - phase) / period) >= (x[0] - phase) / period


def _wave(function: Callable[[float], float], crest: float, x: Bounds) -> Bounds:
    low, high = _monotonic(function, x)
    at_trough, at_crest = (_reaches(x, crest + shift, math.tau) for shift in (math.pi, 0))
    return -1.0 if at_trough else low, 1.0 if at_crest else high


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    if exponent[0] == exponent[1] and exponent[0] % 2 == 0:
        base = _absolute(base)
    if exponent[0] < 0 and base[0] <= 0 <= base[1]:
        return UNKNOWN
    return _hull(*(math.pow(b, e) for b in base for e in exponent))


def _angle(y: Bounds, x: Bounds) -> Bounds:
    if x[0] <= 0 and y[0] < 0 <= y[1]:
        return -math.pi, math.pi
    return _hull(*(math.atan2(b, a) for b in y for a in x))


def _equal(a: Bounds, b: Bounds) -> Bounds:
    return float(a[0] == a[1] == b[0] == b[1]), float(a[0] <= b[1] and b[0] <= a[1])


def _negated(x: Bounds) -> Bounds:
    return 1 - x[1], 1 - x[0]


def _chosen(*branches: Bounds) -> Bounds:
    """The arguments are each value followed by its condition."""
    value, condition, *others = branches
    if condition[0] or not others:
        return value
    return _hull(*value, *_chosen(*others)) if condition[1] else _chosen(*others)


def _each_end(combine: Callable[..., float], *parts: Bounds) -> Bounds:
    return _hull(combine(part[0] for part in parts), combine(part[1] for part in parts))


def _product(a: Bounds, b: Bounds) -> Bounds:
    return _hull(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1])


_RULES: dict[type, Callable[..., Bounds]] = {
    **{
        getattr(sp, name): partial(_monotonic, ELEMENTARY[name])
        for name in ELEMENTARY.keys() - {"abs", "ceil", "log10", "min", "max", "mod", "sqrt"}
    },
    sp.ceiling: partial(_monotonic, math.ceil),
    sp.sin: partial(_wave, math.sin, math.pi / 2),
    sp.cos: partial(_wave, math.cos, 0.0),
    sp.tan: lambda x: UNKNOWN if _reaches(x, math.pi / 2, math.pi) else _monotonic(math.tan, x),
    sp.cosh: lambda x: _monotonic(math.cosh, _absolute(x)),
    sp.atan2: _angle,
    sp.Abs: _absolute,
    sp.Pow: _power,
    sp.Add: partial(_each_end, sum),
    sp.Mul: lambda *factors: reduce(_product, factors),
    **dict.fromkeys((sp.Min, sp.And), partial(_each_end, min)),
    **dict.fromkeys((sp.Max, sp.Or), partial(_each_end, max)),
    sp.Not: _negated,
    sp.Lt: lambda a, b: (float(a[1] < b[0]), float(a[0] < b[1])),
    sp.Le: lambda a, b: (float(a[1] <= b[0]), float(a[0] <= b[1])),
    sp.Gt: lambda a, b: (float(b[1] < a[0]), float(b[0] < a[1])),
    sp.Ge: lambda a, b: (float(b[1] <= a[0]), float(b[0] <= a[1])),
    sp.Eq: _equal,
    sp.Ne: lambda a, b: _negated(_equal(a, b)),
    sp.Piecewise: _chosen,
}


class Enclosure:
    """Bounds some expressions of t and of values, each shared part once."""

    def __init__(self, expressions: Sequence[sp.Basic], slots: Mapping[str, int]) -> None:
        self._slots = slots
        self._places: dict[sp.Basic, int] = {TIME: 0}
        self._operations: list[Callable[[list[Bounds], np.ndarray], Bounds]] = []
        self._results = [self._place(expression) for expression in expressions]

    def __call__(self, first: float, last: float, values: np.ndarray) -> list[Bounds]:
        """The bounds of each expression for first <= t <= last."""
        known = [(first, last)]
        for operation in self._operations:
            try:
                known.append(operation(known, values))
            except (ArithmeticError, ValueError):
                known.append(UNKNOWN)
        return [known[place] for place in self._results]

    def _place(self, node: sp.Basic) -> int:
        if node not in self._places:
            self._operations.append(self._operation(node))
            self._places[node] = len(self._operations)
        return self._places[node]

    def _operation(self, node: sp.Basic) -> Callable[[list[Bounds], np.ndarray], Bounds]:
        if node.is_Symbol:
            slot = self._slots[node.name]
            return lambda _, values: (values.item(slot), values.item(slot))
        if not node.args:
            number = float(bool(node) if node.is_Boolean else node)
            return lambda *_: (number, number)
        cases = isinstance(node, sp.Piecewise)
        parts = [part for case in node.args for part in case.args] if cases else node.args
        rule, places = _RULES[node.func], [self._place(part) for part in parts]
        return lambda known, _: rule(*[known[place] for place in places])
