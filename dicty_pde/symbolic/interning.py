"""Keep one copy of each expression, so that equal expressions are the same object.

Sympy compares two expressions argument by argument, and stops early only where both sides are the
same object. Two separate copies of a graph of n nodes can therefore take 2^n steps to compare,
in any set, dictionary or sort. Every node that this package builds passes through `interned`.

Sympy's nodes allow no weak references, so the copies are kept until the process ends. Building
the same equations again, as a sweep does, adds nothing. This module and the bare constructors in
`algebra` are the only users of sympy's private attributes.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar

import sympy as sp

Result = TypeVar("Result")

_SMALL = 40  # the most nodes, counted as a tree, that sympy is allowed to simplify
# Python's limit on recursion is raised to _SPARE_FRAMES + _FRAMES_PER_LEVEL * depth.
_SPARE_FRAMES = 1000
_FRAMES_PER_LEVEL = 12
_SHALLOW = 30  # levels that fit within Python's default limit on recursion


class _Measures(NamedTuple):
    size: int  # as a tree; counting stops once the node is not small
    depth: int
    constant: bool


class _NoFacts(dict[str, Any]):
    """Answers "unknown" when sympy asks for a sign or the like, so that sympy does not search."""

    def __missing__(self, fact: str) -> None:
        return None


_NO_FACTS = _NoFacts(commutative=True)
_copies: dict[sp.Basic, sp.Basic] = {}
_measures: dict[int, _Measures] = {}  # by the id of each kept copy


def interned(expression: sp.Basic) -> sp.Basic:
    """Return the one kept copy of the expression.

    This also raises Python's limit on recursion far enough for a recursive pass over the
    expression.
    """
    if id(expression) not in _measures:
        expression = _keep_all(expression)
    levels = _measures[id(expression)].depth
    if levels > _SHALLOW:
        frames = _SPARE_FRAMES + _FRAMES_PER_LEVEL * levels
        sys.setrecursionlimit(max(frames, sys.getrecursionlimit()))
    return expression


def _keep_all(expression: sp.Basic) -> sp.Basic:
    """Keep each node after its arguments, so that every comparison ends one level down."""
    met: dict[int, tuple[sp.Basic, sp.Basic]] = {}  # holding the node keeps its id from reuse
    waiting = [expression]
    while waiting:
        node = waiting[-1]
        new = [part for part in node.args if id(part) not in _measures and id(part) not in met]
        if new:
            waiting += new
        elif id(waiting.pop()) not in met:
            if any(id(part) in met for part in node.args):
                # Equal arguments take the place of these, so the node's value stays the same.
                node._args = tuple(met[id(a)][1] if id(a) in met else a for a in node.args)
            met[id(node)] = node, _keep(node)
    return met[id(expression)][1]


def _keep(node: sp.Basic) -> sp.Basic:
    """Return the kept copy of a node whose arguments are kept. A new one is measured first."""
    copy = _copies.setdefault(node, node)
    if id(copy) not in _measures:
        parts = [_measures[id(part)] for part in copy.args]
        size = _SMALL + 1 if _is_fragile(copy) else 1 + sum(part.size for part in parts)
        _measures[id(copy)] = _Measures(
            size=min(size, _SMALL + 1),
            depth=1 + max((part.depth for part in parts), default=0),
            constant=all(part.constant for part in parts) and bool(copy.is_number),
        )
        if size > _SMALL and isinstance(copy, sp.Expr):
            copy._assumptions = _NO_FACTS
    return copy


def _is_fragile(node: sp.Basic) -> bool:
    """Whether sympy's simplification could harm the node, which then never counts as small.

    It could sort the node's arguments, or square its coefficient until that underflows.
    """
    if node.is_Mul and node.args[0].is_Float:
        return not 1e-30 < abs(float(node.args[0])) < 1e30
    return isinstance(node, sp.Min | sp.Max | sp.And | sp.Or | sp.Piecewise)


def are_small(*expressions: sp.Basic) -> bool:
    """Whether sympy may simplify these: it walks them as trees, and may reorder their parts."""
    return sum(_measures[id(interned(expression))].size for expression in expressions) <= _SMALL


def depth(expression: sp.Basic) -> int:
    """The number of nodes on the longest path from the top to a symbol or number."""
    return _measures[id(interned(expression))].depth


def is_constant(expression: sp.Basic) -> bool:
    """Sympy's `is_number`: whether the expression is made of numbers alone, such as 2*pi."""
    return _measures[id(interned(expression))].constant


def once_per_node(function: Callable[[sp.Basic], Result]) -> Callable[[sp.Basic], Result]:
    """Cache a function of one node, so that its recursion visits each distinct node once."""
    results: dict[int, Result] = {}

    @wraps(function)
    def remembered(node: sp.Basic) -> Result:
        node = interned(node)
        if id(node) not in results:
            results[id(node)] = function(node)
        return results[id(node)]

    return remembered
