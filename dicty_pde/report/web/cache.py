"""What matplotlib makes for a page is kept on disk, as importing it costs more than the page."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path


def remembered(make: Callable[[str], bytes], text: str, kind: str) -> bytes:
    """`make(text)`, from the cache of kernels if it has been made before. `kind` ends its name."""
    from ...kernels.cache import digest, read_checked, write_checked

    name = f"{digest(text, *_makers())}.{kind}"
    if (stored := read_checked(name)) is None:
        write_checked(name, stored := make(text))
    return stored


@cache
def _makers() -> list[object]:
    """All that the results depend on."""
    report = Path(__file__).parents[1]
    sources = (report / "web" / "inline.py", report / "content" / "style.py")
    return [version("matplotlib"), *(path.read_bytes() for path in sources)]
