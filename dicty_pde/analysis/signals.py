"""One signal on an outline or on a surface, as the tracker of pseudopods reads it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Literal, NamedTuple, Protocol

import numpy as np

from .branches import AnyPeak, Branch
from .membrane import NORMAL_VELOCITY, Membrane
from .peaks import Levels, Peak, find_peaks
from .surface_history import SurfaceHistory
from .surface_peaks import find_surface_peaks

# A peak's successor lies on its flanks, or beyond them by up to this fraction of the circumference.
REACH = 10 / 360
_SMOOTHINGS = 3  # so many averages over neighbours reach a little farther than one spacing


class Tips(NamedTuple):
    """Where a peak is at each time of its life, and the membrane's outward normal and velocity."""

    angles: np.ndarray
    points: np.ndarray
    normals: np.ndarray
    velocities: np.ndarray


class Signal(Protocol[AnyPeak]):
    """What the tracker of pseudopods needs to know of a signal on a membrane.

    `extremes` has the signal's least and greatest value at each time.
    """

    extremes: np.ndarray

    def peaks(self, levels: Levels) -> list[list[AnyPeak]]:
        """Return the peaks at each time."""

    def distance(self, new: AnyPeak, old: AnyPeak) -> float:
        """Return how far `new` lies from `old`, or infinity if it cannot be its successor."""

    def tips(self, branch: Branch[AnyPeak]) -> Tips:
        """Return the tip of a branch at each time of its life."""

    def side(self, branch: Branch[AnyPeak]) -> Literal["left", "right"] | None:
        """Return where a branch begins beside its siblings, looking outwards."""


class OutlineSignal:
    """A `Signal` on two axes, which is read from its kymograph."""

    def __init__(self, membrane: Membrane, signal: str) -> None:
        self._membrane = membrane
        self._kymograph = membrane.kymograph(signal)
        self._columns = self._kymograph.shape[1]
        self.extremes = np.column_stack([self._kymograph.min(axis=1), self._kymograph.max(axis=1)])

    def peaks(self, levels: Levels) -> list[list[Peak]]:
        return [find_peaks(profile, levels) for profile in self._kymograph]

    def distance(self, new: Peak, old: Peak) -> float:
        reach = REACH * self._columns
        from_flank = (new.column - old.column + old.before + reach) % self._columns
        is_near = from_flank <= old.before + old.after + 2 * reach
        return abs(self._offset(new, old)) if is_near else math.inf

    def tips(self, branch: Branch[Peak]) -> Tips:
        membrane = self._membrane
        columns = np.array([peak.column for peak in branch.peaks])
        at = np.arange(branch.first, branch.last + 1), columns
        return Tips(
            angles=membrane.angles[columns],
            points=membrane.points[at],
            normals=membrane.normals(*at),
            velocities=membrane.normal_velocity[at],
        )

    def side(self, branch: Branch[Peak]) -> Literal["left", "right"] | None:
        if branch.parent is None:
            return None
        siblings = branch.parent.children
        offsets = (self._offset(branch.peaks[0], sibling.peaks[0]) for sibling in siblings)
        return "left" if sum(offsets) > 0 else "right"

    def _offset(self, peak: Peak, origin: Peak) -> float:
        """Return the columns from `origin` to `peak` by the shorter way, positive anticlockwise."""
        return (peak.column - origin.column + self._columns / 2) % self._columns - self._columns / 2


@dataclass(frozen=True, eq=False)
class SurfacePeak:
    """A peak on a surface. Its `tip` and its `flanks` are points, relative to the centroid."""

    height: float
    tip: np.ndarray
    flanks: np.ndarray
    normal: np.ndarray
    velocity: float


class SurfaceSignal:
    """A `Signal` on three axes, which is read from one surface after another."""

    def __init__(self, membrane: SurfaceHistory, signal: str) -> None:
        self._membrane = membrane
        self._values: Callable[[int], np.ndarray] = partial(membrane.values, signal)
        if signal == NORMAL_VELOCITY:
            self._values = cache(partial(_smooth_velocity, membrane))
        rows = map(self._values, range(len(membrane.t)))
        self.extremes = np.array([(values.min(), values.max()) for values in rows])

    def peaks(self, levels: Levels) -> list[list[SurfacePeak]]:
        if math.isinf(levels.threshold):
            return [[] for _ in self.extremes]
        return [self._peaks_at(row, levels) for row in range(len(self.extremes))]

    def distance(self, new: SurfacePeak, old: SurfacePeak) -> float:
        reach = REACH * 2 * math.pi * self._membrane.radius
        is_near = np.sum((old.flanks - new.tip) ** 2, axis=1).min() <= reach**2
        return math.dist(new.tip, old.tip) if is_near else math.inf

    def tips(self, branch: Branch[SurfacePeak]) -> Tips:
        offsets = np.array([peak.tip for peak in branch.peaks])
        return Tips(
            angles=np.degrees(np.arctan2(offsets[:, 1], offsets[:, 0])) % 360,
            points=offsets + self._membrane.centroid[branch.first : branch.last + 1],
            normals=np.array([peak.normal for peak in branch.peaks]),
            velocities=np.array([peak.velocity for peak in branch.peaks]),
        )

    def side(self, branch: Branch[SurfacePeak]) -> None:
        """Return None, as a surface has no left and right."""

    def _peaks_at(self, row: int, levels: Levels) -> list[SurfacePeak]:
        surface = self._membrane.surface(row)
        values = self._values(row)
        if not (found := find_surface_peaks(values, surface.triangles, levels)):
            return []
        offsets = surface.points - surface.centroid
        tops = np.array([top for top, _ in found])
        normals = surface.normals[tops]
        velocities = self._membrane.values(NORMAL_VELOCITY, row, tops).tolist()
        return [
            SurfacePeak(float(values[top]), offsets[top].copy(), offsets[flanks], normal, velocity)
            for (top, flanks), normal, velocity in zip(found, normals, velocities, strict=True)
        ]


def _smooth_velocity(membrane: SurfaceHistory, row: int) -> np.ndarray:
    """Return the normal velocity, averaged over neighbouring points.

    Without that, the jagged rim where a cell meets a wall would count as peaks.
    """
    values = membrane.values(NORMAL_VELOCITY, row)
    triangles = membrane.surface(row).triangles
    corners = triangles.ravel()
    triangles_at_point = np.bincount(corners)
    for _ in range(_SMOOTHINGS):
        means = values[triangles].mean(axis=1)
        values = np.bincount(corners, means.repeat(3)) / triangles_at_point
    return values
