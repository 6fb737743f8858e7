"""Choose one frame and one cell of a mask or label image, and trace the cell's edge."""

from __future__ import annotations

import math

import contourpy
import numpy as np
import shapely
from scipy import ndimage

from ...errors import InputError
from .. import limits
from .background import Background, Window, find_background, find_rectangle
from .choices import (
    LISTED,
    Choices,
    Frame,
    Remarks,
    choice_needed,
    counted,
    listing,
    written,
    written_frame,
)
from .images import decoding, read_image
from .labels import Labelled, find_labels
from .polygons import Shape, enclosed, pieces_of
from .silhouette import keeps_the_cells, silhouette
from .stack import PixelSize, Plane, Stack

_PADDING = 5  # pixels: beyond the reach of the blur
_SPECK = 4  # pixels: the blur leaves nothing of a piece this small


def read_mask(
    content: bytes, choices: Choices, tracked: bool, remarks: Remarks
) -> tuple[Shape, np.ndarray]:
    """The cell in columns and rows from the image's middle, and the length of a step along each.

    The step from one row to the next is negative, since up on the screen is +y.
    """
    stack = read_image(content)
    index = _chosen_frame(stack, choices.frame)
    with decoding():
        plane = stack.plane(index)
    if index:
        remarks.facts.append(f"frame {written_frame(index)} (of {math.prod(stack.shape):,})")
    holder = f"frame {written_frame(index)}" if index else "the image"
    region = _region(plane, choices, holder, remarks)
    width, height = _scale(stack.pixel_size, choices, remarks)
    shape = _traced(region)
    cell = shape.chosen(choices.piece)
    room = np.array(region.shape[::-1]) / 2 - np.abs(cell.bounds).reshape(2, 2)
    if tracked and room.min() < 0.9:
        remarks.warnings.append("the cell touches the edge of the image, so it may be cut off.")
    return shape, np.array([width, -height])


def read_every_label(
    content: bytes, choices: Choices, remarks: Remarks
) -> tuple[list[shapely.MultiPolygon], np.ndarray]:
    """The largest piece of each label, and the steps, both as for `read_mask`.

    In a mask with one label, each piece is a cell.
    """
    stack = read_image(content)
    index = _chosen_frame(stack, choices.frame)
    with decoding():
        frame = find_labels(stack.plane(index))
    if len(frame.labels) == 1:
        raise InputError(f"the image is blank: all its pixels are {written(frame.labels[0].text)}.")
    background = find_background(frame)
    empty, numbers = _empty_label(frame, background), frame.index + 1
    numbers[frame.index == empty] = 0
    if len(frame.labels) == 2:
        numbers = ndimage.label(numbers)[0]
        remarks.warnings += [f"its cells may be the wrong colour: {background.doubt}."] * bool(
            background.doubt
        )
    middle, cells, specks, split = (np.array(numbers.shape[::-1]) - 1) / 2, [], 0, 0
    for number, window in enumerate(ndimage.find_objects(numbers), start=1):
        if window is not None:
            outline = _outline(numbers[window] == number, window, middle)
            pieces = sorted(outline.geoms, key=lambda piece: -piece.area)
            specks, split = specks + (not pieces), split + (len(pieces) > 1)
            cells += [shapely.MultiPolygon(pieces[:1])] * bool(pieces)
    if not cells:
        raise InputError("nothing in the mask is wider than a pixel or two.")
    if specks:
        remarks.warnings.append(f"{counted(specks, 'label')} too small to trace, left out.")
    if split:
        remarks.warnings.append(f"of {counted(split, 'label')} in pieces, the largest is taken.")
    width, height = _scale(stack.pixel_size, choices, remarks)
    return cells, np.array([width, -height])


def _empty_label(frame: Labelled, background: Background) -> int:
    """Among several labels 0 is the background by custom. A tissue may have none."""
    if len(frame.labels) > 2 and not background.surrounds:
        return next((i for i, label in enumerate(frame.labels) if label.text == "0"), -1)
    return background.index


