"""Read numbers with a decimal point or a decimal comma, and with thousands separators."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...language.places import shorten

_SEPARATORS = {".": ", '\u2019", ",": ". '\u2019"}  # of thousands, for each decimal mark
# The pattern of a number, for each decimal mark.
_FORMS = {
    mark: re.compile(
        rf"[-+]?(([0-9]+|[1-9][0-9]{{0,2}}([{separators}][0-9]{{3}})+)([{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)([eE][-+]?[0-9]{{1,3}})?"
    )
    for mark, separators in _SEPARATORS.items()
}
# The translation to a text that `float` reads, for each decimal mark.
_PLAIN = {
    mark: str.maketrans(dict.fromkeys(separators, "") | {mark: "."})
    for mark, separators in _SEPARATORS.items()
}


class TableCell(NamedTuple):
    """The text of one cell of a table, with the number of its line for messages."""

    line: int
    text: str


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return bool(_FORMS["."].fullmatch(text) or _FORMS[","].fullmatch(text))


def read_numbers(cells: Sequence[TableCell], delimiter: str, decimal: str | None) -> np.ndarray:
    """Return the numbers in cells that all use the same decimal mark.

    The mark is `decimal`, or is worked out from the cells if that is None.
    """
    misfits = {
        mark: [cell for cell in cells if not _FORMS[mark].fullmatch(cell.text)]
        for mark in decimal or _FORMS
    }
    mark = min(misfits, key=lambda mark: len(misfits[mark]))
    if misfits[mark]:
        line, text = misfits[mark][0]
        found = f"'{shorten(text)}'" if text else "an empty cell"
        expected = f"a number with the decimal mark '{mark}'" if is_number(text) else "a number"
        raise InputError(f"line {line}: expected {expected}, but found {found}.")
    if not decimal and not any(misfits.values()):
        mark = _likely_mark(cells, delimiter)
    values = np.array([float(text.translate(_PLAIN[mark])) for _, text in cells])
    if not np.abs(values).max() < 1e30:
        line, text = cells[np.abs(values).argmax()]
        raise InputError(f"line {line}: '{shorten(text)}' is beyond the limit of 1e30.")
    return values


def _likely_mark(cells: Sequence[TableCell], delimiter: str) -> str:
    """Choose the decimal mark for cells that are numbers under both, or refuse to guess.

    Every mark then has three digits after it, as in 1,234, so it may part decimals or thousands.
    """
    marked = [cell for cell in cells if re.search("[.,]", cell.text)]
    marks = {mark for _, text in marked for mark in ".," if mark in text}
    if not marks:
        return "."
    unmarked_lengths = [len(text.lstrip("+-")) for _, text in cells if not re.search("[.,]", text)]
    # A program that writes three decimals writes them always, so 998 beside 1.002 is suspect.
    suspect = unmarked_lengths and (
        "," in marks or delimiter == ";" or (max(unmarked_lengths) == 3 and _all_small(marked))
    )
    if suspect or len(marks) > 1:
        line, text = marked[0]
        raise InputError(
            f"line {line}: the mark in '{text}' may part decimals or thousands. Say which mark "
            'parts decimals in this file, with decimal = "." or decimal = ",".'
        )
    return marks.pop()


def _all_small(cells: Sequence[TableCell]) -> bool:
    """Whether every cell has a single digit before its mark."""
    return all(len(text.lstrip("+-")) == len("1.234") for _, text in cells)
