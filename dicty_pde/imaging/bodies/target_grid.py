"""The grid onto which a shape or an array from a file is put."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class TargetGrid:
    """A uniform grid, whose nodes lie at the centres of `shape` equal boxes within `bounds`.

    `components` is the shape of the field's value at one node: () for a scalar field.
    """

    bounds: tuple[tuple[float, float], ...]
    shape: tuple[int, ...]
    periodic: tuple[bool, ...] = ()
    components: tuple[int, ...] = ()

    @property
    def size(self) -> np.ndarray:
        return np.ptp(self.bounds, axis=1)

    @property
    def middle(self) -> np.ndarray:
        return np.mean(self.bounds, axis=1)

    @property
    def spacing(self) -> np.ndarray:
        return self.size / self.shape

    def coordinates(self) -> list[np.ndarray]:
        """Return the positions of the nodes along each axis."""
        axes = zip(self.bounds, self.shape, self.spacing, strict=True)
        return [low + (np.arange(count) + 0.5) * step for (low, _), count, step in axes]

    def nodes(self) -> np.ndarray:
        """Return the position of every node, with the coordinates along the last axis."""
        return np.stack(np.meshgrid(*self.coordinates(), indexing="ij", copy=False), axis=-1)

    def __str__(self) -> str:
        return "[" + ", ".join(f"[{low:.10g}, {high:.10g}]" for low, high in self.bounds) + "]"
