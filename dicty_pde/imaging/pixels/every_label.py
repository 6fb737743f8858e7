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
from .background import between_cells, find_background
from .labels import Labelled, find_labels
from .pictures import Picture
from .tracing import body_of, nothing_wide


class LabelledCell(NamedTuple):
    """`name` is its label as it is typed, or else its place."""

    name: str
    body: Body


def every_cell(
    picture: Picture, choices: ReadOptions, sides: np.ndarray, remarks: Remarks
) -> list[LabelledCell]:
    """The cells without their holes, in the picture's coordinates and the order of their labels."""
    numbers, names = _numbered(picture, choices, remarks)
    cells, small, split = list[LabelledCell](), [], []
    for k, window in enumerate(ndimage.find_objects(numbers)):
        if window is not None:
            pieces = pieces_of(
                [body_of(numbers[window] == k + 1, corner_of(window), picture, sides)]
            )
            small += [names[k]] * (not pieces)
            split += [names[k]] * (len(pieces) > 1 and choices.piece is None)
            cells += [
                LabelledCell(names[k], p)
                for p in (pieces if choices.piece == "all" else pieces[:1])
            ]
    if not cells:
        raise nothing_wide(picture)
    note(remarks, small, "{} too small to trace, left out")
    note(
        remarks,
        split,
        "of {} in pieces, the largest is taken",
        ' Confirm that with piece = 1, or set piece = "all" to make a cell of each piece. Resizing '
        "labels with interpolation leaves such pieces too.",
    )
    cells = _filled(cells, picture, remarks)
    cut = [name for name, body in cells if isinstance(body, Solid) and body.voxels.ends_reached()]
    note(remarks, cut, "{} in the first or last slice may be cut off")
    return cells


def note(remarks: Remarks, names: list[str], what: str, cure: str = "") -> None:
    """Warn of some labels, if there are any. `what` has braces for their number."""
    if names := list(dict.fromkeys(names)):
        count = counted(len(names), "label")
        remarks.warnings.append(f"{what.format(count)}: {listing(names)}.{cure}")


def _numbered(
    picture: Picture, choices: ReadOptions, remarks: Remarks
) -> tuple[np.ndarray, list[str]]:
    """For each pixel the number of its cell from 1, or 0, and the name of each number.

    In a mask with one label, each piece is a cell.
    """
    frame = find_labels(picture.pixels)
    names = [written(label.text) for label in frame.labels]
    if len(names) == 1:
        raise InputError(f"{picture.name} is blank: all its {picture.element}s are {names[0]}.")
    _refuse_mixtures(frame)
    own = np.arange(1, len(names) + 1, dtype=np.int32)
    own[_stated(frame, choices.background) if choices.background else _empty(frame, remarks)] = 0
    if len(names) > 2 or own.all():
        return own[frame.index], names
    numbers, _ = ndimage.label(own[frame.index])
    return numbers, [f"({picture.place(window)})" for window in ndimage.find_objects(numbers)]


def _refuse_mixtures(frame: Labelled) -> None:
    """Fractions among whole labels come from interpolation, and would each become a cell."""
    values, sizes = np.array([label.brightness for label in frame.labels]), frame.sizes()
    fractions = np.array(["." in label.text for label in frame.labels])
    whole = ~fractions & (values > 0)
    if fractions.any() and whole.sum() > 1 and sizes[whole].sum() > sizes[fractions].sum():
        raise InputError(
            f"it has values such as {values[fractions][0]:.4g} between its labels, as "
            "interpolation leaves. Resize labels by the nearest neighbour."
        )


def _stated(frame: Labelled, background: tuple[str, ...]) -> list[int]:
    if background == ("none",):
        return []
    places = frame.places()
    for name in (name for name in background if name not in places):
        names = [written(label.text) for label in frame.labels]
        holds = f"the image holds {listing(names)}"
        raise choice_needed("background", written(name), holds, names[0])
    return [places[name] for name in background]


def _empty(frame: Labelled, remarks: Remarks) -> list[int]:
    names = [written(label.text) for label in frame.labels]
    if len(names) > 2:
        empty, doubt = between_cells(frame)
        cure = 'or name another, or set background = "none"'
    else:
        background = find_background(frame)
        empty, other = [background.index], names[1 - background.index]
        doubt = background.doubt and f"its cells may be the wrong colour: {background.doubt}"
        cure = f"or set background = {other}"
        if _is_drawn_in_lines(frame.index != background.index):
            raise InputError(
                f"all that is {other} is thin lines. If they are the borders between the cells, "
                f"set background = {other}. If they are cells, set background = {names[empty[0]]}."
            )
    if doubt:
        taken = ", ".join(names[i] for i in empty)
        taken = f"[{taken}]" if empty[1:] else taken
        remarks.warnings.append(f"{doubt}. Confirm background = {taken}, {cure}.")
    return empty


def _is_drawn_in_lines(region: np.ndarray) -> bool:
    within = ndimage.minimum_filter(region, (1, 3, 3)[-region.ndim :])
    return bool(4 * within.sum() < region.sum())


def _filled(cells: list[LabelledCell], picture: Picture, remarks: Remarks) -> list[LabelledCell]:
    """Fill the holes. Of two cells that would then overlap, one is a nucleus or the medium."""
    bodies = [cell.body.without_holes() for cell in cells]
    centroids = np.array([body.centroid for body in bodies])
    lows, highs = np.stack([body.extent for body in bodies], axis=1)
    inner, outer = set[int](), set[int]()
    for k, (cell, filled) in enumerate(zip(cells, bodies, strict=True)):
        if filled.size > cell.body.size * (1 + 1e-9):
            (within,) = np.nonzero(((lows > lows[k]) & (highs < highs[k])).all(axis=1))
            held = within[filled.contains(centroids[within])].tolist()
            if held and all((highs[k] - lows[k])[:2] > np.array(picture.shape[::-1][:2]) - 2):
                outer.add(k)
            else:
                inner.update(held)
    note(remarks, [cells[k].name for k in sorted(outer)], "{} around all others, left out")
    note(remarks, [cells[k].name for k in sorted(inner)], "{} within another cell, left out")
    kept = (k for k in range(len(cells)) if k not in inner and k not in outer)
    return [LabelledCell(cells[k].name, bodies[k]) for k in kept]
