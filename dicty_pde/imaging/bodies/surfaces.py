"""The smooth surface of a set of voxels, and the distance to it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.measure import block_reduce, marching_cubes

from .slices import layers_between

# The blur's standard deviation is the larger of these shares of a voxel's two longest sides.
_BLUR_IN_PIXELS, _BLUR_IN_STEPS = 2.0, 0.6
_PADDING = 5  # nodes of the lattice: the surface lies well within them
_SLACK = 0.3  # a quick search may end at a point that is this much farther than the nearest
_BATCH = 2**18  # points at a time, to bound the memory


@dataclass(frozen=True, eq=False)
class SplineSurface:
    """The zeros of a cubic spline, which is positive inside.

    The spline's `coefficients` lie on a lattice with this `first` node and `spacing`. `points` are
    where the surface crosses that lattice's lines.
    """

    coefficients: np.ndarray
    first: np.ndarray
    spacing: np.ndarray
    points: np.ndarray
    volume: float
    centroid: np.ndarray

    def level(self, points: np.ndarray) -> np.ndarray:
        """The spline's value at each row of `points`."""
        indices = ((points - self.first) / self.spacing).T
        return ndimage.map_coordinates(self.coefficients, indices, float, cval=-1, prefilter=False)

    def distance(self, points: np.ndarray, exact: float, reach: float) -> np.ndarray:
        """From each row of `points` to the surface, or infinity beyond `reach`.

        Beyond the distance `exact` it may be a few percent too long. A strict search is slow there,
        because much of the surface is then almost equally near.
        """
        # With scipy's defaults, a search from off the surface takes several times as long.
        tree = KDTree(self.points, leafsize=32, compact_nodes=False, balanced_tree=False)
        distances, margin = np.full(len(points), np.inf), self.spacing.max()
        for start in range(0, len(points), _BATCH):
            own = points[start : start + _BATCH]
            rough, nearest = tree.query(own, eps=_SLACK, distance_upper_bound=reach + margin)
            near, found = rough < (1 + _SLACK) * exact + margin, np.isfinite(rough)
            nearest[near] = tree.query(own[near])[1]
            feet = self._feet(own[found], nearest[found])
            distances[start : start + _BATCH][found] = np.linalg.norm(own[found] - feet, axis=1)
        return distances

    def _feet(self, points: np.ndarray, nearest: np.ndarray) -> np.ndarray:
        """Where on the surface each point is nearest to, given the nearest of its own points.

        That is sought on the tangent plane there, within one spacing. A step of Newton's method
        then puts it on the surface.
        """
        gradients, radius = self._gradients[nearest], self.spacing.max()
        steepness = np.maximum(np.linalg.norm(gradients, axis=1, keepdims=True), 1e-300)
        normals, offsets = gradients / steepness, points - self.points[nearest]
        along = offsets - normals * np.sum(offsets * normals, axis=1, keepdims=True)
        along *= radius / np.maximum(np.linalg.norm(along, axis=1, keepdims=True), radius)
        feet = self.points[nearest] + along
        step = np.clip(self.level(feet)[:, None] / steepness, -radius, radius)
        return np.asarray(feet - step * normals)

    @cached_property
    def _gradients(self) -> np.ndarray:
        shifts = np.diag(self.spacing / 4)
        rises = [self.level(self.points + h) - self.level(self.points - h) for h in shifts]
        return np.asarray(np.transpose(rises) / (self.spacing / 2))


def smooth_surface(region: np.ndarray, sides: np.ndarray, room: np.ndarray) -> SplineSurface | None:
    """The surface of voxels with these `sides`. The first voxel has its centre at the origin.

    `room` has the least and the greatest coordinates of the stack that they are from. The result is
    None if nothing is thick enough to outlast the blur.

    A Gaussian blur G of the filled shares f removes the pixels' staircase, but would shrink a ball
    of radius R by sigma^2/R. Blurring twice doubles that, in an edge that is less steep by the
    root of 2. So the error cancels in G f + (1 + sqrt(2)) (G f - G G f), whose level 1/2 is taken.
    """
    _, pixel, step = np.sort(sides)
    sigma = max(_BLUR_IN_PIXELS * pixel, _BLUR_IN_STEPS * step)
    filled, first, spacing = _on_lattice(region, sides, room, sigma)
    once = ndimage.gaussian_filter(filled, sigma / spacing, mode="constant")
    twice = ndimage.gaussian_filter(once, sigma / spacing, mode="constant")
    level = once + (1 + math.sqrt(2)) * (once - twice) - 0.5
    if level.max() < 0.01:
        return None
    indices, faces, _, _ = marching_cubes(level, 0)
    points = first + spacing * indices
    # Each triangle makes a tetrahedron with the origin, and their signed volumes add up.
    a, b, c = points[faces.T]
    volumes = np.sum(a * np.cross(b, c), axis=1) / 6
    centroid = np.average((a + b + c) / 4, axis=0, weights=volumes)
    coefficients = ndimage.spline_filter(level, output=np.float32)
    return SplineSurface(coefficients, first, spacing, points, abs(float(volumes.sum())), centroid)


def _on_lattice(
    region: np.ndarray, sides: np.ndarray, room: np.ndarray, sigma: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The filled share about each node of a lattice finer than sigma, its first node and spacing.

    The slices are taken across the longest side of a voxel, and across z if none is longer.
    """
    order = np.argsort(sides, kind="stable")[::-1]
    step, pixel = sides[order[0]], sides[order[1:]]
    parts = math.ceil(1.4 * step / sigma)
    bins = np.maximum(1, (sigma / 1.4 / pixel).astype(int))
    slices = np.pad(region.transpose(order), 1)
    gaps = layers_between(slices, pixel, parts)
    filled = np.concatenate([block_reduce(gap, (1, *bins.tolist()), np.mean) for gap in gaps])
    spacing = np.array([step / parts, *(bins * pixel)])
    first = spacing / 2 - [step, *(1.5 * pixel)]
    # What the stack's first or last slice cuts off ends where the stack does.
    heights, (low, high) = first[0] + spacing[0] * np.arange(len(filled)), room[:, order[0]]
    shares = np.clip(np.minimum(heights - low, high - heights) / spacing[0] + 0.5, 0, 1)
    filled = np.minimum(filled, shares.astype(np.float32)[:, None, None])
    back = np.argsort(order)
    lattice = np.ascontiguousarray(np.pad(filled, _PADDING).transpose(back))
    return lattice, (first - _PADDING * spacing)[back], spacing[back]
