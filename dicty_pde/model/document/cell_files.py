"""Copy the file of one cell into the table of its population, which then needs no other file."""

from __future__ import annotations

from ...language.places import KeyPath
from .document import Document, keys_within
from .parts import ReadOther, check_shape, section_of

# Where each key of a population stands in the file of its cell.
_SOURCES: dict[str, KeyPath] = {
    "defaults": ("parameters",),
    "patch": ("grid", "bounds"),
    **{name: (name,) for name in ("definitions", "fields", "scalars", "observables", "events")},
}


def add_cell_files(merged: Document, document: Document, read: ReadOther) -> None:
    """Copy into `merged` the cell's file that each population of `document` extends.

    The caller then merges `document` over the result, so that its own keys win.
    """
    for name, table in section_of(document.data, "populations").items():
        if not (isinstance(table, dict) and "extends" in table):
            continue
        key = ("populations", name)
        del table["extends"]
        cell = read((*key, "extends"))
        check_shape(cell)
        tracked = section_of(cell.data, "track").get("cell", [])
        tracked = [tracked] if isinstance(tracked, str) else tracked
        if cell.data.get("populations") or len(tracked) > 1:
            raise document.error((*key, "extends"), "this must be a model of one cell.")
        copy = merged.data.setdefault("populations", {})[name] = {}
        merged.places[key] = document.place(key)
        phase_field = tracked[0] if tracked else section_of(cell.data, "grid").get("follow")
        if phase_field:
            copy["cell"] = phase_field
        for target, source in _SOURCES.items():
            container = section_of(cell.data, "grid") if source[0] == "grid" else cell.data
            if source[-1] in container:
                copy[target] = container[str(source[-1])]
                for inner in keys_within((), copy[target]):
                    merged.places[*key, target, *inner] = cell.place((*source, *inner))
        for section in ("time", "numerics"):
            if section in cell.data and section not in merged.data:
                merged.put(merged.data, (section,), cell.data[section], cell)
