"""Export a run as VTK XML files, which ParaView plays as time series.

There is one series for the fields, and one for the outlines or surfaces of the cells. Each is a
.pvd file that lists a data file for each time.
"""

from __future__ import annotations

import base64
import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..files import write_atomically
from .disk import layout
from .disk.files import remove
from .disk.records import open_records, read_record
from .formats.frames import Frame
from .formats.outlines import Outline
from .formats.surfaces import Surface
from .run import Run, has_surfaces, surface_table
from .tracing import CellBoundary, periods_outside

# The suffix of the data files of each series.
SERIES = {"fields": "vti", "outlines": "vtp", "surfaces": "vtp"}


def export_paraview(run: Run, out: Path | None = None, overwrite: bool = False) -> list[Path]:
    """Write fields.pvd, and for cells outlines.pvd or surfaces.pvd. Returns their paths."""
    folder = run.path / layout.EXPORT if out is None else out
    if not len(run.frame_times):
        raise InputError(f"{run.path} has no frame yet. Resume the run first.")
    earlier = [
        path
        for name, suffix in SERIES.items()
        for path in (*folder.glob(f"{name}.pvd"), *folder.glob(f"{name}_[0-9]*[0-9].{suffix}"))
    ]
    if earlier and out is not None and not overwrite:
        raise InputError(f"{earlier[0]} exists. Choose another --out, or give --overwrite.")
    for path in earlier:
        remove(path)
    spacing = run.system.grid.spacing
    frames = (run.frame(index) for index in range(len(run.frame_times)))
    written = [_write_series(folder, "fields", ((f.t, _image(f, spacing)) for f in frames))]
    if has_surfaces(run) and len(run.series["t"]):
        written.append(_write_series(folder, "surfaces", _surfaces(run)))
    elif run.cells and len(run.series["t"]):
        rows = zip(*(run.outlines(cell) for cell in run.cells), strict=True)
        written.append(
            _write_series(folder, "outlines", ((r[0].t, _tracked_outlines(r)) for r in rows))
        )
    elif run.system.populations and len(run.series["t"]):
        written.append(_write_series(folder, "outlines", _population_outlines(run)))
    return written


def _population_outlines(run: Run) -> Iterator[tuple[float, Element]]:
    """Yield the time and the outlines of the populations' cells, for each row of the series.

    Each cell has its scalars and observables, and is moved by whole periods until its centroid is
    in the box.
    """
    grid = run.system.grid
    columns = run.cell_series
    with open_records(run.path / layout.OUTLINES) as file:
        for row, t in enumerate(run.series["t"].tolist()):
            record = read_record(file, row)
            shifts = periods_outside(record["centroid"], grid)
            fields = (name for name in record if name.startswith("field_"))
            carried = {name.removeprefix("field_"): record[name].ravel() for name in fields}
            cell_data = {name: columns[name][row] for name in run.system.cell_quantities}
            yield t, _closed_lines(record["points"] - shifts[:, None], carried, cell_data)


def _surfaces(run: Run) -> Iterator[tuple[float, Element]]:
    """Yield the time and the surfaces of all cells, for each row of the series.

    The cells of populations are treated as in `_population_outlines`.
    """
    table = surface_table(run)
    system = run.system
    for row, t in enumerate(run.series["t"].tolist()):
        surfaces = table.read(row)
        points = [surface.points for surface in surfaces]
        if system.populations:
            points = [
                surface.points - periods_outside(surface.centroid, system.grid)
                for surface in surfaces
            ]
        cell_data = {name: run.cell_series[name][row] for name in system.cell_quantities}
        yield t, _triangles(surfaces, np.concatenate(points), cell_data)


def _write_series(folder: Path, name: str, data_sets: Iterable[tuple[float, Element]]) -> Path:
    """Write a data file for each pair of a time and a data set, and the .pvd that lists them."""
    collection = Element("Collection")
    for index, (t, data_set) in enumerate(data_sets):
        file = f"{name}_{index:05}.{SERIES[name]}"
        folder.mkdir(parents=True, exist_ok=True)
        (folder / file).write_bytes(_document(data_set))
        SubElement(collection, "DataSet", timestep=repr(t), file=file)
    write_atomically(folder / f"{name}.pvd", _document(collection))
    return folder / f"{name}.pvd"


def _document(content: Element) -> bytes:
    root = Element("VTKFile", type=content.tag, version="1.0", byte_order="LittleEndian")
    root.attrib |= {"header_type": "UInt64", "compressor": "vtkZLibDataCompressor"}
    root.append(content)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True))


