"""Formulas, stored as a graph in which equal subexpressions are one object."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

# The kinds of input that vary in space.
VARYING = frozenset({"field", "noise", "random", "coordinate", "on_band", "outermost"})
# Operations that give one number for the whole box.
REDUCTIONS = frozenset({"integral", "initial", "box_max", "contour_max"})
T = 3  # time as a variable of differentiation; 0, 1 and 2 are the axes

_ARITHMETIC = {"add": operator.add, "multiply": operator.mul}


class DerivativeLabel(NamedTuple):
    """The label of a field, a scalar or a noise term, or of one of its derivatives.

    `variables` lists, in rising order, the variables by which it is differentiated: the numbers of
    axes, and T for time. So ("u", (0, 0)) is d²u/dx², and ("u", ()) is u itself. A noise term is
    named by its place in the model's text.
    """

    name: str
    variables: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Formula:
    """A node of the graph: an operation on `args`, or an input with a `label`. Use `make`.

    The label is a float for a number, a name for a parameter, an axis for a coordinate, and a
    `DerivativeLabel` for a field, a scalar or noise. A `uniform` formula does not vary in space.

    `serial` counts the nodes in the order of their creation. Arguments are created before the node
    that uses them, so sorting by `serial` gives a valid order of evaluation.
    """

    op: str
    args: tuple[Formula, ...]
    label: Any
    serial: int
    uniform: bool

    def __add__(self, other: Formula | float) -> Formula:
        return _combined("add", self, other)

    def __mul__(self, other: Formula | float) -> Formula:
        return _combined("multiply", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Formula:
        return self * -1

    def __sub__(self, other: Formula | float) -> Formula:
        return self + -other

    def __rsub__(self, other: float) -> Formula:
        return -self + other

    def __truediv__(self, other: Formula | float) -> Formula:
        return self * other**-1

    def __rtruediv__(self, other: float) -> Formula:
        return self**-1 * other

    def __pow__(self, exponent: Formula | float) -> Formula:
        exponent = as_formula(exponent)
        if exponent is ZERO or self is ONE:
            return ONE
        return self if exponent is ONE else make("power", self, exponent)


_made: dict[tuple[str, tuple[Formula, ...], Hashable], Formula] = {}


def make(op: str, *arguments: Formula | float, label: Hashable = None) -> Formula:
    """Return the node with this operation, arguments and label. It is created only once."""
    args = tuple(map(as_formula, arguments))
    key = op, args, label
    if key not in _made:
        uniform = op in REDUCTIONS or (op not in VARYING and all(a.uniform for a in args))
        _made[key] = Formula(op, args, label, len(_made), uniform)
    return _made[key]


def as_formula(value: Formula | float) -> Formula:
    return value if isinstance(value, Formula) else make("number", label=float(value))


ZERO, ONE, TIME = as_formula(0), as_formula(1), make("time")


def parameter(name: str) -> Formula:
    return make("parameter", label=name)


def coordinate(axis: int) -> Formula:
    return make("coordinate", label=axis)


def where(test: Formula, if_true: Formula | float, if_false: Formula | float) -> Formula:
    if_true, if_false = as_formula(if_true), as_formula(if_false)
    return if_true if if_true is if_false else make("where", test, if_true, if_false)


def integral(integrand: Formula) -> Formula:
    return ZERO if integrand is ZERO else make("integral", integrand)


def total(terms: Iterable[Formula]) -> Formula:
    return sum(terms, ZERO)


def _combined(op: str, first: Formula, other: Formula | float) -> Formula:
    """Add or multiply two formulas, simplifying zeros, ones and pairs of numbers."""
    if not isinstance(other, Formula | int | float):
        return NotImplemented  # an array of formulas then does it entry by entry
    second = as_formula(other)
    neutral = ZERO if op == "add" else ONE
    if op == "multiply" and ZERO in (first, second):
        return ZERO
    if neutral in (first, second):
        return second if first is neutral else first
    if first.op == second.op == "number":
        value = _ARITHMETIC[op](first.label, second.label)
        if math.isfinite(value):
            return as_formula(value)
    return make(op, *sorted((first, second), key=operator.attrgetter("serial")))


def walk(
    *roots: Formula, stop_at: Collection[str] = (), skip: Collection[Formula] = ()
) -> list[Formula]:
    """List each distinct node under the roots, with arguments before the nodes that use them.

    The walk does not enter the arguments of an operation in `stop_at`, and omits the nodes in
    `skip`.
    """
    seen = set()
    waiting = list(roots)
    while waiting:
        node = waiting.pop()
        if node not in seen and node not in skip:
            seen.add(node)
            if node.op not in stop_at:
                waiting += node.args
    return sorted(seen, key=operator.attrgetter("serial"))


def find(formula: Formula, *ops: str, stop_at: Collection[str] = ()) -> list[Formula]:
    """List the nodes of a formula whose operation is one of `ops`."""
    return [node for node in walk(formula, stop_at=stop_at) if node.op in ops]


def substitute(
    formula: Formula,
    replacements: Mapping[Formula, Formula] | Callable[[Formula], Formula | None],
    done: dict[Formula, Formula] | None = None,
) -> Formula:
    """Return the formula with some of its inputs replaced.

    `done` caches the result for each node. Calls with the same replacements may share it.
    """
    rule = replacements if callable(replacements) else replacements.get
    done = {} if done is None else done
    for node in walk(formula, skip=done):
        args = [done[argument] for argument in node.args]
        if not args:
            done[node] = rule(node) or node
        elif node.op in _ARITHMETIC:
            done[node] = _combined(node.op, *args)
        elif node.op == "integral":
            done[node] = integral(*args)
        elif node.op == "where":
            done[node] = where(*args)
        else:
            done[node] = make(node.op, *args)
    return done[formula]


def without_cancellation(formula: Formula) -> Formula:
    """Return the formula with each term and each integrand counted as positive.

    So a - b becomes |a| + |b|, and the least value of u becomes the greatest of |u|. The rounding
    error of a formula is in proportion to this size.
    """
    sizes: dict[Formula, Formula] = {}
    for node in walk(formula):
        if node.op in ("add", "multiply", "integral", "initial", "box_max"):
            sizes[node] = make(node.op, *(sizes[argument] for argument in node.args))
        elif node.op == "sqrt" and node.uniform:  # the length of a vector of such sums
            sizes[node] = make("sqrt", sizes[node.args[0]])
        else:
            sizes[node] = make("abs", node)
    return sizes[formula]
