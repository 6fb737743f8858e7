"""An initial value from data, how its file is found, and how a run folder keeps that file."""

from __future__ import annotations

import hashlib
import io
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...language import limits
from ...language.text import read_bytes

if TYPE_CHECKING:
    from ...imaging.bodies.options import ReadOptions
    from ...imaging.bodies.target_grid import TargetGrid
    from .saved_run import SavedUnknown


@dataclass(frozen=True)
class ShapeRequest:
    """All that the shape of the field `name` depends on, apart from the version of the reader."""

    name: str
    file: str
    options: ReadOptions
    box: TargetGrid


class SavedRequest(NamedTuple):
    """Which unknown to read from which earlier run. A `time` of None means the last saved one."""

    folder: Path
    name: str
    time: float | None


@dataclass(frozen=True, eq=False)
class Start:
    """The initial values of one unknown, read from data.

    Attributes:
        values: The values on the grid, or the one value of a scalar.
        resolved: What a stored model has as `initial`, so that it gives these values again.
        files: The data files that `resolved` names, by their paths in a run folder.
        description: One line that says what was read, and from which file.
        warning: What is doubtful about the data, if anything.
        request: For a shape (a mask or an outline), all that its values depend on.
        superseded: Whether a stored run began with these values, but the file no longer gives them.
    """

    values: np.ndarray
    resolved: dict[str, Any] | float
    files: Mapping[str, bytes]
    description: str
    warning: str | None = None
    request: ShapeRequest | None = None
    superseded: bool = False


@dataclass(frozen=True, eq=False)
class StoredStarts:
    """The records in a stored model's folder: a run's first frame, or the starts of a sweep's runs.

    Both are functions, so that they are read only on demand: most models have no shape.
    """

    first_frame: Callable[[], Mapping[str, np.ndarray]] = field(default=dict)
    runs: Callable[[], Iterable[Start]] | None = None


@dataclass
class DataCache:
    """The data read from disk, kept so that a model can be changed on a machine that lacks it.

    Attributes:
        files: The bytes of each data file.
        saved: The unknowns that were read from earlier runs.
        recorded: The shapes that stored runs began with.
        stored: What the folder of a stored model records. Only its first loading looks there.
    """

    files: dict[Path, bytes] = field(default_factory=dict)
    saved: dict[SavedRequest, SavedUnknown] = field(default_factory=dict)
    recorded: dict[ShapeRequest, np.ndarray] = field(default_factory=dict)
    stored: StoredStarts | None = None

    def copy(self) -> DataCache:
        return DataCache(dict(self.files), dict(self.saved), dict(self.recorded), self.stored)


def data_path(written: str, folder: Path | None) -> Path:
    """Return the path that a model in `folder` means. It may have ~ or Windows backslashes."""
    expanded = os.path.expanduser(written.replace("\\", "/"))  # noqa: PTH111 (never raises)
    return (folder or Path()) / expanded


def read_data(path: Path, data: DataCache) -> tuple[str, bytes]:
    """Return the path that a data file gets in a run folder, and its bytes, which `data` keeps."""
    if path not in data.files:
        data.files[path] = read_bytes(path, limits.DATA_BYTES)
    suffix = path.suffix.lower() if path.suffix[1:].isalnum() and path.suffix.isascii() else ""
    return _stored_name(data.files[path], suffix), data.files[path]


def _stored_name(content: bytes, suffix: str) -> str:
    return f"data/{hashlib.sha256(content).hexdigest()[:12]}{suffix}"


def stored_array(values: np.ndarray) -> tuple[str, bytes]:
    """Return the path in a run folder, and the bytes, of a .npy file with these values."""
    buffer = io.BytesIO()
    np.save(buffer, values)
    return _stored_name(buffer.getvalue(), ".npy"), buffer.getvalue()
