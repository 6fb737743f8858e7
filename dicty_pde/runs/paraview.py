"""A run as VTK XML files, which ParaView plays as time series: fields, and outlines or surfaces."""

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
from .tracing import Boundary, periods_outside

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
        written.append(_write_series(folder, "outlines", ((r[0].t, _lines(r)) for r in rows)))
    elif run.system.populations and len(run.series["t"]):
        written.append(_write_series(folder, "outlines", _tissues(run)))
    return written


def _tissues(run: Run) -> Iterator[tuple[float, Element]]:
    """Each cell has its figures, and is moved by whole periods until its centroid is in the box."""
    grid, columns = run.system.grid, run.cell_series
    with open_records(run.path / layout.OUTLINES) as file:
        for row, t in enumerate(run.series["t"].tolist()):
            record = read_record(file, row)
            shifts = periods_outside(record["centroid"], grid)
            fields = (name for name in record if name.startswith("field_"))
            carried = {name.removeprefix("field_"): record[name].ravel() for name in fields}
            figures = {name: columns[name][row] for name in run.system.cell_figures}
            yield t, _closed_lines(record["points"] - shifts[:, None], carried, figures)


def _surfaces(run: Run) -> Iterator[tuple[float, Element]]:
    """The cells of populations have their figures, and are moved into the box as outlines are."""
    table, system = surface_table(run), run.system
    for row, t in enumerate(run.series["t"].tolist()):
        surfaces = table.read(row)
        points = [one.points for one in surfaces]
        if system.populations:
            points = [one.points - periods_outside(one.centroid, system.grid) for one in surfaces]
        figures = {name: run.cell_series[name][row] for name in system.cell_figures}
        yield t, _triangles(surfaces, np.concatenate(points), figures)


def _write_series(folder: Path, name: str, data_sets: Iterable[tuple[float, Element]]) -> Path:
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
    """The nodes as points of an image that lies where the window was."""
    axes, missing = frame.axes, 3 - len(frame.axes)
    extent = " ".join([f"0 {len(nodes) - 1}" for nodes in axes] + ["0 0"] * missing)
    origin = " ".join([str(nodes[0]) for nodes in axes] + ["0"] * missing)
    image = Element("ImageData", WholeExtent=extent, Origin=origin)
    image.set("Spacing", " ".join([*map(str, spacing)] + ["1"] * missing))
    SubElement(image, "FieldData").extend(_arrays({n: [v] for n, v in frame.scalars.items()}))
    points = SubElement(SubElement(image, "Piece", Extent=extent), "PointData")
    for name, values in frame.fields.items():
        rank = values.ndim - len(axes)
        points.attrib.setdefault(("Scalars", "Vectors", "Tensors")[rank], name)
        # VTK's vectors have three components, and its x runs fastest.
        whole = np.pad(values, [(0, missing)] * rank + [(0, 0)] * len(axes))
        rows = whole.reshape(3**rank, *values.shape[rank:]).T.reshape(-1, 3**rank)
        points.extend(_arrays({name: rows}))
    return image


def _lines(outlines: Sequence[Outline]) -> Element:
    return _closed_lines(np.array([outline.points for outline in outlines]), _carried(outlines), {})


def _carried(cells: Sequence[Boundary]) -> dict[str, np.ndarray]:
    """Each field at the points of all cells. It is NaN on those that do not carry it."""
    names = dict.fromkeys(name for cell in cells for name in cell.values)
    return {
        name: np.concatenate([c.values.get(name, np.full(len(c.points), np.nan)) for c in cells])
        for name in names
    }


def _closed_lines(
    outlines: np.ndarray, values: Mapping[str, ArrayLike], figures: Mapping[str, ArrayLike]
) -> Element:
    """One line per cell."""
    count, length = outlines.shape[:2]
    points = np.pad(outlines.reshape(-1, 2), ((0, 0), (0, 1)))
    closed = np.arange(length + 1) % length + length * np.arange(count)[:, None]
    return _poly_data("Lines", points, closed, values, {"cell number": np.arange(count), **figures})


def _triangles(
    surfaces: Sequence[Surface], points: np.ndarray, figures: Mapping[str, np.ndarray]
) -> Element:
    """Each triangle has the figures of its cell."""
    firsts = np.cumsum([0, *(len(one.points) for one in surfaces)])
    corners = np.concatenate([one.triangles + k for one, k in zip(surfaces, firsts, strict=False)])
    cells = np.repeat(np.arange(len(surfaces)), [len(one.triangles) for one in surfaces])
    own = {"cell number": cells} | {name: values[cells] for name, values in figures.items()}
    return _poly_data("Polys", points, corners, _carried(surfaces), own)


def _poly_data(
    kind: str,
    points: np.ndarray,
    corners: np.ndarray,
    values: Mapping[str, ArrayLike],
    figures: Mapping[str, ArrayLike],
) -> Element:
    """Each row of `corners` is a line or a polygon, which has `figures`. Points have `values`."""
    count, length = corners.shape
    data = Element("PolyData")
    piece = SubElement(data, "Piece", NumberOfPoints=str(len(points)))
    piece.set(f"NumberOf{kind}", str(count))
    links = {"connectivity": corners.ravel(), "offsets": length * np.arange(1, count + 1)}
    SubElement(piece, "PointData").extend(_arrays(values))
    SubElement(piece, "CellData").extend(_arrays(figures))
    SubElement(piece, "Points").extend(_arrays({"points": points}))
    SubElement(piece, kind).extend(_arrays(links))
    return data


def _arrays(arrays: Mapping[str, ArrayLike]) -> list[Element]:
    elements = []
    for name, given in arrays.items():
        values = np.asarray(given)
        kind, dtype = ("Int64", "<i8") if values.dtype.kind == "i" else ("Float64", "<f8")
        raw = values.astype(dtype).tobytes()
        packed = zlib.compress(raw, 1)
        # One block: how many, the size of a full one, that of the last, and its packed size.
        header = struct.pack("<4Q", 1, len(raw), len(raw), len(packed))
        element = Element("DataArray", Name=name, type=kind, format="binary")
        element.set("NumberOfTuples", str(len(values)))
        element.set("NumberOfComponents", str(values.size // len(values)))
        element.text = (base64.b64encode(header) + base64.b64encode(packed)).decode()
        elements.append(element)
    return elements
