"""Parse every expression of a model file."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

from ...language import limits
from ...language.parser import parse
from ...language.places import KeyPath
from ...language.syntax import Expression, Written
from .document import Document, entries_of
from .schema import WallTable

# The keys whose values are expressions. None matches any name or index.
_PATTERNS = (
    ("parameters", None),
    ("grid", "bounds", None, None),
    ("grid", "shape", None),
    ("time", None),
    ("definitions", None),
    *(("fields", None, key) for key in ("initial", "equation", "implicit")),
    *(("fields", None, "initial", key) for key in ("time", "width", "scale", "frame", "label")),
    *(("fields", None, "initial", key, None) for key in ("center", "scale", "frame")),
    *(("fields", None, "boundary", None, key) for key in WallTable.model_fields),
    *(("fields", None, "boundary", None, None, key) for key in WallTable.model_fields),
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
    """Yield the key of each number or expression, with the table or list that holds it."""

    def matches(
        container: Any, key: KeyPath, pattern: tuple[str | None, ...]
    ) -> Iterator[tuple[KeyPath, Any]]:
        for name, value in entries_of(container):
            if pattern[0] in (None, name):
                nested = isinstance(value, dict | list)
                if nested and pattern[1:]:
                    yield from matches(value, (*key, name), pattern[1:])
                elif not nested and not pattern[1:]:
                    yield (*key, name), container

    for pattern in _PATTERNS:
        for key, container in matches(data, (), pattern):
            if key[2:4] == ("positions", "background"):  # these are labels, even in a list
                continue
            # A label is a name in the data file, unless a parameter has that name.
            if key[2:] != ("initial", "label") or container["label"] in data.get("parameters", ()):
                yield key, container


def parse_all(data: dict[str, Any], document: Document) -> dict[KeyPath, Expression]:
    expressions = {}
    operations = 0
    for key, container in formulas(data):
        written = Written(str(container[key[-1]]), key, document.place(key))
        expressions[key] = parse(written, equation=key[2:] == ("equation",))
        # In a < b < c, b counts twice. Nested comparisons thus double the count at each level, so
        # the counting has to stop at the limit.
        operations += sum(1 for _ in islice(expressions[key].tree.walk(), limits.OPERATIONS + 1))
        if operations > limits.OPERATIONS:
            cause = f"the model is beyond the limit of {limits.OPERATIONS:,} written operations."
            raise written.error(cause)
    return expressions
