"""A cell's shape on three axes, made from its voxels."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from .stack import corner_of
from .surfaces import SplineSurface, smooth_surface

SPECK = 4  # pixels or voxels: the blur leaves nothing of a piece this small
# Two distances from the surface, in interface widths.
_EXACT = 1.5  # beyond it the phase field is within 2e-4 of 0 or 1, so a rough distance will do
_REACH = 3  # beyond it the phase field is within 2e-8 of 0 or 1, so no distance is needed


@dataclass(frozen=True, eq=False)
class Voxels:
    """The voxels of a cell, as a Boolean `region` cut from a z-stack, with x along axis 0.

    `sides` are the lengths of a voxel. `corner` is the centre of the region's first voxel, and
    `stack_bounds` has the lower and the upper corner of the whole stack. Both count voxels from the
    stack's middle.
    """

    region: np.ndarray
    corner: np.ndarray
    sides: np.ndarray
    stack_bounds: np.ndarray

    @cached_property
    def surface(self) -> SplineSurface | None:
        """The smooth surface around the voxels, or None if smoothing leaves nothing of them."""
        return smooth_surface(
            self.region, self.sides, (self.stack_bounds - self.corner) * self.sides
        )

    def ends_reached(self) -> list[str]:
        """Return the ends of the stack, "first" and "last", whose slice has some of the voxels."""
        slices = self.corner[2] + np.flatnonzero(self.region.any(axis=(0, 1)))[[0, -1]]
        gaps = zip(("first", "last"), np.abs(slices - self.stack_bounds[:, 2]), strict=True)
        return [end for end, gap in gaps if gap < 1]


@dataclass(frozen=True, eq=False)
class Solid:
    """A `Body` in space. The point p of the stack, in voxels, lies at origin + steps*p."""

    voxels: Voxels
    origin: np.ndarray = field(default_factory=lambda: np.zeros(3))
    steps: np.ndarray = field(default_factory=lambda: np.ones(3))

    @property
    def size(self) -> float:
        surface = self.voxels.surface
        return surface.volume * abs(float(self._scaling.prod())) if surface else 0.0

    @property
    def size_of_voxels(self) -> float:
        """The volume before any smoothing."""
        return np.count_nonzero(self.voxels.region) * abs(float(self.steps.prod()))

    @property
    def centroid(self) -> np.ndarray:
        return np.asarray(self._corner + self._scaling * self._surface.centroid)

    @cached_property
    def extent(self) -> np.ndarray:
        """The bounding box. Smoothing bulges a little at a sharp rim, so it is cut to the stack."""
        points = self._corner + self._scaling * self._surface.points
        stack_bounds = np.sort(self.origin + self.steps * self.voxels.stack_bounds, axis=0)
        return np.clip([points.min(axis=0), points.max(axis=0)], *stack_bounds)

    def pieces(self) -> list[Solid]:
        numbers, count = ndimage.label(self.voxels.region)
        windows = ndimage.find_objects(numbers)
        sizes = np.bincount(numbers.ravel())[1:]
        pieces = []
        for i in np.flatnonzero(sizes > SPECK):
            if count == 1:
                piece = self  # which keeps the surface that it has already computed
            else:
                piece = self._part(numbers[windows[i]] == i + 1, corner_of(windows[i]))
            if piece.size:
                pieces.append(piece)
        return pieces

    def without_holes(self) -> Solid:
        filled = _filled(self.voxels.region)
        return self if np.array_equal(filled, self.voxels.region) else self._part(filled)

    def placed(self, origin: np.ndarray, steps: np.ndarray) -> Solid:
        return Solid(self.voxels, origin + steps * self.origin, steps * self.steps)

    def contains(self, points: np.ndarray) -> np.ndarray:
        level = self._surface.level(self._local(points))
        return level.reshape(points.shape[:-1]) > 0

    def holes_seen(self, nodes: np.ndarray) -> int:
        """Count the cavities that hold a node. A tunnel leaves one surface, so it is no hole."""
        filled = self.without_holes()
        if filled is self:
            return 0
        inside = self.contains(nodes)
        return int(ndimage.label(_filled(inside) & ~inside & filled.contains(nodes))[1])

    def distance(self, points: np.ndarray, width: float) -> np.ndarray:
        """See `Body`. The solid must have been placed with steps as long as its voxels' sides."""
        distances = self._surface.distance(self._local(points), _EXACT * width, _REACH * width)
        return distances.reshape(points.shape[:-1])

    @property
    def _surface(self) -> SplineSurface:
        assert self.voxels.surface
        return self.voxels.surface

    @property
    def _corner(self) -> np.ndarray:
        return np.asarray(self.origin + self.steps * self.voxels.corner)

    @property
    def _scaling(self) -> np.ndarray:
        """The factor along each axis from the coordinates of the surface to those of the solid."""
        return np.asarray(self.steps / self.voxels.sides)

    def _local(self, points: np.ndarray) -> np.ndarray:
        """Return the points as rows, in the coordinates of the surface."""
        return np.asarray((points.reshape(-1, 3) - self._corner) / self._scaling)

    def _part(self, region: np.ndarray, offset: np.ndarray | int = 0) -> Solid:
        corner = self.voxels.corner + offset
        return replace(self, voxels=replace(self.voxels, region=region, corner=corner))


def _filled(region: np.ndarray) -> np.ndarray:
    """Fill the cavities of a region.

    scipy's binary_fill_holes does the same, but takes a pass over the array for each voxel that it
    advances.
    """
    outside, _ = ndimage.label(np.pad(~region, 1, constant_values=True))
    return np.asarray(outside[1:-1, 1:-1, 1:-1] != outside[0, 0, 0])
