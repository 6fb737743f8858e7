"""Turn each sum over cells into fields, so that a cell and the shared grid are plain models.

For a sum of e, each cell gets a derived field with its share e, and a field that is given the
shares of all others. The shared grid gets a field that is given the total.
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
    text = "".join(expression.text[slice(*call.children[0].span)].split())
    return Sum(text.replace("[", "{").replace("]", "}"))  # [ would mark a component


def calls_in(draft: Draft) -> Iterator[tuple[Expression, Node]]:
    for expression in draft.expressions.values():
        for node in expression.tree.walk():
            if node.kind == "call" and node.text in SUMS:
                yield expression, node


def with_contributions(draft: Draft, summands: Mapping[Sum, Expression]) -> Draft:
    """The cell with a derived field for its share in each of these sums."""
    equations: dict[KeyPath, Expression] = {}
    for one, summand in summands.items():
        sides = Node("name", summand.tree.span, one.contribution), summand.tree
        key = ("fields", one.contribution, "equation")
        equations[key] = replace(
            summand, key=key, tree=Node("equation", summand.tree.span, "", sides)
        )
    tables = {one.contribution: FieldTable.model_validate({"equation": ""}) for one in summands}
    return with_fields(draft, tables, equations)


def with_fields(
    draft: Draft, tables: Mapping[str, FieldTable], equations: Mapping[KeyPath, Expression]
) -> Draft:
    zero = Expression("0", (), draft.document.place(()), Node("number", (0, 1), "0"))
    keys: list[KeyPath] = [("fields", name, "initial") for name in tables]
    starts = {key: replace(zero, key=key) for key in keys}
    file = draft.file.model_copy(update={"fields": {**draft.file.fields, **tables}})
    return replace(draft, file=file, expressions={**draft.expressions, **starts, **equations})


def with_sums_given(
    draft: Draft, ranks: Mapping[Sum, int], *, in_cell: bool
) -> tuple[Draft, set[str]]:
    """The model with a field in place of each sum, and the names of those fields."""
    read: dict[str, int] = {} if in_cell else {one.total: rank for one, rank in ranks.items()}

    def rewritten(expression: Expression, node: Node) -> Node:
        is_sum = node.kind == "call" and node.text in SUMS
        if is_sum and not in_cell:
            if node.text == "others":
                raise expression.error("only a cell has others. Write all_cells(...).", node.span)
            return Node("name", node.span, sum_of(expression, node).total)
        if is_sum:
            one = sum_of(expression, node)
            read[one.others], others = ranks[one], Node("name", node.span, one.others)
            if node.text == "others":
                return others
            both = Node("sum", node.span, "", (others, rewritten(expression, node.children[0])))
            return Node("group", node.span, "", (both,))
        return replace(node, children=tuple(rewritten(expression, c) for c in node.children))

    expressions = {k: replace(e, tree=rewritten(e, e.tree)) for k, e in draft.expressions.items()}
    tables = {name: FieldTable.model_validate({"rank": rank}) for name, rank in read.items()}
    return with_fields(replace(draft, expressions=expressions), tables, {}), set(read)