def _chosen_frame(stack: Stack, frame: Frame | None) -> Frame:
    if not stack.shape and frame in (None, (0,)):
        return ()
    frame = stack.default if frame is None else frame
    if (
        frame is not None
        and len(frame) == len(stack.shape)
        and all(0 <= index < count for index, count in zip(frame, stack.shape, strict=True))
    ):
        return frame
    if len(stack.shape) > 1:
        axes = zip(stack.axes or ["frame"] * len(stack.shape), stack.shape, strict=True)
        ranges = ", ".join(f"{name} 0 to {count - 1}" for name, count in axes)
        holds = f"the image is a stack with {len(stack.shape)} axes: {ranges}"
    elif stack.shape:
        holds = f"the image is a stack of {stack.shape[0]:,} frames, 0 to {stack.shape[0] - 1}"
    else:
        holds = "the image has only one frame"
    given = None if frame is None else written_frame(frame)
    raise choice_needed("frame", given, holds, written_frame((0,) * len(stack.shape)))


def _region(plane: Plane, choices: Choices, holder: str, remarks: Remarks) -> np.ndarray:
    """Whether each pixel belongs to the cell."""
    wanted = choices.labels
    # Only a single picture that is no figure may be read as one shape of several values.
    plain = choices.frame is None and not plane.figure
    try:
        frame = find_labels(plane)
    except InputError:
        region = silhouette(plane) if plain and wanted in ((), ("all",)) else None
        if region is None:
            raise
        if not wanted:
            remarks.warnings.append(
                f"{holder} has more than two colours. All that stands out from the background is "
                'taken. Confirm that with label = "all", or threshold the image first.'
            )
        return region
    if plain and not wanted and len(frame.labels) > 2:
        region = silhouette(plane)
        if region is not None and keeps_the_cells(region, frame):
            taken = np.unique(frame.index[region]).tolist()
            names = ", ".join(written(frame.labels[i].text) for i in taken)
            confirmation = f"[{names}]" if len(taken) <= LISTED else '"all"'
            remarks.warnings.append(
                f"{holder} has several values, and all that stands out from the background is "
                f"taken: {_inventory(frame, taken)}. Confirm that with label = {confirmation}, or "
                "choose one."
            )
            return region
    return _labelled_region(frame, wanted, plane.figure, holder, remarks)


def _labelled_region(
    frame: Labelled, wanted: tuple[str, ...], figure: bool, holder: str, remarks: Remarks
) -> np.ndarray:
    labels = frame.labels
    if len(labels) == 1:
        raise InputError(f"{holder} is blank: all its pixels are {written(labels[0].text)}.")
    background = find_background(frame)
    empty = _empty_label(frame, background)
    cells = [i for i in range(len(labels)) if i != empty]
    if wanted == ("all",) or (not wanted and len(cells) == 1):
        chosen = cells
        if len(cells) == 1 and background.doubt:
            _report_doubt(frame, background, figure, remarks)
    else:
        places = {name: i for i, label in enumerate(labels) for name in (label.colour, label.text)}
        if (background.surrounds or len(labels) > 2) and not background.picture:
            places = {name: i for name, i in places.items() if i != empty}
        absent = next((written(name) for name in wanted if name not in places), None)
        if absent or not wanted:
            holds = f"{holder} holds {_inventory(frame, cells)}"
            holds += f", on the background {written(labels[empty].text)}" * (empty >= 0)
            # Within the margin of a figure, the largest label is the picture's own background.
            by_size = sorted(cells, key=frame.sizes().__getitem__, reverse=True)
            is_backdrop = len(cells) > 1 and find_rectangle(frame.index == by_size[0])[0]
            likeliest = by_size[1 if is_backdrop else 0]
            raise choice_needed("label", absent, holds, written(labels[likeliest].text))
        chosen = [places[name] for name in wanted]
    region = np.isin(frame.index, chosen)
    if background.picture and background.index in chosen:
        within = np.zeros_like(region)
        within[background.picture] = True
        region &= within
        remarks.facts.append("without the margin (a figure's pixels are not the camera's)")
    names = listing([written(labels[i].text) for i in chosen])
    remarks.facts.append(f"label {names}" + f" (of {len(cells):,})" * (len(cells) > 1))
    return region


