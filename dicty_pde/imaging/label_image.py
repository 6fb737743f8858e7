"""The cells of a population, as they were found in an image with one label for each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..notices import Notice
from .bodies.bodies import Body
from .shapes import profile_at


@dataclass(frozen=True, eq=False)
class LabelImage:
    """The shapes with which the cells of a population start.

    `cells` are in laboratory coordinates and in the order of their labels. `files` has the content
    of the image, under the name that its copy gets in a run folder.
    """

    cells: tuple[Body, ...]
    files: Mapping[str, bytes]
    warnings: tuple[Notice, ...]

    @property
    def centroids(self) -> np.ndarray:
        return np.array([cell.centroid for cell in self.cells])

    @property
    def extents(self) -> np.ndarray:
        """The bounding box of each cell, with the shape (cells, 2, axes): lower corner first."""
        return np.array([cell.extent for cell in self.cells])

    def profile(self, index: int, width: float, nodes: np.ndarray) -> np.ndarray:
        """Return the phase field of cell `index` at `nodes`, for an interface of this `width`."""
        return profile_at(self.cells[index], width, nodes)
