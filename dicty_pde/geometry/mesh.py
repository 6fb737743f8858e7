"""The surfaces of a cell's field on three axes, as closed meshes of triangles."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .lattice import LEVEL

_SATURATED = 0.999  # 2 field - 1 is clipped to this size, so that its artanh is finite
_OFF_LEVEL = 1e-6  # a node whose artanh is smaller than this is put just outside the cell
_SHORT_SIDE = 0.02  # the direction of a side below this fraction of a typical one is not trusted


@dataclass(frozen=True, eq=False)
class Mesh:
    """A closed surface of triangles.

    `points` has the shape (n, 3). Each row of `triangles` has three indices into it, which run
    anticlockwise as seen from outside the cell.
    """

    points: np.ndarray
    triangles: np.ndarray

    @property
    def size(self) -> float:
        """The enclosed volume, which is negative for a cavity."""
        return self._moments[0]

    @property
    def centroid(self) -> np.ndarray:
        return self._moments[1]

    @property
    def area(self) -> float:
        return float(np.linalg.norm(self._area_vectors, axis=0).sum())

    @property
    def handles(self) -> int:
        """The genus g, from Euler's V - E + F = 2 - 2g. It is 0 for a ball and 1 for a ring.

        The mesh must be in one piece. Each edge belongs to two triangles, so E = 3F/2.
        """
        return (4 + len(self.triangles) - 2 * len(self.points)) // 4

    @cached_property
    def normals(self) -> np.ndarray:
        """The outward unit vector at each point.

        Each triangle at a point, with the sides u and v there, adds u × v/(|u|² |v|²). These
        weights are exact on a sphere (Max, 1999). Very short sides, whose directions are mostly
        rounding, count as longer ones.
        """
        squares = np.sum((self._corners - np.roll(self._corners, 1, axis=1)) ** 2, axis=0)
        squares = squares / squares.mean() + _SHORT_SIDE**2
        weights = 1 / (squares * np.roll(squares, -1, axis=0))
        corners = self.triangles.T.ravel()
        count = len(self.points)
        sums = np.array(
            [np.bincount(corners, (weights * v).ravel(), count) for v in self._area_vectors]
        )
        lengths = np.linalg.norm(sums, axis=0)
        return np.asarray(sums / np.where(lengths > 0, lengths, 1)).T

    @cached_property
    def _corners(self) -> np.ndarray:
        """The corners of the triangles, with the shape (axis, corner, triangle).

        They are measured from the first point, so that a mesh far from the origin loses no digits.
        """
        return np.ascontiguousarray((self.points - self.points[0]).T).take(self.triangles.T, axis=1)

    @cached_property
    def _area_vectors(self) -> np.ndarray:
        """The outward normal of each triangle times its area, with the shape (axis, triangle)."""
        a, b, c = self._corners.transpose(1, 0, 2)
        (ux, uy, uz), (vx, vy, vz) = b - a, c - a
        return np.array([uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx]) / 2

    @cached_property
    def _moments(self) -> tuple[float, np.ndarray]:
        """The enclosed volume and its centroid.

        Each triangle (a, b, c) and the origin make a tetrahedron of signed volume a·(b × c)/6, with
        its centroid at (a + b + c)/4. By the divergence theorem these add up to the body.
        """
        volumes = np.sum(self._corners[:, 0] * self._area_vectors, axis=0) / 3
        total = volumes.sum()
        moment = np.sum(self._corners.sum(axis=1) * volumes, axis=1) / 4
        return float(total), self.points[0] + moment / (total or 1)

    def thinned(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Coarsen the mesh to about `count` points.

        Returns the indices of the points to keep, and triangles whose corners count only those
        points.

        This is vertex clustering (Rossignac and Borrel, 1993). Space is divided into cubes of side
        s, of which a surface of area A meets about 1.5 A/s². All points in a cube merge into the
        one nearest to their mean, and triangles that lose a corner are dropped.
        """
        if len(self.points) <= count:
            return np.arange(len(self.points)), self.triangles
        scaled = np.ascontiguousarray(self.points.T) / np.sqrt(1.5 * self.area / count)
        scaled -= scaled.min(axis=1, keepdims=True)
        scaled += -scaled.max(axis=1, keepdims=True) % 1 / 2  # so no sliver is cut off one side
        cubes = scaled.astype(int)
        numbers = np.ravel_multi_index(tuple(cubes), cubes.max(axis=1) + 1)
        _, cluster, sizes = np.unique(numbers, return_inverse=True, return_counts=True)
        squares = sum((x - (np.bincount(cluster, x) / sizes)[cluster]) ** 2 for x in scaled)
        # Squared distances in a cube are below 3, so this sorts by cluster and then by distance.
        order = np.argsort(4 * cluster + squares)
        kept = order[np.cumsum(sizes) - sizes]
        a, b, c = merged = cluster[self.triangles.T]
        return kept, merged.T[(a != b) & (b != c) & (c != a)]


