"""Find a table's row of headings, its rows of points, and the columns that hold x and y."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...language.places import suggest
from ..bodies.options import ReadOptions, Remarks, label_text
from .headings import Axes, find_axes, is_unit, words
from .numerals import TableCell, is_number, read_numbers
from .rows import DELIMITERS, TableRow, split

_CORNERS = 8  # fewer points than this are the corners of a polygon, not a traced outline


@dataclass(frozen=True)
class TableLayout:
    """Where a table has its points.

    `headings` may be empty. `body` has the rows from the first point on, and the comments.
    """

    headings: list[str]
    axes: Axes
    body: list[TableRow]
    label: int | None = None  # a column without a heading that tells cells apart


def headed_layout(rows: list[TableRow], delimiter: str, options: ReadOptions) -> TableLayout | None:
    """Return the layout of a table whose headings name both axes, or None if they do not.

    The rows above the first point are tried from the last to the first, and comments after the
    others.
    """
    first = _first_point(rows)
    width = len(rows[first].cells)
    named = [name for name in options.columns or () if isinstance(name, str)]
    if options.columns and len(named) == 1:
        raise InputError("give both columns by heading, or both by number.")
    # Headings that are asked for by name may be numbers, as pandas writes them.
    candidates = range(first + 1 if named else first)
    for index in sorted(candidates, key=lambda i: (rows[i].is_comment, -i)):
        for headings in _possible_headings(rows[index], delimiter, width):
            axes = _axes(headings, options.columns, rows[index].is_comment)
            # Spaces also part the words of a title, such as "Points with x and y".
            if axes and (delimiter != " " or max(axes.x, axes.y) < width):
                return _layout_under(headings, axes, rows[index + 1 :], rows[index].is_comment)
    if named:
        found = rows[max(first - 1, 0)].cells
        absent = [name for name in named if name not in found] or named
        raise InputError(f"no column is headed '{absent[0]}'. {suggest(absent[0], found)}")
    return None


def _first_point(rows: list[TableRow]) -> int:
    """Return the index of the first row that holds a point.

    A title may hold two numbers too, but it starts with a word and no point follows it.
    """
    points = [index for index, row in enumerate(rows) if row.is_point]
    all_points = set(points)
    for index in points:
        if is_number(rows[index].cells[0]) or index + 1 in all_points:
            return index
    return points[0]


def _possible_headings(row: TableRow, delimiter: str, width: int) -> list[list[str]]:
    """Return each way to read a row as the headings of a table with `width` columns.

    numpy.savetxt writes its heading as a comment, and not always with the table's delimiter.
    """
    if not row.is_comment and len(row.cells) > 1:
        return [row.cells]
    readings = [split(row.cells[0], mark) for mark in dict.fromkeys((delimiter, *DELIMITERS))]
    return [cells for cells in readings if len(cells) == width]


def _axes(
    headings: list[str], columns: tuple[int | str, ...] | None, commented: bool
) -> Axes | None:
    """Find x and y under these headings, by the key `columns` if it is given. None if absent."""
    if columns is None:
        return find_axes(headings, commented)
    x, y = columns
    if isinstance(x, str) and isinstance(y, str):
        return Axes(headings.index(x), headings.index(y)) if {x, y} <= {*headings} else None
    fits = len(headings) >= max(int(x), int(y)) and not any(map(is_number, headings))
    return Axes(int(x) - 1, int(y) - 1) if fits else None


def _layout_under(
    headings: list[str], axes: Axes, rows: list[TableRow], commented: bool
) -> TableLayout:
    """Return the layout of the `rows` under the headings. `commented` headings were a comment."""

    def is_preamble(row: TableRow) -> bool:
        return all(map(is_unit, row.cells)) or (commented and not _looks_like_data(row))

    start = 0
    for index, row in enumerate(rows):
        if not row.is_comment and not is_preamble(row):
            start = index
            break
    body = [row for i, row in enumerate(rows) if i >= start or row.is_comment]
    wider = [row for row in body if len(row.cells) > len(headings) and row.is_point]
    if {len(row.cells) for row in wider} == {len(headings) + 1} and _is_row_number(wider, 0):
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
    """Whether a row is a point, even a damaged one, and not a title that may be skipped."""
    damaged = r"[-+]?\.?[0-9]|#\S|(nan|na|n/a|inf)$"
    return not row.is_comment and any(re.match(damaged, c, re.IGNORECASE) for c in row.cells)


def _is_row_number(rows: list[TableRow], column: int) -> bool:
    """Whether a column numbers the rows: whole numbers that rise, mostly by one."""
    texts = [label_text(row.cell(column)) for row in rows]
    if len(rows) < 3 or not all(text.isdecimal() for text in texts):
        return False
    steps = np.diff([float(text) for text in texts])
    return bool((steps == 1).mean() > 0.8)


def bare_layout(
    rows: list[TableRow], delimiter: str, options: ReadOptions, remarks: Remarks
) -> TableLayout:
    """Return the layout of a table whose headings, if it has any, name no axes."""
    first = next(index for index, row in enumerate(rows) if _looks_like_data(row))
    top = rows[first]
    above = rows[first - 1] if first else None
    body = [row for i, row in enumerate(rows) if i >= first or row.is_comment]
    headings = above.cells if above and len(above.cells) == len(top.cells) else []
    if numbered := _pandas_columns(top, body, delimiter, options, remarks):
        headings = top.cells
        above = None
        body.remove(top)
    if options.columns:
        x, y = (int(number) - 1 for number in options.columns)
        return TableLayout(headings, Axes(x, y), body)
    points = [row for row in body if row.is_point]
    columns = numbered or sorted(
        {i for row in points for i, cell in enumerate(row.cells) if is_number(cell)}
    )
    label = None
    if len(columns) == 3 and not numbered:
        if headings[:1] == [""] or _is_row_number(points, columns[0]):
            columns = columns[1:]
        elif _is_label_column(points, columns[0]):
            label, *columns = columns
    if len(columns) != 2:
        raise InputError(
            f"there are {len(columns)} columns of numbers. Head two of them X and Y, or choose "
            "them, as in columns = [1, 2]. If the delimiter also parts decimals or thousands, "
            "save the table with another."
        )
    if above and _may_name_axes(above, [headings[i] for i in columns if i < len(headings)]):
        x, y = (column + 1 for column in columns)
        remarks.warnings.append(
            f"line {above.line} does not say clearly which column is x, so the first is taken. "
            f"Confirm that with columns = [{x}, {y}], or set columns = [{y}, {x}]."
        )
    return TableLayout(headings, Axes(columns[0], columns[1]), body, label)


def _is_label_column(rows: list[TableRow], column: int) -> bool:
    """Whether a column holds a few whole numbers, each in one long block of rows."""
    texts = [label_text(row.cell(column)) for row in rows]
    blocks = 1 + sum(a != b for a, b in zip(texts, texts[1:], strict=False))
    return all(map(str.isdecimal, texts)) and blocks == len(set(texts)) <= len(texts) / 4


def _may_name_axes(row: TableRow, headings: list[str]) -> bool:
    """Whether the row above the points may say that y comes first.

    That is so for headings that we do not know, and for a title that names y or rows first.
    Numbered headings, such as V1 and V2, say nothing.
    """
    if len(headings) == 2:
        return not all(heading[-1:].isdigit() for heading in headings)
    named = [word for word in words(" ".join(row.cells)) if re.fullmatch("[xy]|rows?|col.*", word)]
    return len(named) > 1 and named[0] in ("y", "row", "rows")


def _pandas_columns(
    top: TableRow, body: list[TableRow], delimiter: str, options: ReadOptions, remarks: Remarks
) -> list[int]:
    """Return the columns that pandas has headed 0, 1, ... in the `top` row.

    The result is empty if that row is a point. With two columns it may be either the heading or the
    point (0, 1). It is then taken as the heading if (0, 1) lies far from both ends of the outline,
    or if the outline closes without it and all other numbers are written as floats.
    """
    columns = [i for i, cell in enumerate(top.cells) if is_number(cell)]
    rest = [row for row in body if row is not top and row.is_point]
    counting = [label_text(top.cells[i]) for i in columns] == [*map(str, range(len(columns)))]
    if len(columns) < 2 or len(rest) < 3 or not counting:
        return []
    if any(i not in columns and is_number(rest[0].cell(i)) for i in range(len(top.cells))):
        return columns  # the index has a heading that is no number
    if len(columns) > 2 or options.columns:
        return []
    cells = [TableCell(row.line, row.cell(i)) for row in rest for i in columns]
    points = read_numbers(cells, delimiter, options.decimal).reshape(-1, 2)
    longest = np.hypot(*np.diff(points, axis=0).T).max()
    gap = np.hypot(*(points[0] - points[-1]))
    far = np.hypot(*(points[[0, -1]] - (0, 1)).T).min() > 2 * max(longest, gap)
    plain = [top.cells[i] for i in columns] == ["0", "1"]  # or else 0.00 and 1.00
    # pandas writes every float with a decimal mark, so the bare 0 and 1 then stand out.
    floats = plain and all(re.search("[.,e]", cell.text) for cell in cells)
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
