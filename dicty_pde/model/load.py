"""Load a model from a file, from text or from a document."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from ..notices import Concern, Notice
from .assembly import assembled, parsed
from .document.document import Document
from .document.library import find_model
from .document.overrides import Overrides, apply_overrides
from .document.reading import parse_document, read_document
from .model import Model, Source
from .populations.assembly import with_populations
from .starts import DataCache


def load_model(model: str | os.PathLike[str], overrides: Overrides = ()) -> Model:
    """Read a model and check it.

    Args:
        model: The path of a TOML file, or the name of a shipped model such as `"dicty"`.
        overrides: Parameters or dotted keys to change, either as a mapping such as
            `{"alpha": 0.3, "time.end": 5}` or as strings such as `["alpha=0.3"]`.

    Returns:
        The checked model.

    Raises:
        InputError: The model is not valid. The message names the file, the key and the cause.
    """
    path = find_model(model)
    loaded = checked_model(read_document(path), str(path), overrides)
    namesake = Path(f"{model}.toml")
    if os.path.isfile(namesake) and not namesake.samefile(path):  # noqa: PTH113 (never raises)
        detail = f"{path}. For the file in this folder, write {namesake}."
        notice = Notice(Concern.SHIPPED_NAMESAKE, str(model), detail)
        return replace(loaded, notices=(notice, *loaded.notices))
    return loaded


def parse_model(
    text: str,
    origin: str = "<text>",
    overrides: Overrides = (),
    folder: str | os.PathLike[str] | None = None,
) -> Model:
    """Read a model from text and check it.

    Args:
        text: The TOML of a model file.
        origin: What to call the text in messages.
        overrides: Parameters or dotted keys to change, as for `load_model`.
        folder: Where to look for files that the text names. The default is the current folder.

    Returns:
        The checked model.

    Raises:
        InputError: The model is not valid.
    """
    return checked_model(parse_document(text, origin, Path(folder or "")), origin, overrides)


def checked_model(
    document: Document, origin: str, overrides: Overrides = (), data: DataCache | None = None
) -> Model:
    """Make a checked model of a document. `data` holds the data files that were already read."""
    source = Source(origin, data.copy() if data else DataCache(), checked_model)
    document, added = apply_overrides(document, overrides)
    draft = parsed(document, source)
    if not draft.file.populations:
        return assembled(draft, added)
    return with_populations(draft, added)