def closed_meshes(field: np.ndarray, first: np.ndarray) -> list[Mesh]:
    """Return each connected surface of a field that is below 1/2 on all faces of its box.

    The points are in units of nodes, and `first` is the position of the field's first node.

    Marching cubes (Lorensen and Cline, 1987) puts a point on each edge of the grid along which the
    field passes 1/2, and joins the points into triangles. It is given artanh(2 field - 1), which is
    linear across a tanh profile. Lewiner's variant is not used, because at ties it joins more than
    two triangles along one side.
    """
    from scipy.sparse import coo_array, csgraph
    from skimage.measure import marching_cubes

    depth = np.arctanh(np.clip(field / LEVEL - 1, -_SATURATED, _SATURATED).astype(np.float32))
    depth[np.abs(depth) < _OFF_LEVEL] = -_OFF_LEVEL  # a node on the level would tear the mesh
    if not depth.max() > 0:
        return []
    points, triangles, *_ = marching_cubes(depth, 0, gradient_direction="ascent", method="lorensen")
    points = _refined(points.astype(float), depth) + first
    sides = triangles[:, :2].ravel(), triangles[:, 1:].ravel()
    links = coo_array((np.ones(len(sides[0]), bool), sides), shape=(len(points),) * 2)
    count, pieces = csgraph.connected_components(links, directed=False)
    if count == 1:
        return [Mesh(points, triangles)]
    piece_of_triangle = pieces[triangles[:, 0]]
    meshes = []
    for piece in range(count):
        renumbered = np.cumsum(pieces == piece) - 1
        corners = renumbered[triangles[piece_of_triangle == piece]]
        meshes.append(Mesh(points[pieces == piece], corners))
    return meshes


def _refined(points: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Move each point along its edge of the grid, from the zero of a line to that of a parabola.

    Marching cubes interpolates `depth` linearly. Where an edge grazes the surface, that is off by
    enough to spoil normals and velocities. Between the values f at s = 0 and g at s = 1 we take

        p(s) = f + (g - f) s + c s (s - 1)/2 = a s² + b s + f.

    c is the smaller of the second differences at the two ends, and 0 at a kink, where their signs
    differ. The zero is s = -2 f/(b + sign(g) sqrt(b² - 4 a f)), which also holds for a = 0.
    """
    rows = np.arange(len(points))
    axes = np.abs(points - np.rint(points)).argmax(axis=1)  # the direction of each point's edge
    first = points[rows, axes].astype(int)  # the node at s = 0, along that axis
    nodes = np.rint(points).astype(int)
    nodes[rows, axes] = 0
    # The values at s = -1, 0, 1 and 2.
    line = np.clip(first + np.arange(-1, 3)[:, None], 0, np.take(depth.shape, axes) - 1)
    strides = np.array([depth[0].size, depth.shape[2], 1])
    values = depth.take(nodes @ strides + line * strides[axes]).astype(float)
    f, g = values[1:3]
    left, right = np.diff(values, 2, axis=0)
    a = np.where(left * right > 0, np.where(abs(left) < abs(right), left, right), 0) / 2
    b = g - f - a
    # Two kinds of point stay. One that is all but on a node may have been given the wrong edge. One
    # on a wall lies between a value and its odd reflection, g = -f, and is already right.
    moves = (f * g < 0) & (abs(f + g) > _OFF_LEVEL * abs(f))
    root = np.sign(g[moves]) * np.sqrt(np.maximum(b**2 - 4 * a * f, 0)[moves])
    points[rows[moves], axes[moves]] = first[moves] - 2 * f[moves] / (b[moves] + root)
    return points
