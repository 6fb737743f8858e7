"""Write files atomically: whatever goes wrong, a reader finds the old content or the new."""

from __future__ import annotations

import errno
import glob
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

# How long to wait for another program, such as a virus scanner, to let go of a file.
PATIENCE_SECONDS = 5.0
# Windows' error codes for a file that is open elsewhere: access denied, and sharing violation.
IN_USE = (5, 32)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a stream whose content replaces `path` completely, or not at all.

    The stream is a temporary ".part" file, which is renamed at the end. Each call picks another
    name for it, so several processes may write one path at once.
    """
    part = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        with part.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        when_free(path, lambda: part.replace(path))
    finally:
        part.unlink(missing_ok=True)


def write_atomically(path: Path, content: bytes) -> None:
    """Put `content` at `path` in one step, and make its folder if there is none."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as stream:
        stream.write(content)


def remove_parts(path: Path) -> None:
    """Remove the temporary files that killed writers of `path` left behind.

    No other process may be writing `path` at the time.
    """
    for part in path.parent.glob(f".{glob.escape(path.name)}.*part"):
        part.unlink(missing_ok=True)


def when_free(path: Path, change: Callable[[], object]) -> None:
    """Call `change`, which renames, replaces or removes `path`, and retry while the file is in use.

    Windows refuses such a change while any program has the file open.
    """
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            change()
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in IN_USE:
                raise
            if time.monotonic() >= deadline:
                cause = f"{path.name} is open in another program or dataset, or is read-only"
                raise OSError(errno.EBUSY, cause) from error
        time.sleep(0.05)
