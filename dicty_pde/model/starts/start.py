"""An initial value from data, how its file is found, and how a run folder keeps that file."""

from __future__ import annotations

import hashlib
import io
import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..text import read_bytes


@dataclass(frozen=True)
class Request:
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
    request: Request | None = None
    superseded: bool = False


def data_path(written: str, folder: Path | None) -> Path:
    """The path that a model in `folder` means. It may have ~, or the backslashes of Windows."""
    expanded = os.path.expanduser(written.replace("\\", "/"))  # noqa: PTH111 (never raises)
    return (folder or Path()) / expanded


def read_data(path: Path, read: dict[Any, Any]) -> tuple[str, bytes]:
    """The path of a data file within a run folder, and its bytes, which `read` keeps."""
    if path not in read:
        read[path] = read_bytes(path, limits.DATA_BYTES)
    suffix = path.suffix.lower() if path.suffix[1:].isalnum() and path.suffix.isascii() else ""
    return _stored_name(read[path], suffix), read[path]


def _stored_name(content: bytes, suffix: str) -> str:
    return f"data/{hashlib.sha256(content).hexdigest()[:12]}{suffix}"


def stored_array(values: np.ndarray) -> tuple[str, bytes]:
    """The path and the bytes of a .npy file with these values."""
    buffer = io.BytesIO()
    np.save(buffer, values)
    return _stored_name(buffer.getvalue(), ".npy"), buffer.getvalue()
