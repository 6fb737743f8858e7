"""Loading the model of a run or a sweep, with the starts that its runs really had."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .. import __version__
from ..errors import InputError
from ..model import Model
from ..model.model import checked_model
from ..model.reading import read_document
from ..model.starts import Past, Start
from . import layout
from .frames import read_frame

if TYPE_CHECKING:
    from .sweep import Sweep


def run_model(folder: Path) -> Model:
    """The model in a run folder."""
    return _load(folder, Past(first_frame=lambda: _first_frame(folder)))


def sweep_model(sweep: Sweep) -> Model:
    """The model in a sweep folder, before the varied keys are set."""
    return _load(sweep.path, Past(runs=lambda: _starts(sweep)))


def _load(folder: Path, past: Past) -> Model:
    path = folder / layout.MODEL
    return checked_model(read_document(path), str(path), read={Past: past})


def _first_frame(folder: Path) -> Mapping[str, np.ndarray]:
    """Empty if it is lost: `resume` can compute a run again from its model alone."""
    try:
        frame = read_frame(folder / layout.FIELDS, 0)
    except (InputError, IndexError):
        return {}
    return frame.fields if frame.t == 0 else {}


def _starts(sweep: Sweep) -> Iterator[Start]:
    """The starts of one run of each condition.

    This version would read the start files as it did for its own runs. So after the first run, only
    those that another version made are opened.
    """
    seen = False
    for _, members in sweep.conditions():
        member = next((m for m in members if (m.path / layout.FIELDS).exists()), None)
        if not member:
            continue
        if not seen or member.summary.get("versions", {}).get("dicty_pde") != __version__:
            with suppress(InputError):  # one damaged run must not close the whole sweep
                yield from run_model(member.path).starts.values()
                seen = True
