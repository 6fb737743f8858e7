"""Import the large libraries quickly."""

from __future__ import annotations

import gc
import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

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


class _Deferred:
    """Stands in for a module, and imports it when something of it is first needed."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(importlib.import_module(self.__name__), attribute)


@contextmanager
def deferring(package: str, *parts: str) -> Iterator[None]:
    """Within this context, ``from package import part`` puts off the import until it is used."""
    members = vars(importlib.import_module(package))
    for part in parts:
        members.setdefault(part, _Deferred(f"{package}.{part}"))
    try:
        yield
    finally:
        for part in parts:
            if isinstance(members.get(part), _Deferred):
                del members[part]
