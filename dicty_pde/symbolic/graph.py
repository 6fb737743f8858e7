"""Search and rewrite expressions as graphs, visiting each shared part once.

Sympy's `has`, `atoms`, `free_symbols` and `xreplace` walk a tree. A definition that is used twice
by the next, and so on n times, makes a tree of 2^n nodes but a graph of n.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import sympy as sp

from .algebra import (
    FUNCTION_NAMES,
    NotFinite,
    add,
    compare,
    elementary,
    logic,
    power,
    product,
    where,
)
from .interning import shared

Kinds = Any  # a class, or a union or tuple of classes, as isinstance takes them


def walk(*expressions: sp.Basic, stop_at: Kinds = ()) -> Iterator[sp.Basic]:
    """Each distinct node, in the order written. The inside of a `stop_at` node is left out."""
    seen: set[sp.Basic] = set()
    waiting = [shared(expression) for expression in reversed(expressions)]
    while waiting:
        node = waiting.pop()
        if node not in seen:
            seen.add(node)
            yield node
            if not isinstance(node, stop_at):
                waiting += reversed(node.args)


def find(expression: sp.Basic, kinds: Kinds, stop_at: Kinds = ()) -> list[Any]:
    """The distinct nodes of these classes, in the order written."""
    return [node for node in walk(expression, stop_at=stop_at) if isinstance(node, kinds)]


def holds(expression: sp.Basic, kinds: Kinds, stop_at: Kinds = ()) -> bool:
    """Whether a node of these classes occurs."""
    return any(isinstance(node, kinds) for node in walk(expression, stop_at=stop_at))


def uses(expression: sp.Basic, *wanted: sp.Basic, stop_at: Kinds = ()) -> bool:
    """Whether one of these very nodes occurs."""
    targets = set(map(shared, wanted))
    return any(node in targets for node in walk(expression, stop_at=stop_at))


def rebuilt(node: sp.Basic, arguments: Sequence[sp.Basic]) -> sp.Basic:
    """The same operation on other arguments, with no more simplification than a sum's.

    Min, Max, And and Or keep the order of their arguments. An operation on numbers alone is
    carried out, and gives nan if it has no finite value: a branch that is not taken may hold one.
    """
    if all(new is old for new, old in zip(arguments, node.args, strict=True)):
        return node
    if isinstance(node, sp.Piecewise):
        *cases, (result, _) = (case.args for case in arguments)
        for value, condition in reversed(cases):
            result = where(condition, value, result)
        return result
    if isinstance(node, sp.Tuple):  # the constructor of a case would search its condition
        return shared(sp.Tuple.__new__(type(node), *arguments))
    if isinstance(node, sp.And | sp.Or | sp.Not):
        return logic(type(node).__name__.lower(), *arguments)
    if node.is_Relational:
        return compare(node.rel_op, *arguments)
    try:
        if node.is_Add or node.is_Mul or node.is_Pow:
            return (add if node.is_Add else product if node.is_Mul else power)(*arguments)
        if type(node) in FUNCTION_NAMES:
            return elementary(FUNCTION_NAMES[type(node)], *arguments)
    except NotFinite:
        return sp.nan
    return shared(node.func(*map(shared, arguments), evaluate=False))


def rewrite(
    expression: sp.Basic,
    rule: Callable[[sp.Basic], sp.Basic | None],
    done: dict[sp.Basic, sp.Basic] | None = None,
) -> sp.Basic:
    """Replace the outermost nodes for which `rule` gives something. `done` may be shared."""
    known = {} if done is None else done

    def visit(node: sp.Basic) -> sp.Basic:
        if node not in known:
            new = rule(node)
            known[node] = rebuilt(node, [visit(a) for a in node.args]) if new is None else new
        return known[node]

    return visit(shared(expression))


def substitute(expression: sp.Basic, replacements: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """The expression with some nodes replaced."""
    return rewrite(expression, {shared(old): new for old, new in replacements.items()}.get)
