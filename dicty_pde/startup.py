"""Make imports quicker by collecting garbage less often."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_NEW_OBJECTS_BETWEEN_COLLECTIONS = 200_000


@contextmanager
def rare_garbage_collection() -> Iterator[None]:
    """Let Python search for garbage far less often than it usually does.

    Imports make a million objects and no garbage, and searching them takes a fifth of their time.
    Runs leave few cycles behind, so a whole command can stay within this context.
    """
    before = gc.get_threshold()
    if before[0]:  # 0 means that the caller has turned collection off
        gc.set_threshold(max(before[0], _NEW_OBJECTS_BETWEEN_COLLECTIONS))
    try:
        yield
    finally:
        gc.set_threshold(*before)
