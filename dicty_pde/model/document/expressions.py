"""Parse every expression of a model file."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

from ...language import limits
from ...language.parser import parse
from ...language.places import KeyPath
from ...language.syntax import Expression, Written
from .document import Document

# Where expressions stand. None is any name or index.
_PATTERNS = (
    ("parameters", None),
    ("grid", "bounds", None, None),
    ("grid", "shape", None),
    ("time", None),
    ("definitions", None),
    *(("fields", None, key) for key in ("initial", "equation", "implicit")),
    *(("fields", None, "initial", key) for key in ("time", "width", "scale", "frame", "label")),
    *(("fields", None, "initial", key, None) for key in ("center", "scale", "frame")),
    *(("fields", None, "boundary", None, key) for key in ("value", "derivative")),
    *(("scalars", None, key) for key in ("initial", "equation")),
    ("scalars", None, "initial", "time"),
    ("observables", None),
    ("populations", None, "count"),
    ("populations", None, "positions", None, None),
    *(("populations", None, "positions", key) for key in ("scale", "frame")),
    ("events", None, "at"),
    ("events", None, "set", None),
)


def formulas(data: dict[str, Any]) -> Iterator[tuple[KeyPath, Any]]:
    """The key of each number or expression, and the table or list that holds it."""

    def matches(holder: Any, key: KeyPath, pattern: tuple[str | None, ...]) -> Iterator[Any]:
        for name in holder if isinstance(holder, dict) else range(len(holder)):
            if pattern[0] in (None, name):
                nested = isinstance(holder[name], dict | list)
                if nested and pattern[1:]:
                    yield from matches(holder[name], (*key, name), pattern[1:])
                elif not nested and not pattern[1:]:
                    yield (*key, name), holder

    for pattern in _PATTERNS:
        for key, holder in matches(data, (), pattern):
            if key[2:4] == ("positions", "background"):  # labels, even in a list
                continue
            # A label is a name in the data file, unless a parameter has that name.
            if key[2:] != ("initial", "label") or holder["label"] in data.get("parameters", ()):
                yield key, holder


def parse_all(data: dict[str, Any], document: Document) -> dict[KeyPath, Expression]:
    expressions, operations = {}, 0
    for key, holder in formulas(data):
        written = Written(str(holder[key[-1]]), key, document.place(key))
        expressions[key] = parse(written, equation=key[2:] == ("equation",))
        # In a < b < c, b counts twice. Nested, that doubles at each level, so the count must stop.
        operations += sum(1 for _ in islice(expressions[key].tree.walk(), limits.OPERATIONS + 1))
        if operations > limits.OPERATIONS:
            cause = f"the model is beyond the limit of {limits.OPERATIONS:,} written operations."
            raise written.error(cause)
    return expressions
