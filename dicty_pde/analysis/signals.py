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

# A peak may also jump this share of the way round a cell beyond its flanks between two samples.
REACH = 10 / 360
_SMOOTHINGS = 3  # so many averages over neighbours reach a little farther than one spacing


class Tips(NamedTuple):
    """Where a peak is at each time of its life, and the membrane's outward normal and velocity."""

    angles: np.ndarray
    points: np.ndarray
    normals: np.ndarray
    velocities: np.ndarray


class Signal(Protocol[AnyPeak]):
    """`extremes` has the signal's least and greatest value at each time."""

    extremes: np.ndarray

    def peaks(self, levels: Levels) -> list[list[AnyPeak]]:
        """The peaks at each time."""

    def jump(self, new: AnyPeak, old: AnyPeak) -> float:
        """How far a peak has moved if `new` is its successor. It is infinite if it cannot be."""

    def tips(self, branch: Branch[AnyPeak]) -> Tips: ...

    def side(self, branch: Branch[AnyPeak]) -> Literal["left", "right"] | None: ...


class OutlineSignal:
    """A `Signal` on two axes, which is read from its kymograph."""

    def __init__(self, membrane: Membrane, signal: str) -> None:
        self._membrane, self._kymograph = membrane, membrane.kymograph(signal)
        self._columns = self._kymograph.shape[1]
        self.extremes = np.column_stack([self._kymograph.min(axis=1), self._kymograph.max(axis=1)])

    def peaks(self, levels: Levels) -> list[list[Peak]]:
        return [find_peaks(profile, levels) for profile in self._kymograph]

    def jump(self, new: Peak, old: Peak) -> float:
        reach = REACH * self._columns
        from_flank = (new.column - old.column + old.before + reach) % self._columns
        is_near = from_flank <= old.before + old.after + 2 * reach
        return abs(self._offset(new, old)) if is_near else math.inf

    def tips(self, branch: Branch[Peak]) -> Tips:
        own, columns = self._membrane, np.array([peak.column for peak in branch.peaks])
        at = np.arange(branch.first, branch.last + 1), columns
        return Tips(own.angles[columns], own.points[at], own.normals(*at), own.normal_velocity[at])

    def side(self, branch: Branch[Peak]) -> Literal["left", "right"] | None:
        if branch.parent is None:
            return None
        offsets = (self._offset(branch.peaks[0], one.peaks[0]) for one in branch.parent.children)
        return "left" if sum(offsets) > 0 else "right"

    def _offset(self, peak: Peak, origin: Peak) -> float:
        """The shortest signed way from `origin` to `peak`, positive anticlockwise."""
        return (peak.column - origin.column + self._columns / 2) % self._columns - self._columns / 2


@dataclass(frozen=True, eq=False)
class SurfacePeak:
    """Its `tip` and the points of its `flanks` are measured from the cell's centroid."""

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

    def jump(self, new: SurfacePeak, old: SurfacePeak) -> float:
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
        """A surface has no left and right."""

    def _peaks_at(self, row: int, levels: Levels) -> list[SurfacePeak]:
        surface, values = self._membrane.surface(row), self._values(row)
        if not (found := find_surface_peaks(values, surface.triangles, levels)):
            return []
        offsets, tops = surface.points - surface.centroid, np.array([top for top, _ in found])
        normals = surface.normals[tops]
        velocities = self._membrane.values(NORMAL_VELOCITY, row, tops).tolist()
        return [
            SurfacePeak(float(values[top]), offsets[top].copy(), offsets[flanks], normal, velocity)
            for (top, flanks), normal, velocity in zip(found, normals, velocities, strict=True)
        ]


def _smooth_velocity(membrane: SurfaceHistory, row: int) -> np.ndarray:
    """Averaged over neighbouring points, or the jagged rim at a wall would count as peaks."""
    values, triangles = membrane.values(NORMAL_VELOCITY, row), membrane.surface(row).triangles
    corners = triangles.ravel()
    triangles_at_point = np.bincount(corners)
    for _ in range(_SMOOTHINGS):
        means = values[triangles].mean(axis=1)
        values = np.bincount(corners, means.repeat(3)) / triangles_at_point
    return values
