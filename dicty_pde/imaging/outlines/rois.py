"""Read ImageJ's regions of interest: one .roi file, or the zip that its ROI Manager saves."""

from __future__ import annotations

import io
import zipfile
from pathlib import PurePosixPath

import numpy as np
import shapely
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from ...errors import InputError
from ...language import limits
from ..bodies.options import FrameIndex, label_text
from ..bodies.polygons import Ring, ellipse
from .drawings import Drawing, Drawings

_NO_AREA = (ROI_TYPE.LINE, ROI_TYPE.ANGLE, ROI_TYPE.NOROI)
_DECORATIONS = (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.ARROW, ROI_SUBTYPE.IMAGE)


def read_rois(content: bytes) -> Drawings:
    """Read the ROIs of a file, in pixels.

    They are labelled from 1 as in the ROI Manager, or by their names if those are distinct numbers.
    """
    try:
        files = _unpacked(content) if content.startswith(b"PK") else [("", content)]
        rois = [ImagejRoi.frombytes(data) for _, data in files]
    except InputError:
        raise
    except Exception:  # a damaged file raises errors of many kinds
        raise InputError("this ROI file or zip file is damaged.") from None
    names = [label_text(roi.name or stem) for roi, (stem, _) in zip(rois, files, strict=True)]
    numbered = all(name.isdecimal() for name in names) and len(set(names)) == len(names)
    drawings = []
    for number, (roi, name, frame) in enumerate(zip(rois, names, _frames(rois), strict=True), 1):
        label = name if numbered else str(number)
        try:
            drawings.append(Drawing(label, _loops(roi), frame, name or None))
        except InputError as error:
            drawings.append(Drawing(label, (), frame, name or None, fault=str(error)))
    return Drawings(tuple(drawings), "ImageJ ROI", y_down=True)


def _unpacked(content: bytes) -> list[tuple[str, bytes]]:
    """Return the name and the content of each .roi file in a zip."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        paths = [(PurePosixPath(item.filename), item) for item in archive.infolist()]
        # macOS adds a hidden twin of each file to a zip.
        paths = [
            (p, item) for p, item in paths if p.suffix.lower() == ".roi" and p.name[:2] != "._"
        ]
        if not paths:
            raise InputError(
                "this zip file holds no .roi files. Save the coordinates in a workbook as CSV."
            )
        if sum(item.file_size for _, item in paths) > limits.OUTLINE_BYTES:
            raise InputError(f"the ROIs take more than {limits.OUTLINE_BYTES:,} bytes.")
        return [(path.stem, archive.read(item)) for path, item in paths]


def _frames(rois: list[ImagejRoi]) -> list[FrameIndex]:
    """Return the frame of each ROI, which is empty if it belongs to all frames.

    ImageJ counts times and slices from 1, and writes 0 for none. Here they count from 0, like the
    frames of the same stack.
    """
    positions = np.array([(roi.t_position, roi.z_position or roi.position) for roi in rois])
    axes = [axis for axis in (0, 1) if positions[:, axis].max() > 1]
    if not axes:
        axes = [axis for axis in (0, 1) if positions[:, axis].any()][:1]
    return [tuple((row - 1).tolist()) if row.all() else () for row in positions[:, axes]]


def _loops(roi: ImagejRoi) -> tuple[Ring, ...]:
    if roi.roitype in _NO_AREA or roi.subtype in _DECORATIONS:
        kind = (roi.subtype if roi.subtype in _DECORATIONS else roi.roitype).name.lower()
        raise InputError(f"this ROI is of the type '{kind}', which encloses no area.")
    if roi.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL) and not roi.composite:
        return (_in_a_box(roi),)
    try:
        loops = [np.array(loop, dtype=float) for loop in roi.coordinates(multi=True)]
    except (RuntimeError, IndexError, ValueError):
        raise InputError(
            "this composite ROI has curved or damaged parts. Save it as a mask, with ImageJ's "
            "Edit > Selection > Create Mask."
        ) from None
    return tuple(map(_spline, loops) if roi.options & ROI_OPTIONS.SPLINE_FIT else loops)


def _in_a_box(roi: ImagejRoi) -> Ring:
    """Return the outline of an oval, or of a rectangle whose corners may be round.

    roifile draws these only roughly.
    """
    box: tuple[float, ...] = roi.left, roi.top, roi.right, roi.bottom
    if roi.subpixelrect:
        box = roi.xd, roi.yd, roi.xd + roi.widthd, roi.yd + roi.heightd
    corners = np.array(box, dtype=float)[[[0, 1], [2, 1], [2, 3], [0, 3]]]
    if roi.roitype == ROI_TYPE.OVAL:
        return ellipse(corners)
    if roi.rounded_rect_arc_size <= 0:
        return corners
    sides = np.minimum(roi.rounded_rect_arc_size, corners[2] - corners[0])
    inwards = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
    arc = ellipse(inwards * sides / 2)
    arcs = np.concatenate([centre + arc for centre in corners + inwards * sides / 2])
    return shapely.get_coordinates(shapely.multipoints(arcs).convex_hull)


def _spline(knots: Ring) -> Ring:
    """Return points on a closed cubic spline through the knots.

    After ImageJ's Fit Spline the file holds only the knots. From each to the next, the spline's
    parameter advances by the square root of their distance.
    """
    from scipy.interpolate import CubicSpline

    knots = knots[np.any(knots != np.roll(knots, 1, axis=0), axis=1)]
    if len(knots) < 3 or not np.isfinite(knots).all():
        return knots
    closed = np.vstack([knots, knots[:1]])
    parameter = np.cumsum([0, *np.sqrt(np.hypot(*np.diff(closed, axis=0).T))])
    samples = np.linspace(0, parameter[-1], 20 * len(knots), endpoint=False)
    return CubicSpline(parameter, closed, bc_type="periodic")(samples)
