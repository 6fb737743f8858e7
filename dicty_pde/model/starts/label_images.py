"""The shapes of a population's cells, from an image with one label for each."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely

from ...errors import InputError
from .. import limits
from ..constants import Constants
from ..places import KeyPath, dotted, printable
from ..schema import LabelsTable
from ..text import read_bytes
from .box import Box
from .choices import Choices, Remarks
from .masks import read_every_label
from .polygons import without_holes
from .shapes import profile_at
from .start import stored_name

if TYPE_CHECKING:
    from ..model import Draft


@dataclass(frozen=True, eq=False)
class LabelImage:
    """`cells` are in the laboratory's coordinates and in the order of their labels."""

    cells: tuple[shapely.MultiPolygon, ...]
    files: Mapping[str, bytes]
    warnings: tuple[str, ...]

    @property
    def centroids(self) -> np.ndarray:
        return np.array([cell.centroid.coords[0] for cell in self.cells])

    @property
    def extents(self) -> np.ndarray:
        """For each cell, its least and then its greatest coordinates."""
        return np.reshape([cell.bounds for cell in self.cells], (-1, 2, 2))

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
    written = os.path.expanduser(table.labels.replace("\\", "/"))  # noqa: PTH111 (never raises)
    path = (whole.document.place(key).folder or Path()) / written
    scale, frame = (
        [v for k, v in numbers.items() if k[1:2] == (own,)] for own in ("scale", "frame")
    )
    sides = (scale[0], scale[-1]) if scale else None
    choices = Choices(1.0, sides, len(scale) == 1, frame=tuple(map(round, frame)) or None)
    box, remarks = Box(grid.bounds, grid.shape), Remarks()
    try:
        if len(grid.shape) != 2:
            raise InputError("an image needs a grid with two axes.")
        if not all(1e-30 < length < 1e30 for length in scale):
            raise InputError("scale must be positive, between 1e-30 and 1e30.")
        if path not in whole.read:
            whole.read[path] = read_bytes(path, limits.DATA_BYTES)
        shapes, steps = read_every_label(whole.read[path], choices, remarks)
        cells = tuple(
            shapely.transform(without_holes(shape), lambda points: box.middle + steps * points)
            for shape in shapes
        )
        corners = np.reshape(shapely.total_bounds(cells), (2, 2))
        if np.any(np.abs(corners - box.middle) > box.size / 2 + box.spacing):
            width, height = np.ptp(corners, axis=0)
            raise InputError(
                f"the cells span {width:.4g} by {height:.4g}, which leaves the box {box}. Set "
                "scale (the length of one pixel), or enlarge the box."
            )
    except InputError as error:
        raise whole.document.error(key, f"{path.name}: {error}") from None
    suffix = path.suffix.lower() if path.suffix[1:].isalnum() and path.suffix.isascii() else ""
    files = {stored_name(whole.read[path], suffix): whole.read[path]}
    place = f"{whole.origin}: {dotted(key)}: {path.name}"
    return LabelImage(cells, files, tuple(printable(f"{place}: {w}") for w in remarks.warnings))
