"""Find the line of every key in valid TOML, which TOML parsers do not report."""

from __future__ import annotations

import tomli

from .places import KeyPath
from .text import PIECES


def key_lines(text: str) -> dict[KeyPath, int]:
    """Return the line on which each value or table starts.

    `text` must have passed through `text.tidy`, and must be known to parse.
    """
    lines: dict[KeyPath, int] = {}
    table: KeyPath = ()  # the table that the last header opened
    repeats: dict[KeyPath, int] = {}  # the last index of each [[table]]
    key: list[str] = []  # the parts of the dotted key that is being read
    value: KeyPath | None = None  # the key whose value is being read
    depth = 0  # open brackets within that value
    header = 0  # 1 within [table], 2 within [[table]], and 0 outside a header
    line = 1
    for match in PIECES.finditer(text):
        piece = match[0]
        if value is not None:
            if piece in ("[", "{"):
                depth += 1
            elif piece in ("]", "}"):
                depth -= 1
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
            if header:
                table = path
            else:
                value = path
            key = []
            header = 0
        line += piece.count("\n")
    return lines
