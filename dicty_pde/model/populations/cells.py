"""The cells of one population as a model of their own, which sees the shared grid's unknowns."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from typing import Any

from ...language.parser import parse
from ...language.places import KeyPath
from ...language.syntax import Written
from ..assembly import Draft, parsed
from ..constants import Constants, work_out
from ..document.document import Document
from ..document.schema import StartTable
from ..model import Model

_OWN = ("definitions", "fields", "scalars", "observables")


def cell_draft(name: str, whole: Draft, shared: Model) -> tuple[Draft, set[str]]:
    """One cell of the population, and the shared unknowns that it may read.

    The cell's own names hide shared ones.
    """
    key, table = ("populations", name), whole.file.populations[name]
    if not (table.cell and table.patch and table.fields):
        raise whole.document.error(
            key,
            'give extends = "soft_cell" or another model of one cell, which names its phase field '
            "in [track] or grid.follow.",
        )
    if len(table.patch) != (axes := len(shared.constants.shape)):
        raise whole.document.error(
            (*key, "patch"),
            f"the cell and the grid differ in their axes: the cell has {len(table.patch)}, and the "
            f"grid {axes}. Extend a cell that is written for {axes}.",
        )
    document = _cell_document(name, whole, shared)
    own = {name for section in ("parameters", *_OWN) for name in document.data[section]}
    visible = {
        section: [n for n in getattr(whole.file, section) if n not in own | shared.derived]
        for section in ("fields", "scalars")
    }
    visible["fields"] = [n for n in visible["fields"] if not whole.file.fields[n].carrier]
    document.data["fields"] |= {n: {"rank": shared.ranks[n]} for n in visible["fields"]}
    document.data["scalars"] |= {n: {} for n in visible["scalars"]}
    draft = parsed(document, whole.source)
    for section in ("fields", "scalars"):
        for unknown, own_table in getattr(draft.file, section).items():
            if isinstance(own_table.initial, StartTable):
                cause = "cells of a population take their shapes from positions = { labels = ... }."
                raise document.error((section, unknown, "initial"), cause)
            if getattr(own_table, "boundary", None):
                cause = "a field of a population takes no conditions. Nothing of it passes a wall."
                raise document.error((section, unknown, "boundary"), cause)
    return _on_patch(draft, shared.constants), {*visible["fields"], *visible["scalars"]}


def _cell_document(name: str, whole: Draft, shared: Model) -> Document:
    """The population's table as a model file, with one node for each axis until `_on_patch`."""
    key, source = ("populations", name), whole.document
    table = copy.deepcopy(source.data["populations"][name])
    document = Document({}, {(): source.place(key)})

    def take(target: KeyPath, origin: KeyPath) -> None:
        for inner, place in source.places.items():
            if inner[: len(origin)] == origin:
                document.places[*target, *inner[len(origin) :]] = place

    for section in _OWN:
        document.data[section] = table.get(section, {})
        take((section,), (*key, section))
    own = {unknown for section in _OWN for unknown in document.data[section]}
    common = {n: value for n, value in whole.file.parameters.items() if n not in own}
    stated = {n: v[0] if isinstance(v, list) else v for n, v in table.get("parameters", {}).items()}
    for origin in ((*key, "defaults"), ("parameters",), (*key, "parameters")):
        take(("parameters",), origin)
    events = table.get("events", [])
    for event in whole.file.events:
        if changes := {n: v for n, v in event.set.items() if n in common and n not in stated}:
            events.append({"at": event.at, "set": changes})
    take(("grid", "bounds"), (*key, "patch"))
    document.data |= {
        "parameters": table.get("defaults", {}) | common | stated,
        "grid": {
            "bounds": table["patch"],
            "shape": [1] * len(table["patch"]),
            "follow": table["cell"],
        },
        "time": dict(shared.constants.time),
        "numerics": whole.file.numerics.model_dump(exclude_none=True) | {"derivatives": "stencil"},
        "events": events,
    }
    return document


def _on_patch(draft: Draft, shared: Constants) -> Draft:
    """The cell on as many nodes of the shared grid as cover its own box."""
    own = work_out(draft.file, draft.document, draft.expressions)
    spacing = [(high - low) / n for (low, high), n in zip(shared.bounds, shared.shape, strict=True)]
    widths = ((high - low) / h for (low, high), h in zip(own.bounds, spacing, strict=True))
    shape = [min(n, 2 * math.ceil(w / 2 - 1e-9)) for w, n in zip(widths, shared.shape, strict=True)]
    document = draft.document.copy()
    document.data["grid"] |= {
        "bounds": [[-n * h / 2, n * h / 2] for n, h in zip(shape, spacing, strict=True)],
        "shape": shape,
        "periodic": list(shared.periodic),
    }
    return parsed(document, draft.source)


def constants_by_cell(cell: Draft, lists: Mapping[str, list[Any]], count: int) -> list[Constants]:
    """The constants of each cell. `lists` has the parameters with a value for each cell."""
    known: dict[tuple[Any, ...], Constants] = {}
    rows = list(zip(*lists.values(), strict=True)) or [()] * count
    for row in dict.fromkeys(rows):
        keys: list[KeyPath] = [("parameters", name) for name in lists]
        own = {
            key: parse(Written(str(value), key, cell.document.place(key)))
            for key, value in zip(keys, row, strict=True)
        }
        known[row] = work_out(cell.file, cell.document, {**cell.expressions, **own})
    return [known[row] for row in rows]
