"""Write a model as TOML that people can still read."""

from __future__ import annotations

from typing import Any

import tomli_w

from .text import PIECES


def write_toml(data: dict[str, Any]) -> str:
    """Return the data as TOML. Empty sections are left out, and each list stays on one line."""
    stated = {key: value for key, value in data.items() if value not in ({}, [], "")}
    events = stated.pop("events", ())
    tables = [_with_lists_on_one_line(stated)]
    for event in events:
        changes = _with_lists_on_one_line(event["set"])
        tables.append(
            f"[[events]]\n{_with_lists_on_one_line({'at': event['at']})}[events.set]\n{changes}"
        )
    return "\n".join(tables)


def _with_lists_on_one_line(table: dict[str, Any]) -> str:
    text = tomli_w.dumps(table, multiline_strings=True)
    pieces: list[str] = []
    depth = 0
    for piece in (match[0] for match in PIECES.finditer(text)):
        if piece == "[":
            depth += 1
        elif piece == "]":
            depth -= 1
            if pieces[-1] == ", ":
                pieces.pop()
        if not (depth and piece.isspace()):
            pieces.append(", " if piece == "," else piece)
    return "".join(pieces)
