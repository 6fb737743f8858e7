"""Tell from a model's text the rank of each field, and which unknowns are derived.

The rank is 0 for a scalar, 1 for a vector and 2 for a tensor.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ..language.ordering import reachable
from ..language.syntax import Expression, Node
from ..language.vocabulary import SUMS
from .constants import Expressions
from .document.document import Document
from .document.schema import ModelFile

# How a function changes the rank of its last argument. Any other function gives a scalar.
_RANK_CHANGE = {
    **dict.fromkeys(("grad", "grad_par", "grad_perp"), 1),
    **dict.fromkeys(("laplace", "ddt", "integral", "initial", "mean", "where", "transpose"), 0),
    **dict.fromkeys(SUMS, 0),
    "div": -1,
}


def derived_unknowns(
    file: ModelFile,
    document: Document,
    expressions: Expressions,
    definitions: Mapping[str, Expression],
) -> dict[str, Expression]:
    """Find the equations ``q = e`` in which e does not depend on q, and return each e by name.

    Such a derived unknown q is a definition that is saved. A field with boundary conditions is
    never derived, since it has to be solved for.
    """
    candidates = {}
    for key, equation in expressions.items():
        if key[2:] != ("equation",):
            continue
        name = str(key[1])
        left, right = equation.tree.children
        has_boundary = name in file.fields and file.fields[name].boundary
        if left.kind == "name" and left.text == name and not has_boundary:
            candidates[name] = replace(equation, tree=right)
    uses = {name: formula.names() for name, formula in {**definitions, **candidates}.items()}
    derived = {
        name: formula
        for name, formula in candidates.items()
        if name not in reachable(uses[name], lambda other: uses.get(other, ()))
    }
    for name, equation in derived.items():
        table = file.fields.get(name) or file.scalars[name]
        if extra_keys := table.model_dump(exclude_defaults=True).keys() - {"equation", "rank"}:
            extra = min(extra_keys)
            raise document.error(
                (*equation.key[:2], extra),
                f"{name} is derived from other unknowns by its equation, so it takes no {extra}.",
            )
    for cell in file.phase_fields:
        if cell in derived:
            raise derived[cell].error(f"{cell} is used as a cell, so it needs an equation in ddt.")
    return derived


def field_ranks(
    file: ModelFile, expressions: Expressions, definitions: Mapping[str, Expression]
) -> dict[str, int]:
    """Return the rank of each field: the one it states, or else that of its initial value.

    A derived field has the rank of its formula. Each of `definitions` must come after those it
    uses.
    """
    stated: dict[str, int] = {name: f.rank for name, f in file.fields.items() if f.rank is not None}
    ranks = dict(stated)
    dimensions = len(file.grid.bounds)
    starts = {name: expressions.get(("fields", name, "initial")) for name in file.fields}
    # A start may read a definition or a later field, whose rank the first pass finds. If a longer
    # chain leaves a rank too low, the symbolic stage asks the user to state it.
    for _ in range(2):
        for name, expression in (*starts.items(), *definitions.items()):
            if expression and name not in stated:
                ranks[name] = min(max(_rank(expression.tree, ranks, dimensions), 0), 2)
    return {name: ranks.get(name, 0) for name in file.fields}


def _rank(node: Node, known: Mapping[str, int], dimensions: int) -> int:
    """Infer the rank of a syntax tree from the `known` ranks of names.

    The result is right for every valid expression. The symbolic stage refuses the others.
    """
    ranks = [_rank(child, known, dimensions) for child in node.children]
    match node.kind, node.text:
        case "name", name:
            return known.get(name, 0)
        case "vector", _:
            return 1 + max(ranks, default=0)
        case "index", _:
            return ranks[0] - 1
        case "call", "outer" | "identity":
            return 2
        case "call", "dot":
            return sum(ranks) - 2
        case "call", "curl":
            return 1 if dimensions == 3 else 1 - ranks[0]
        case "call", "diff":
            return ranks[0]
        case "call", "variation":
            return ranks[1]
        case "call", name:
            return ranks[-1] + _RANK_CHANGE[name] if name in _RANK_CHANGE else 0
    return max(ranks, default=0)
