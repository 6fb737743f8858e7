"""The grid that data is laid on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class TargetGrid:
    """`components` is the shape of the field's value at one node."""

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
        """The positions of the nodes along each axis."""
        axes = zip(self.bounds, self.shape, self.spacing, strict=True)
        return [low + (np.arange(count) + 0.5) * step for (low, _), count, step in axes]

    def nodes(self) -> np.ndarray:
        """The position of each node, along a last axis."""
        return np.stack(np.meshgrid(*self.coordinates(), indexing="ij", copy=False), axis=-1)

    def __str__(self) -> str:
        return "[" + ", ".join(f"[{low:.10g}, {high:.10g}]" for low, high in self.bounds) + "]"
