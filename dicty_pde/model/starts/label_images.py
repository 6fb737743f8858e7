"""The shapes of a population's cells, from an image with one label for each."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from ...errors import InputError
from .. import limits
from ..constants import Constants
from ..places import KeyPath, dotted, printable
from ..schema import LabelsTable
from ..text import read_bytes
from .background import find_background
from .bodies import Body, pieces_of
from .box import Box
from .choices import Choices, Remarks, by, counted, frame_of, listing, written
from .labels import find_labels
from .masks import empty_label
from .pictures import Picture, read_picture, steps_of
from .shapes import check_axes, nodes_near, profile_at
from .solids import Solid
from .stack import corner_of
from .start import stored_name
from .tracing import body_of, nothing_wide

if TYPE_CHECKING:
    from ..model import Draft


@dataclass(frozen=True, eq=False)
class LabelImage:
    """`cells` are in the laboratory's coordinates and in the order of their labels."""

    cells: tuple[Body, ...]
    files: Mapping[str, bytes]
    warnings: tuple[str, ...]

    @property
    def centroids(self) -> np.ndarray:
        return np.array([cell.centroid for cell in self.cells])

    @property
    def extents(self) -> np.ndarray:
        """For each cell, its least and then its greatest coordinates."""
        return np.array([cell.extent for cell in self.cells])

    def profile(self, index: int, width: float, nodes: np.ndarray) -> np.ndarray:
        return profile_at(self.cells[index], width, nodes)


def load_labels(
    whole: Draft, name: str, numbers: Mapping[KeyPath, float], grid: Constants
) -> LabelImage:
    key, table = (
        ("populations", name, "positions", "labels"),
        whole.file.populations[name].positions,
    )
    assert isinstance(table, LabelsTable)
    named = os.path.expanduser(table.labels.replace("\\", "/"))  # noqa: PTH111 (never raises)
    path = (whole.document.place(key).folder or Path()) / named
    scale, frame = (
        [v for k, v in numbers.items() if k[1:2] == (own,)] for own in ("scale", "frame")
    )
    box, remarks = Box(grid.bounds, grid.shape), Remarks()
    try:
        choices = Choices(
            1.0, tuple(scale), flip_z=table.flip_z, z_axis=table.z_axis, frame=frame_of(frame)
        )
        check_axes(choices, len(grid.shape))
        if not all(1e-30 < length < 1e30 for length in scale):
            raise InputError("scale must be positive, between 1e-30 and 1e30.")
        if path not in whole.read:
            whole.read[path] = read_bytes(path, limits.DATA_BYTES)
        picture = read_picture(whole.read[path], choices, len(grid.shape), remarks)
        cells = _cells(picture, choices, box, remarks)
    except InputError as error:
        raise whole.document.error(key, f"{path.name}: {error}") from None
    suffix = path.suffix.lower() if path.suffix[1:].isalnum() and path.suffix.isascii() else ""
    files = {stored_name(whole.read[path], suffix): whole.read[path]}
    place = f"{whole.origin}: {dotted(key)}: {path.name}"
    return LabelImage(cells, files, tuple(printable(f"{place}: {w}") for w in remarks.warnings))


def _cells(picture: Picture, choices: Choices, box: Box, remarks: Remarks) -> tuple[Body, ...]:
    """The largest piece of each label, without its holes, in the box."""
    numbers, names = _numbered(picture, remarks)
    steps = steps_of(picture, choices, remarks)
    cells, small, split = {}, [], []
    for k, window in enumerate(ndimage.find_objects(numbers)):
        if window is None:
            continue
        body = body_of(numbers[window] == k + 1, corner_of(window), picture, np.abs(steps))
        pieces = pieces_of([body])
        small += [names[k]] * (not pieces)
        split += [names[k]] * (len(pieces) > 1)
        if pieces:
            cells[names[k]] = pieces[0].without_holes().placed(box.middle, steps)
    if not cells:
        raise nothing_wide(picture)
    corners = np.concatenate([cell.extent for cell in cells.values()])
    spans = by(np.ptp(corners, axis=0))
    if np.any(np.abs(corners - box.middle) > box.size / 2 + box.spacing):
        raise InputError(
            f"the cells span {spans}, which leaves the box {box}. Set scale (the length of one "
            f"{picture.element}), or enlarge the box."
        )
    unseen = [name for name, cell in cells.items() if not _holds_a_node(cell, box)]
    if len(unseen) == len(cells):
        raise InputError(
            f"the cells span {spans}, and each falls between the grid's nodes. Set scale (the "
            f"length of one {picture.element}), or refine grid.shape."
        )
    cut = [n for n, cell in cells.items() if isinstance(cell, Solid) and cell.voxels.ends_reached()]
    for listed, text in (
        (small, "{} too small to trace, left out"),
        (unseen, "{} too small for the grid, left out"),
        (split, "of {} in pieces, the largest is taken"),
        (cut, "{} in the first or last slice may be cut off"),
    ):
        if listed:
            count = counted(len(listed), "label")
            remarks.warnings.append(f"{text.format(count)}: {listing(listed)}.")
    return tuple(cell for name, cell in cells.items() if name not in unseen)


def _numbered(picture: Picture, remarks: Remarks) -> tuple[np.ndarray, list[str]]:
    """For each pixel the number of its cell from 1, or 0, and the label of each number.

    In a mask with one label, each piece is a cell.
    """
    frame = find_labels(picture.pixels)
    names = [written(label.text) for label in frame.labels]
    if len(names) == 1:
        raise InputError(f"{picture.name} is blank: all its pixels are {names[0]}.")
    background = find_background(frame)
    empty, numbers = empty_label(frame, background), frame.index + 1
    numbers[frame.index == empty] = 0
    if len(names) > 2:
        return numbers, names
    if background.doubt:
        remarks.warnings.append(f"its cells may be the wrong colour: {background.doubt}.")
    numbers, _ = ndimage.label(numbers)
    return numbers, [f"({picture.place(window)})" for window in ndimage.find_objects(numbers)]


def _holds_a_node(cell: Body, box: Box) -> bool:
    return bool(cell.contains(nodes_near(cell, box.coordinates(), 0)[1]).any())
