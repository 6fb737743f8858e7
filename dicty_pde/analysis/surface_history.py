"""A cell's surfaces through time, and the signals on them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from .membrane import NORMAL_VELOCITY
from .motion import unit_vectors

if TYPE_CHECKING:
    from scipy.spatial import KDTree

    from ..runs import Surface
    from ..runs.formats.surface_files import StoredSurfaces

_KEPT_ROWS = 3  # a velocity reads a row and those on either side
# The search for a nearest point may return one that is farther by this fraction. That is quicker.
_NEAR_ENOUGH = 0.5


class SurfaceHistory:
    """The membrane of a cell on three axes. No two of its surfaces have the same points.

    Attributes:
        t: The times.
        centroid: The centroid at each time.
        volume: The enclosed volume at each time.
        area: The area at each time.
    """

    def __init__(self, surfaces: StoredSurfaces) -> None:
        self.t, self.centroid = surfaces.t, surfaces.centroid
        self.volume, self.area = surfaces.volume, surfaces.area
        self._surface = lru_cache(_KEPT_ROWS)(surfaces.__getitem__)
        self._tree = lru_cache(_KEPT_ROWS)(partial(_tree_of, self._surface))

    @cached_property
    def radius(self) -> float:
        """The radius of a ball with the cell's mean volume."""
        return float(np.cbrt(3 * self.volume.mean() / (4 * np.pi)))

    @cached_property
    def signals(self) -> tuple[str, ...]:
        """The names that `values` takes."""
        return (*self.surface(0).values, NORMAL_VELOCITY)

    def surface(self, row: int) -> Surface:
        """Return the surface at one time.

        Args:
            row: An index into `t`.
        """
        return self._surface(range(len(self.t))[row])

    def values(self, signal: str, row: int, points: np.ndarray | None = None) -> np.ndarray:
        """Return a signal at the points of the surface at one time.

        Args:
            signal: One of `signals`: a field that the cell carries, or `"normal velocity"`.
            row: An index into `t`.
            points: Indices into the surface's points. The default is all of them.
        """
        if signal not in self.signals:
            raise KeyError(f"no signal {signal!r} on this membrane; choose from {self.signals}")
        chosen = slice(None) if points is None else points
        if signal == NORMAL_VELOCITY:
            return self._normal_velocity(range(len(self.t))[row], chosen)
        return self.surface(row).values[signal][chosen]

    def _normal_velocity(self, row: int, chosen: np.ndarray | slice) -> np.ndarray:
        """Return the normal velocity at the chosen points of one row.

        It is the central difference in time of d, the distance by which the surface before or after
        lies outside a point. That surface is first shifted back by s, so that its centroid is the
        present one. If the point p has the normal n, and the nearest shifted point q the normal m,

            d = (q - p) · (n + m)/|n + m| + s · n.

        The first term is small. It uses the mean normal because it is then zero for any two points
        of one sphere, so it does not matter that q is not exactly opposite p.
        """
        rows = range(max(row - 1, 0), min(row + 2, len(self.t)))
        here = self.surface(row)
        offsets, normals = here.points[chosen] - here.centroid, here.normals[chosen]
        distances = np.zeros((len(rows), len(offsets)))
        if len(rows) < 2:
            return distances[0]
        for distance, other in zip(distances, rows, strict=True):
            if other != row:
                there = self.surface(other)
                tree = self._tree(other)
                nearest = tree.query(offsets, eps=_NEAR_ENOUGH)[1]
                mean_normals = unit_vectors(normals + there.normals[nearest])
                distance += np.sum((tree.data[nearest] - offsets) * mean_normals, axis=1)
                distance += np.sum(normals * (there.centroid - here.centroid), axis=1)
        return np.asarray(np.gradient(distances, self.t[rows], axis=0)[rows.index(row)])


def _tree_of(surface_at: Callable[[int], Surface], row: int) -> KDTree:
    from scipy.spatial import KDTree

    surface = surface_at(row)
    return KDTree(surface.points - surface.centroid, balanced_tree=False, compact_nodes=False)
