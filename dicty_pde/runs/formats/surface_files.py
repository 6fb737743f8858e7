"""surfaces.nc and surfaces.bin: the figures of each cell's surface, and its triangles.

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
from typing import TYPE_CHECKING, Any, overload

import numpy as np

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
    """Appends to both files, of which it keeps the first `rows`."""

    def __init__(self, folder: Path, system: System, rows: int) -> None:
        self._grid, path = system.grid, folder / layout.MESHES
        self._records = RecordWriter(folder / layout.SURFACES, _schema(system), rows)
        try:
            size = int(SurfaceTable(folder).figures["end"][-1]) if rows else 0
            if not rows:
                write_atomically(path, b"")
            if not path.exists() or path.stat().st_size < size:
                raise damaged(path, f"it lacks the {rows} rows that the checkpoint counts")
            cut(path, size)
            self.files = [GrowingFile(path), self._records.file]
        except BaseException:
            self._records.file.close()
            raise

    def append(self, surfaces: Sequence[Surface]) -> None:
        """Those of all cells at one time. The meshes come first, so each record has its own."""
        meshes, first = self.files[0], surfaces[0]
        record: dict[str, Any] = {"t": first.t, "source": first.source, "start": meshes.size}
        meshes.append(_packed(surfaces, self._grid))
        for name in ("centroid", "volume", "area"):
            record[name] = [getattr(surface, name) for surface in surfaces]
        self._records.append(record | {"end": meshes.size})


def _schema(system: System) -> Schema:
    cells = tracked_cells(system)
    variables = {
        "t": Variable(),
        "centroid": Variable(("cell", "axis")),
        "volume": Variable(("cell",)),
        "area": Variable(("cell",)),
        **({"source": Variable(("axis",))} if system.track and system.track.source else {}),
        "start": Variable(),
        "end": Variable(),
    }
    dimensions = {"cell": len(cells) or system.cell_count, "axis": 3}
    return Schema(dimensions, variables, {"cells": " ".join(cells)} if cells else {})


def _packed(surfaces: Sequence[Surface], grid: Grid) -> bytes:
    """The archive of one row. Points are stored in units of the spacing, from a node near their
    cell. Each lies on an edge of the grid, so two of its coordinates are whole and pack well."""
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
        own = (s.values.get(name, np.full(len(s.points), np.nan)) for s in surfaces)
        arrays[f"field_{name}"] = _shortened(np.concatenate(list(own)))
    content = io.BytesIO()
    write_arrays(content, arrays.items(), packed=True)
    return content.getvalue()


def _shortened(values: np.ndarray) -> np.ndarray:
    """In single precision, if their size allows it."""
    fits = 1 / _SINGLE_RANGE < np.fmax.reduce(np.abs(values)) < _SINGLE_RANGE
    return values.astype(np.float32) if fits else values


class SurfaceTable:
    """The first `rows` of a run, by default all. `figures` has each variable of surfaces.nc."""

    def __init__(self, folder: Path, rows: int | None = None) -> None:
        self._folder, self._meshes = folder, folder.absolute() / layout.MESHES
        with open_records(folder / layout.SURFACES) as file:
            kept = range(file.count)[:rows]
            self.figures = {name: file.read(name, kept) for name in file.schema.variables}

    def read(self, row: int, cells: Sequence[int] | None = None) -> list[Surface]:
        """The surfaces of the cells with these numbers, by default of all."""
        arrays, figures = self._arrays(row), {name: own[row] for name, own in self.figures.items()}
        edges = np.vstack([(0, 0), arrays["counts"].cumsum(axis=0)])
        fields = {k.removeprefix("field_"): v for k, v in arrays.items() if k.startswith("field_")}
        surfaces = []
        for cell in range(len(edges) - 1) if cells is None else cells:
            points, triangles = map(slice, edges[cell], edges[cell + 1])
            values = {name: own[points].astype(float) for name, own in fields.items()}
            surfaces.append(
                Surface(
                    t=float(figures["t"]),
                    points=arrays["origin"][cell] + arrays["spacing"] * arrays["points"][points],
                    triangles=arrays["triangles"][triangles].astype(int),
                    values={name: own for name, own in values.items() if not np.isnan(own).all()},
                    centroid=figures["centroid"][cell].copy(),
                    volume=float(figures["volume"][cell]),
                    area=float(figures["area"][cell]),
                    source=figures["source"].copy() if "source" in figures else None,
                )
            )
        return surfaces

    def _arrays(self, row: int) -> Mapping[str, np.ndarray]:
        start, end = (int(self.figures[name][row]) for name in ("start", "end"))
        try:
            with self._meshes.open("rb") as stream:
                stream.seek(start)
                with np.lib.npyio.NpzFile(io.BytesIO(stream.read(end - start))) as stored:
                    arrays = dict(stored)
            if arrays["t"] == self.figures["t"][row] and self._is_current(row):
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
                and file.schema.variables.keys() == self.figures.keys()
                and all(
                    np.array_equal(file.read(name, [row])[0], own[row])
                    for name, own in self.figures.items()
                )
            )


class StoredSurfaces(Sequence[Surface]):
    """One cell's surface at each row. Each is read when it is asked for."""

    def __init__(self, table: SurfaceTable, cell: int) -> None:
        self._table, self._cell, figures = table, cell, table.figures
        self.t, self.source = figures["t"], figures.get("source")
        self.centroid, self.volume, self.area = (
            figures[name][:, cell] for name in ("centroid", "volume", "area")
        )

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
