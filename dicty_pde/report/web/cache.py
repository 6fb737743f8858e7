"""A cache on disk for what matplotlib makes for a page: palettes and typeset formulas.

Importing matplotlib takes longer than writing the rest of the page.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path


def remembered(make: Callable[[str], bytes], text: str, kind: str) -> bytes:
    """Return `make(text)`, from the kernel cache if it is there. `kind` is the file's suffix."""
    from ...kernels.cache import digest, read_checked, write_checked

    name = f"{digest(text, *_dependencies())}.{kind}"
    if (stored := read_checked(name)) is None:
        stored = make(text)
        write_checked(name, stored)
    return stored


@cache
def _dependencies() -> list[object]:
    """Return all that the results depend on besides the text."""
    report = Path(__file__).parents[1]
    sources = (report / "web" / "inline.py", report / "content" / "style.py")
    return [version("matplotlib"), *(path.read_bytes() for path in sources)]
