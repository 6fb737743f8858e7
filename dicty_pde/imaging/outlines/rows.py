"""Cut the text of a table into rows of cells, whatever parts them."""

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
_RECORD = re.compile(r'(?:(?<![^\n,;\t|])"(?:[^"]|""){0,500}+"(?![^\n,;\t|])|[^\n"]+|")*+\n')
_COMMENT = re.compile(r"""["']?(?:#(?![,;\t])|%|//)[# ]*(.*)""")
_HASH_COMMENT = re.compile(r"""["']?#(?![,;\t])[# ]*(.*)""")


@dataclass(frozen=True, slots=True)
class TableRow:
    """A line that holds something. The text of a comment is its only cell."""

    line: int
    cells: list[str]
    is_comment: bool = False

    def cell(self, column: int) -> str:
        """The text in a column, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def is_point(self) -> bool:
        return sum(map(is_number, self.cells)) >= 2


def read_rows(content: bytes) -> tuple[list[TableRow], str]:
    """The rows that are not blank, and the delimiter."""
    text = plain_signs(unicodedata.normalize("NFKC", decode(content)))
    lines = [(number, line) for number, line in _records(text) if line.strip()]
    # Where every point would be a comment, % or // starts a name, such as a path on a server.
    for comments in (_COMMENT, _HASH_COMMENT):
        rows, delimiter = _cut(lines, comments)
        if any(row.is_point for row in rows):
            return [row for row in rows if any(row.cells)], delimiter
    tried = [f" Line {n} is '{shorten(line)}'." for n, line in lines if re.search(r"\d", line)]
    raise InputError(f"found no rows with two numbers, x and y.{''.join(tried[:1])}")


def _cut(lines: list[tuple[int, str]], comments: re.Pattern[str]) -> tuple[list[TableRow], str]:
    marked = [
        (number, line, None if _DAMAGED_POINT.match(line.strip()) else comments.match(line.strip()))
        for number, line in lines
    ]
    sample = [line[:2000] for _, line, comment in marked if not comment][:_SAMPLE]
    delimiter = max(DELIMITERS, key=lambda delimiter: _merit(sample, delimiter))
    rows = [
        TableRow(number, [comment[1]], True)
        if comment
        else TableRow(number, split(line, delimiter))
        for number, line, comment in marked
    ]
    return rows, delimiter


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number. A cell in quotes may run over several lines, which are joined."""
    number = 1
    for match in _RECORD.finditer(text + "\n"):
        yield number, match[0][:-1].replace("\n", " ")
        number += match[0].count("\n")


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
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


def _merit(lines: list[str], delimiter: str) -> tuple[int, ...]:
    """A good delimiter gives many points, and cuts no number in two."""
    points = [row for line in lines if (row := TableRow(0, split(line, delimiter))).is_point]
    cells = [cell for row in points for cell in row.cells if cell]
    # In "1.250, 3.500" the comma parts the columns, although "1.250," is a number too.
    numbers = sum(is_number(cell) and not cell.endswith(",") for cell in cells)
    if delimiter not in " ,":
        return len(points), 1
    return len(points), 0, numbers - len(cells), -numbers
