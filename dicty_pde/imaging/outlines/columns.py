"""Find the row of headings in a table, the rows of points under it, and their x and y."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...language.places import suggest
from ..bodies.options import ReadOptions, Remarks, label_text
from .headings import Axes, find_axes, is_unit, words
from .numerals import is_number, read_numbers
from .rows import DELIMITERS, TableRow, split

_CORNERS = 8  # fewer points than this were not traced along a cell


@dataclass(frozen=True)
class TableLayout:
    """A table's headings, which may be empty, its axes, and its rows from the first point on."""

    headings: list[str]
    axes: Axes
    body: list[TableRow]
    label: int | None = None  # a column without a heading that tells cells apart


def headed_layout(rows: list[TableRow], delimiter: str, choices: ReadOptions) -> TableLayout | None:
    """The layout under the last headings before the first point that name both axes."""
    first = _first_point(rows)
    width = len(rows[first].cells)
    named = [name for name in choices.columns or () if isinstance(name, str)]
    if choices.columns and len(named) == 1:
        raise InputError("give both columns by heading, or both by number.")
    # Headings that are asked for by name may be numbers, as pandas writes them.
    for index in sorted(range(first + bool(named)), key=lambda i: (rows[i].is_comment, -i)):
        for headings in _readings(rows[index], delimiter, width):
            axes = _axes(headings, choices.columns, rows[index].is_comment)
            # Spaces also part the words of a title, such as "Points with x and y".
            if axes and (delimiter != " " or max(axes.x, axes.y) < width):
                return _under(headings, axes, rows[index + 1 :], rows[index].is_comment)
    if named:
        found = [cell for row in rows[:first][-1:] or rows[:1] for cell in row.cells]
        absent = next((name for name in named if name not in found), named[0])
        raise InputError(f"no column is headed '{absent}'. {suggest(absent, found)}")
    return None


def _first_point(rows: list[TableRow]) -> int:
    """A title may hold two numbers too, but it starts with a word and no point follows it."""
    points = [index for index, row in enumerate(rows) if row.is_point]
    following = set(points)
    return next((i for i in points if is_number(rows[i].cells[0]) or i + 1 in following), points[0])


def _readings(row: TableRow, delimiter: str, width: int) -> list[list[str]]:
    """numpy.savetxt writes its heading as a comment, and not always with the table's delimiter."""
    if not row.is_comment and len(row.cells) > 1:
        return [row.cells]
    readings = [split(row.cells[0], mark) for mark in dict.fromkeys((delimiter, *DELIMITERS))]
    return [cells for cells in readings if len(cells) == width]


def _axes(
    headings: list[str], columns: tuple[int | str, ...] | None, commented: bool
) -> Axes | None:
    if columns is None:
        return find_axes(headings, commented)
    x, y = columns
    if isinstance(x, str) and isinstance(y, str):
        return Axes(headings.index(x), headings.index(y)) if {x, y} <= {*headings} else None
    fits = len(headings) >= max(int(x), int(y)) and not any(map(is_number, headings))
    return Axes(int(x) - 1, int(y) - 1) if fits else None


def _under(headings: list[str], axes: Axes, rows: list[TableRow], commented: bool) -> TableLayout:
    def is_preamble(row: TableRow) -> bool:
        return all(map(is_unit, row.cells)) or (commented and not _looks_like_data(row))

    start = next((i for i, r in enumerate(rows) if not r.is_comment and not is_preamble(r)), 0)
    body = [row for i, row in enumerate(rows) if i >= start or row.is_comment]
    wider = [row for row in body if len(row.cells) > len(headings) and row.is_point]
    if {len(row.cells) for row in wider} == {len(headings) + 1} and _counts(wider, 0):
        # R's write.table gives its row numbers no heading.
        shifted = replace(axes, x=axes.x + 1, y=axes.y + 1, frame=tuple(i + 1 for i in axes.frame))
        return TableLayout(["", *headings], shifted, body)
    if wider:
        raise InputError(
            f"line {wider[0].line}: more cells than headings. Are there decimal commas or "
            "thousands separators that the delimiter cuts in two?"
        )
    return TableLayout(headings, axes, body)


def _looks_like_data(row: TableRow) -> bool:
    """A title is skipped, but a damaged first point is not."""
    damaged = r"[-+]?\.?[0-9]|#\S|(nan|na|n/a|inf)$"
    return not row.is_comment and any(re.match(damaged, c, re.IGNORECASE) for c in row.cells)


def _counts(rows: list[TableRow], column: int) -> bool:
    """Whether a column numbers the rows: whole numbers that rise, mostly by one."""
    texts = [label_text(row.cell(column)) for row in rows]
    if len(rows) < 3 or not all(text.isdecimal() for text in texts):
        return False
    steps = np.diff([float(text) for text in texts])
    return bool((steps == 1).mean() > 0.8)


