"""Copy a model to a new file that means the same."""

from __future__ import annotations

from pathlib import Path

from ..errors import InputError
from ..language.text import read_text
from .document.library import find_model
from .load import load_model, parse_model
from .model import Model


def copy_model(source: str, target: Path) -> None:
    """Copy the model named `source` to the new file `target`.

    The text is kept with its comments if it means the same in the new folder. If the files that it
    names are out of reach there, the model is written out in full, with its data files beside it.
    """
    path = find_model(source)
    model = load_model(path)
    text = read_text(path)
    files = {}
    if not _means_the_same(text, target, model):
        text = model.to_toml()
        files = model.data_files
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("x", encoding="utf-8", errors="surrogateescape") as file:
            file.write(text)
        for name, content in files.items():
            (target.parent / name).parent.mkdir(exist_ok=True)
            (target.parent / name).write_bytes(content)
    except FileExistsError as error:
        raise InputError(f"{error.filename} exists already. Choose another name.") from None
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}.") from None


def _means_the_same(text: str, target: Path, model: Model) -> bool:
    try:
        return parse_model(text, model.origin, folder=target.parent).to_toml() == model.to_toml()
    except InputError:
        return False
