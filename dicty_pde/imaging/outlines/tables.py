"""Read outlines from text, as ImageJ, napari, Cellpose, QuimP, pandas and spreadsheets save it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import InputError
from ..bodies.options import FrameIndex, ReadOptions, Remarks, label_text
from ..bodies.polygons import ellipse
from .columns import TableLayout, bare_layout, headed_layout
from .drawings import Drawing, Drawings
from .headings import frame_columns, label_columns
from .numerals import TableCell, is_number, read_numbers
from .rows import TableRow, read_rows
from .seams import are_arcs, are_closed, may_be_one, split_cells

_QUIMP_FRAME = re.compile(r"frame +([0-9]{1,9})\W*", re.IGNORECASE)


def read_table(content: bytes, options: ReadOptions, remarks: Remarks) -> Drawings:
    """Read every outline in a table with a point in each row, or a whole cell in each row."""
    rows, delimiter = read_rows(content)
    layout = headed_layout(rows, delimiter, options)
    if layout is None and not options.columns and _has_a_cell_in_each_row(rows):
        cells = tuple(_cellpose(rows, delimiter, options.decimal))
        return Drawings(cells, "Cellpose outlines", y_down=True)
    layout = layout or bare_layout(rows, delimiter, options, remarks)
    axes, headings = layout.axes, layout.headings
    rows, frames = _point_rows(layout)
    texts = [TableCell(row.line, row.cell(column)) for row in rows for column in (axes.x, axes.y)]
    points = read_numbers(texts, delimiter, options.decimal).reshape(-1, 2)
    y_down = axes.y_down or bool(frames)  # frames in comments are QuimP's, whose y runs down
    frames = frames or _frames(layout, rows)
    labels = _labels(layout, rows, frames, points)
    keys = list(zip(frames, labels or [""] * len(rows), strict=True))
    groups: dict[tuple[FrameIndex, str], list[int]] = {}
    for index, key in enumerate(keys):
        groups.setdefault(key, []).append(index)
    drawings: list[Drawing] = []
    for (frame, label), members in groups.items():
        if labels:
            shape_column = _column(headings, "shape-type")
            shape = "" if shape_column is None else rows[members[0]].cell(shape_column)
            drawings.append(_labelled_drawing(label, points[members], frame, shape))
        else:
            gaps = _after_blank_lines([rows[index] for index in members])
            loops = split_cells(points[members], gaps)
            drawings += [Drawing(str(n), (loop,), frame) for n, loop in enumerate(loops, start=1)]
    if _is_one_outline(drawings, keys, points, options, remarks):
        drawings = [Drawing("1", (points,))]
    if axes.doubt:
        remarks.warnings.append(
            f"{axes.doubt}, so column {axes.x + 1} is taken as x. Confirm that with columns = "
            f"[{axes.x + 1}, {axes.y + 1}], or choose others."
        )
    x, y = (f"'{headings[i]}'" if i < len(headings) else i + 1 for i in (axes.x, axes.y))
    return Drawings(tuple(drawings), f"x from column {x} and y from column {y}", y_down)


def _after_blank_lines(rows: list[TableRow]) -> list[int]:
    """Return the indices of the rows at which the line number rises by more than its least step."""
    steps = np.diff([row.line for row in rows])
    return [int(index) + 1 for index in np.flatnonzero(steps > steps.min(initial=9))]


def _is_one_outline(
    drawings: list[Drawing],
    keys: list[tuple[FrameIndex, str]],
    points: np.ndarray,
    options: ReadOptions,
    remarks: Remarks,
) -> bool:
    """Whether what seem several outlines are parts of one, such as a cell's front and back.

    `keys` has the frame and the label of each point. A yes comes with a warning, unless `label`
    confirms it.
    """
    if len(drawings) < 2 or options.frame is not None or options.labels not in ((), ("all",)):
        return False
    changes = [i for i in range(1, len(keys)) if keys[i] != keys[i - 1]]
    loops = [loop for drawing in drawings for loop in drawing.loops]
    is_one = are_arcs(np.split(points, changes)) if changes else may_be_one(loops)
    if is_one and not options.labels:
        key = "frame" if len({frame for frame, _ in keys}) > 1 else "label"
        remarks.warnings.append(
            f"the points fall into {len(drawings):,} groups, but are taken as one outline. "
            f'Confirm that with label = "all", or choose a group with {key}.'
        )
    return is_one


def _has_a_cell_in_each_row(rows: list[TableRow]) -> bool:
    lengths = [sum(map(is_number, row.cells)) for row in rows if row.is_point]
    if len(lengths) == 1:
        return lengths[0] >= 6
    # The rows of a wide table are all of one length. Those of Cellpose are so only by chance.
    return max(lengths) >= 10 and (len(set(lengths)) > 1 or lengths[0] % 2 == 0)


def _cellpose(rows: list[TableRow], delimiter: str, decimal: str | None) -> Iterator[Drawing]:
    """Yield the outlines of a Cellpose file, in which line n is x1,y1,x2,y2,... of label n.

    Cellpose leaves the line of a tiny label empty.
    """
    first = next(index for index, row in enumerate(rows) if row.is_point)
    skipped = rows[first].line - 1 if first else 0  # a title, and the blank lines after it
    for row in rows[first:]:
        if row.is_comment:
            skipped += 1
            continue
        cells = [TableCell(row.line, text) for text in row.cells]
        numbers = read_numbers(cells, delimiter, decimal)
        if len(numbers) % 2:
            raise InputError(
                f"line {row.line}: expected x1,y1,x2,y2,... as Cellpose writes them, but found "
                f"{len(numbers)} numbers, which is odd."
            )
        yield Drawing(str(row.line - skipped), (numbers.reshape(-1, 2),))


def _point_rows(layout: TableLayout) -> tuple[list[TableRow], list[FrameIndex]]:
    """Return the rows of points, and the frame of each if comments mark frames, or else [].

    QuimP starts each frame with a line such as "#Frame 7" and a line with the number of points.
    """
    blocks: list[tuple[FrameIndex, list[TableRow]]] = [((), [])]
    for row in layout.body:
        if row.is_comment and (mark := _QUIMP_FRAME.fullmatch(row.cells[0])):
            blocks.append(((int(mark[1]),), []))
        elif not row.is_comment and row.cells != layout.headings:
            blocks[-1][1].append(row)
    for frame, rows in blocks[1:]:
        if rows and len(rows[0].cells) == 1 and label_text(rows[0].cells[0]).isdecimal():
            count = rows.pop(0)
            if int(label_text(count.cells[0])) != len(rows):
                raise InputError(
                    f"line {count.line}: frame {frame[0]} should have {count.cells[0]} points, but "
                    f"has {len(rows)}. Is the file cut short?"
                )
    points = [row for _, rows in blocks for row in rows]
    if not points:
        raise InputError("found no rows with two numbers, x and y, under the headings.")
    frames = [frame for frame, rows in blocks for _ in rows]
    return points, frames if any(frames) else []


def _column(headings: Sequence[str], name: str) -> int | None:
    plain = [re.sub("[_ ]", "-", heading.lower()) for heading in headings]
    return plain.index(name) if name in plain else None


def _values(rows: list[TableRow], column: int) -> list[str]:
    """Return the values of a column. One that stands only in the first row holds for all rows."""
    if not any(row.cell(column) for row in rows[1:]):
        return [label_text(rows[0].cell(column))] * len(rows)
    spelled = {text: label_text(text) for text in {row.cell(column) for row in rows}}
    return [spelled[row.cell(column)] for row in rows]


def _groups_rows(values: Sequence[object]) -> bool:
    """Whether a column's values repeat enough to be cells or frames, and not to number points."""
    return 3 * len(set(values)) <= len(values)


