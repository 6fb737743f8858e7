"""surfaces.nc and surfaces.bin: the volume, area and centroid of each cell, and its mesh.

A NetCDF record has a fixed size and a mesh has not. The meshes of each row therefore make one .npz
archive in surfaces.bin, and the row's record says where that lies.
"""

from __future__ import annotations

import io
import operator
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, overload

import numpy as np
from numpy.typing import ArrayLike

from ...errors import damaged
from ...files import write_atomically
from ...netcdf import Schema, Variable
from ..disk import layout
from ..disk.files import GrowingFile, cut, write_arrays
from ..disk.records import RecordWriter, open_records
from .outlines import tracked_cells
from .surfaces import Surface

if TYPE_CHECKING:
    from ...symbolic.system import Grid, System

_SINGLE_RANGE = 1e30  # values beyond it, or all below its inverse, do not fit into float32


class SurfaceWriter:
    """Appends to surfaces.nc and surfaces.bin, of which it keeps the first `rows`."""

    def __init__(self, folder: Path, system: System, rows: int) -> None:
        self._grid = system.grid
        self._records = RecordWriter(folder / layout.SURFACES, _schema(system), rows)
        path = folder / layout.MESHES
        try:
            if rows:
                size = int(SurfaceTable(folder).variables["end"][-1])
            else:
                size = 0
                write_atomically(path, b"")
            if not path.exists() or path.stat().st_size < size:
                raise damaged(path, f"it lacks the {rows} rows that the checkpoint counts")
            cut(path, size)
            self._meshes = GrowingFile(path)
        except BaseException:
            self._records.file.close()
            raise
        self.files = [self._meshes, self._records.file]

    def append(self, surfaces: Sequence[Surface]) -> None:
        """Append the surfaces of all cells at one time.

        The meshes are written first, so that a kill leaves no record without its meshes.
        """
        start = self._meshes.size
        self._meshes.append(_packed(surfaces, self._grid))
        record: dict[str, ArrayLike] = {
            "t": surfaces[0].t,
            "centroid": [surface.centroid for surface in surfaces],
            "volume": [surface.volume for surface in surfaces],
            "area": [surface.area for surface in surfaces],
            "start": start,
            "end": self._meshes.size,
        }
        if surfaces[0].source is not None:
            record["source"] = surfaces[0].source
        self._records.append(record)


def _schema(system: System) -> Schema:
    cells = tracked_cells(system)
    variables = {
        "t": Variable(),
        "centroid": Variable(("cell", "axis")),
        "volume": Variable(("cell",)),
        "area": Variable(("cell",)),
    }
    if system.track and system.track.source:
        variables["source"] = Variable(("axis",))
    variables |= {"start": Variable(), "end": Variable()}
    dimensions = {"cell": len(cells) or system.cell_count, "axis": 3}
    return Schema(dimensions, variables, {"cells": " ".join(cells)} if cells else {})


def _packed(surfaces: Sequence[Surface], grid: Grid) -> bytes:
    """Return the .npz archive with the meshes of one row.

    Points are stored in units of the spacing, from a node near their cell. Each lies on an edge of
    the grid, so two of its coordinates are whole numbers, which compress well.
    """
    spacing = np.array(grid.spacing)
    node = np.min(grid.bounds, axis=1) + spacing / 2
    origins = (
        node + np.floor([(s.points.min(axis=0) - node) / spacing - 1 for s in surfaces]) * spacing
    )
    points = [(s.points - origin) / spacing for s, origin in zip(surfaces, origins, strict=True)]
    triangles = np.concatenate([surface.triangles for surface in surfaces])
    arrays = {
        "t": np.array(surfaces[0].t),
        "counts": np.array([(len(s.points), len(s.triangles)) for s in surfaces]),
        "origin": origins,
        "spacing": spacing,
        "points": np.asfortranarray(np.concatenate(points), np.float32),
        "triangles": triangles.astype(np.min_scalar_type(triangles.max())),
    }
    for name in dict.fromkeys(name for surface in surfaces for name in surface.values):
        by_cell = [s.values.get(name, np.full(len(s.points), np.nan)) for s in surfaces]
        arrays[f"field_{name}"] = _single_if_safe(np.concatenate(by_cell))
    content = io.BytesIO()
    write_arrays(content, arrays.items(), packed=True)
    return content.getvalue()


