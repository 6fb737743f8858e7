"""Where a value was written, and error messages that point there."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..notices import Concern, Notice

KeyPath = tuple[str | int, ...]  # such as ("grid", "bounds", 0)
Span = tuple[int, int]  # the start and the end of a slice of a text

_SHOWN = 90  # the most characters of a user's text that a message quotes


@dataclass(frozen=True)
class Place:
    """Where a value was written: a file and a line, or a command-line option.

    Relative file names in the value start from `folder`. The place is `inherited` if it lies in a
    file that the model builds on.
    """

    source: str
    line: int | None = None
    folder: Path | None = None
    inherited: bool = False

    def message(self, key: KeyPath, cause: str, lines_down: int = 0) -> str:
        where = self.source if self.line is None else f"{self.source}:{self.line + lines_down}"
        return printable(": ".join(part for part in (where, dotted(key), cause) if part))

    def notice(self, kind: Concern, subject: str, key: KeyPath, cause: str) -> Notice:
        return Notice(kind, subject, printable(cause), place=self.message(key, ""))

    def error(self, key: KeyPath, cause: str) -> InputError:
        return InputError(self.message(key, cause))


def dotted(key: KeyPath) -> str:
    return ".".join(shorten(str(part)) for part in key)


def shorten(text: str) -> str:
    return text if len(text) <= _SHOWN else text[:_SHOWN] + "..."


def printable(text: str) -> str:
    """Replace control characters, so that a stranger's file cannot control the terminal."""
    return "".join(map(_printable_character, text))


def _printable_character(character: str) -> str:
    if character.isprintable():
        return character
    return " " if character.isspace() else "\ufffd"


def underline(text: str, span: Span) -> str:
    """The line of `text` that holds the span, and a line of carets beneath it."""
    first = text.rfind("\n", 0, span[0]) + 1
    line = text[first:].partition("\n")[0]
    start = span[0] - first
    skipped = max(0, start - _SHOWN // 2) if len(line) > _SHOWN else 0
    line = line[skipped : skipped + _SHOWN]
    start -= skipped
    indent = sum(not unicodedata.combining(c) for c in line[:start])
    carets = "^" * max(1, min(span[1] - span[0], len(line) - start))
    return f"\n    {printable(line)}\n    {' ' * indent}{carets}"


def look_alike(name: str) -> str:
    """One spelling for names that look the same, such as the micro sign and Greek mu."""
    return unicodedata.normalize("NFKC", name)


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` most likely misspells, if any is close."""
    word = look_alike(word[:200]).casefold()
    folded = {look_alike(choice).casefold(): choice for choice in reversed(list(choices))}
    close = difflib.get_close_matches(word, folded, n=1, cutoff=0.6)
    return folded[close[0]] if close else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists the choices."""
    choices = list(choices)
    if best := nearest(word, choices):
        case = " (letter case matters)" if best.casefold() == word.casefold() else ""
        return f"Did you mean '{best}'{case}?"
    if not choices:
        return "There are none to choose from."
    return "Choose from: " + ", ".join(choices[:40]) + (", ..." if len(choices) > 40 else ".")
