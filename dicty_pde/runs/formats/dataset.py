"""A NetCDF file of a run as an xarray dataset, read on demand through xarray's backend API."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from ...netcdf import RecordReader
from ..disk.records import open_records


def open_dataset(path: Path) -> xarray.Dataset:
    """Open the records that the file holds now. What is written later does not change them."""
    return xarray.open_dataset(path, engine=_Backend)


class _Backend(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xarray.Dataset:
        reader = open_records(Path(filename_or_obj))
        reader.allow_reopening()  # xarray's arrays may be used after their dataset is closed
        variables = {}
        coordinates = set()
        for name, variable in reader.schema.variables.items():
            attributes = dict(variable.attributes)
            coordinates.update(attributes.pop("coordinates", "").split())
            values = indexing.LazilyIndexedArray(_Array(reader, name))
            variables[name] = xarray.Variable(("t", *variable.dimensions), values, attributes)
        dataset = xarray.Dataset(variables, attrs=reader.schema.attributes).set_coords(coordinates)
        dataset.set_close(reader.close)
        return dataset


class _Array(BackendArray):
    """One variable of the file, whose values are read when xarray indexes it."""

    def __init__(self, reader: RecordReader, name: str) -> None:
        self.reader = reader
        self.name = name
        self.shape = reader.shape(name)
        self.dtype = np.dtype(float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        """Read one record at a time, so that a node over all times needs only a frame's memory."""
        rows = np.arange(self.shape[0])[key[0]]
        within = key[1:]
        shape = _outer_index(np.broadcast_to(0, self.shape[1:]), within).shape
        values = np.empty((*rows.shape, *shape))
        for at, row in np.ndenumerate(rows):
            values[at] = _outer_index(self.reader.read(self.name, [int(row)])[0, ...], within)
        return values


def _outer_index(values: np.ndarray, key: tuple[Any, ...]) -> np.ndarray:
    """Index each axis by itself; numpy would pair a list on one axis with a number on another."""
    for axis in reversed(range(len(key))):
        values = values[(slice(None),) * axis + (key[axis], ...)]
    return values
