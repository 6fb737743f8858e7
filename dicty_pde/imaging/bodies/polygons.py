"""A cell's shape on two axes, as polygons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from .bodies import REACH

Ring = np.ndarray  # the (n, 2) corners of a closed line


@dataclass(frozen=True, eq=False)
class Area:
    """A `Body` in a plane. That class describes the methods."""

    polygons: shapely.MultiPolygon

    @property
    def size(self) -> float:
        return float(self.polygons.area)

    @property
    def centroid(self) -> np.ndarray:
        return np.array(self.polygons.centroid.coords[0])

    @property
    def extent(self) -> np.ndarray:
        return np.reshape(self.polygons.bounds, (2, 2))

    def pieces(self) -> list[Area]:
        return [Area(shapely.MultiPolygon([part])) for part in self.polygons.geoms]

    def without_holes(self) -> Area:
        filled = [shapely.Polygon(part.exterior) for part in self.polygons.geoms]
        return Area(areas_of(shapely.union_all(filled)))

    def placed(self, origin: np.ndarray, steps: np.ndarray) -> Area:
        return Area(shapely.transform(self.polygons, lambda points: origin + steps * points))

    def contains(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(shapely.contains_xy(self.polygons, points[..., 0], points[..., 1]))

    def holes_seen(self, nodes: np.ndarray) -> int:
        holes = (shapely.Polygon(ring) for part in self.polygons.geoms for ring in part.interiors)
        return sum(bool(Area(shapely.MultiPolygon([hole])).contains(nodes).any()) for hole in holes)

    def distance(self, points: np.ndarray, width: float) -> np.ndarray:
        rows = points.reshape(-1, 2)
        rings = shapely.get_rings(self.polygons.geoms)
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        # Two corners in a row make a side if they belong to the same ring.
        sides = np.stack([corners[:-1], corners[1:]], axis=1)[ring[:-1] == ring[1:]]
        low, high = self.extent
        reach = REACH * width
        (near,) = np.nonzero(((low - reach < rows) & (rows < high + reach)).all(axis=1))
        (found, _), lengths = shapely.STRtree(shapely.linestrings(sides)).query_nearest(
            shapely.points(rows[near]), reach, return_distance=True, all_matches=False
        )
        distance = np.full(len(rows), np.inf)
        distance[near[found]] = lengths
        return distance.reshape(points.shape[:-1])


def enclosed(loops: Sequence[Ring]) -> shapely.MultiPolygon:
    """Return the area within the loops by the even-odd rule: a loop inside another is a hole."""
    polygons = [shapely.Polygon(loop) for loop in loops if len(loop) >= 3]
    return areas_of(shapely.make_valid(shapely.MultiPolygon(polygons)))


def areas_of(geometry: shapely.Geometry) -> shapely.MultiPolygon:
    """Return the polygons of any geometry, without the lines and points that enclose nothing."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.MultiPolygon([part for part in parts if part.area > 0])


def signed_area(loop: Ring) -> float:
    """Return the area of a loop, which is positive if it runs anticlockwise.

    This is the shoelace formula, A = sum(x_i y_(i+1) - x_(i+1) y_i)/2. The first corner is taken as
    the origin, so the side that closes the loop adds nothing.
    """
    x, y = (loop - loop[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def ellipse(corners: np.ndarray) -> Ring:
    """Return the ellipse that touches the four sides of a box, given its corners in order."""
    angle = np.linspace(0, 2 * np.pi, 720, endpoint=False)[:, None]
    first, second = (corners[1] - corners[0]) / 2, (corners[2] - corners[1]) / 2
    return corners.mean(axis=0) + np.cos(angle) * first + np.sin(angle) * second
