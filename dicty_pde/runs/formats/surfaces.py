"""The surface of a cell at one time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geometry.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Surface:
    """The closed surface on which a cell's field is 1/2, in laboratory coordinates.

    Attributes:
        t: The time.
        points: The corners of its triangles, of shape (n, 3).
        triangles: Three indices into `points` for each triangle. They run anticlockwise as seen
            from outside.
        values: Each field that the cell carries, at the points.
        centroid: The centroid of the enclosed volume.
        volume: The enclosed volume.
        area: The area, with that of any part that lies against a wall.
        source: The position of the source, if the model's `[track]` table has one.
    """

    t: float
    points: np.ndarray
    triangles: np.ndarray
    values: Mapping[str, np.ndarray]
    centroid: np.ndarray
    volume: float
    area: float
    source: np.ndarray | None = None

    @cached_property
    def normals(self) -> np.ndarray:
        """The outward unit vector at each point."""
        return Mesh(self.points, self.triangles).normals


def thinned_surface(surface: Surface, count: int) -> Surface:
    """Coarsen a surface to about `count` points. Its volume, area and centroid stay as they are."""
    kept, triangles = Mesh(surface.points, surface.triangles).thinned(count)
    values = {name: field[kept] for name, field in surface.values.items()}
    return replace(surface, points=surface.points[kept], triangles=triangles, values=values)