def _image(frame: Frame, spacing: Sequence[float]) -> Element:
    """Return a frame as VTK image data, with a point at the laboratory position of each node."""
    axes = frame.axes
    missing_axes = 3 - len(axes)  # VTK always has three axes
    extent = " ".join([f"0 {len(nodes) - 1}" for nodes in axes] + ["0 0"] * missing_axes)
    origin = " ".join([str(nodes[0]) for nodes in axes] + ["0"] * missing_axes)
    image = Element("ImageData", WholeExtent=extent, Origin=origin)
    image.set("Spacing", " ".join([*map(str, spacing)] + ["1"] * missing_axes))
    SubElement(image, "FieldData").extend(_arrays({n: [v] for n, v in frame.scalars.items()}))
    points = SubElement(SubElement(image, "Piece", Extent=extent), "PointData")
    for name, values in frame.fields.items():
        rank = values.ndim - len(axes)
        points.attrib.setdefault(("Scalars", "Vectors", "Tensors")[rank], name)
        # VTK's vectors have three components, and its x runs fastest.
        padded = np.pad(values, [(0, missing_axes)] * rank + [(0, 0)] * len(axes))
        rows = padded.reshape(3**rank, *values.shape[rank:]).T.reshape(-1, 3**rank)
        points.extend(_arrays({name: rows}))
    return image


def _tracked_outlines(outlines: Sequence[Outline]) -> Element:
    return _closed_lines(
        np.array([outline.points for outline in outlines]), _carried_fields(outlines), {}
    )


def _carried_fields(cells: Sequence[CellBoundary]) -> dict[str, np.ndarray]:
    """Return each field at the points of all cells. It is NaN on cells that do not carry it."""
    names = dict.fromkeys(name for cell in cells for name in cell.values)
    return {
        name: np.concatenate([c.values.get(name, np.full(len(c.points), np.nan)) for c in cells])
        for name in names
    }


def _closed_lines(
    outlines: np.ndarray, point_data: Mapping[str, ArrayLike], cell_data: Mapping[str, ArrayLike]
) -> Element:
    """Return VTK poly data with a closed line for each cell.

    `outlines` has the shape (cells, points, 2).
    """
    count, length = outlines.shape[:2]
    points = np.pad(outlines.reshape(-1, 2), ((0, 0), (0, 1)))
    closed = np.arange(length + 1) % length + length * np.arange(count)[:, None]
    return _poly_data(
        "Lines", points, closed, point_data, {"cell number": np.arange(count), **cell_data}
    )


def _triangles(
    surfaces: Sequence[Surface], points: np.ndarray, cell_data: Mapping[str, np.ndarray]
) -> Element:
    """Return VTK poly data with the triangles of all surfaces.

    `cell_data` has a value for each biological cell, which each of its triangles gets.
    """
    offsets = np.cumsum([0, *(len(surface.points) for surface in surfaces)])
    corners = np.concatenate(
        [surface.triangles + offset for surface, offset in zip(surfaces, offsets, strict=False)]
    )
    cells = np.repeat(np.arange(len(surfaces)), [len(surface.triangles) for surface in surfaces])
    per_triangle = {"cell number": cells}
    per_triangle |= {name: values[cells] for name, values in cell_data.items()}
    return _poly_data("Polys", points, corners, _carried_fields(surfaces), per_triangle)


def _poly_data(
    kind: str,
    points: np.ndarray,
    corners: np.ndarray,
    point_data: Mapping[str, ArrayLike],
    cell_data: Mapping[str, ArrayLike],
) -> Element:
    """Return VTK poly data of the `kind` "Lines" or "Polys".

    Each row of `corners` has the indices into `points` of one line or polygon. VTK calls that a
    cell, so `cell_data` has a value for each row.
    """
    count, length = corners.shape
    data = Element("PolyData")
    piece = SubElement(data, "Piece", NumberOfPoints=str(len(points)))
    piece.set(f"NumberOf{kind}", str(count))
    links = {"connectivity": corners.ravel(), "offsets": length * np.arange(1, count + 1)}
    SubElement(piece, "PointData").extend(_arrays(point_data))
    SubElement(piece, "CellData").extend(_arrays(cell_data))
    SubElement(piece, "Points").extend(_arrays({"points": points}))
    SubElement(piece, kind).extend(_arrays(links))
    return data


def _arrays(arrays: Mapping[str, ArrayLike]) -> list[Element]:
    """Return a compressed, base64-encoded DataArray element for each array."""
    elements = []
    for name, given in arrays.items():
        values = np.asarray(given)
        kind, dtype = ("Int64", "<i8") if values.dtype.kind == "i" else ("Float64", "<f8")
        raw = values.astype(dtype).tobytes()
        packed = zlib.compress(raw, 1)
        # The header has the number of blocks, the size of a full block and of the last one, and
        # the compressed size of each. We write a single block.
        header = struct.pack("<4Q", 1, len(raw), len(raw), len(packed))
        element = Element("DataArray", Name=name, type=kind, format="binary")
        element.set("NumberOfTuples", str(len(values)))
        element.set("NumberOfComponents", str(values.size // len(values)))
        element.text = (base64.b64encode(header) + base64.b64encode(packed)).decode()
        elements.append(element)
    return elements
