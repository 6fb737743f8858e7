"""series.csv: a row of numbers per sample, each with the digits that give back its bits."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ...errors import damaged
from ...files import write_atomically
from ..disk.files import GrowingFile, cut


def csv_line(cells: Iterable[object]) -> bytes:
    """Encode one row of CSV. Text that a spreadsheet would run as a formula gets an apostrophe."""
    line = io.StringIO()
    csv.writer(line).writerow(
        _escape_formula(cell) if isinstance(cell, str) else cell for cell in cells
    )
    return f"{line.getvalue()[:-2]}\n".encode()


def _escape_formula(text: str) -> str:
    if not text.lstrip().startswith(("=", "+", "-", "@")) and not text.startswith(("\t", "\r")):
        return text
    try:
        is_number = bool(np.isfinite(float(text)))
    except ValueError:
        is_number = False
    return text if is_number else f"'{text}"


class SeriesWriter:
    """Appends rows to a CSV file. It keeps the first `count` rows, or starts anew if that is 0."""

    def __init__(self, path: Path, columns: Sequence[str], count: int = 0) -> None:
        if count == 0:
            write_atomically(path, csv_line(columns))
        with path.open("rb") as stream:
            lengths = [len(line) for line in islice(stream, count + 1) if line.endswith(b"\n")]
        if len(lengths) <= count:
            raise damaged(path, f"it lacks the {count} rows that the checkpoint counts")
        cut(path, sum(lengths))
        self.file = GrowingFile(path)
        self.count = count

    def append(self, values: Iterable[float]) -> None:
        self.file.append(csv_line(float(value) for value in values))
        self.count += 1


def read_series(path: Path) -> dict[str, np.ndarray]:
    try:
        # What follows the last line break is a row that was cut short.
        header, *rows = csv.reader(path.read_text("utf-8-sig").split("\n")[:-1])
        table = np.array(rows, dtype=float).reshape(len(rows), len(header))
    except (OSError, ValueError, csv.Error) as error:
        raise damaged(path, error) from None
    return dict(zip(header, table.T.copy(), strict=True))
