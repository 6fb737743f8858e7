"""Split an expression into tokens, reading pasted mathematical signs as their plain forms."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from .places import Span
from .syntax import Written

MINUS_SIGNS = "\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d"
INVISIBLE = "\u200b\u200c\u200d\u2060\ufeff\u00ad\u200e\u200f"
CURLY_QUOTES = "\u201c\u201d\u201e\u2018\u2019"
KEYWORDS = ("and", "or", "not")

_SIGNS = str.maketrans(
    dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys("×·⋅∙∗", "*") | dict.fromkeys("÷∕⁄", "/")
)
_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!="}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_FROM_SUPERSCRIPT = str.maketrans(_SUPERSCRIPTS, "0123456789-+")
_PATTERN = re.compile(
    rf"""(?P<space>[\s{INVISIBLE}]+|\#[^\n]*)
    |(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<superscript>[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)
    |(?P<sign>\*\*|[<>=!]=|[-+*/^()\[\],<>=≤≥≠])""",
    re.VERBOSE,
)
_HINTS = (
    dict.fromkeys(CURLY_QUOTES + "\"'", "Quotes do not belong inside an expression.")
    | dict.fromkeys("{}", "Use round brackets.")
    | {
        "∇": "Write grad(u), div(F) or laplace(u).",
        "∂": "Write ddt(u) or diff(u, x).",
        "∫": "Write integral(u).",
        "√": "Write sqrt(u).",
        "|": "Write abs(u) or norm(F); join comparisons with 'or'.",
        "&": "Join comparisons with 'and'.",
        "%": "Write mod(a, b) for a remainder, and 0.05 for 5%.",
        "\\": "This is not LaTeX: write gamma for \\gamma.",
    }
)


class Token(NamedTuple):
    kind: str  # number, superscript, name, sign or end
    text: str
    span: Span


def starts_name(character: str) -> bool:
    return character == "_" or unicodedata.category(character) in ("Lu", "Ll", "Lt", "Lo")


def continues_name(character: str) -> bool:
    return (
        starts_name(character)
        or character in "0123456789"
        or "\u2080" <= character <= "\u209c"  # subscripts
        or "\u0300" <= character <= "\u036f"  # accents, such as a tilde over the letter before
    )


def is_name(text: str) -> bool:
    return bool(text) and starts_name(text[0]) and all(map(continues_name, text))


def tokenise(written: Written) -> Iterator[Token]:
    text = written.text.translate(_SIGNS)
    start = 0
    while start < len(text):
        if match := _PATTERN.match(text, start):
            end = match.end()
            kind = str(match.lastgroup)
            word = _SPELLINGS.get(match[0], match[0]).translate(_FROM_SUPERSCRIPT)
        elif starts_name(text[start]):
            end = start + 1
            while end < len(text) and continues_name(text[end]):
                end += 1
            word = text[start:end]
            kind = "sign" if word in KEYWORDS else "name"
        else:
            cause = f"unexpected character {text[start]!r}. {_HINTS.get(text[start], '')}"
            raise written.error(cause.strip(), (start, start + 1))
        if kind != "space":
            yield Token(kind, word, (start, end))
        start = end
    yield Token("end", "", (len(text.rstrip()), len(text.rstrip()) + 1))
