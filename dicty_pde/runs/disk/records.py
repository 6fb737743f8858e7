"""Writing and opening the NetCDF files of a run, which hold one record per time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError, damaged
from ...files import write_atomically
from ...netcdf import RecordReader, Schema
from ...netcdf.header import AFTER_COUNT, opening
from .files import GrowingFile, cut
from .layout import FORMAT, check_format

FORMAT_ATTRIBUTE = "dicty_pde_format"


class RecordWriter:
    """Appends records to a NetCDF file.

    With `count` = 0 it starts a new file. Otherwise it keeps that many records and drops the rest,
    as a resumed run needs.
    """

    def __init__(self, path: Path, schema: Schema, count: int = 0) -> None:
        attributes = {FORMAT_ATTRIBUTE: str(FORMAT), **schema.attributes}
        header = replace(schema, attributes=attributes).header()
        self._record = np.zeros(1, schema.record_type())
        size = len(header) + count * self._record.nbytes
        if count == 0:
            write_atomically(path, header)
        with path.open("rb") as stream:
            stored = stream.read(len(header))
        if stored[AFTER_COUNT:] != header[AFTER_COUNT:] or path.stat().st_size < size:
            raise damaged(path, f"it lacks the {count} records that the checkpoint counts")
        cut(path, size, opening(count))
        self.file = GrowingFile(path)
        self.count = count

    def append(self, values: Mapping[str, ArrayLike]) -> None:
        """Write a record, and only then count it in the header, so that no reader sees half."""
        for name in self._record.dtype.names or ():
            self._record[name] = values[name]
        self.file.append(self._record.view(np.uint8).data)
        self.file.stream.seek(0)
        self.file.stream.write(opening(self.count + 1))
        self.count += 1


def read_record(file: RecordReader, row: int) -> dict[str, np.ndarray]:
    """Read every variable of one record."""
    return {name: file.read(name, [row])[0] for name in file.schema.variables}


def open_records(path: Path) -> RecordReader:
    """Open a file of a run, unless it has another format."""
    reader = RecordReader(path)
    number = reader.schema.attributes.get(FORMAT_ATTRIBUTE, "")
    try:
        check_format(int(number) if number.isdecimal() else number, path)
    except InputError:
        reader.close()
        raise
    return reader
