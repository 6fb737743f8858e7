"""Apply KEY=VALUE settings to a document."""

from __future__ import annotations

import numbers
import os
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...language.places import KeyPath, Place, dotted, suggest
from ...language.text import parse_toml, tidy
from ...language.tokens import is_name
from .document import Document
from .parts import section_of
from .schema import ModelFile

Overrides = Iterable[str] | Mapping[str, Any]
OVERRIDE_SOURCE = "--set"  # what messages name in place of a file


def apply_overrides(document: Document, overrides: Overrides) -> tuple[Document, list[KeyPath]]:
    """Return a changed copy of the document, and the keys of the names that the overrides added.

    An added parameter or definition that nothing uses is later refused as a misspelling. A program
    may add definitions for its own use, so definitions that come in a mapping are not listed.
    """
    document = document.copy()
    added: list[KeyPath] = []
    watched = ("parameters",) if isinstance(overrides, Mapping) else ("parameters", "definitions")
    setting = Document({}, {(): Place(OVERRIDE_SOURCE, folder=Path.cwd())})
    for name, value in _pairs(overrides):
        key = _full_key(document, name)
        setting.check_depth(key, value)
        if key[0] in ("extends", "parts") or key[::2] == ("populations", "extends"):
            raise setting.error(key, "this can only be set in the file.")
        if key == ("title",):
            value = str(value)
        table, key = _container(document, key, setting)
        if len(key) == 2 and key[0] in watched and key[1] not in table:
            added.append(key)
        document.put(table, key, value, setting)
    return document, added


def _pairs(overrides: Overrides) -> list[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        return [(str(name), _as_toml_value(value)) for name, value in overrides.items()]
    if isinstance(overrides, str):
        overrides = [overrides]
    pairs = []
    for setting in overrides:
        name, _, value = setting.partition("=")
        if not name.strip() or not value.strip():
            raise Place(OVERRIDE_SOURCE).error(
                (), f"expected KEY=VALUE, as alpha=0.3, not '{setting}'."
            )
        pairs.append((name, read_value(value)))
    return pairs


def read_value(text: str) -> Any:
    """Read the text as a TOML value. Other text is returned as it is, as an expression."""
    text = unicodedata.normalize("NFC", text.strip())
    strict = tidy(f"value = {text}", OVERRIDE_SOURCE)
    try:
        parsed = parse_toml(strict, OVERRIDE_SOURCE)
    except InputError:
        return text
    return parsed["value"] if len(parsed) == 1 and not is_name(text) else _bare_word(text)


def _bare_word(text: str) -> Any:
    return {"true": True, "false": False, "inf": float("inf"), "nan": float("nan")}.get(text, text)


def _as_toml_value(value: Any) -> Any:
    """Convert Python and NumPy values to the types that a TOML parser would give."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _as_toml_value(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_toml_value(item) for item in value]
    if isinstance(value, numbers.Real) and not isinstance(value, int):
        return float(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _full_key(document: Document, name: str) -> KeyPath:
    """Turn the name in an override into a key.

    A name without dots is a parameter of the model or of one population, or else a top-level key.
    """
    key = tuple(part.strip() for part in unicodedata.normalize("NFC", name).split("."))
    parameters = document.data.get("parameters", {})
    if len(key) > 1 or not isinstance(parameters, dict):
        return key
    if key[0] in parameters:
        return ("parameters", *key)
    populations = section_of(document.data, "populations")
    cells = {name: table for name, table in populations.items() if isinstance(table, dict)}
    stating = [name for name, table in cells.items() if key[0] in section_of(table, "parameters")]
    if len(stating) > 1:
        paths = " and ".join(f"populations.{name}.parameters.{key[0]}" for name in stating)
        raise Place(OVERRIDE_SOURCE).error(
            key, f"several populations state this. Set one of {paths}."
        )
    if stating:
        return ("populations", stating[0], "parameters", *key)
    if any(key[0] in section_of(table, "defaults") for table in cells.values()):
        return ("parameters", *key)
    if key[0] in ModelFile.model_fields:
        return key
    tables = {name: table for name, table in document.data.items() if isinstance(table, dict)}
    found = [(section, key[0]) for section, table in tables.items() if key[0] in table]
    if found:
        suffix = ".initial" if found[0][0] in ("fields", "scalars") else ""
        hint = f"Did you mean '{dotted(found[0])}{suffix}'?"
    else:
        hint = suggest(key[0], parameters)
    raise Place(OVERRIDE_SOURCE).error(key, f"the model has no such parameter. {hint}")


def _container(document: Document, key: KeyPath, setting: Document) -> tuple[Any, KeyPath]:
    """Return the table or list that holds the key, and the key with its list indices as numbers.

    Missing tables on the way are created, but no new field, scalar or population.
    """
    table: Any = document.data
    path: KeyPath = ()
    for part in map(str, key):
        if path:
            if isinstance(table, dict) and path[-1] not in table:
                if path[:-1] in (("fields",), ("scalars",), ("populations",)):
                    hint = suggest(str(path[-1]), table)
                    raise setting.error(key, f"there is no '{dotted(path)}'. {hint}")
                document.put(table, path, [] if path == ("events",) else {}, setting)
            table = table[path[-1]]
        if isinstance(table, dict):
            path = (*path, part)
        elif not isinstance(table, list):
            raise setting.error(key, f"'{dotted(path)}' is a value, so it has no keys.")
        elif part in map(str, range(len(table))):
            path = (*path, int(part))
        else:
            cause = f"'{dotted(path)}' is a list of {len(table)}, numbered from 0."
            raise setting.error(key, cause)
    return table, path
