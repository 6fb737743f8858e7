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


def add_cell_files(whole: Document, own: Document, read: ReadOther) -> None:
    """Put into `whole` what each population of `own` extends. `own` is merged over that later."""
    for name, table in section_of(own.data, "populations").items():
        if not (isinstance(table, dict) and "extends" in table):
            continue
        key = ("populations", name)
        del table["extends"]
        cell = read((*key, "extends"))
        check_shape(cell)
        tracked = section_of(cell.data, "track").get("cell", [])
        tracked = [tracked] if isinstance(tracked, str) else tracked
        if cell.data.get("populations") or len(tracked) > 1:
            raise own.error((*key, "extends"), "this must be a model of one cell.")
        copy = whole.data.setdefault("populations", {})[name] = {}
        whole.places[key] = own.place(key)
        if phase := next(iter(tracked), section_of(cell.data, "grid").get("follow")):
            copy["cell"] = phase
        for target, source in _SOURCES.items():
            holder = section_of(cell.data, "grid") if source[1:] else cell.data
            if source[-1] in holder:
                copy[target] = holder[str(source[-1])]
                for inner in keys_within((), copy[target]):
                    whole.places[*key, target, *inner] = cell.place((*source, *inner))
        for section in ("time", "numerics"):
            if section in cell.data and section not in whole.data:
                whole.put(whole.data, (section,), cell.data[section], cell)
