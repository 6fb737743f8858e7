"""checkpoint.npz: the stepper's whole state, and how much output came before it."""

from __future__ import annotations

import hashlib
import json
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import tomli
import tomli_w

from ...errors import InputError, damaged
from ...files import replacing, write_atomically
from ..disk.files import write_arrays
from ..disk.layout import CHECKPOINT, FORMAT, MODEL, check_format

STATE = "state/"


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """The saved `state` of the stepper at one step, from which a run can resume.

    `rows` and `frames` count what was written for the steps before this one. `model` is a digest of
    the model that made it, apart from its end time.
    """

    state: Mapping[str, np.ndarray]
    rows: int
    frames: int
    model: str


def write_checkpoint(
    folder: Path, state: Iterable[tuple[str, np.ndarray]], rows: int, frames: int, model: str
) -> None:
    """Write checkpoint.npz. `Checkpoint` describes the arguments.

    Each array of the `state` is written as it comes, so they need not all exist at once.
    """
    counts = {"format": FORMAT, "rows": rows, "frames": frames, "model": model}
    arrays = ((STATE + name, array) for name, array in state)
    with replacing(folder / CHECKPOINT) as stream:
        write_arrays(stream, chain(counts.items(), arrays))


def read_checkpoint(folder: Path) -> Checkpoint | None:
    """Read the folder's checkpoint, or return None if the run ended before it wrote one."""
    path = folder / CHECKPOINT
    if not path.exists():
        return None
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream) as stored:
            check_format(int(stored["format"]), path)
            state = {
                key.removeprefix(STATE): stored[key] for key in stored if key.startswith(STATE)
            }
            checkpoint = Checkpoint(
                state, int(stored["rows"]), int(stored["frames"]), str(stored["model"])
            )
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        remedy = "Delete it, and `resume` computes the run again from its start."
        raise damaged(path, f"{error}. {remedy}") from None
    if checkpoint.model != model_digest(folder):
        raise InputError(
            f"{folder / MODEL} has been edited since the run began, so the run cannot go on. "
            f"Undo the edit, or start a new run with `dicty-pde solve {folder / MODEL}`."
        )
    return checkpoint


def _stored_model(folder: Path) -> dict[str, Any]:
    try:
        return tomli.loads((folder / MODEL).read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise damaged(folder / MODEL, error) from None


def model_digest(folder: Path) -> str:
    """Return a hash of the stored model, which changes with every value in it but time.end."""
    model = _stored_model(folder)
    model["time"]["end"] = None
    return hashlib.sha256(json.dumps(model, sort_keys=True).encode()).hexdigest()


def move_end(folder: Path, end: float) -> None:
    """Change time.end in the stored model, and nothing else, whichever version wrote it."""
    model = _stored_model(folder)
    model["time"]["end"] = end
    write_atomically(folder / MODEL, tomli_w.dumps(model, multiline_strings=True).encode())
