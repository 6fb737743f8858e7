"""Read each `initial = { ... }` table into values on the grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...imaging.bodies.options import ReadOptions, Remarks, frame_of, label_texts
from ...imaging.bodies.target_grid import TargetGrid
from ...language.arithmetic import evaluate
from ...language.places import KeyPath, dotted, printable
from ..constants import Constants, Expressions
from ..document.document import Document
from ..document.schema import FieldTable, ModelFile, ScalarTable, StartTable
from .arrays import read_array
from .start import (
    DataCache,
    SavedRequest,
    ShapeRequest,
    Start,
    StoredStarts,
    data_path,
    read_data,
    stored_array,
)
from .stored import recorded_or_read

# The keys that go with each kind of data.
_SHAPE_KEYS = ("width", "scale", "center", "label", "frame", "piece", "fill_holes")
_KEYS_BY_KIND = {
    "array": ("name",),
    "run": ("name", "time"),
    "mask": (*_SHAPE_KEYS, "flip_z", "z_axis"),
    "outline": (*_SHAPE_KEYS, "flip_y", "columns", "decimal"),
}


def load_starts(
    file: ModelFile,
    document: Document,
    expressions: Expressions,
    constants: Constants,
    ranks: Mapping[str, int],
    data: DataCache,
) -> dict[str, Start]:
    """Load the start of each unknown whose `initial` is a table. `data` keeps what is read."""
    starts: dict[str, Start] = {}
    stored = data.stored
    data.stored = None  # a changed copy of the model is no longer the stored one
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
    """Return the kind of data (array, run, mask or outline), and check that the keys suit it."""
    kinds = [kind for kind in _KEYS_BY_KIND if getattr(table, kind) is not None]
    if len(kinds) != 1:
        raise document.error(key, f"give exactly one of: {', '.join(_KEYS_BY_KIND)}.")
    (kind,) = kinds
    if key[0] == "scalars" and kind != "run":
        raise document.error((*key, kind), "a scalar can only be read from a run.")
    if misplaced := table.model_fields_set - {kind, *_KEYS_BY_KIND[kind]}:
        cause = f"this does not go with '{kind}', which takes: {', '.join(_KEYS_BY_KIND[kind])}."
        raise document.error((*key, min(misplaced)), cause)
    if "width" in _KEYS_BY_KIND[kind] and table.width is None:
        raise document.error(key, 'give the width of the interface, as in width = "epsilon".')
    if table.columns and table.columns[0] == table.columns[1]:
        raise document.error((*key, "columns"), "x and y need two different columns.")
    return kind


def _read_options(table: StartTable, numbers: Mapping[KeyPath, float]) -> ReadOptions:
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
    unknown: FieldTable | ScalarTable,
    numbers: Mapping[KeyPath, float],
    box: TargetGrid,
    tracked: bool,
    stored: StoredStarts | None,
    data: DataCache,
) -> Start:
    """Load a field from an array, a mask or an outline.

    `key` is the key that names the file, and `numbers` has the values of the expressions beside it.
    `tracked` says whether the field is a cell in [track].
    """
    name, content = read_data(path, data)
    kind = str(key[-1])
    table = unknown.initial
    assert isinstance(table, StartTable)
    place = printable(f"{dotted(key)}: {path.name}")
    resolved = table.model_dump(exclude_none=True) | {kind: name}
    blank = Start(np.full(box.shape, np.nan), resolved, {name: content}, printable(path.name))

    def read() -> Start:
        remarks = Remarks()
        try:
            if kind == "array":
                values = read_array(content, table.name, box.components + box.shape)
                remarks.facts.append(f"values from {values.min():.4g} to {values.max():.4g}")
            else:
                from ...imaging.shapes import shape_profile

                options = _read_options(table, numbers)
                values = shape_profile(kind, content, options, box, tracked, remarks)
        except InputError as error:
            # An earlier warning often explains the error.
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
        return read()
    request = ShapeRequest(str(key[1]), name, _read_options(table, numbers), box)
    start = recorded_or_read(request, blank, read, place, _is_on_band(unknown), stored, data)
    return replace(start, request=request)


def _from_run(
    path: Path,
    name: str,
    unknown: FieldTable | ScalarTable,
    numbers: Mapping[KeyPath, float],
    box: TargetGrid,
    data: DataCache,
) -> Start:
    """Load the unknown `name` from the earlier run in the folder `path`."""
    from .saved_run import read_saved

    assert isinstance(unknown.initial, StartTable)
    request = SavedRequest(path, unknown.initial.name or name, numbers.get(("time",)))
    if request not in data.saved:
        data.saved[request] = read_saved(*request)
    saved = data.saved[request]
    is_field = isinstance(unknown, FieldTable)
    if is_field != bool(saved.values.ndim):
        raise InputError(f"'{request.name}' is a {'scalar' if is_field else 'field'} in that run.")
    description = printable(f"{request.name} of the run {path.name}")
    if not is_field:
        return Start(saved.values, float(saved.values), {}, description)
    values = saved.on_grid(box, on_band=_is_on_band(unknown))
    file, content = stored_array(values)
    return Start(
        values, {"array": file}, {file: content}, description, saved.displacement_warning(box)
    )


def _is_on_band(unknown: FieldTable | ScalarTable) -> bool:
    return isinstance(unknown, FieldTable) and bool(unknown.carrier)
