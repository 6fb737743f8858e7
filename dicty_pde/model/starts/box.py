"""The grid that data is laid on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Box:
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

    def nodes(self) -> np.ndarray:
        """The position of each node, along a last axis."""
        indices = np.moveaxis(np.indices(self.shape), 0, -1)
        return np.min(self.bounds, axis=1) + (indices + 0.5) * self.spacing

    def __str__(self) -> str:
        return "[" + ", ".join(f"[{low:.10g}, {high:.10g}]" for low, high in self.bounds) + "]"
