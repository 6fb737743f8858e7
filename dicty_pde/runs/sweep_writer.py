"""Writing a sweep folder: its plan, its runs and its table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..errors import InputError
from ..files import when_free, write_atomically
from .disk import layout
from .disk.files import remove, write_json
from .disk.lock import check_lock, locked
from .folder import clear, refuse_foreign_files, store_model
from .formats.series import csv_line
from .formats.summary import Summary
from .results import results_table
from .sweep import Sweep, is_sweep, open_sweep

if TYPE_CHECKING:
    from ..model import Model


class PlannedMember(NamedTuple):
    """One run of a sweep, as sweep.json lists it. `values` has the text of each varied value."""

    name: str
    values: Mapping[str, str]
    seed: int


def begin_sweep(
    folder: Path, model: Model, members: Sequence[PlannedMember], overwrite: bool
) -> None:
    """Prepare the folder, and list in sweep.json the runs that are wanted.

    Runs that are already there are kept if they are of the same model and keys, unless `overwrite`
    is set.
    """
    keys = list(members[0].values)
    if not is_sweep(folder):
        refuse_foreign_files(folder, (*layout.SWEEP_FILES, layout.SUMMARY, *model.data_files))
    elif overwrite:
        remove(folder / layout.RESULTS)
        _discard(folder / layout.MEMBERS)
    elif (folder / layout.MEMBERS).exists() and not _is_same(open_sweep(folder), model, keys):
        raise InputError(
            f"{folder} holds a sweep of another model or of other keys. Choose another --out, or "
            "replace it with --overwrite."
        )
    clear(folder, layout.DERIVED)
    runs = [member._asdict() for member in members]
    write_json(folder / layout.SWEEP, {"keys": keys, "runs": runs})
    store_model(folder, model)


def _is_same(stored: Sweep, model: Model, keys: Sequence[str]) -> bool:
    return (
        sorted(stored.keys) == sorted(keys)
        and stored.model.to_toml() == model.to_toml()
        and stored.model.data_files == model.data_files
    )


def _discard(folder: Path) -> None:
    """Remove a folder. It is renamed first, so that a kill cannot leave half of it in place."""
    aside = folder.with_name(f".{folder.name}.old")
    remove(aside)
    if folder.exists():
        when_free(folder, lambda: folder.rename(aside))
        remove(aside)


def store_member(folder: Path, name: str, files: Mapping[str, bytes]) -> None:
    """Store the files of the run `name`, so that its folder appears complete or not at all."""
    part = _stage(folder, name)
    for relative, content in files.items():
        if not (part / relative).resolve().is_relative_to(part.resolve()):
            raise InputError(f"A worker sent a file that lies outside its run: {relative!r}.")
        write_atomically(part / relative, content)
    _install(part, name)


def store_failure(folder: Path, name: str, model: Model, message: str) -> None:
    """Record a run that left no files."""
    assert model.seed is not None
    part = _stage(folder, name)
    store_model(part, model)
    Summary("failed", model.title, model.seed, message).write(part)
    _install(part, name)


def _stage(folder: Path, name: str) -> Path:
    """Return the path of a hidden folder, in which a run's files are gathered."""
    check_lock(folder)
    part = folder / layout.MEMBERS / f".{name}.part"
    remove(part)
    return part


def _install(part: Path, name: str) -> None:
    """Rename the hidden folder `part` to `name`, in place of any run of that name."""
    target = part.with_name(name)
    if target.exists():
        with locked(target):  # refuses if someone is resuming it
            pass
        _discard(target)
    when_free(part, lambda: part.rename(target))


def write_results(sweep: Sweep) -> None:
    """Write results.csv. It holds no wall time, so the same sweep always gives the same file."""
    headings, rows = results_table(sweep.path, sweep.keys, sweep.members)
    check_lock(sweep.path)
    write_atomically(sweep.path / layout.RESULTS, b"".join(map(csv_line, [headings, *rows])))
