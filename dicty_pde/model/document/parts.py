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

_CARRIERS = {"membrane", "inside"}
_ANY_SETTING: dict[str, dict[str, Any]] = {
    "grid": {"bounds": [[0, 1]], "shape": [1]},
    "time": {"end": 1, "dt": 1},
}

ReadOther = Callable[[KeyPath], Document]
_EventData = dict[str, Any]


def named_models(document: Document) -> Iterator[tuple[KeyPath, Any]]:
    """The key and value of each `extends` in a file: its own, then those of parts and cells."""
    if "extends" in document.data:
        yield ("extends",), document.data["extends"]
    for section in ("parts", "populations"):
        for name, table in section_of(document.data, section).items():
            if isinstance(table, dict) and "extends" in table:
                yield (section, name, "extends"), table["extends"]


def add_parts(whole: Document, own: Document, read: ReadOther) -> None:
    """Move the [parts] of `own` into `whole`, over which the rest of `own` is merged later."""
    parts = own.data.pop("parts")
    if not isinstance(parts, dict) or not all(isinstance(part, dict) for part in parts.values()):
        raise own.error(("parts",), "expected one table for each part, such as [parts.left].")
    if not parts:
        return
    check_shape(whole)
    settled = {*whole.data.get("parameters", ()), *section_of(own.data, "parameters")}
    for name, table in parts.items():
        part = _part(own, name, table, read)
        _rename(part, _new_names(part, name, set(section_of(table, "parameters"))), own, name)
        _add_names(whole, part, settled, own, name)
        _add_setting(whole, part)


def section_of(data: Mapping[str, Any], name: str) -> dict[str, Any]:
    """A section, or nothing if it is malformed: validation reports that later."""
    return data[name] if isinstance(data.get(name), dict) else {}


def check_shape(document: Document) -> None:
    """Validate a model that may leave the grid, the times and the fields to others."""
    data = {"fields": {"u": {}}, **document.data}
    data |= {name: table | section_of(data, name) for name, table in _ANY_SETTING.items()}
    validate(Document(data, document.places), root_of(data))


def _part(own: Document, name: str, table: dict[str, Any], read: ReadOther) -> Document:
    """The model that a part extends, with the part's own keys merged over it."""
    key = ("parts", name)
    if not name or not is_name(f"_{name}"):
        raise own.error(key, "a part's name is made of letters, digits and _.")
    for inner in sorted(table.keys() - PartTable.model_fields.keys()):
        raise own.error((*key, inner), f"unknown key. {suggest(inner, PartTable.model_fields)}")
    if "extends" not in table:
        raise own.error(key, 'say which model this part is, as in extends = "dicty".')
    del table["extends"]
    part = read((*key, "extends"))
    if part.data.get("populations"):
        raise own.error((*key, "extends"), "a model with populations cannot be a part.")
    part.merge(Document(table, {k[2:]: own.place(k) for k in keys_within(key, table)}))
    check_shape(part)
    return part


def _new_names(part: Document, suffix: str, stated: set[str]) -> dict[str, str]:
    """The name in the whole model of each name that the part does not share."""
    users: dict[str, list[str]] = {}
    for name, value in section_of(part.data, "parameters").items():
        key = ("parameters", name)
        for token in tokenise(Written(str(value), key, part.place(key))):
            users.setdefault(token.text, []).append(name)
    separate = set(reachable(stated, lambda name: users.get(name, ())))
    separate.update(name for section in SECTIONS[1:] for name in section_of(part.data, section))
    return {name: f"{name}_{suffix}" for name in separate}


