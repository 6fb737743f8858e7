"""Choose one frame and one cell from a file of outlines."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely

from ...errors import InputError
from ...language import limits
from ..bodies.bodies import Shape, pieces_of
from ..bodies.options import (
    FrameIndex,
    ReadOptions,
    Remarks,
    choice_needed,
    counted,
    listing,
    without_round_off,
    written,
    written_frame,
)
from ..bodies.polygons import Area, areas_of, enclosed, signed_area
from ..bodies.stack import NUMPY_MAGIC, TIFF_MAGIC
from .drawings import Drawing, Drawings

_IMAGES = (*TIFF_MAGIC, b"\x89PNG", b"GIF8", b"\xff\xd8\xff")
# A line drawn freehand may cross itself, in loops of up to this fraction of its area.
_SMALL_LOOP = 0.05


def read_outline(content: bytes, options: ReadOptions, remarks: Remarks) -> Shape:
    """Return the cell that `options` choose, in the coordinates of the file."""
    file = read_drawings(content, options, remarks)
    chosen = _chosen(file.items, options)
    remarks.facts.append(file.format)
    if len(file.items) > 1:
        if chosen[0].frame:
            remarks.facts.append(f"frame {written_frame(chosen[0].frame)}")
        remarks.facts.append(f"label {listing([_named(drawing) for drawing in chosen])}")
    if file.y_down and options.flip_y is None:
        remarks.facts.append("mirrored, since the file's y runs down (flip_y = true undoes that)")
    body = Area(areas_of(shapely.union_all([_area(drawing) for drawing in chosen])))
    single_line = len(chosen) == 1 and len(chosen[0].loops) == 1
    return Shape(body, pieces_of([body]), single_line)


def read_drawings(content: bytes, options: ReadOptions, remarks: Remarks) -> Drawings:
    """Read every outline in the bytes of a table, an ImageJ .roi file or a zip of such files."""
    if content.startswith(_IMAGES):
        raise InputError("this is an image, which goes with 'mask', not 'outline'.")
    if content.startswith(NUMPY_MAGIC):
        raise InputError(
            "this is a NumPy file. Use 'mask' for labels, or numpy.savetxt for points."
        )
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is a workbook. Save the coordinates as CSV.")
    if len(content) > limits.OUTLINE_BYTES:
        raise InputError(f"a file of outlines is limited to {limits.OUTLINE_BYTES:,} bytes.")
    if content.startswith((b"Iout", b"PK\x03\x04", b"PK\x05\x06")):
        from .rois import read_rois

        if options.columns or options.decimal:
            raise InputError("'columns' and 'decimal' go with a table, but this is an ROI file.")
        return read_rois(content)
    from .tables import read_table

    return read_table(content, options, remarks)


def _chosen(drawings: Sequence[Drawing], options: ReadOptions) -> list[Drawing]:
    """Return the drawings that `frame` and `label` select. Refuse a choice that is unclear."""
    frames = _frames(drawings)
    if options.frame is not None:
        if options.frame not in (frames or [(0,)]):
            raise _frame_needed(frames, options.frame)
        drawings = [drawing for drawing in drawings if drawing.frame in ((), options.frame)]
    place = "the file" if options.frame is None else f"frame {written_frame(options.frame)}"
    if options.labels and options.labels != ("all",):
        drawings = [d for label in options.labels for d in _labelled(drawings, label, place)]
    if len(_frames(drawings)) > 1:
        raise _frame_needed(_frames(drawings), None)
    if len(drawings) > 1 and not options.labels:
        raise _label_needed(drawings, None, place)
    return list(drawings)


def _frames(drawings: Sequence[Drawing]) -> list[FrameIndex]:
    return sorted({drawing.frame for drawing in drawings} - {()})


def _labelled(drawings: Sequence[Drawing], label: str, place: str) -> list[Drawing]:
    """Return the drawings with this label or name. `place` says in messages where they are from."""
    found = [drawing for drawing in drawings if drawing.label == label]
    found = found or [drawing for drawing in drawings if drawing.name == label]
    if not found:
        raise _label_needed(drawings, written(label), place)
    if len(found) > 1 and len(_frames(found)) <= 1:
        raise _label_needed(found, None, f"under the name {written(label)}, {place}")
    return found


def _frame_needed(frames: list[FrameIndex], given: FrameIndex | None) -> InputError:
    names = [written_frame(frame) for frame in frames or [(0,)]]
    unbroken = len(frames) > 2 and frames == [(frames[0][0] + n,) for n in range(len(frames))]
    listed = f"{names[0]} to {names[-1]}" if unbroken else listing(names)
    noun = "frames" if len(names) > 1 else "frame"
    holds = f"the file has outlines in {noun} {listed}"
    return choice_needed("frame", None if given is None else written_frame(given), holds, names[0])


def _label_needed(drawings: Sequence[Drawing], given: str | None, place: str) -> InputError:
    distinct = list({drawing.label: drawing for drawing in drawings}.values())
    entries = []
    for drawing in distinct:
        about = "no area"
        if drawing.loops and not drawing.fault:
            points = np.concatenate(drawing.loops)
            x, y = without_round_off(points.mean(axis=0), np.ptp(points))
            about = f"at x = {x:.4g}, y = {y:.4g}"
        entries.append(f"{_named(drawing)} ({about})")
    holds = f"{place} holds {counted(len(distinct), 'outline')}, labelled "
    return choice_needed("label", given, holds + listing(entries), written(distinct[0].label))


def _named(drawing: Drawing) -> str:
    has_name = drawing.name and drawing.name != drawing.label
    return written(drawing.label) + (f" or {written(str(drawing.name))}" if has_name else "")


def _area(drawing: Drawing) -> shapely.MultiPolygon:
    """Return the area that a drawing encloses. Refuse one that cannot be a cell."""
    if drawing.fault:
        raise InputError(f"label {_named(drawing)}: {drawing.fault}")
    if not drawing.loops or not all(
        len(np.unique(loop, axis=0)) >= 3 and np.abs(loop).max() < 1e30 for loop in drawing.loops
    ):
        raise InputError("an outline needs at least three different points, all below 1e30.")
    for loop in drawing.loops:
        # Where sides cross, the signed area differs from the area covered.
        covered = enclosed([loop]).area
        if not abs(abs(signed_area(loop)) - covered) < _SMALL_LOOP * covered:
            raise InputError(
                "the outline crosses itself or encloses nothing. List the points of one cell in "
                "order around it."
            )
    return enclosed(drawing.loops)
