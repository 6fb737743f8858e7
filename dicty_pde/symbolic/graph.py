"""Search and rewrite expressions as graphs, visiting each shared subexpression once.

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
from .interning import interned

Kinds = Any  # a class, or a union or tuple of classes, as isinstance takes them


def walk(*expressions: sp.Basic, stop_at: Kinds = ()) -> Iterator[sp.Basic]:
    """Yield each distinct node, in the order written, but nothing inside a `stop_at` node."""
    seen: set[sp.Basic] = set()
    waiting = [interned(expression) for expression in reversed(expressions)]
    while waiting:
        node = waiting.pop()
        if node not in seen:
            seen.add(node)
            yield node
            if not isinstance(node, stop_at):
                waiting += reversed(node.args)


def find(expression: sp.Basic, kinds: Kinds, stop_at: Kinds = ()) -> list[Any]:
    """Return the distinct nodes of these classes, in the order written."""
    return [node for node in walk(expression, stop_at=stop_at) if isinstance(node, kinds)]


def holds(expression: sp.Basic, kinds: Kinds, stop_at: Kinds = ()) -> bool:
    """Whether a node of these classes occurs."""
    return any(isinstance(node, kinds) for node in walk(expression, stop_at=stop_at))


def uses(expression: sp.Basic, *wanted: sp.Basic, stop_at: Kinds = ()) -> bool:
    """Whether one of the `wanted` nodes occurs."""
    targets = set(map(interned, wanted))
    return any(node in targets for node in walk(expression, stop_at=stop_at))


def rebuilt(node: sp.Basic, arguments: Sequence[sp.Basic]) -> sp.Basic:
    """Apply a node's operation to other arguments, simplifying no more than `algebra` does.

    Min, Max, And and Or keep the order of their arguments. An operation on numbers alone is
    carried out, and gives nan if it has no finite value: a branch that is not taken may hold one.
    """
    if all(new is old for new, old in zip(arguments, node.args, strict=True)):
        return node
    if isinstance(node, sp.Piecewise):
        *cases, (result, _) = (case.args for case in arguments)
        for value, boolean in reversed(cases):
            result = where(boolean, value, result)
        return result
    if isinstance(node, sp.Tuple):  # a Piecewise case, whose constructor would walk a tree
        return interned(sp.Tuple.__new__(type(node), *arguments))
    if isinstance(node, sp.And | sp.Or | sp.Not):
        return logic(type(node).__name__.lower(), *arguments)
    if node.is_Relational:
        return compare(node.rel_op, *arguments)
    try:
        if node.is_Add:
            return add(*arguments)
        if node.is_Mul:
            return product(*arguments)
        if node.is_Pow:
            return power(*arguments)
        if type(node) in FUNCTION_NAMES:
            return elementary(FUNCTION_NAMES[type(node)], *arguments)
    except NotFinite:
        return sp.nan
    return interned(node.func(*map(interned, arguments), evaluate=False))


def rewrite(
    expression: sp.Basic,
    rule: Callable[[sp.Basic], sp.Basic | None],
    done: dict[sp.Basic, sp.Basic] | None = None,
) -> sp.Basic:
    """Replace each outermost node for which `rule` returns a replacement, and not None.

    `done` holds the results so far. Calls with the same `rule` may share it.
    """
    known = {} if done is None else done

    def visit(node: sp.Basic) -> sp.Basic:
        if node not in known:
            new = rule(node)
            known[node] = rebuilt(node, [visit(a) for a in node.args]) if new is None else new
        return known[node]

    return visit(interned(expression))


def substitute(expression: sp.Basic, replacements: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """Replace each node that is a key of `replacements` by its value."""
    return rewrite(expression, {interned(old): new for old, new in replacements.items()}.get)
