"""Choosing and preparing an output folder without harming what is in it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import tomli

from ..errors import InputError
from ..files import write_atomically
from .disk import layout
from .disk.files import read_json, remove
from .formats.summary import Summary

if TYPE_CHECKING:
    from ..model import Model


def fresh_folder(parent: Path, name: str) -> Path:
    """Make `name` in `parent`, or `name-2`, `name-3` and so on if that is taken."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make {parent}: {error.strerror}. Give --out.") from None
    for number in count(1):
        folder = parent / (name if number == 1 else f"{name}-{number}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder


def folder_name(model: Model) -> str:
    """Return a folder name that is safe on any system, made from the name of a model's file."""
    return re.sub(r"[^\w.-]+", "_", Path(model.origin).stem).strip("_.") or "model"


def refuse_foreign_files(folder: Path, names: Sequence[str]) -> None:
    """Refuse a folder that has any of these files, which the caller knows are not ours."""
    if found := [name for name in names if (folder / name).exists()]:
        raise InputError(
            f"{folder} already has {', '.join(found)}, which this command did not write and will "
            "not replace. Choose another folder."
        )


def run_files(model: Model) -> list[str]:
    """Return the names of all files and folders that a run of this model may write."""
    optional = _optional_files(
        bool(model.tissue), bool(model.file.track), len(model.constants.shape)
    )
    return [name for name in layout.RUN_FILES if name in optional or name not in layout.OPTIONAL]


def _optional_files(has_tissue: bool, has_track: bool, axes: int) -> list[str]:
    names = [layout.CELLS] if has_tissue else []
    if axes == 3 and (has_tissue or has_track):
        names += [layout.SURFACES, layout.MESHES]
    return names


def optional_files_in(folder: Path) -> list[str]:
    """Return the names in `layout.OPTIONAL` that belong to the run that the folder holds."""
    try:
        model = tomli.loads((folder / layout.MODEL).read_text("utf-8-sig"))
        axes = len(model["grid"]["bounds"])
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return _optional_files(bool(model.get("populations")), bool(model.get("track")), axes)


def check_free(folder: Path, model: Model, overwrite: bool) -> None:
    """Refuse a folder in which a new run would replace a user's files, or an old run unasked."""
    try:
        status = read_json(folder / layout.SUMMARY).get("status")
    except InputError:
        status = None
    # A run whose summary is lost is still known by these two files.
    damaged_run = all((folder / name).exists() for name in (layout.SERIES, layout.FIELDS))
    if status is None and not damaged_run:
        refuse_foreign_files(folder, (*run_files(model), layout.SWEEP, *model.data_files))
    else:
        foreign = set(layout.OPTIONAL) - set(optional_files_in(folder))
        refuse_foreign_files(folder, [name for name in run_files(model) if name in foreign])
    if (status or damaged_run) and status != "starting" and not overwrite:
        raise InputError(
            f"{folder} already holds a run. Go on with it by `dicty-pde resume {folder}`, choose "
            "another --out, or replace it with --overwrite."
        )


def store_model(folder: Path, model: Model) -> None:
    """Write model.toml, and the data files that it names."""
    for name, content in model.data_files.items():
        write_atomically(folder / name, content)
    write_atomically(folder / layout.MODEL, model.to_toml().encode())


def clear(folder: Path, names: Sequence[str]) -> None:
    """Remove those of the named files and folders that exist."""
    for name in names:
        remove(folder / name)


def begin_run(folder: Path, model: Model, summary: Summary) -> None:
    """Clear the folder for a new run, which stays marked as "starting" until its files exist."""
    summary.status = "starting"
    summary.write(folder)
    old = [*run_files(model), *optional_files_in(folder)]
    clear(folder, [name for name in old if name != layout.SUMMARY])
    store_model(folder, model)