def bare_layout(
    rows: list[TableRow], delimiter: str, choices: ReadOptions, remarks: Remarks
) -> TableLayout:
    """The layout of a table whose headings, if it has any, name no axes."""
    first = next(index for index, row in enumerate(rows) if _looks_like_data(row))
    above, body = rows[:first][-1:], [r for i, r in enumerate(rows) if i >= first or r.is_comment]
    top = rows[first]
    headings = above[0].cells if above and len(above[0].cells) == len(top.cells) else []
    if numbered := _pandas_columns(top, body, delimiter, choices, remarks):
        headings, above = top.cells, []
        body.remove(top)
    if choices.columns:
        x, y = (int(number) - 1 for number in choices.columns)
        return TableLayout(headings, Axes(x, y), body)
    points = [row for row in body if row.is_point]
    columns = numbered or sorted(
        {i for row in points for i, cell in enumerate(row.cells) if is_number(cell)}
    )
    label = None
    if len(columns) == 3 and not numbered:
        if headings[:1] == [""] or _counts(points, columns[0]):
            columns = columns[1:]
        elif _names_cells(points, columns[0]):
            label, *columns = columns
    if len(columns) != 2:
        raise InputError(
            f"there are {len(columns)} columns of numbers. Head two of them X and Y, or choose "
            "them, as in columns = [1, 2]. If the delimiter also parts decimals or thousands, "
            "save the table with another."
        )
    if above and _may_name_axes(above[0], [headings[i] for i in columns if i < len(headings)]):
        x, y = (column + 1 for column in columns)
        remarks.warnings.append(
            f"line {above[0].line} does not say clearly which column is x, so the first is taken. "
            f"Confirm that with columns = [{x}, {y}], or set columns = [{y}, {x}]."
        )
    return TableLayout(headings, Axes(columns[0], columns[1]), body, label)


def _names_cells(rows: list[TableRow], column: int) -> bool:
    """Whether a column holds a few whole numbers, each in one long run."""
    texts = [label_text(row.cell(column)) for row in rows]
    runs = 1 + sum(a != b for a, b in zip(texts, texts[1:], strict=False))
    return all(map(str.isdecimal, texts)) and runs == len(set(texts)) <= len(texts) / 4


def _may_name_axes(row: TableRow, headings: list[str]) -> bool:
    """Headings that we do not know, or a title that puts y first. V1 and V2 say nothing."""
    if len(headings) == 2:
        return not all(heading[-1:].isdigit() for heading in headings)
    named = [word for word in words(" ".join(row.cells)) if re.fullmatch("[xy]|rows?|col.*", word)]
    return len(named) > 1 and named[0] in ("y", "row", "rows")


def _pandas_columns(
    top: TableRow, body: list[TableRow], delimiter: str, choices: ReadOptions, remarks: Remarks
) -> list[int]:
    """The columns that pandas has headed 0, 1, ... in the top row, or none if that is a point."""
    columns = [i for i, cell in enumerate(top.cells) if is_number(cell)]
    rest = [row for row in body if row is not top and row.is_point]
    counting = [label_text(top.cells[i]) for i in columns] == [*map(str, range(len(columns)))]
    if len(columns) < 2 or len(rest) < 3 or not counting:
        return []
    if any(i not in columns and is_number(rest[0].cell(i)) for i in range(len(top.cells))):
        return columns  # the index has a heading that is no number
    if len(columns) > 2 or choices.columns:
        return []
    cells = [(row.line, row.cell(i)) for row in rest for i in columns]
    points = read_numbers(cells, delimiter, choices.decimal).reshape(-1, 2)
    longest = np.hypot(*np.diff(points, axis=0).T).max()
    gap = np.hypot(*(points[0] - points[-1]))
    far = np.hypot(*(points[[0, -1]] - (0, 1)).T).min() > 2 * max(longest, gap)
    plain = [top.cells[i] for i in columns] == ["0", "1"]  # or else 0.00 and 1.00
    # pandas writes every float with a decimal mark, so the bare 0 and 1 then stand out.
    floats = plain and all(re.search("[.,e]", cell) for _, cell in cells)
    # The few corners of a polygon may lie anywhere, so they say nothing against (0, 1).
    is_heading = len(rest) >= _CORNERS and (far or (floats and gap < 1.5 * longest))
    if (far or plain) and not (is_heading and far and floats):
        x, y = (i + 1 for i in columns)
        remarks.warnings.append(
            f"line {top.line} may be the point (0, 1) or the heading that pandas writes, and is "
            f"taken as {'the heading' if is_heading else 'a point'}. Set columns = [{x}, {y}] for "
            'a point, or columns = ["0", "1"] for a heading.'
        )
    return columns if is_heading else []