def _rename(part: Document, new: Mapping[str, str], own: Document, suffix: str) -> None:
    data = part.data
    for name in sorted((section_of(data, "parameters").keys() - new.keys()) & set(new.values())):
        raise own.error(("parts", suffix), f"'{name}' would be defined twice. Rename the part.")
    for key, holder in list(formulas(data)):
        if isinstance(holder[key[-1]], str):
            holder[key[-1]] = _renamed(Written(holder[key[-1]], key, part.place(key)), new)
    for section in ("fields", "scalars"):
        for name, table in section_of(data, section).items():
            table.update({k: new.get(table[k], table[k]) for k in table.keys() & _CARRIERS})
            if isinstance(table.get("initial"), dict) and "run" in table["initial"]:
                table["initial"].setdefault("name", name)
    for event in data.get("events", ()):
        event["set"] = {new.get(name, name): value for name, value in event["set"].items()}
    for role, names in section_of(data, "track").items():
        data["track"][role] = [new.get(name, name) for name in _as_list(names)]
    for section in SECTIONS:
        data[section] = {new.get(k, k): value for k, value in section_of(data, section).items()}
    for key, place in list(part.places.items()):
        if key[1:] and key[0] in SECTIONS and key[1] in new:
            part.places[key[0], new[str(key[1])], *key[2:]] = place


def _as_list(names: str | list[str]) -> list[str]:
    return [names] if isinstance(names, str) else names


def _renamed(written: Written, new: Mapping[str, str]) -> str:
    pieces, end = [], 0
    for token in tokenise(written):
        if token.kind == "name" and token.text in new:
            pieces += [written.text[end : token.span[0]], new[token.text]]
            end = token.span[1]
    return "".join(pieces) + written.text[end:]


def _add_names(
    whole: Document, part: Document, settled: set[str], own: Document, suffix: str
) -> None:
    """Parts must agree on a shared parameter, unless the whole model has `settled` its value."""
    for section in SECTIONS:
        table = whole.data.setdefault(section, {})
        for name, value in part.data[section].items():
            if name not in table:
                whole.put(table, (section, name), value, part)
            elif section != "parameters":
                raise own.error(("parts", suffix), f"'{name}' is defined twice. Rename the part.")
            elif table[name] != value and name not in settled:
                raise own.error(
                    ("parts", suffix),
                    f"the parts share the parameter '{name}' but give it different values. State "
                    f"it under [parameters] for all, or under [parts.{suffix}.parameters].",
                )


def _add_setting(whole: Document, part: Document) -> None:
    """Grid, times and schemes default to the first part's. Cells and events add up."""
    for window_key in ("follow", "fit"):
        section_of(part.data, "grid").pop(window_key, None)
    for name in ("grid", "time", "numerics", "track", "events"):
        if name in part.data and name not in whole.data:
            whole.put(whole.data, (name,), copy.deepcopy(part.data[name]), part)
    if "track" in part.data:
        cells = [*_as_list(whole.data["track"]["cell"]), *part.data["track"]["cell"]]
        whole.data["track"]["cell"] = list(dict.fromkeys(cells))
    if "events" in part.data:
        whole.data["events"] = _joined_events(whole.data["events"], part.data["events"])


def _joined_events(earlier: list[_EventData], own: list[_EventData]) -> list[_EventData]:
    """The events so far with those of one more part, in which a shared change is made only once.

    With k shared, two parts may turn { k = "2*k", h = "k" } into events that differ in the name
    of h. One after the other, they would double k twice. So an event that repeats a change joins
    the event that has it. Events at the same time keep the order that they have in the part.
    """
    unmatched, waiting = dict(enumerate(earlier)), list[_EventData]()
    in_place = [[event] for event in earlier]
    for event in own:
        index = next((i for i, other in unmatched.items() if _repeats(event, other)), None)
        if index is None:
            waiting.append(event)
            continue
        joined = event | {"set": unmatched.pop(index)["set"] | event["set"]}
        in_place[index] = [*(one for one in waiting if one["at"] == event["at"]), joined]
        waiting = [one for one in waiting if one["at"] != event["at"]]
    return [*chain.from_iterable(in_place), *waiting]


def _repeats(event: _EventData, other: _EventData) -> bool:
    return bool(event["at"] == other["at"] and event["set"].items() & other["set"].items())
