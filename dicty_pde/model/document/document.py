"""A model's raw TOML with the place of every key, and how one is merged over another."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...language.places import KeyPath, Place
from .schema import field_at

_KEY_DEPTH = 8  # deeper than any key of a model file


@dataclass
class Document:
    """`places[()]` is the file itself; a key without a place stands where its table does."""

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
        for name, value in other.data.items():
            self.put(self.data, (name,), value, other)

    def put(self, table: Any, key: KeyPath, value: Any, source: Document) -> None:
        """Write the value that `source` has at `key` into `table`, which holds that key here.

        Tables merge, anything else replaces, and false removes.
        """
        name: Any = key[-1]
        old = table[name] if isinstance(table, list) else table.get(name)
        field = field_at(key)
        is_switch = (field and field.annotation is bool) or key[:2] == ("grid", "periodic")
        removes = value is False and not is_switch
        # A start or a wall's condition is one choice among several keys, so it is not merged.
        own = key[2:] if key[0] == "populations" else key
        is_choice = own[2:] == ("initial",) or (own[2:3] == ("boundary",) and len(own) == 4)
        is_choice = is_choice or own == ("positions",)
        if removes and old is not None:
            del table[name]
        elif isinstance(value, dict) and isinstance(old, dict) and not is_choice:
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


def keys_within(key: KeyPath, value: Any) -> Iterator[KeyPath]:
    """The key of a value, then the keys of all that it holds."""
    yield key
    if isinstance(value, dict | list):
        for inner, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from keys_within((*key, inner), item)
