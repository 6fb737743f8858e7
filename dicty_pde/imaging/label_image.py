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
    """`cells` are in the laboratory's coordinates and in the order of their labels."""

    cells: tuple[Body, ...]
    files: Mapping[str, bytes]
    warnings: tuple[Notice, ...]

    @property
    def centroids(self) -> np.ndarray:
        return np.array([cell.centroid for cell in self.cells])

    @property
    def extents(self) -> np.ndarray:
        """For each cell, its least and then its greatest coordinates."""
        return np.array([cell.extent for cell in self.cells])

    def profile(self, index: int, width: float, nodes: np.ndarray) -> np.ndarray:
        return profile_at(self.cells[index], width, nodes)
