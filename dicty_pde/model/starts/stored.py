"""Recover the initial shapes that stored runs began with.

The readers of masks and outlines improve between releases, so a stored file may now be refused or
give another shape. A stored run must keep the shape that it really began with, because
`initial(...)` depends on it. The run's first frame records that shape.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...errors import InputError
from .start import DataCache, ShapeRequest, Start, StoredStarts, stored_array

_SAME = 1e-6  # two versions of a reader that agree differ by round-off only


def recorded_or_read(
    request: ShapeRequest,
    blank: Start,
    read: Callable[[], Start],
    place: str,
    on_band: bool,
    stored: StoredStarts | None,
    data: DataCache,
) -> Start:
    """Return the start that a stored run began with, or else the one that the file gives now.

    Args:
        request: The shape that is wanted.
        blank: The start with its files, but with nan for its values.
        read: A function that reads the start from the file.
        place: The key and the file's name, with which a warning begins.
        on_band: Whether the field lives on a band.
        stored: The records in the folder, if the model is a stored one.
        data: Where the records are kept, so that they outlast an override such as time.end.
    """
    outdated = stored is not None and _load_records(request, blank.values.shape, stored, data)
    recorded = data.recorded.get(request)
    try:
        start = read()
    except InputError as error:
        if recorded is not None:
            return _superseded(blank, recorded, place)
        if stored is None:
            raise
        if stored.runs is None:
            lost = "The run has no first frame in fields.nc from which to recover its start."
            raise InputError(f"{error} {lost}") from None
        return _undefined(blank, place)
    if recorded is None:
        return _undefined(blank, place) if outdated else start
    # Off its band a field is saved as 0, whatever its start was there.
    values = np.where(recorded == 0, start.values, recorded) if on_band else recorded
    if np.abs(start.values - values).max() > _SAME:
        return _superseded(blank, recorded, place)
    return replace(start, values=values)


def _load_records(
    request: ShapeRequest, shape: tuple[int, ...], stored: StoredStarts, data: DataCache
) -> bool:
    """Put the records into `data`, and tell whether a run of a sweep had a superseded start."""
    values = stored.first_frame().get(request.name)
    if values is not None and values.shape == shape:
        data.recorded[request] = values
    if stored.runs is None:
        return False
    outdated = False
    for start in stored.runs():
        if start.request and start.request.name == request.name:
            outdated |= start.superseded
            if start.superseded or start.request == request:
                data.recorded.setdefault(start.request, start.values)
    return outdated


def _superseded(blank: Start, values: np.ndarray, place: str) -> Start:
    cause = "the run began with a shape that this file no longer gives, and keeps that shape."
    return _with_values(blank, values, f"{place}: {cause}")


def _undefined(blank: Start, place: str) -> Start:
    """Return a start whose values are nan, in place of one that cannot be recovered.

    A sweep that varies its start never ran its base model, but reports still need to load that.
    """
    cause = (
        "no run of the sweep began with this start, and the file is no longer read as it was, so "
        "the start is undefined. Take the model of one of the runs, or load the model file anew."
    )
    return _with_values(blank, blank.values, f"{place}: {cause}")


def _with_values(blank: Start, values: np.ndarray, warning: str) -> Start:
    # The values join the files, so that a sweep tells this model from one that reads the file anew.
    name, content = stored_array(values)
    files = {**blank.files, name: content}
    return replace(blank, values=values, files=files, warning=warning, superseded=True)
