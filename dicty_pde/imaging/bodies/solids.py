"""A cell's shape in three dimensions, from its voxels."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from .stack import corner_of
from .surfaces import SplineSurface, smooth_surface

SPECK = 4  # pixels or voxels: the blur leaves nothing of a piece this small
# In widths. Farther from the surface than these, the profile is within 2e-4 and 2e-8 of 0 or 1.
_EXACT, _REACH = 1.5, 3


@dataclass(frozen=True, eq=False)
class Voxels:
    """A part of a stack, with x along axis 0. `sides` are the lengths of a voxel.

    `corner` is the centre of the first voxel, and `room` the stack's extent. Both count voxels
    from the stack's middle.
    """

    region: np.ndarray
    corner: np.ndarray
    sides: np.ndarray
    room: np.ndarray

    @cached_property
    def surface(self) -> SplineSurface | None:
        return smooth_surface(self.region, self.sides, (self.room - self.corner) * self.sides)

    def ends_reached(self) -> list[str]:
        """Which of the stack's "first" and "last" slice hold some of them."""
        slices = self.corner[2] + np.flatnonzero(self.region.any(axis=(0, 1)))[[0, -1]]
        gaps = zip(("first", "last"), np.abs(slices - self.room[:, 2]), strict=True)
        return [end for end, gap in gaps if gap < 1]


@dataclass(frozen=True, eq=False)
class Solid:
    """A `Body`, in which the point p of the stack lies at origin + steps*p."""

    voxels: Voxels
    origin: np.ndarray = field(default_factory=lambda: np.zeros(3))
    steps: np.ndarray = field(default_factory=lambda: np.ones(3))

    @property
    def size(self) -> float:
        surface = self.voxels.surface
        return surface.volume * abs(float(self._stretch.prod())) if surface else 0.0

    @property
    def size_of_voxels(self) -> float:
        """The volume before any smoothing."""
        return np.count_nonzero(self.voxels.region) * abs(float(self.steps.prod()))

    @property
    def centroid(self) -> np.ndarray:
        return np.asarray(self._corner + self._stretch * self._surface.centroid)

    @cached_property
    def extent(self) -> np.ndarray:
        """The smoothing bulges a little at a sharp rim, but that does not count past the stack."""
        points = self._corner + self._stretch * self._surface.points
        room = np.sort(self.origin + self.steps * self.voxels.room, axis=0)
        return np.clip([points.min(axis=0), points.max(axis=0)], *room)

    def pieces(self) -> list[Solid]:
        numbers, count = ndimage.label(self.voxels.region)
        windows, sizes = ndimage.find_objects(numbers), np.bincount(numbers.ravel())[1:]
        pieces = (
            self if count == 1 else self._part(numbers[windows[i]] == i + 1, corner_of(windows[i]))
            for i in np.flatnonzero(sizes > SPECK)
        )
        return [piece for piece in pieces if piece.size]

    def without_holes(self) -> Solid:
        filled = _filled(self.voxels.region)
        return self if np.array_equal(filled, self.voxels.region) else self._part(filled)

    def placed(self, origin: np.ndarray, steps: np.ndarray) -> Solid:
        return Solid(self.voxels, origin + steps * self.origin, steps * self.steps)

    def contains(self, points: np.ndarray) -> np.ndarray:
        level = self._surface.level(self._local(points))
        return level.reshape(points.shape[:-1]) > 0

    def holes_seen(self, nodes: np.ndarray) -> int:
        """A tunnel is no hole, since it leaves the surface in one piece."""
        filled = self.without_holes()
        if filled is self:
            return 0
        inside = self.contains(nodes)
        return int(ndimage.label(_filled(inside) & ~inside & filled.contains(nodes))[1])

    def distance(self, points: np.ndarray, width: float) -> np.ndarray:
        """The solid must have been placed with steps as long as its voxels' sides."""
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
    def _stretch(self) -> np.ndarray:
        return np.asarray(self.steps / self.voxels.sides)

    def _local(self, points: np.ndarray) -> np.ndarray:
        """Points as rows, in the coordinates of the surface."""
        return np.asarray((points.reshape(-1, 3) - self._corner) / self._stretch)

    def _part(self, region: np.ndarray, offset: np.ndarray | int = 0) -> Solid:
        corner = self.voxels.corner + offset
        return replace(self, voxels=replace(self.voxels, region=region, corner=corner))


def _filled(region: np.ndarray) -> np.ndarray:
    """As binary_fill_holes, which takes a pass over the array for each voxel that it advances."""
    outside, _ = ndimage.label(np.pad(~region, 1, constant_values=True))
    return np.asarray(outside[1:-1, 1:-1, 1:-1] != outside[0, 0, 0])
