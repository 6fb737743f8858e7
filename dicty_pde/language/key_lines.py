"""Find the line of every key in valid TOML, which TOML parsers do not report."""

from __future__ import annotations

import tomli

from .places import KeyPath
from .text import PIECES


def key_lines(text: str) -> dict[KeyPath, int]:
    """The line on which each value or table starts, in tidied text that is known to parse."""
    lines: dict[KeyPath, int] = {}
    table: KeyPath = ()
    repeats: dict[KeyPath, int] = {}  # the last index of each [[table]]
    key: list[str] = []
    value: KeyPath | None = None  # the key whose value is being read
    depth = header = 0
    line = 1
    for match in PIECES.finditer(text):
        piece = match[0]
        if value is not None:
            depth += (piece in ("[", "{")) - (piece in ("]", "}"))
            if depth == 0 and piece.startswith(('"""\n', "'''\n")):
                lines[value] += 1  # TOML drops this line break
            if depth == 0 and piece == "\n":
                value = None
        elif match.lastgroup in ("word", "string"):
            key.append(piece if match.lastgroup == "word" else tomli.loads(f"k={piece}")["k"])
        elif piece == "[":
            header += 1
        elif piece == "=" or (piece == "]" and header):
            path: KeyPath = () if header else table
            for position, part in enumerate(key, start=1):
                path = (*path, part)
                lines.setdefault(path, line)
                if header == 2 and position == len(key):
                    repeats[path] = repeats.get(path, -1) + 1
                if path in repeats:
                    path = (*path, repeats[path])
                    lines.setdefault(path, line)
            table, value = (path, None) if header else (table, path)
            key, header = [], 0
        line += piece.count("\n")
    return lines
