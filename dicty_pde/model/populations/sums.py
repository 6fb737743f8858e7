"""Turn each sum over cells into fields, so that a cell and the shared grid are plain models.

For a sum of the expression e, each cell gets two fields: a derived one with its contribution e, and
a given one with the contributions of all other cells. The shared grid gets a given field with the
total. A given field has no equation: the stepper fills in its values.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from ...language.places import KeyPath
from ...language.syntax import Expression, Node
from ...language.vocabulary import SUMS
from ..assembly import Draft
from ..document.schema import FieldTable
from ..model import Sum


def sum_of(expression: Expression, call: Node) -> Sum:
    """Return the sum that a call of others(...) or all_cells(...) stands for."""
    text = "".join(expression.text[slice(*call.children[0].span)].split())
    return Sum(text.replace("[", "{").replace("]", "}"))  # [ would mark a component


def calls_in(draft: Draft) -> Iterator[tuple[Expression, Node]]:
    """Yield each call of others(...) or all_cells(...), with the expression that holds it."""
    for expression in draft.expressions.values():
        for node in expression.tree.walk():
            if node.kind == "call" and node.text in SUMS:
                yield expression, node


def with_contributions(draft: Draft, summands: Mapping[Sum, Expression]) -> Draft:
    """Add to a cell a derived field for its contribution to each of these sums."""
    equations: dict[KeyPath, Expression] = {}
    for cell_sum, summand in summands.items():
        sides = Node("name", summand.tree.span, cell_sum.contribution), summand.tree
        key = ("fields", cell_sum.contribution, "equation")
        equations[key] = replace(
            summand, key=key, tree=Node("equation", summand.tree.span, "", sides)
        )
    tables = {
        cell_sum.contribution: FieldTable.model_validate({"equation": ""}) for cell_sum in summands
    }
    return replace(_with_sum_fields(draft, tables, equations), contributes_to=tuple(summands))


def _with_sum_fields(
    draft: Draft, tables: Mapping[str, FieldTable], equations: Mapping[KeyPath, Expression]
) -> Draft:
    """Add fields that stand for sums over cells to a draft. Each starts at zero."""
    zero = Expression("0", (), draft.document.place(()), Node("number", (0, 1), "0"))
    keys: list[KeyPath] = [("fields", name, "initial") for name in tables]
    starts = {key: replace(zero, key=key) for key in keys}
    file = draft.file.model_copy(update={"fields": {**draft.file.fields, **tables}})
    expressions = {**draft.expressions, **starts, **equations}
    sum_fields = draft.sum_fields.union(tables)
    return replace(draft, file=file, expressions=expressions, sum_fields=sum_fields)


def with_sums_given(
    draft: Draft, ranks: Mapping[Sum, int], *, in_cell: bool
) -> tuple[Draft, set[str]]:
    """Put a given field in place of each sum. Return the new draft and the names of those fields.

    In a cell, all_cells(e) becomes others(e) + e. On the shared grid it becomes the total.
    """
    read: dict[str, int] = {}  # the rank of each new field
    if not in_cell:
        read = {cell_sum.total: rank for cell_sum, rank in ranks.items()}

    def rewritten(expression: Expression, node: Node) -> Node:
        is_sum = node.kind == "call" and node.text in SUMS
        if is_sum and not in_cell:
            if node.text == "others":
                raise expression.error("only a cell has others. Write all_cells(...).", node.span)
            return Node("name", node.span, sum_of(expression, node).total)
        if is_sum:
            cell_sum = sum_of(expression, node)
            read[cell_sum.others] = ranks[cell_sum]
            others = Node("name", node.span, cell_sum.others)
            if node.text == "others":
                return others
            both = Node("sum", node.span, "", (others, rewritten(expression, node.children[0])))
            return Node("group", node.span, "", (both,))
        return replace(node, children=tuple(rewritten(expression, c) for c in node.children))

    expressions = {k: replace(e, tree=rewritten(e, e.tree)) for k, e in draft.expressions.items()}
    tables = {name: FieldTable.model_validate({"rank": rank}) for name, rank in read.items()}
    return _with_sum_fields(replace(draft, expressions=expressions), tables, {}), set(read)
