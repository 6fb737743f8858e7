"""An initial value from data, how its file is found, and how a run folder keeps that file."""

from __future__ import annotations

import hashlib
import io
import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...language import limits
from ...language.text import read_bytes

if TYPE_CHECKING:
    from .saved_run import Saved


@dataclass(frozen=True)
class ShapeRequest:
    """All that the shape of the field `name` depends on, apart from the version of the reader."""

    name: str
    file: str
    choices: Hashable
    box: Hashable


@dataclass(frozen=True, eq=False)
class Start:
    """The values of one unknown, with the `initial` and the files that give them again.

    `description` says in one line what was read, and from which file. A shape has a `request`. It
    is `superseded` if a stored run began with it, but its file no longer gives it.
    """

    values: np.ndarray
    resolved: Any
    files: Mapping[str, bytes]
    description: str
    warning: str | None = None
    request: ShapeRequest | None = None
    superseded: bool = False


@dataclass(frozen=True, eq=False)
class StoredStarts:
    """What a stored model's folder knows: a run's first frame, or the starts of a sweep's runs.

    Both are functions, since most models have no shape and need neither.
    """

    first_frame: Callable[[], Mapping[str, np.ndarray]] = field(default=dict)
    runs: Callable[[], Iterable[Start]] | None = None


@dataclass
class DataCache:
    """What has come from disk, so that a model can still be changed on a machine without its files.

    Attributes:
        files: The bytes of each data file.
        saved: Unknowns of earlier runs, by the run's folder, the unknown's name and the time.
        recorded: The shapes that stored runs began with.
        stored: The folder of a stored model. Only the first loading of that model asks it.
    """

    files: dict[Path, bytes] = field(default_factory=dict)
    saved: dict[tuple[Path, str, float | None], Saved] = field(default_factory=dict)
    recorded: dict[ShapeRequest, np.ndarray] = field(default_factory=dict)
    stored: StoredStarts | None = None

    def copy(self) -> DataCache:
        return DataCache(dict(self.files), dict(self.saved), dict(self.recorded), self.stored)


def data_path(written: str, folder: Path | None) -> Path:
    """The path that a model in `folder` means. It may have ~, or the backslashes of Windows."""
    expanded = os.path.expanduser(written.replace("\\", "/"))  # noqa: PTH111 (never raises)
    return (folder or Path()) / expanded


def read_data(path: Path, data: DataCache) -> tuple[str, bytes]:
    """The path of a data file within a run folder, and its bytes, which `data` keeps."""
    if path not in data.files:
        data.files[path] = read_bytes(path, limits.DATA_BYTES)
    suffix = path.suffix.lower() if path.suffix[1:].isalnum() and path.suffix.isascii() else ""
    return _stored_name(data.files[path], suffix), data.files[path]


def _stored_name(content: bytes, suffix: str) -> str:
    return f"data/{hashlib.sha256(content).hexdigest()[:12]}{suffix}"


def stored_array(values: np.ndarray) -> tuple[str, bytes]:
    """The path and the bytes of a .npy file with these values."""
    buffer = io.BytesIO()
    np.save(buffer, values)
    return _stored_name(buffer.getvalue(), ".npy"), buffer.getvalue()
