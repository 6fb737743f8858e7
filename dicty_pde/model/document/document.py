"""A model's raw TOML with the place of every key, and how one is merged over another."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...language.places import KeyPath, Place
from .schema import field_at

_KEY_DEPTH = 8  # deeper than any key of a model file


@dataclass
class Document:
    """The raw TOML of a model, with the place where each key was written.

    `places[()]` is the file itself. A key that has no place of its own takes that of its table.
    """

    data: dict[str, Any]
    places: dict[KeyPath, Place]

    def place(self, key: KeyPath) -> Place:
        while key not in self.places:
            key = key[:-1]
        return self.places[key]

    def error(self, key: KeyPath, cause: str) -> InputError:
        return self.place(key).error(key, cause)

    def copy(self) -> Document:
        return Document(copy.deepcopy(self.data), dict(self.places))

    def merge(self, other: Document) -> None:
        """Write all keys of `other` over those of this document, by the rules of `put`."""
        for name, value in other.data.items():
            self.put(self.data, (name,), value, other)

    def put(self, table: Any, key: KeyPath, value: Any, source: Document) -> None:
        """Write `value` at `key`, and take its places from the document `source`.

        `table` is the table or list of this document that holds the last part of `key`. A table is
        merged into an existing table, false removes an entry, and any other value replaces it.
        """
        name: Any = key[-1]
        old = table[name] if isinstance(table, list) else table.get(name)
        field = field_at(key)
        is_switch = (field and field.annotation is bool) or key[:2] == ("grid", "periodic")
        removes = value is False and not is_switch
        if removes and old is not None:
            del table[name]
        elif isinstance(value, dict) and isinstance(old, dict) and not _is_choice(key):
            for inner, item in value.items():
                self.put(old, (*key, inner), item, source)
        elif not (removes and field and not field.is_required()):
            # A false with nothing to remove is kept for validation to refuse, except at an
            # optional key of the schema, where it asks for the default.
            table[name] = value
            self.places.update({inner: source.place(inner) for inner in keys_within(key, value)})

    def check_depth(self, key: KeyPath, value: Any) -> None:
        for inner in keys_within(key, value):
            if len(inner) > _KEY_DEPTH:
                raise self.error(inner, "no value of a model is nested this deeply.")


def _is_choice(key: KeyPath) -> bool:
    """Whether the table at `key` picks one of several alternatives, so that it must not be merged.

    These are an initial value, a boundary condition and the positions of a population.
    """
    if key[0] == "populations":
        key = key[2:]
    is_boundary_condition = len(key) == 4 and key[2] == "boundary"
    return key[2:] == ("initial",) or is_boundary_condition or key == ("positions",)


def entries_of(value: Any) -> Iterable[tuple[str | int, Any]]:
    """Return a table's keys, or a list's indices, with their values. Other values have none."""
    if isinstance(value, dict):
        return value.items()
    if isinstance(value, list):
        return enumerate(value)
    return ()


def keys_within(key: KeyPath, value: Any) -> Iterator[KeyPath]:
    """Yield the key of a value, and then the keys of all that it holds, at any depth."""
    yield key
    for inner, item in entries_of(value):
        yield from keys_within((*key, inner), item)
