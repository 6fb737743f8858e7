"""The data that ships with the package, and how a model's name becomes a path."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Literal

from ...errors import InputError
from ...language.places import printable, shorten, suggest


def data_folder(name: Literal["model_defs", "verify"]) -> Path:
    """Return a folder of shipped files: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    return package / name if (package / name).is_dir() else package.parent / name


def shipped_models() -> dict[str, Path]:
    """The path of each shipped model, by name."""
    paths = data_folder("model_defs").glob("*.toml")
    return dict(sorted((path.stem, path) for path in paths))


def find_model(name: str | os.PathLike[str], folder: Path | None = None) -> Path:
    """Find the file that a model's name means.

    The candidates are, in order: a file of that name in `folder`, the shipped model of that name,
    and the file with .toml added. The shipped model comes before the last so that ``extends =
    "dicty"`` means the same in any folder.
    """
    name = os.fspath(name)
    shipped = shipped_models()
    path = (folder or Path()) / os.path.expanduser(name)  # noqa: PTH111 (never raises)
    if os.path.exists(path) and not os.path.isdir(path):  # noqa: PTH110, PTH112 (never raise)
        return path
    if name in shipped:
        return shipped[name]
    if os.path.isfile(f"{path}.toml"):  # noqa: PTH113
        return Path(f"{path}.toml")
    if name and os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"'{name}' is a folder. Name a model file, such as {path / 'model.toml'}.")
    nearby = sorted(file.name for file in (folder or Path()).glob("*.toml"))
    hint = suggest(name, [*shipped, *nearby])
    raise InputError(printable(f"no model file or shipped model '{shorten(name)}'. {hint}"))
