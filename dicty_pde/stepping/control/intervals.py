"""Interval arithmetic: bounds on a function of time over a whole span, not only at samples.

The bounds may be too wide where t occurs more than once, but they close in as the span shrinks.
A truth value is 0 or 1, so the bounds (0, 1) mean that a Boolean may be either.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce

import numpy as np
import sympy as sp

from ...language.vocabulary import ELEMENTARY
from ...symbolic.nodes import TIME

Bounds = tuple[float, float]  # the lower and the upper
UNBOUNDED: Bounds = (-math.inf, math.inf)


def _hull(*numbers: float) -> Bounds:
    """The narrowest bounds that hold all these numbers."""
    return UNBOUNDED if any(map(math.isnan, numbers)) else (min(numbers), max(numbers))


def _monotonic(function: Callable[[float], float], x: Bounds) -> Bounds:
    """Bound a function that only rises or only falls, by its values at the two ends."""

    def at(end: float) -> float:
        try:
            return function(end)
        except OverflowError:
            return math.copysign(math.inf, function(math.copysign(1, end)))

    return _hull(at(x[0]), at(x[1]))


def _absolute(x: Bounds) -> Bounds:
    return max(x[0], -x[1], 0.0), max(-x[0], x[1])


def _reaches(x: Bounds, phase: float, period: float) -> bool:
    """Whether x holds a point phase + k*period, for some whole number k."""
    return math.floor((x[1] - phase) / period) >= (x[0] - phase) / period


def _sinusoid(function: Callable[[float], float], crest: float, x: Bounds) -> Bounds:
    """Bound sin or cos, which is 1 at `crest`."""
    low, high = _monotonic(function, x)
    if _reaches(x, crest + math.pi, math.tau):
        low = -1.0
    if _reaches(x, crest, math.tau):
        high = 1.0
    return low, high


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    if exponent[0] == exponent[1] and exponent[0] % 2 == 0:
        base = _absolute(base)
    if exponent[0] < 0 and base[0] <= 0 <= base[1]:
        return UNBOUNDED
    return _hull(*(math.pow(b, e) for b in base for e in exponent))


def _atan2(y: Bounds, x: Bounds) -> Bounds:
    if x[0] <= 0 and y[0] < 0 <= y[1]:  # the angle jumps on the negative x axis
        return -math.pi, math.pi
    return _hull(*(math.atan2(b, a) for b in y for a in x))


def _equal(a: Bounds, b: Bounds) -> Bounds:
    """Two numbers must be equal if both are one point, and may be if their bounds overlap."""
    return float(a[0] == a[1] == b[0] == b[1]), float(a[0] <= b[1] and b[0] <= a[1])


def _negated(x: Bounds) -> Bounds:
    return 1 - x[1], 1 - x[0]


def _piecewise(*branches: Bounds) -> Bounds:
    """Bound a choice between values. Each is followed by the Boolean under which it is chosen."""
    value, (surely_chosen, possibly_chosen), *others = branches
    if surely_chosen or not others:
        return value
    if possibly_chosen:
        return _hull(*value, *_piecewise(*others))
    return _piecewise(*others)


def _each_end(combine: Callable[..., float], *parts: Bounds) -> Bounds:
    """Bound a function that rises with each of its arguments, such as a sum or a maximum."""
    return _hull(combine(part[0] for part in parts), combine(part[1] for part in parts))


def _product(a: Bounds, b: Bounds) -> Bounds:
    return _hull(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1])


_RULES: dict[type, Callable[..., Bounds]] = {
    **{
        getattr(sp, name): partial(_monotonic, ELEMENTARY[name])
        for name in ELEMENTARY.keys() - {"abs", "ceil", "log10", "min", "max", "mod", "sqrt"}
    },
    sp.ceiling: partial(_monotonic, math.ceil),
    sp.sin: partial(_sinusoid, math.sin, math.pi / 2),
    sp.cos: partial(_sinusoid, math.cos, 0.0),
    sp.tan: lambda x: UNBOUNDED if _reaches(x, math.pi / 2, math.pi) else _monotonic(math.tan, x),
    sp.cosh: lambda x: _monotonic(math.cosh, _absolute(x)),
    sp.atan2: _atan2,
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
    sp.Piecewise: _piecewise,
}


# Bounds one node of an expression, from the bounds found so far and the vector of numbers.
_BoundingOperation = Callable[[list[Bounds], np.ndarray], Bounds]


class Enclosure:
    """A function that bounds some expressions over a span of time.

    The expressions hold t, and symbols whose `slots` in the vector of numbers are given. They are
    turned into a list of operations, in which a subexpression that occurs twice is bounded once.
    """

    def __init__(self, expressions: Sequence[sp.Basic], slots: Mapping[str, int]) -> None:
        self._slots = slots
        self._indices: dict[sp.Basic, int] = {TIME: 0}  # of each node in the list of bounds
        self._operations: list[_BoundingOperation] = []
        self._results = [self._index(expression) for expression in expressions]

    def __call__(self, first: float, last: float, values: np.ndarray) -> list[Bounds]:
        """The bounds of each expression for first <= t <= last."""
        known = [(first, last)]
        for operation in self._operations:
            try:
                known.append(operation(known, values))
            except (ArithmeticError, ValueError):
                known.append(UNBOUNDED)
        return [known[index] for index in self._results]

    def _index(self, node: sp.Basic) -> int:
        """Where a node's bounds will be in the list. A new node gets its operation first."""
        if node not in self._indices:
            self._operations.append(self._operation(node))
            self._indices[node] = len(self._operations)
        return self._indices[node]

    def _operation(self, node: sp.Basic) -> _BoundingOperation:
        if node.is_Symbol:
            slot = self._slots[node.name]
            return lambda _, values: (values.item(slot), values.item(slot))
        if not node.args:
            number = float(bool(node) if node.is_Boolean else node)
            return lambda *_: (number, number)
        arguments = node.args
        if isinstance(node, sp.Piecewise):
            arguments = [part for branch in node.args for part in branch.args]
        rule = _RULES[node.func]
        indices = [self._index(argument) for argument in arguments]
        return lambda known, _: rule(*[known[index] for index in indices])
