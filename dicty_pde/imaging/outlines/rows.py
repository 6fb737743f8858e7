"""Split the text of a table into rows of cells, and find out which delimiter it uses."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from ...errors import InputError
from ...language.places import shorten
from ...language.text import decode, plain_signs
from .numerals import is_number

DELIMITERS = (";", "\t", "|", " ", ",")  # the comma last, since it may be a decimal mark
_SAMPLE = 300  # lines from which the delimiter is judged
# A spreadsheet's errors, such as #DIV/0!, #N/A and ####, look like the start of a comment.
_ERROR = r"#(?:[^\s,;|#]*[!?]|\w/\w|NV|#{2,})"
_DAMAGED_POINT = re.compile(rf"{_ERROR}[ ,;\t|]+(?:{_ERROR}|[-+.]?[0-9][^ ]*(?: +[-+0-9#].*)?$)")
# One line, with any line breaks that lie within a quoted cell.
_RECORD = re.compile(r'(?:(?<![^\n,;\t|])"(?:[^"]|""){0,500}+"(?![^\n,;\t|])|[^\n"]+|")*+\n')
_COMMENT = re.compile(r"""["']?(?:#(?![,;\t])|%|//)[# ]*(.*)""")
_HASH_COMMENT = re.compile(r"""["']?#(?![,;\t])[# ]*(.*)""")


@dataclass(frozen=True, slots=True)
class TableRow:
    """The cells of a line, and the `line`'s number from 1. A comment's text is its only cell."""

    line: int
    cells: list[str]
    is_comment: bool = False

    def cell(self, column: int) -> str:
        """Return the text in a column, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def is_point(self) -> bool:
        """Whether the row has at least two numbers."""
        return sum(map(is_number, self.cells)) >= 2


def read_rows(content: bytes) -> tuple[list[TableRow], str]:
    """Return the rows that are not blank, and the delimiter."""
    text = plain_signs(unicodedata.normalize("NFKC", decode(content)))
    lines = [(number, line) for number, line in _records(text) if line.strip()]
    # % and // start comments, unless that leaves no points. They then start a cell, such as a path
    # on a server.
    for comments in (_COMMENT, _HASH_COMMENT):
        rows, delimiter = _split_lines(lines, comments)
        if any(row.is_point for row in rows):
            return [row for row in rows if any(row.cells)], delimiter
    message = "found no rows with two numbers, x and y."
    with_digits = [(number, line) for number, line in lines if re.search(r"\d", line)]
    if with_digits:
        number, line = with_digits[0]
        message += f" Line {number} is '{shorten(line)}'."
    raise InputError(message)


def _split_lines(
    lines: list[tuple[int, str]], comments: re.Pattern[str]
) -> tuple[list[TableRow], str]:
    """Return numbered lines as rows, and the delimiter that suits them best."""
    marked = [
        (number, line, None if _DAMAGED_POINT.match(line.strip()) else comments.match(line.strip()))
        for number, line in lines
    ]
    sample = [line[:2000] for _, line, comment in marked if not comment][:_SAMPLE]
    delimiter = max(DELIMITERS, key=lambda delimiter: _delimiter_score(sample, delimiter))
    rows = [
        TableRow(number, [comment[1]], True)
        if comment
        else TableRow(number, split(line, delimiter))
        for number, line, comment in marked
    ]
    return rows, delimiter


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line with its number. The lines of a quoted cell are joined into one."""
    number = 1
    for match in _RECORD.finditer(text + "\n"):
        yield number, match[0][:-1].replace("\n", " ")
        number += match[0].count("\n")


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, without the empty ones at its end."""
    if delimiter == " ":
        # A unit in brackets belongs to the heading before it.
        line = re.sub(r" +(?=[(\[])", "", line.replace("\t", " ").strip())
    try:
        raw = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    cells = [cell.strip() for cell in raw]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter_score(lines: list[str], delimiter: str) -> tuple[int, ...]:
    """Rate a delimiter by a tuple that is larger for a better one.

    The number of points that it gives counts first. At a tie, a space or a comma loses to the
    others, since it may stand within a number. Between those two, fewer cells that are no numbers
    win, and then fewer numbers, since the wrong one cuts numbers in two.
    """
    points = [row for line in lines if (row := TableRow(0, split(line, delimiter))).is_point]
    cells = [cell for row in points for cell in row.cells if cell]
    # In "1.250, 3.500" the comma parts the columns, although "1.250," is a number too.
    numbers = sum(is_number(cell) and not cell.endswith(",") for cell in cells)
    if delimiter not in " ,":
        return len(points), 1
    return len(points), 0, numbers - len(cells), -numbers
