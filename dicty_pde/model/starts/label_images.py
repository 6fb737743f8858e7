"""The shapes of a population's cells, from an image with one label for each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ..constants import Constants
from ..places import KeyPath, dotted, printable
from ..schema import LabelsTable
from .bodies import Body
from .box import Box
from .choices import Choices, Remarks, by, frame_of, label_texts
from .every_label import every_cell, note
from .pictures import Picture, read_picture, steps_of
from .shapes import check_axes, nodes_near, profile_at
from .start import data_path, read_data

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
    key = ("populations", name, "positions", "labels")
    table = whole.file.populations[name].positions
    assert isinstance(table, LabelsTable)
    path = data_path(table.labels, whole.document.place(key).folder)
    scale, frame = (
        [v for k, v in numbers.items() if k[1:2] == (own,)] for own in ("scale", "frame")
    )
    box, remarks = Box(grid.bounds, grid.shape), Remarks()
    try:
        choices = Choices(
            width=1.0,  # not used: each cell keeps the width of its own start
            scale=tuple(scale),
            flip_z=table.flip_z,
            z_axis=table.z_axis,
            frame=frame_of(frame),
            piece=table.piece,
            background=label_texts(table.background),
        )
        check_axes(choices, len(grid.shape))
        if not all(1e-30 < length < 1e30 for length in scale):
            raise InputError("scale must be positive, between 1e-30 and 1e30.")
        stored, content = read_data(path, whole.read)
        picture = read_picture(content, choices, len(grid.shape), remarks)
        cells = _cells(picture, choices, box, remarks)
    except InputError as error:
        raise whole.document.error(key, f"{path.name}: {error}") from None
    place = f"{whole.origin}: {dotted(key)}: {path.name}"
    warnings = tuple(printable(f"{place}: {warning}") for warning in remarks.warnings)
    return LabelImage(cells, {stored: content}, warnings)


def _cells(picture: Picture, choices: Choices, box: Box, remarks: Remarks) -> tuple[Body, ...]:
    """The cells that the grid resolves, with the picture's middle on the box's."""
    steps = steps_of(picture, choices, remarks)
    found = every_cell(picture, choices, np.abs(steps), remarks)
    cells = [cell.body.placed(box.middle, steps) for cell in found]
    corners = np.concatenate([cell.extent for cell in cells])
    spans, cure = by(np.ptp(corners, axis=0)), f"Set scale (the length of one {picture.element})"
    if np.any(np.abs(corners - box.middle) > box.size / 2 + box.spacing):
        raise InputError(
            f"the cells span {spans}, which leaves the box {box}. {cure}, or enlarge the box."
        )
    coordinates = box.coordinates()
    seen = [bool(cell.contains(nodes_near(cell, coordinates, 0)[1]).any()) for cell in cells]
    if not any(seen):
        raise InputError(
            f"the cells span {spans}, and each falls between the grid's nodes. {cure}, or refine "
            "grid.shape."
        )
    unseen = [cell.name for cell, is_seen in zip(found, seen, strict=True) if not is_seen]
    note(remarks, unseen, "{} too small for the grid, left out")
    return tuple(compress(cells, seen))
