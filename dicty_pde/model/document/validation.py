"""Check a document against the schema, and explain what is wrong."""

from __future__ import annotations

import re
import typing
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import ValidationError

from ...errors import InputError
from ...language.places import KeyPath, shorten, suggest
from .document import Document
from .schema import Table, table_at, table_in

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

Root = TypeVar("Root", bound=Table)

_WALL_WORDS = re.compile(r"bcs?(_\w+)?|boundar\w*|walls?|dirichlet|neumann|no_?flux")
_EXPECTED = {
    "dict_type": "a table",
    "model_type": "a table",
    "list_type": "a list in square brackets",
    "string_type": "text in quotes",
    "int_type": "a whole number",
    "float_type": "a number",
    "bool_type": "true or false",
}


def validate(document: Document, root: type[Root]) -> Root:
    try:
        return root.model_validate(document.data)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling says more.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise _explained(document, first, root) from None


def _explained(document: Document, problem: Mapping[str, Any], root: type[Table]) -> InputError:
    """Turn one of pydantic's findings into an error that a user can act on."""
    # pydantic puts the tags of the schema's unions into the key.
    key = tuple(part for part in problem["loc"] if part not in ("<formula>", "<table>", "<list>"))
    kind = problem["type"]
    value = problem["input"]
    if kind == "extra_forbidden":
        return document.error(key, f"unknown key. {_key_hint(key, root)}")
    if kind == "missing":
        return document.error(key, "this is required, but missing.")
    if value is False:
        return document.error(key, "false removes an inherited entry, but there is none here.")
    if kind == "literal_error":
        choices = typing.get_args(_keys_beside(key, root)[str(key[-1])].annotation)
        hint = suggest(str(value), map(str, choices))
        return document.error(key, f"{_shown(value)} is not a choice. {hint}")
    if kind in ("too_short", "too_long"):
        bound = problem["ctx"].get("min_length") or problem["ctx"]["max_length"]
        side = "at least" if kind == "too_short" else "at most"
        comma = " Is there a decimal comma?" if kind == "too_long" else ""
        return document.error(key, f"has {len(value)} entries, but needs {side} {bound}.{comma}")
    if kind in _EXPECTED:
        cause = f"expected {_EXPECTED[kind]}"
    else:
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if key == ("events",):
        cause += " (start each event with [[events]])"
    return document.error(key, f"{cause}, but found {_shown(value)}.")


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, int) and value.bit_length() > 1000:
        return "a huge number"
    return str(value).lower() if isinstance(value, bool) else shorten(repr(value))


def _keys_beside(key: KeyPath, root: type[Table]) -> dict[str, FieldInfo]:
    """Return the keys that the schema allows in the table that holds `key`."""
    return (table_at(key[:-1], root) or root).model_fields


def _key_hint(key: KeyPath, root: type[Table]) -> str:
    """Guess what an unknown key was meant to be, or in which table it belongs."""
    name = str(key[-1])
    if _WALL_WORDS.fullmatch(name.casefold()) and key[2:3] != ("boundary",):
        return (
            "Walls are made by periodic = [false, true] in [grid], and a field's boundary "
            'conditions by boundary = { "x-" = { value = 0 } } in [fields.NAME].'
        )
    if name.casefold() not in _keys_beside(key, root):
        if name in root.model_fields:
            return f"'{name}' belongs at the top level: a key goes before the first [table]."
        for section, field in root.model_fields.items():
            table = table_in(field.annotation)
            if table and name in table.model_fields:
                named = ".NAME" if typing.get_origin(field.annotation) is dict else ""
                return f"'{name}' belongs in [{section}{named}]."
    return suggest(name, _keys_beside(key, root))
