"""Warn when a model on three axes inherits the shape of its cell from a model on two."""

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
    """Warn of each inherited cell whose initial value does not depend on z.

    Such a disc becomes a column through the box. If one file states both the grid and the initial
    value, the column is taken to be intended.
    """
    if len(file.grid.bounds) < 3:
        return []
    starts = {name: expressions.get(("fields", name, "initial")) for name in file.fields}
    # A start without an expression comes from data, which has three axes.
    reads = {name: start.names() if start else ["z"] for name, start in starts.items()}
    reads |= {name: definition.names() for name, definition in definitions.items()}
    warnings = []
    grid = document.place(("grid", "bounds"))
    for cell in file.phase_fields:
        key = ("fields", cell, "initial")
        place = document.place(key)
        read = reachable([cell], lambda name: reads.get(name, ()))
        if "z" not in read and place.source != grid.source and not grid.inherited:
            cause = (
                "this start does not depend on z, so on three axes the cell is a column through "
                f"the whole box. Give {cell} a start of its own beside grid.bounds."
            )
            warnings.append(place.notice(Concern.EXTRUDED_CELL, cell, key, cause))
    return warnings
