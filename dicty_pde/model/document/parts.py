"""Use a model as a part of another, as often as needed, without copying its equations.

In part `left`, the field `phi` becomes `phi_left`, and so do all scalars, definitions and
observables. Parameters stay shared, except those that the part's table states and those derived
from them.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from typing import Any

from ...language.ordering import reachable
from ...language.places import KeyPath, suggest
from ...language.syntax import Written
from ...language.tokens import is_name, tokenise
from .document import Document, keys_within
from .expressions import formulas
from .names import SECTIONS
from .schema import PartTable, root_of
from .validation import validate

_CARRIER_KEYS = {"membrane", "inside"}
# Stand-ins for the required sections that a part or a cell may leave out.
_PLACEHOLDERS: dict[str, dict[str, Any]] = {
    "grid": {"bounds": [[0, 1]], "shape": [1]},
    "time": {"end": 1, "dt": 1},
}

ReadOther = Callable[[KeyPath], Document]  # gives the model that is named at an `extends` key
_EventData = dict[str, Any]


def named_models(document: Document) -> Iterator[tuple[KeyPath, Any]]:
    """Yield the key and value of each `extends` in a file: its own, then its parts' and cells'."""
    if "extends" in document.data:
        yield ("extends",), document.data["extends"]
    for section in ("parts", "populations"):
        for name, table in section_of(document.data, section).items():
            if isinstance(table, dict) and "extends" in table:
                yield (section, name, "extends"), table["extends"]


def add_parts(merged: Document, document: Document, read: ReadOther) -> None:
    """Move the [parts] of `document` into `merged`, each with its names changed.

    The caller then merges the rest of `document` over the result.
    """
    parts = document.data.pop("parts")
    if not isinstance(parts, dict) or not all(isinstance(part, dict) for part in parts.values()):
        raise document.error(("parts",), "expected one table for each part, such as [parts.left].")
    if not parts:
        return
    check_shape(merged)
    settled = {*merged.data.get("parameters", ()), *section_of(document.data, "parameters")}
    for name, table in parts.items():
        part = _part(document, name, table, read)
        _rename(part, _new_names(part, name, set(section_of(table, "parameters"))), document, name)
        _add_names(merged, part, settled, document, name)
        _add_other_sections(merged, part)


def section_of(data: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Return a section, or {} if it is missing or malformed. Validation reports that later."""
    return data[name] if isinstance(data.get(name), dict) else {}


def check_shape(document: Document) -> None:
    """Validate a model that may leave the grid, the times and the fields to others."""
    data = {"fields": {"u": {}}, **document.data}
    data |= {name: table | section_of(data, name) for name, table in _PLACEHOLDERS.items()}
    validate(Document(data, document.places), root_of(data))


def _part(document: Document, name: str, table: dict[str, Any], read: ReadOther) -> Document:
    """Return the model that a part extends, with the part's own keys merged over it."""
    key = ("parts", name)
    if not name or not is_name(f"_{name}"):
        raise document.error(key, "a part's name is made of letters, digits and _.")
    if unknown_keys := table.keys() - PartTable.model_fields.keys():
        inner = min(unknown_keys)
        raise document.error(
            (*key, inner), f"unknown key. {suggest(inner, PartTable.model_fields)}"
        )
    if "extends" not in table:
        raise document.error(key, 'say which model this part is, as in extends = "dicty".')
    del table["extends"]
    part = read((*key, "extends"))
    if part.data.get("populations"):
        raise document.error((*key, "extends"), "a model with populations cannot be a part.")
    part.merge(Document(table, {k[2:]: document.place(k) for k in keys_within(key, table)}))
    check_shape(part)
    return part


def _new_names(part: Document, suffix: str, stated: set[str]) -> dict[str, str]:
    """Map each name that the part does not share to its name in the complete model.

    `stated` has the parameters that the part's table states.
    """
    users: dict[str, list[str]] = {}
    for name, value in section_of(part.data, "parameters").items():
        key = ("parameters", name)
        for token in tokenise(Written(str(value), key, part.place(key))):
            users.setdefault(token.text, []).append(name)
    separate = set(reachable(stated, lambda name: users.get(name, ())))
    separate.update(name for section in SECTIONS[1:] for name in section_of(part.data, section))
    return {name: f"{name}_{suffix}" for name in separate}