def _frames(layout: TableLayout, rows: list[TableRow]) -> list[FrameIndex]:
    """Return the frame of each row. Times that are not whole numbers are counted from 0."""
    columns = [c for c in frame_columns(layout.headings) if _groups_rows(_values(rows, c))]
    columns = [c for c in columns if any(_values(rows, c))]
    columns = [c for c in columns if len(set(_values(rows, c))) > 1] or columns[:1]
    indices = []
    for column in layout.axes.frame or columns:
        values = _values(rows, column)
        for row, value in zip(rows, values, strict=True):
            if not value:
                raise InputError(f"line {row.line}: the frame is missing.")
        distinct = list(dict.fromkeys(values))
        # A table may go cell by cell, and its first cell need not be there at the first time.
        if all(re.fullmatch(r"-?[0-9]+(\.[0-9]+)?(e-[0-9]+)?", value) for value in distinct):
            distinct.sort(key=float)
        are_integers = all(re.fullmatch("-?[0-9]+", value) for value in distinct)
        numbers = {value: int(value) if are_integers else n for n, value in enumerate(distinct)}
        indices.append([numbers[value] for value in values])
    return list(zip(*indices, strict=True)) or [()] * len(rows)


def _labels(
    layout: TableLayout, rows: list[TableRow], frames: list[FrameIndex], points: np.ndarray
) -> list[str]:
    """Return the label of each row, or [] if no column tells cells apart.

    Of several columns of labels, the first that tells all cells apart is taken. If none does, their
    values are joined with "/".
    """
    headings, axes = layout.headings, layout.axes
    index = _column(headings, "index")
    if index is not None and _column(headings, "shape-type") is not None:
        return _values(rows, index)
    taken = {axes.x, axes.y, *axes.frame, *frame_columns(headings)}
    named = [layout.label] if layout.label is not None else label_columns(headings)
    found = [_values(rows, column) for column in named if column not in taken]
    found = [values for values in found if _groups_rows(values)]
    if not any(len(set(values)) > 1 for values in found) and len(set(frames)) == 1:
        others = (_values(rows, c) for c in range(len(rows[0].cells)) if c not in taken)
        found = [values for values in others if _separates_cells(values, points)][:1] or found
    if not found:
        return []
    for row, *values in zip(rows, *found, strict=True):
        if not any(values) and any(map(any, found)):
            raise InputError(f"line {row.line}: the label is missing. Fill it in on every row.")
    count = len(set(zip(frames, *found, strict=True)))
    enough = [values for values in found if len(set(zip(frames, values, strict=True))) == count]
    labels = enough[0] if enough else ["/".join(values) for values in zip(*found, strict=True)]
    return labels if any(labels) else []


def _separates_cells(values: list[str], points: np.ndarray) -> bool:
    """Whether a column with an unknown heading changes exactly where one outline closes."""
    changes = [i for i in range(1, len(values)) if values[i] != values[i - 1]]
    return len(changes) + 1 == len(set(values)) and are_closed(np.split(points, changes))


def _labelled_drawing(label: str, points: np.ndarray, frame: FrameIndex, shape: str) -> Drawing:
    """Make the drawing of one label. `shape` is napari's shape-type, or empty in other tables.

    napari saves an ellipse as the four corners of its box.
    """
    if shape == "line":
        return Drawing(label, (), frame, fault="this shape is a line, which encloses no area.")
    is_ellipse = shape.lower() == "ellipse" and len(points) == 4
    return Drawing(label, (ellipse(points) if is_ellipse else points,), frame)
