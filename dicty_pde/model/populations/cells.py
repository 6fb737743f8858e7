"""Make a separate model of a population's cell, which can read the shared grid's unknowns."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping

from ...language.parser import parse
from ...language.places import KeyPath
from ...language.syntax import Written
from ..assembly import Draft, parsed
from ..constants import Constants, evaluate_constants
from ..document.document import Document
from ..document.schema import StartTable
from ..model import Model

_CELL_SECTIONS = ("definitions", "fields", "scalars", "observables")


def cell_draft(name: str, tissue: Draft, shared: Model) -> tuple[Draft, set[str]]:
    """Return the draft of one cell of the population `name`, and the shared unknowns it may read.

    `tissue` is the complete model, and `shared` that of the shared grid. A name of the cell hides a
    shared one with the same spelling.
    """
    key = ("populations", name)
    table = tissue.file.populations[name]
    if not (table.cell and table.patch and table.fields):
        raise tissue.document.error(
            key,
            'give extends = "soft_cell" or another model of one cell, which names its phase field '
            "in [track] or grid.follow.",
        )
    if len(table.patch) != (axes := len(shared.constants.shape)):
        raise tissue.document.error(
            (*key, "patch"),
            f"the cell and the grid differ in their axes: the cell has {len(table.patch)}, and the "
            f"grid {axes}. Extend a cell that is written for {axes}.",
        )
    document = _cell_document(name, tissue, shared)
    cell_names = {
        name for section in ("parameters", *_CELL_SECTIONS) for name in document.data[section]
    }
    visible = {
        section: [n for n in getattr(tissue.file, section) if n not in cell_names | shared.derived]
        for section in ("fields", "scalars")
    }
    visible["fields"] = [n for n in visible["fields"] if not tissue.file.fields[n].carrier]
    document.data["fields"] |= {n: {"rank": shared.ranks[n]} for n in visible["fields"]}
    document.data["scalars"] |= {n: {} for n in visible["scalars"]}
    draft = parsed(document, tissue.source)
    for section in ("fields", "scalars"):
        for unknown, unknown_table in getattr(draft.file, section).items():
            if isinstance(unknown_table.initial, StartTable):
                cause = "cells of a population take their shapes from positions = { labels = ... }."
                raise document.error((section, unknown, "initial"), cause)
            if getattr(unknown_table, "boundary", None):
                cause = (
                    "a field of a population takes no boundary conditions. Nothing of it passes a "
                    "wall."
                )
                raise document.error((section, unknown, "boundary"), cause)
    return _on_patch(draft, shared.constants), {*visible["fields"], *visible["scalars"]}


def _cell_document(name: str, tissue: Draft, shared: Model) -> Document:
    """Rewrite the population's table as a model file.

    Its grid has one node along each axis, until `_on_patch` sets the real shape. A parameter takes
    its value from the population's `parameters`, else from the complete model, else from the
    population's `defaults`.
    """
    key = ("populations", name)
    source = tissue.document
    table = copy.deepcopy(source.data["populations"][name])
    document = Document({}, {(): source.place(key)})

    def copy_places(target: KeyPath, origin: KeyPath) -> None:
        for inner, place in source.places.items():
            if inner[: len(origin)] == origin:
                document.places[*target, *inner[len(origin) :]] = place

    for section in _CELL_SECTIONS:
        document.data[section] = table.get(section, {})
        copy_places((section,), (*key, section))
    cell_names = {unknown for section in _CELL_SECTIONS for unknown in document.data[section]}
    common = {n: value for n, value in tissue.file.parameters.items() if n not in cell_names}
    stated = {n: v[0] if isinstance(v, list) else v for n, v in table.get("parameters", {}).items()}
    for origin in ((*key, "defaults"), ("parameters",), (*key, "parameters")):
        copy_places(("parameters",), origin)
    events = table.get("events", [])
    for event in tissue.file.events:
        if changes := {n: v for n, v in event.set.items() if n in common and n not in stated}:
            events.append({"at": event.at, "set": changes})
    copy_places(("grid", "bounds"), (*key, "patch"))
    document.data |= {
        "parameters": table.get("defaults", {}) | common | stated,
        "grid": {
            "bounds": table["patch"],
            "shape": [1] * len(table["patch"]),
            "follow": table["cell"],
        },
        "time": dict(shared.constants.time),
        "numerics": tissue.file.numerics.model_dump(exclude_none=True) | {"derivatives": "stencil"},
        "events": events,
    }
    return document


def _on_patch(draft: Draft, shared: Constants) -> Draft:
    """Give the cell a grid with the shared grid's spacing, centred on the origin.

    Each axis gets the least even number of nodes that covers the cell's own box, but no more than
    the shared grid has.
    """
    cell = evaluate_constants(draft.file, draft.document, draft.expressions)
    spacing = [(high - low) / n for (low, high), n in zip(shared.bounds, shared.shape, strict=True)]
    widths = ((high - low) / h for (low, high), h in zip(cell.bounds, spacing, strict=True))
    shape = [min(n, 2 * math.ceil(w / 2 - 1e-9)) for w, n in zip(widths, shared.shape, strict=True)]
    document = draft.document.copy()
    document.data["grid"] |= {
        "bounds": [[-n * h / 2, n * h / 2] for n, h in zip(shape, spacing, strict=True)],
        "shape": shape,
        "periodic": list(shared.periodic),
    }
    return parsed(document, draft.source)


def constants_by_cell(
    cell: Draft, lists: Mapping[str, list[float | str]], count: int
) -> list[Constants]:
    """Evaluate the constants of each cell. `lists` has the parameters with a value for each."""
    known: dict[tuple[float | str, ...], Constants] = {}  # cells with equal values share an entry
    rows = list(zip(*lists.values(), strict=True)) or [()] * count
    for row in dict.fromkeys(rows):
        keys: list[KeyPath] = [("parameters", name) for name in lists]
        stated = {
            key: parse(Written(str(value), key, cell.document.place(key)))
            for key, value in zip(keys, row, strict=True)
        }
        known[row] = evaluate_constants(cell.file, cell.document, {**cell.expressions, **stated})
    return [known[row] for row in rows]
