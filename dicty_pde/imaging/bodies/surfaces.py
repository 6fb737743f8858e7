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

# The blur's standard deviation is the larger of these two lengths.
_BLUR_IN_PIXELS = 2.0  # times a voxel's second longest side
_BLUR_IN_STEPS = 0.6  # times its longest side, which is mostly the step between slices
_PADDING = 5  # empty nodes at each end of the lattice, so that the surface lies well within it
_SLACK = 0.3  # a quick search may find a point that is farther than the nearest by this fraction
_BATCH = 2**18  # points at a time, to bound the memory


@dataclass(frozen=True, eq=False)
class SplineSurface:
    """A surface given as the zero level set of a cubic spline, which is positive inside.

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
        """Return the spline's value at each row of `points`."""
        indices = ((points - self.first) / self.spacing).T
        return ndimage.map_coordinates(self.coefficients, indices, float, cval=-1, prefilter=False)

    def distance(self, points: np.ndarray, exact: float, reach: float) -> np.ndarray:
        """Return the distance from each row of `points` to the surface, or inf beyond `reach`.

        Beyond the distance `exact` it may be a few percent too long. An exact search is slow there,
        because much of the surface is then almost equally near.
        """
        # With scipy's defaults, a search from off the surface takes several times as long.
        tree = KDTree(self.points, leafsize=32, compact_nodes=False, balanced_tree=False)
        distances = np.full(len(points), np.inf)
        margin = self.spacing.max()
        for start in range(0, len(points), _BATCH):
            batch = points[start : start + _BATCH]
            rough, nearest = tree.query(batch, eps=_SLACK, distance_upper_bound=reach + margin)
            found = np.isfinite(rough)
            near = rough < (1 + _SLACK) * exact + margin
            nearest[near] = tree.query(batch[near])[1]
            projections = self._projections(batch[found], nearest[found])
            offsets = batch[found] - projections
            distances[start : start + _BATCH][found] = np.linalg.norm(offsets, axis=1)
        return distances

    def _projections(self, points: np.ndarray, nearest: np.ndarray) -> np.ndarray:
        """Return the closest point of the surface to each row of `points`.

        `nearest` has the index of the closest of `self.points`. Each point is projected onto the
        tangent plane there, at most one spacing away. One step of Newton's method along the normal,
        p - n f(p)/|grad f|, then puts it on the zero level of the spline f.
        """
        radius = self.spacing.max()
        gradients = self._gradients[nearest]
        norms = np.maximum(np.linalg.norm(gradients, axis=1, keepdims=True), 1e-300)
        normals = gradients / norms
        offsets = points - self.points[nearest]
        tangential = offsets - normals * np.sum(offsets * normals, axis=1, keepdims=True)
        tangential *= radius / np.maximum(np.linalg.norm(tangential, axis=1, keepdims=True), radius)
        on_plane = self.points[nearest] + tangential
        step = np.clip(self.level(on_plane)[:, None] / norms, -radius, radius)
        return np.asarray(on_plane - step * normals)

    @cached_property
    def _gradients(self) -> np.ndarray:
        """The spline's gradient at each of `self.points`, by central differences."""
        shifts = np.diag(self.spacing / 4)
        differences = [self.level(self.points + h) - self.level(self.points - h) for h in shifts]
        return np.asarray(np.transpose(differences) / (self.spacing / 2))


def smooth_surface(
    region: np.ndarray, sides: np.ndarray, stack_bounds: np.ndarray
) -> SplineSurface | None:
    """Return a smooth surface around the True voxels of `region`, whose lengths are `sides`.

    The first voxel has its centre at the origin. `stack_bounds` has the lower and the upper corner
    of the stack that the voxels are from. The result is None if the blur leaves nothing.

    Let f be the fraction of the volume around each node that is inside the shape. A Gaussian blur G
    of f removes the pixels' staircase, but would shrink a ball of radius R by sigma^2/R. Blurring
    twice doubles that shift, and makes the edge less steep by a factor of sqrt(2). So the error
    cancels in

        G f + (1 + sqrt(2)) (G f - G G f),

    and the surface is where this equals 1/2.
    """
    _, pixel, step = np.sort(sides)
    sigma = max(_BLUR_IN_PIXELS * pixel, _BLUR_IN_STEPS * step)
    filled, first, spacing = _on_lattice(region, sides, stack_bounds, sigma)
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
    region: np.ndarray, sides: np.ndarray, stack_bounds: np.ndarray, sigma: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Resample the voxels on a lattice whose spacing is finer than sigma.

    Returns the filled fraction around each node, the position of the first node, and the spacing.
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
    # A shape that the first or last slice cuts off must end where the stack does.
    heights = first[0] + spacing[0] * np.arange(len(filled))
    low, high = stack_bounds[:, order[0]]
    fractions = np.clip(np.minimum(heights - low, high - heights) / spacing[0] + 0.5, 0, 1)
    filled = np.minimum(filled, fractions.astype(np.float32)[:, None, None])
    back = np.argsort(order)
    lattice = np.ascontiguousarray(np.pad(filled, _PADDING).transpose(back))
    return lattice, (first - _PADDING * spacing)[back], spacing[back]
