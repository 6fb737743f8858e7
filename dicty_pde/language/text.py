"""Read text as editors save it, and TOML as people type and paste it."""

from __future__ import annotations

import codecs
import re
import unicodedata
from pathlib import Path
from typing import Any

import tomli

from ..errors import InputError
from . import limits
from .places import Place, underline
from .tokens import CURLY_QUOTES, INVISIBLE, MINUS_SIGNS, is_name

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# This cuts TOML into pieces, finely enough to tell strings and comments from the rest.
PIECES = re.compile(
    r'''(?P<comment>\#[^\n]*)
    |(?P<string>"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|'{3}.*?(?:'{3,5}|\Z)
        |"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?)
    |(?P<mark>[\[\]{}=,.\n])
    |(?P<space>[^\S\n]+)
    |(?P<word>[^\s\[\]{}=,.\#"']+)''',
    re.VERBOSE | re.DOTALL,
)
_PLAIN = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys(INVISIBLE, ""))
_UNDECODED = re.compile("[\ud800-\udfff]")
# Patterns of common mistakes in a line of TOML, each with its advice. The first match is used.
_HINTS = (
    (f"[{CURLY_QUOTES}]", 'Replace the curly quotes with straight ones (").'),
    (r"=\s*[-+]?\d+,\d", "Write a decimal point, as in 0.5, not a decimal comma."),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d))", "A number needs a digit on each side of its point: 0.5, 2.0."),
    (r"=\s*[-+]?0\d", "A number cannot start with a zero."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r'"[^"]*\\', "A backslash starts an escape: write / in paths, or use 'single quotes'."),
    (r'^[^"]*"[^"]*$', 'Close the quote; text over several lines needs three: """...""".'),
    (r"""^[^=]+=\s*[^\s"'\[{][^"']*$""", 'An expression or a word needs quotes: key = "2*a".'),
    ("^```", "Remove the code fence that was pasted with the text."),
    (r"^\s*[^\s=\[]+\s*:", "Write key = value."),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.exists() and not (path.is_file() or path.is_fifo()):
            raise InputError(f"{path}: this is not a file.")
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {getattr(error, 'strerror', error)}.") from None
    if len(content) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit:,} bytes.")
    return content


def decode(content: bytes) -> str:
    """Decode UTF-8, -16 or -32. Bytes of an unknown code page become lone surrogates."""
    if encoding := _wide_encoding(content):
        text = content.decode(encoding, errors="replace")
    else:
        text = content.decode("utf-8", errors="surrogateescape")
    return plain_lines(text)


def _wide_encoding(content: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 by a byte-order mark, or UTF-16 by its many zero bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    if content.count(0) > len(content) // 4:
        return "utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le"
    return None


def plain_lines(text: str) -> str:
    """Drop a byte-order mark and an end-of-file mark, and end every line with a line feed."""
    return re.sub("\r\r?\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))


def plain_signs(text: str) -> str:
    """Read typographic minus signs as hyphens, and drop invisible characters."""
    return text.translate(_PLAIN)


def read_text(path: Path) -> str:
    return decode(read_bytes(path, limits.FILE_BYTES))


def tidy(text: str, source: str) -> str:
    """Turn TOML as people type it into strict TOML, with everything on the same line as before.

    Comments are dropped, typographic signs and spaces become plain ones, and keys in other
    alphabets, such as Greek, are quoted.
    """

    def tidied(match: re.Match[str]) -> str:
        piece = match[0]
        if match.lastgroup == "comment":
            return ""
        if match.lastgroup == "space":
            return " " * len(piece)
        if _UNDECODED.search(piece):
            # Only a comment is safe to misread: the code page cannot be told from the bytes.
            place = Place(source, text.count("\n", 0, match.start()) + 1)
            raise place.error((), "this line is not UTF-8. Save the file as UTF-8.")
        if match.lastgroup == "word":
            piece = plain_signs(piece)
            return f'"{piece}"' if is_name(piece) and not piece.isascii() else piece
        return piece

    text = unicodedata.normalize("NFC", plain_lines(text))
    return PIECES.sub(tidied, text)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """Parse tidied TOML. An error shows the line and, for common slips, the remedy."""
    try:
        return tomli.loads(text)
    except tomli.TOMLDecodeError as error:
        line = text.split("\n")[error.lineno - 1]
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line[:500])), "")
        if re.search("overwrite|twice|Duplicate|redefine", error.msg):
            name = line.partition("=")[0].strip()
            cause = f"'{name}' is defined twice."
        else:
            cause = f"not valid TOML: {error.msg}. {hint}".strip()
        message = Place(source, error.lineno).message((), cause)
        raise InputError(message + underline(line, (error.colno - 1, error.colno))) from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: a value is nested too deeply or is too long.") from None
