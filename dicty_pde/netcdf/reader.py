"""Reading the records of a NetCDF file, which another process may be adding to."""

from __future__ import annotations

import os
import threading
import weakref
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..errors import InputError, damaged
from .header import read_header


class RecordReader:
    """Reads the records that a file held when it was opened.

    It keeps the file open, and so goes on reading the same records after another file has taken its
    name. It does not map the file into memory, because a mapped file that shrinks kills the
    process.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._absolute = path.absolute()
        self._lock = threading.Lock()  # a seek and its read belong together
        self._checksum: int | None = None
        stream = self._open()
        try:
            self.schema, self.count = read_header(stream)
            self._start = stream.tell()
            self._record = self.schema.record_type()
            # The size is taken after the count, so a record added in between does no harm.
            if os.fstat(stream.fileno()).st_size < self._offset(self.count):
                raise ValueError(f"it lacks some of its {self.count} records")
        except (OSError, ValueError) as error:
            self.close()
            raise damaged(path, error) from None

    def __enter__(self) -> RecordReader:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._stream.close()

    def shape(self, name: str) -> tuple[int, ...]:
        """Return the shape of a variable over all records, with the time first."""
        return (self.count, *self._record[name].shape)

    def read(self, name: str, rows: Sequence[int] | None = None) -> np.ndarray:
        """Read one variable from the records with the numbers `rows`, by default from all."""
        rows = range(self.count) if rows is None else rows
        assert self._record.fields is not None
        dtype, offset_in_record = self._record.fields[name][:2]
        values = np.empty((len(rows), *dtype.shape))
        with self._lock:
            if self._stream.closed:
                self._reopen()
            for index, row in enumerate(rows):
                content = self._bytes(self._offset(row) + offset_in_record, dtype.itemsize)
                values[index] = np.frombuffer(content, ">f8").reshape(dtype.shape)
        return values

    def allow_reopening(self) -> None:
        """Let `read` open the file again after `close`, or in another process."""
        self._checksum = self._checksum_of_last_record()

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_stream", "_lock")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())
        self._open().close()  # the first read opens it again, and checks it

    def _open(self) -> BinaryIO:
        try:
            self._stream = self._absolute.open("rb", buffering=0)
        except OSError as error:
            raise damaged(self.path, error) from None
        weakref.finalize(self, self._stream.close)
        return self._stream

    def _reopen(self) -> None:
        """Open the file again, and check that it still belongs to the same run.

        The last record depends on all before it, so it is enough to compare that one.
        """
        stream = self._open()
        long_enough = os.fstat(stream.fileno()).st_size >= self._offset(self.count)
        if not long_enough or self._checksum_of_last_record() != self._checksum:
            stream.close()
            raise InputError(f"{self.path} has changed since it was opened. Open the run again.")

    def _checksum_of_last_record(self) -> int:
        if not self.count:
            return 0
        return zlib.crc32(self._bytes(self._offset(self.count - 1), self._record.itemsize))

    def _offset(self, row: int) -> int:
        return self._start + row * self._record.itemsize

    def _bytes(self, offset: int, size: int) -> bytes:
        content = b""
        try:
            self._stream.seek(offset)
            while len(content) < size and (piece := self._stream.read(size - len(content))):
                content += piece
        except OSError as error:
            raise damaged(self.path, error) from None
        if len(content) < size:
            raise damaged(self.path, "it has shrunk since it was opened")
        return content
