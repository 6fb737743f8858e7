"""Ways to write a file that leave it readable whenever the process dies or the disk fills."""

from __future__ import annotations

import json
import os
import shutil
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...errors import damaged
from ...files import replacing, when_free, write_atomically
from .layout import FORMAT, check_format
from .lock import check_lock

COPY_BYTES = 2**24


def remove(path: Path) -> None:
    """Remove a file or a folder if it is there. Of a symbolic link, only the link is removed."""
    if path.is_dir() and not path.is_symlink():
        when_free(path, lambda: shutil.rmtree(path))
    else:
        when_free(path, lambda: path.unlink(missing_ok=True))


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    """Write a JSON object in one step, with the number of the format as its first key."""
    text = json.dumps({"format": FORMAT, **content}, indent=2, allow_nan=False)
    check_lock(path.parent)
    write_atomically(path, f"{text}\n".encode())


def read_json(path: Path) -> dict[str, Any]:
    """Read what `write_json` wrote. Raises InputError if it is damaged or has another format."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise damaged(path, error) from None
    if not isinstance(content, dict):
        raise damaged(path, "it holds no JSON object")
    check_format(content.get("format"), path)
    return content


def write_arrays(
    stream: BinaryIO, arrays: Iterable[tuple[str, object]], *, packed: bool = False
) -> None:
    """Write pairs of a name and an array as an .npz archive, compressed if `packed`.

    numpy's own writer needs all arrays at once, and compresses them slowly.
    """
    method = zipfile.ZIP_DEFLATED if packed else zipfile.ZIP_STORED
    with zipfile.ZipFile(stream, "w", method, compresslevel=1) as archive:
        for name, values in arrays:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, np.asarray(values), allow_pickle=False)


def cut(path: Path, size: int, start: bytes = b"") -> None:
    """Keep the first `size` bytes of a file, and overwrite the first of those with `start`.

    A copy takes the place of the file. Cutting it in place would change the numbers of a program
    that has it open, or kill one that has mapped it into memory, as xarray does.
    """
    with path.open("rb") as old:
        if old.read(len(start)) == start and path.stat().st_size == size:
            return
    with replacing(path) as new, path.open("rb") as old:
        old.seek(new.write(start))
        while piece := old.read(min(COPY_BYTES, size - old.tell())):
            new.write(piece)


class GrowingFile:
    """A file that only grows at its end. An append that fails leaves none of its bytes behind."""

    def __init__(self, path: Path) -> None:
        self.folder = path.parent
        self.stream = path.open("r+b", buffering=0)
        self.size = self.stream.seek(0, os.SEEK_END)

    def append(self, piece: bytes | memoryview) -> None:
        check_lock(self.folder)
        rest = memoryview(piece)
        self.stream.seek(self.size)
        try:
            while rest:
                rest = rest[self.stream.write(rest) :]
        except OSError:
            self.stream.truncate(self.size)
            raise
        self.size += len(piece)

    def sync(self) -> None:
        check_lock(self.folder)
        os.fsync(self.stream.fileno())

    def close(self) -> None:
        self.stream.close()
