"""Small steps that single runs and sweeps share."""

from __future__ import annotations

import errno
import shlex
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from ..errors import InputError, RunError
from ..model import Model, load_model
from ..model.document.overrides import Overrides
from ..runs import Run, Sweep
from ..runs.disk import layout
from ..stepping.checks.costs import disk_bytes
from ..symbolic.system import System

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SURELY_FITS = 1e8  # bytes. A run this small may start anyway, since it can be resumed


def as_model(model: Model | str | PathLike[str], overrides: Overrides) -> Model:
    """Load a model if it is given by a path or a name, and apply the overrides."""
    if not isinstance(model, Model):
        return load_model(model, overrides)
    return model.with_overrides(overrides) if overrides else model


def check_room(system: System, folder: Path) -> None:
    """Raise InputError if the disk cannot take a run's output. What it replaces counts as free.

    Runs on fewer than three axes are not checked, since users may give them a distant `time.end`
    and stop them by hand.
    """
    needed = disk_bytes(system)
    if needed < _SURELY_FITS or len(system.grid.shape) < 3:
        return
    existing = folder.absolute()  # the folder itself may not have been made yet
    while not existing.exists() and existing != existing.parent:
        existing = existing.parent
    free = shutil.disk_usage(existing).free
    replaced = folder / layout.FIELDS
    if replaced.exists():
        free += replaced.stat().st_size
    if needed > free:
        raise InputError(
            f"{system.origin}: time.save_every: the output needs about {needed / 1e9:,.1f} GB, and "
            f"the disk of {folder} has {free / 1e9:,.1f} GB free. Save fewer frames, or choose "
            "another --out."
        )


@contextmanager
def explaining_disk_errors(folder: Path, next_step: str, kept: str = "") -> Iterator[None]:
    """Turn an OSError into a RunError that gives its cause, what is `kept`, and what to do."""
    try:
        yield
    except OSError as error:
        cause = f"Cannot write in {folder}: {error.strerror or error}."
        cure = "Make room" if error.errno in NO_ROOM else "Put that right"
        sentences = filter(None, [cause, kept, f"{cure}, then {next_step}"])
        raise RunError(" ".join(sentences)) from error


def draw_report(results: Run | Sweep) -> None:
    from ..report import write_report  # slow to import, and not every run is reported

    again = f"draw it with: dicty-pde report {shlex.quote(str(results.path))}"
    kept = "The results are complete; only the report is missing."
    with explaining_disk_errors(results.path, again, kept):
        write_report(results)
