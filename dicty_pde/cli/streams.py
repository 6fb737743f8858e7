"""Print names such as φ where the output's encoding has no such letter."""

from __future__ import annotations

import codecs
import io
import sys

import click


def escape_what_cannot_be_encoded() -> None:
    r"""Print \u03c6 for φ instead of failing. Pipes and files on Windows are often cp1252."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # UTF-8 with surrogateescape can write anything, and keeps the bytes of a file's name.
            setting = codecs.lookup(stream.encoding).name, stream.errors
            if setting != ("utf-8", "surrogateescape"):
                stream.reconfigure(errors="backslashreplace")


def echo_source(text: str) -> None:
    """Print Python or LaTeX in UTF-8, which both expect. An escape would change its meaning."""
    click.echo(text.encode())
