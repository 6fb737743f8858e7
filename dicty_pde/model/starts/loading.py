"""Read each `initial = { ... }` table into values on the grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...imaging.bodies.options import ReadOptions, Remarks, frame_of, label_texts
from ...imaging.bodies.target_grid import TargetGrid
from ...language.arithmetic import evaluate
from ...language.places import KeyPath, dotted, printable
from ..constants import Constants, Expressions
from ..document.document import Document
from ..document.schema import FieldTable, ModelFile, StartTable
from .arrays import read_array
from .start import DataCache, ShapeRequest, Start, StoredStarts, data_path, read_data, stored_array
from .stored import recalled

# The keys that go with each kind of data.
_SHAPE = ("width", "scale", "center", "label", "frame", "piece", "fill_holes")
_OPTIONS = {
    "array": ("name",),
    "run": ("name", "time"),
    "mask": (*_SHAPE, "flip_z", "z_axis"),
    "outline": (*_SHAPE, "flip_y", "columns", "decimal"),
}


def load_starts(
    file: ModelFile,
    document: Document,
    expressions: Expressions,
    constants: Constants,
    ranks: Mapping[str, int],
    data: DataCache,
) -> dict[str, Start]:
    """The start of each unknown whose `initial` is a table. What is read is kept in `data`."""
    starts: dict[str, Start] = {}
    stored, data.stored = data.stored, None
    for section in ("fields", "scalars"):
        for name, unknown in getattr(file, section).items():
            if not isinstance(unknown.initial, StartTable):
                continue
            key: KeyPath = (section, name, "initial")
            kind = _kind(unknown.initial, document, key)
            numbers = {
                inner[3:]: evaluate(expression, constants.parameters)
                for inner, expression in expressions.items()
                if inner[:3] == key
            }
            path = data_path(getattr(unknown.initial, kind), document.place((*key, kind)).folder)
            components = (len(constants.shape),) * ranks.get(name, 0)
            box = TargetGrid(constants.bounds, constants.shape, constants.periodic, components)
            try:
                if components and kind in ("mask", "outline"):
                    raise InputError("a shape gives a scalar field, but this one has a rank.")
                if kind == "run":
                    starts[name] = _from_run(path, name, unknown, numbers, box, data)
                else:
                    tracked = bool(file.track and name in file.track.cell)
                    starts[name] = _from_file(
                        path, (*key, kind), unknown, numbers, box, tracked, stored, data
                    )
            except InputError as error:
                raise document.error((*key, kind), str(error)) from None
    return starts


def _kind(table: StartTable, document: Document, key: KeyPath) -> str:
    kinds = [kind for kind in _OPTIONS if getattr(table, kind) is not None]
    if len(kinds) != 1:
        raise document.error(key, f"give exactly one of: {', '.join(_OPTIONS)}.")
    (kind,) = kinds
    if key[0] == "scalars" and kind != "run":
        raise document.error((*key, kind), "a scalar can only be read from a run.")
    for option in sorted(table.model_fields_set - {kind, *_OPTIONS[kind]}):
        cause = f"this does not go with '{kind}', which takes: {', '.join(_OPTIONS[kind])}."
        raise document.error((*key, option), cause)
    if "width" in _OPTIONS[kind] and table.width is None:
        raise document.error(key, 'give the width of the interface, as in width = "epsilon".')
    if table.columns and table.columns[0] == table.columns[1]:
        raise document.error((*key, "columns"), "x and y need two different columns.")
    return kind


def _choices(table: StartTable, numbers: Mapping[KeyPath, float]) -> ReadOptions:
    def values(key: str) -> tuple[float, ...]:
        return tuple(value for inner, value in numbers.items() if inner[0] == key)

    return ReadOptions(
        width=numbers["width",],
        scale=values("scale"),
        center=values("center"),
        flip_y=table.flip_y,
        flip_z=table.flip_z,
        z_axis=table.z_axis,
        labels=label_texts(values("label") or table.label),
        frame=frame_of(values("frame")),
        piece=table.piece,
        fill_holes=table.fill_holes,
        columns=tuple(table.columns) if table.columns else None,
        decimal=table.decimal,
    )


def _from_file(
    path: Path,
    key: KeyPath,
    unknown: Any,
    numbers: Mapping[KeyPath, float],
    box: TargetGrid,
    tracked: bool,
    stored: StoredStarts | None,
    data: DataCache,
) -> Start:
    name, content = read_data(path, data)
    kind, table = str(key[-1]), unknown.initial
    place = printable(f"{dotted(key)}: {path.name}")
    resolved = table.model_dump(exclude_none=True) | {kind: name}
    blank = Start(np.full(box.shape, np.nan), resolved, {name: content}, printable(path.name))

    def reading() -> Start:
        remarks = Remarks()
        try:
            if kind == "array":
                values = read_array(content, table.name, box.components + box.shape)
                remarks.facts.append(f"values from {values.min():.4g} to {values.max():.4g}")
            else:
                from ...imaging.shapes import shape_profile

                choices = _choices(table, numbers)
                values = shape_profile(kind, content, choices, box, tracked, remarks)
        except InputError as error:
            # What was in doubt on the way is often the cause.
            doubts = "".join(f" Note that {warning}" for warning in remarks.warnings)
            raise InputError(f"{path.name}: {error}{doubts}") from None
        warning = printable(f"{place}: {' Also, '.join(remarks.warnings)}")
        return replace(
            blank,
            values=values,
            description=printable(f"{path.name}: {'; '.join(remarks.facts)}"),
            warning=warning if remarks.warnings else None,
        )

    if kind == "array":
        return reading()
    request = ShapeRequest(str(key[1]), name, _choices(table, numbers), box)
    on_band = bool(unknown.carrier)
    start = recalled(request, replace(blank, warning=place), reading, on_band, stored, data)
    return replace(start, request=request)


def _from_run(
    path: Path,
    name: str,
    unknown: Any,
    numbers: Mapping[KeyPath, float],
    box: TargetGrid,
    data: DataCache,
) -> Start:
    from .saved_run import read_saved

    request = (path, unknown.initial.name or name, numbers.get(("time",)))
    if request not in data.saved:
        data.saved[request] = read_saved(*request)
    saved = data.saved[request]
    is_field = isinstance(unknown, FieldTable)
    if is_field != bool(saved.values.ndim):
        raise InputError(f"'{request[1]}' is a {'scalar' if is_field else 'field'} in that run.")
    description = printable(f"{request[1]} of the run {path.name}")
    if not is_field:
        return Start(saved.values, float(saved.values), {}, description)
    values = saved.on(box, on_band=bool(unknown.carrier))
    file, content = stored_array(values)
    return Start(values, {"array": file}, {file: content}, description, saved.displacement(box))