def _rename(part: Document, new_names: Mapping[str, str], document: Document, suffix: str) -> None:
    """Change the names in a part, in place: in its keys, its expressions and its references."""
    data = part.data
    shared_parameters = section_of(data, "parameters").keys() - new_names.keys()
    if clashes := shared_parameters & set(new_names.values()):
        cause = f"'{min(clashes)}' would be defined twice. Rename the part."
        raise document.error(("parts", suffix), cause)
    for key, container in list(formulas(data)):
        formula = container[key[-1]]
        if isinstance(formula, str):
            container[key[-1]] = _renamed(Written(formula, key, part.place(key)), new_names)
    for section in ("fields", "scalars"):
        for name, table in section_of(data, section).items():
            for region in table.keys() & _CARRIER_KEYS:
                table[region] = new_names.get(table[region], table[region])
            if isinstance(table.get("initial"), dict) and "run" in table["initial"]:
                table["initial"].setdefault("name", name)
    for event in data.get("events", ()):
        event["set"] = {new_names.get(name, name): value for name, value in event["set"].items()}
    for role, names in section_of(data, "track").items():
        data["track"][role] = [new_names.get(name, name) for name in _as_list(names)]
    for section in SECTIONS:
        data[section] = {
            new_names.get(k, k): value for k, value in section_of(data, section).items()
        }
    for key, place in list(part.places.items()):
        if key[1:] and key[0] in SECTIONS and key[1] in new_names:
            part.places[key[0], new_names[str(key[1])], *key[2:]] = place


def _as_list(names: str | list[str]) -> list[str]:
    return [names] if isinstance(names, str) else names


def _renamed(written: Written, new_names: Mapping[str, str]) -> str:
    """Return the text of an expression with its names changed and its layout kept."""
    pieces = []
    end = 0
    for token in tokenise(written):
        if token.kind == "name" and token.text in new_names:
            pieces += [written.text[end : token.span[0]], new_names[token.text]]
            end = token.span[1]
    return "".join(pieces) + written.text[end:]


def _add_names(
    merged: Document, part: Document, settled: set[str], document: Document, suffix: str
) -> None:
    """Add the parameters, definitions, unknowns and observables of a part to `merged`.

    Parts must agree on the value of a shared parameter, unless it is `settled`: stated by the model
    that has the parts.
    """
    for section in SECTIONS:
        table = merged.data.setdefault(section, {})
        for name, value in part.data[section].items():
            if name not in table:
                merged.put(table, (section, name), value, part)
            elif section != "parameters":
                raise document.error(
                    ("parts", suffix), f"'{name}' is defined twice. Rename the part."
                )
            elif table[name] != value and name not in settled:
                raise document.error(
                    ("parts", suffix),
                    f"the parts share the parameter '{name}' but give it different values. State "
                    f"it under [parameters] for all, or under [parts.{suffix}.parameters].",
                )


def _add_other_sections(merged: Document, part: Document) -> None:
    """Add the rest of a part to `merged`.

    The grid, the times and the numerics default to those of the first part that has them. Tracked
    cells and events are collected from all parts.
    """
    for window_key in ("follow", "fit"):
        section_of(part.data, "grid").pop(window_key, None)
    for name in ("grid", "time", "numerics", "track", "events"):
        if name in part.data and name not in merged.data:
            merged.put(merged.data, (name,), copy.deepcopy(part.data[name]), part)
    if "track" in part.data:
        cells = [*_as_list(merged.data["track"]["cell"]), *part.data["track"]["cell"]]
        merged.data["track"]["cell"] = list(dict.fromkeys(cells))
    if "events" in part.data:
        merged.data["events"] = _joined_events(merged.data["events"], part.data["events"])


def _joined_events(earlier: list[_EventData], added: list[_EventData]) -> list[_EventData]:
    """Join the events of one more part to the `earlier` ones, making a shared change only once.

    With k shared, two parts may turn { k = "2*k", h = "k" } into events that differ in the name
    of h. One after the other, they would double k twice. So an event that repeats a change joins
    the event that has it. Events at the same time keep the order that they have in the part.
    """
    unmatched = dict(enumerate(earlier))
    waiting: list[_EventData] = []
    in_place = [[event] for event in earlier]
    for event in added:
        index = next((i for i, other in unmatched.items() if _repeats(event, other)), None)
        if index is None:
            waiting.append(event)
            continue
        joined = event | {"set": unmatched.pop(index)["set"] | event["set"]}
        in_place[index] = [*(other for other in waiting if other["at"] == event["at"]), joined]
        waiting = [other for other in waiting if other["at"] != event["at"]]
    return [*chain.from_iterable(in_place), *waiting]


def _repeats(event: _EventData, other: _EventData) -> bool:
    """Whether two events are at the same time and have at least one change in common."""
    return bool(event["at"] == other["at"] and event["set"].items() & other["set"].items())