def _report_doubt(frame: Labelled, background: Background, figure: bool, remarks: Remarks) -> None:
    edge, other = (written(frame.labels[i].text) for i in (background.index, 1 - background.index))
    doubt = f"it is not clear which colour is the cell: {background.doubt}."
    # The pixels alone cannot tell a margin from the background of a dark rectangle with a hole.
    if figure and background.bright_margin:
        raise InputError(f"{doubt} Set label = {edge} for the bright one, or label = {other}.")
    remarks.warnings.append(
        f"{doubt} {other} is taken. Confirm it with label = {other}, or set label = {edge}."
    )


def _inventory(frame: Labelled, cells: list[int]) -> str:
    """The labels with their sizes and places. Of very many, the largest are listed."""
    sizes = frame.sizes()
    shown = sorted(sorted(cells, key=lambda i: -sizes[i])[:LISTED])
    windows = ndimage.find_objects(frame.index + 1)
    entries = []
    for i in shown:
        label = frame.labels[i]
        y, x = ((span.start + span.stop) // 2 for span in windows[i])
        colour = f"{label.colour}, " if label.colour else ""
        size = counted(int(sizes[i]), "pixel")
        entries.append(f"{written(label.text)} ({colour}{size} at x = {x}, y = {y})")
    summary = counted(len(cells), "label")
    if len(cells) > LISTED:
        first, last = (written(frame.labels[i].text) for i in (cells[0], cells[-1]))
        summary += f" from {first} to {last}, the largest being"
    return f"{summary}: {listing(entries)}"


def _scale(size: PixelSize | None, choices: Choices, remarks: Remarks) -> tuple[float, float]:
    if choices.scale is None:
        if size and size.calibrated:
            sides = " by ".join(dict.fromkeys([f"{size.x:.6g}", f"{size.y:.6g}"]))
            remarks.facts.append(f"pixels of {sides} micrometres, as the file says")
            return size.x, size.y
        stated = size and (size.x, size.y) != (1, 1)
        reason = "has a resolution, but not a microscope's" if stated else "states no pixel size"
        raise InputError(f"the file {reason}. Give the length of one pixel, as in scale = 0.1.")
    if size and choices.square and not math.isclose(size.x, size.y, rel_tol=1e-3):
        width = choices.scale[0]
        sides = f"{size.x:.6g} by {size.y:.6g} micrometres"
        remarks.warnings.append(
            f"the file says that its pixels are {sides if size.calibrated else 'not square'}, but "
            f"one number in scale makes them square. Give both sides, as in scale = [{width:.6g}, "
            f"{width * size.y / size.x:.6g}]{', or leave scale out' * size.calibrated}."
        )
    return choices.scale


def _traced(region: np.ndarray) -> Shape:
    # Pieces are found before the blur, which would close the line that a watershed leaves.
    numbers, _ = ndimage.label(region)
    sizes = np.bincount(numbers.ravel())[1:]
    order = np.flatnonzero(sizes > _SPECK)
    if len(order) > limits.MASK_PIECES:
        cause = f"the mask has {len(order):,} pieces, but the limit is {limits.MASK_PIECES:,}."
        raise InputError(f"{cause} Crop it, or remove its specks.")
    middle = (np.array(region.shape[::-1]) - 1) / 2
    windows = ndimage.find_objects(numbers)
    outlines = [_outline(numbers[windows[i]] == i + 1, windows[i], middle) for i in order]
    if all(outline.is_empty for outline in outlines):
        raise InputError("nothing in the mask is wider than a pixel or two.")
    (window,) = ndimage.find_objects(region.astype(np.int8))
    whole = outlines[0] if len(sizes) == 1 else _outline(region[window], window, middle)
    return Shape(whole, pieces_of(outlines))


def _outline(region: np.ndarray, window: Window, middle: np.ndarray) -> shapely.MultiPolygon:
    """One pixel of blur turns the staircase of pixels into a smooth line."""
    smooth = ndimage.gaussian_filter(np.pad(region, _PADDING).astype(np.float32), sigma=1)
    lines = contourpy.contour_generator(z=smooth, line_type="Separate").lines(0.5)
    if len(lines) > 10 * limits.MASK_PIECES:
        raise InputError(f"the mask has {len(lines):,} holes and specks. Clean it up first.")
    corner = np.array([window[1].start, window[0].start]) - _PADDING - middle
    return enclosed([np.asarray(line) + corner for line in lines])