def _single_if_safe(values: np.ndarray) -> np.ndarray:
    """Convert values to single precision, unless they are too large or too small for it."""
    fits = 1 / _SINGLE_RANGE < np.fmax.reduce(np.abs(values)) < _SINGLE_RANGE
    return values.astype(np.float32) if fits else values


class SurfaceTable:
    """The surfaces of all cells in the first `rows` of a run, by default in all.

    `variables` has each variable of surfaces.nc, by row. The meshes are read on demand.
    """

    def __init__(self, folder: Path, rows: int | None = None) -> None:
        self._folder = folder
        self._meshes = folder.absolute() / layout.MESHES
        with open_records(folder / layout.SURFACES) as file:
            kept = range(file.count)[:rows]
            self.variables = {name: file.read(name, kept) for name in file.schema.variables}

    def read(self, row: int, cells: Sequence[int] | None = None) -> list[Surface]:
        """Read the surfaces in one row of the cells with these numbers, by default of all."""
        arrays = self._arrays(row)
        record = {name: values[row] for name, values in self.variables.items()}
        # For each cell, the index of its first point and of its first triangle.
        offsets = np.vstack([(0, 0), arrays["counts"].cumsum(axis=0)])
        fields = {k.removeprefix("field_"): v for k, v in arrays.items() if k.startswith("field_")}
        if cells is None:
            cells = range(len(arrays["counts"]))
        surfaces = []
        for cell in cells:
            points = slice(offsets[cell, 0], offsets[cell + 1, 0])
            triangles = slice(offsets[cell, 1], offsets[cell + 1, 1])
            carried = {
                name: values[points].astype(float)
                for name, values in fields.items()
                if not np.isnan(values[points]).all()
            }
            surfaces.append(
                Surface(
                    t=float(record["t"]),
                    points=arrays["origin"][cell] + arrays["spacing"] * arrays["points"][points],
                    triangles=arrays["triangles"][triangles].astype(int),
                    values=carried,
                    centroid=record["centroid"][cell].copy(),
                    volume=float(record["volume"][cell]),
                    area=float(record["area"][cell]),
                    source=record["source"].copy() if "source" in record else None,
                )
            )
        return surfaces

    def _arrays(self, row: int) -> Mapping[str, np.ndarray]:
        """Read the archive of one row. Raises InputError if it is damaged or of another run."""
        start, end = (int(self.variables[name][row]) for name in ("start", "end"))
        try:
            with self._meshes.open("rb") as stream:
                stream.seek(start)
                with np.lib.npyio.NpzFile(io.BytesIO(stream.read(end - start))) as stored:
                    arrays = dict(stored)
            if arrays["t"] == self.variables["t"][row] and self._is_current(row):
                return arrays
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            if self._is_current(row):
                raise damaged(self._folder / layout.MESHES, error) from None
        raise layout.outdated(self._folder)

    def _is_current(self, row: int) -> bool:
        """Whether the folder still has the record that was read, and not that of another run."""
        with open_records(self._meshes.with_name(layout.SURFACES)) as file:
            return (
                row < file.count
                and file.schema.variables.keys() == self.variables.keys()
                and all(
                    np.array_equal(file.read(name, [row])[0], values[row])
                    for name, values in self.variables.items()
                )
            )


class StoredSurfaces(Sequence[Surface]):
    """The surface of one cell at each row. A mesh is read when it is asked for.

    `t`, `centroid`, `volume`, `area` and `source` are arrays with a row for each time.
    """

    def __init__(self, table: SurfaceTable, cell: int) -> None:
        self._table = table
        self._cell = cell
        self.t = table.variables["t"]
        self.source = table.variables.get("source")
        self.centroid = table.variables["centroid"][:, cell]
        self.volume = table.variables["volume"][:, cell]
        self.area = table.variables["area"][:, cell]

    def __len__(self) -> int:
        return len(self.t)

    @overload
    def __getitem__(self, index: int) -> Surface: ...

    @overload
    def __getitem__(self, index: slice) -> list[Surface]: ...

    def __getitem__(self, index: int | slice) -> Surface | list[Surface]:
        if isinstance(index, slice):
            return [self[row] for row in range(len(self))[index]]
        return self._table.read(range(len(self))[operator.index(index)], [self._cell])[0]
