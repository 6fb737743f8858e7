"""Load the model of a run or a sweep, with the starts that its runs really had.

A later version may read a mask or an outline differently, so those starts are taken from the first
stored frame. See "The start of a stored run" in docs/starts.md.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..model import Model
from ..model.document.reading import read_document
from ..model.load import checked_model
from ..model.starts import DataCache, Start, StoredStarts
from .disk import layout
from .formats.frames import read_frame


def run_model(folder: Path) -> Model:
    """Load the model in a run folder."""
    return _load(folder, StoredStarts(first_frame=lambda: _first_frame(folder)))


def sweep_model(folder: Path, starts: Callable[[], Iterable[Start]]) -> Model:
    """Load the model in a sweep folder, before the varied keys are set.

    `starts` returns the starts that the sweep's runs had.
    """
    return _load(folder, StoredStarts(runs=starts))


def _load(folder: Path, stored: StoredStarts) -> Model:
    path = folder / layout.MODEL
    return checked_model(read_document(path), str(path), data=DataCache(stored=stored))


def _first_frame(folder: Path) -> Mapping[str, np.ndarray]:
    """Return the fields at t = 0, or none if that frame is lost.

    That is no error, since `resume` can compute a run again from its model alone.
    """
    try:
        frame = read_frame(folder / layout.FIELDS, 0)
    except (InputError, IndexError):
        return {}
    return frame.fields if frame.t == 0 else {}
