"""Find all cells of a label image or label stack, and say what is left out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ..bodies.bodies import Body, pieces_of
from ..bodies.options import ReadOptions, Remarks, choice_needed, counted, listing, written
from ..bodies.solids import Solid
from ..bodies.stack import corner_of
from .background import background_labels, find_background
from .labels import Labelled, find_labels
from .pictures import Picture
from .tracing import body_of, too_thin_error


class LabelledCell(NamedTuple):
    """One cell. `name` is its label as it is typed, or its position if all have one label."""

    name: str
    body: Body


def every_cell(
    picture: Picture, options: ReadOptions, sides: np.ndarray, remarks: Remarks
) -> list[LabelledCell]:
    """Return all cells with their holes filled, in the order of their labels.

    They are in the picture's coordinates. `sides` are the lengths of a pixel or voxel.
    """
    numbers, names = _numbered(picture, options, remarks)
    cells: list[LabelledCell] = []
    too_small = []
    in_pieces = []
    for k, window in enumerate(ndimage.find_objects(numbers)):
        if window is None:
            continue
        pieces = pieces_of([body_of(numbers[window] == k + 1, corner_of(window), picture, sides)])
        if not pieces:
            too_small.append(names[k])
        if len(pieces) > 1 and options.piece is None:
            in_pieces.append(names[k])
        if options.piece != "all":
            pieces = pieces[:1]
        cells += [LabelledCell(names[k], piece) for piece in pieces]
    if not cells:
        raise too_thin_error(picture)
    warn_of_labels(remarks, too_small, "{} too small to trace, left out")
    warn_of_labels(
        remarks,
        in_pieces,
        "of {} in pieces, the largest is taken",
        ' Confirm that with piece = 1, or set piece = "all" to make a cell of each piece. Resizing '
        "labels with interpolation leaves such pieces too.",
    )
    cells = _without_holes(cells, picture, remarks)
    cut = [name for name, body in cells if isinstance(body, Solid) and body.voxels.ends_reached()]
    warn_of_labels(remarks, cut, "{} in the first or last slice may be cut off")
    return cells


def warn_of_labels(remarks: Remarks, names: list[str], what: str, cure: str = "") -> None:
    """Warn of the labels in `names`, if any. The {} in `what` becomes a count, as in "3 labels"."""
    if names := list(dict.fromkeys(names)):
        count = counted(len(names), "label")
        remarks.warnings.append(f"{what.format(count)}: {listing(names)}.{cure}")


def _numbered(
    picture: Picture, options: ReadOptions, remarks: Remarks
) -> tuple[np.ndarray, list[str]]:
    """Return the number of each pixel's cell, and the names of the cells.

    Cells count from 1, and the background is 0. In a mask with only one label beside the
    background, each piece is a cell.
    """
    frame = find_labels(picture.pixels)
    names = [written(label.text) for label in frame.labels]
    if len(names) == 1:
        raise InputError(f"{picture.name} is blank: all its {picture.element}s are {names[0]}.")
    _refuse_mixtures(frame)
    if options.background:
        background = _stated_background(frame, options.background)
    else:
        background = _guessed_background(frame, remarks)
    number_of_label = np.arange(1, len(names) + 1, dtype=np.int32)
    number_of_label[background] = 0
    if len(names) > 2 or number_of_label.all():
        return number_of_label[frame.index], names
    numbers, _ = ndimage.label(number_of_label[frame.index])
    return numbers, [f"({picture.place(window)})" for window in ndimage.find_objects(numbers)]


def _refuse_mixtures(frame: Labelled) -> None:
    """Refuse fractions among integer labels. Interpolation leaves them; each would be a cell."""
    values = np.array([label.brightness for label in frame.labels])
    sizes = frame.sizes()
    fractions = np.array(["." in label.text for label in frame.labels])
    integers = ~fractions & (values > 0)
    if fractions.any() and integers.sum() > 1 and sizes[integers].sum() > sizes[fractions].sum():
        raise InputError(
            f"it has values such as {values[fractions][0]:.4g} between its labels, as "
            "interpolation leaves. Resize labels by the nearest neighbour."
        )


def _stated_background(frame: Labelled, background: tuple[str, ...]) -> list[int]:
    """Return the indices of the labels that the key `background` names."""
    if background == ("none",):
        return []
    indices = frame.indices_by_name()
    absent = [name for name in background if name not in indices]
    if absent:
        names = [written(label.text) for label in frame.labels]
        holds = f"the image holds {listing(names)}"
        raise choice_needed("background", written(absent[0]), holds, names[0])
    return [indices[name] for name in background]


def _guessed_background(frame: Labelled, remarks: Remarks) -> list[int]:
    """Return the indices of the labels that seem to be background, and warn of any doubt."""
    names = [written(label.text) for label in frame.labels]
    if len(names) > 2:
        empty, doubt = background_labels(frame)
        cure = 'or name another, or set background = "none"'
    else:
        background = find_background(frame)
        empty = [background.index]
        other = names[1 - background.index]
        doubt = None
        if background.doubt:
            doubt = f"its cells may be the wrong colour: {background.doubt}"
        cure = f"or set background = {other}"
        if _is_drawn_in_lines(frame.index != background.index):
            raise InputError(
                f"all that is {other} is thin lines. If they are the borders between the cells, "
                f"set background = {other}. If they are cells, set background = {names[empty[0]]}."
            )
    if doubt:
        taken = ", ".join(names[i] for i in empty)
        if len(empty) > 1:
            taken = f"[{taken}]"
        remarks.warnings.append(f"{doubt}. Confirm background = {taken}, {cure}.")
    return empty


def _is_drawn_in_lines(region: np.ndarray) -> bool:
    """Whether less than a quarter of a region's pixels have all eight neighbours in it."""
    within = ndimage.minimum_filter(region, (1, 3, 3)[-region.ndim :])
    return bool(4 * within.sum() < region.sum())


def _without_holes(
    cells: list[LabelledCell], picture: Picture, remarks: Remarks
) -> list[LabelledCell]:
    """Fill the holes of the cells, and leave out those that would then overlap.

    A label within a hole of another is a nucleus, and is left out. If the outer label spans the
    whole image, it is the medium, and is left out instead.
    """
    bodies = [cell.body.without_holes() for cell in cells]
    centroids = np.array([body.centroid for body in bodies])
    lows, highs = np.stack([body.extent for body in bodies], axis=1)
    image_size = np.array(picture.shape[::-1][:2])
    inner: set[int] = set()
    outer: set[int] = set()
    for k, (cell, filled) in enumerate(zip(cells, bodies, strict=True)):
        if filled.size > cell.body.size * (1 + 1e-9):
            (within,) = np.nonzero(((lows > lows[k]) & (highs < highs[k])).all(axis=1))
            held = within[filled.contains(centroids[within])].tolist()
            if held and all((highs[k] - lows[k])[:2] > image_size - 2):
                outer.add(k)
            else:
                inner.update(held)
    warn_of_labels(
        remarks, [cells[k].name for k in sorted(outer)], "{} around all others, left out"
    )
    warn_of_labels(
        remarks, [cells[k].name for k in sorted(inner)], "{} within another cell, left out"
    )
    kept = (k for k in range(len(cells)) if k not in inner and k not in outer)
    return [LabelledCell(cells[k].name, bodies[k]) for k in kept]
