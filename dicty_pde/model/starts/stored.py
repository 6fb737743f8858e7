"""The starts that stored runs began with.

The readers of shapes improve, so a stored file may now be refused or give another shape. What a
run began with is a fact, though, and `initial(...)` depends on it. Its first frame is the record.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...errors import InputError
from .start import DataCache, ShapeRequest, Start, StoredStarts, stored_array

_SAME = 1e-6  # two versions of a reader that agree differ by round-off only


def recalled(
    request: ShapeRequest,
    blank: Start,
    reading: Callable[[], Start],
    on_band: bool,
    stored: StoredStarts | None,
    data: DataCache,
) -> Start:
    """The start on record, or else the `reading` of the file.

    `blank` has no values yet, and its warning only names the key and the file.
    Records are kept in `data`, so that they outlast a change of other keys, such as time.end.
    """
    outdated = stored is not None and _recall(request, blank.values.shape, stored, data)
    recorded = data.recorded.get(request)
    try:
        start = reading()
    except InputError as error:
        if recorded is not None:
            return _superseded(blank, recorded)
        if stored is None:
            raise
        if stored.runs is None:
            lost = "The run has no first frame in fields.nc from which to recover its start."
            raise InputError(f"{error} {lost}") from None
        return _lost(blank)
    if recorded is None:
        return _lost(blank) if outdated else start
    # Off its band a field is saved as 0, whatever its start was there.
    values = np.where(recorded == 0, start.values, recorded) if on_band else recorded
    if np.abs(start.values - values).max() > _SAME:
        return _superseded(blank, recorded)
    return replace(start, values=values)


def _recall(
    request: ShapeRequest, shape: tuple[int, ...], stored: StoredStarts, data: DataCache
) -> bool:
    """Put the records into `data`, and tell whether a run of a sweep had a superseded start."""
    values = stored.first_frame().get(request.name)
    if values is not None and values.shape == shape:
        data.recorded[request] = values
    outdated = False
    for start in stored.runs() if stored.runs else ():
        if start.request and start.request.name == request.name:
            outdated |= start.superseded
            if start.superseded or start.request == request:
                data.recorded.setdefault(start.request, start.values)
    return outdated


def _superseded(blank: Start, values: np.ndarray) -> Start:
    cause = "the run began with a shape that this file no longer gives, and keeps that shape."
    return _with_values(blank, values, cause)


def _lost(blank: Start) -> Start:
    """A sweep that varies its start never ran its own model, which is still needed for reports."""
    cause = (
        "no run of the sweep began with this start, and the file is no longer read as it was, so "
        "the start is undefined. Take the model of one of the runs, or load the model file anew."
    )
    return _with_values(blank, blank.values, cause)


def _with_values(blank: Start, values: np.ndarray, cause: str) -> Start:
    # The values join the files, so that a sweep tells this model from one that reads the file anew.
    name, content = stored_array(values)
    files = {**blank.files, name: content}
    warning = f"{blank.warning}: {cause}"
    return replace(blank, values=values, files=files, warning=warning, superseded=True)
