"""Append-only files in the classic NetCDF format (64-bit offsets), all in float64.

Start at `header.py`, then read `reader.py`. The writer is in `runs/disk/records.py`.

Such a file is a header and then one record per time. The header counts the records in four bytes,
which are written after the record, so a reader never meets half of one. HDF5 gives no such promise.
scipy's writer rewrites the whole file each time, and its reader measures the file before it reads
the count, so that it takes a file that is growing for a damaged one.
"""

from .header import Schema, Variable
from .reader import RecordReader

__all__ = ["RecordReader", "Schema", "Variable"]
