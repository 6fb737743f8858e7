"""Warn of a cell that a model of two axes hands down to a grid of three."""

from __future__ import annotations

from collections.abc import Mapping

from ..language.ordering import reachable
from ..language.syntax import Expression
from ..notices import Concern, Notice
from .constants import Expressions
from .document.document import Document
from .document.schema import ModelFile


def extrusion_warnings(
    file: ModelFile,
    document: Document,
    expressions: Expressions,
    definitions: Mapping[str, Expression],
) -> list[Notice]:
    """A disc becomes a column through the box. That is meant if one file has grid and start."""
    if len(file.grid.bounds) < 3:
        return []
    starts = {name: expressions.get(("fields", name, "initial")) for name in file.fields}
    # A start without an expression comes from data, which has three axes.
    reads = {name: one.names() if one else ["z"] for name, one in starts.items()}
    reads |= {name: one.names() for name, one in definitions.items()}
    warnings, grid = [], document.place(("grid", "bounds"))
    for cell in file.phase_fields:
        key = ("fields", cell, "initial")
        place, read = document.place(key), reachable([cell], lambda name: reads.get(name, ()))
        if "z" not in read and place.source != grid.source and not grid.inherited:
            cause = (
                "this start does not depend on z, so on three axes the cell is a column through "
                f"the whole box. Give {cell} a start of its own beside grid.bounds."
            )
            warnings.append(place.notice(Concern.EXTRUDED_CELL, cell, key, cause))
    return warnings
