"""The picture of cells on three axes: bodies with colours, tracks and arrows, in a box."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...analysis import CellHistory, SurfaceHistory
from ...analysis.motion import unit_vectors
from ...geometry.mesh import Mesh
from ...runs import Surface
from ...symbolic.system import Grid
from .charts import ColourScale, thinned
from .family_tree import front_of
from .paths import Paths, signal_scale
from .projection import AZIMUTH, View, azimuth_facing

PAGE_POINTS = 400_000  # in all bodies at all times, of which each takes about 20 bytes
MOST_BODY_POINTS = 20_000
MOST_TIMES = 201
_ARROW_LENGTH = 0.6  # of that on two axes, where an arrow lies inside its cell


@dataclass(frozen=True, eq=False)
class PaintedSurface:
    """One cell at one time. `values` has those at its points for each scale of the scene."""

    points: np.ndarray
    normals: np.ndarray
    triangles: np.ndarray
    values: Sequence[np.ndarray]


@dataclass(frozen=True, eq=False)
class Pointer:
    """An arrow that stands on a cell. `ends` has its tail and its head at each time."""

    label: str
    colour: str
    ends: np.ndarray


@dataclass(frozen=True, eq=False)
class SolidScene:
    """`bodies` are thinned for the page, and `detail` reads those of one row for a figure.

    `tracks` has a path for each cell that is drawn with one. Tracked cells have a `close` view at
    each time.
    """

    t: np.ndarray
    bodies: Sequence[Sequence[PaintedSurface]]
    detail: Callable[[int], Sequence[PaintedSurface]]
    scales: Sequence[ColourScale]
    whole: View
    close: Sequence[View] = ()
    tracks: Sequence[np.ndarray] = ()
    pointers: Sequence[Pointer] = ()


def thinned_body(
    surface: Surface, count: int, values_at: Callable[[np.ndarray], Sequence[np.ndarray]]
) -> PaintedSurface:
    """With about `count` points, for whose numbers `values_at` gives the values."""
    kept, triangles = Mesh(surface.points, surface.triangles).thinned(count)
    return PaintedSurface(surface.points[kept], surface.normals[kept], triangles, values_at(kept))


def tracked_solids(
    cells: Sequence[CellHistory[SurfaceHistory]], grid: Grid, times: Sequence[float]
) -> tuple[SolidScene, list[int], list[int]]:
    """Also returns the scene's rows to show one by one and together, as `Paths.shown_rows` does."""
    paths = Paths(cells)
    snapshots, trail = paths.shown_rows(times)
    rows = np.union1d(thinned(len(paths.t), MOST_TIMES), snapshots + trail)

    def bodies_at(row: int, count: int, choices: Sequence[tuple[str, ...]]) -> list[PaintedSurface]:
        signals = zip(*choices, strict=True)
        return [_body(c.membrane, row, count, own) for c, own in zip(cells, signals, strict=True)]

    count = min(MOST_BODY_POINTS, PAGE_POINTS // (len(rows) * len(cells)))
    bodies = [bodies_at(row, count, paths.signals) for row in rows]
    pointers = [
        Pointer(arrow.label, arrow.colour, _standing(arrow.vectors[rows], cell, rows, own))
        for cell, arrows, own in zip(cells, paths.arrows, zip(*bodies, strict=True), strict=True)
        for arrow in arrows
    ]
    points = [
        np.concatenate([*(body.points for body in own), *(one.ends[k] for one in pointers)])
        for k, own in enumerate(bodies)
    ]
    centres, azimuth = paths.close_centres[rows], azimuth_facing(front_of(cells[0]))
    reach = max(np.linalg.norm(p - c, axis=1).max() for p, c in zip(points, centres, strict=True))
    scene = SolidScene(
        t=paths.t[rows],
        bodies=bodies,
        detail=lambda k: bodies_at(rows[k], MOST_BODY_POINTS, paths.signals[:1]),
        scales=[
            signal_scale(signals, (body.values[k] for own in bodies for body in own))
            for k, signals in enumerate(paths.signals)
        ],
        whole=box_round(np.concatenate(points), grid, azimuth),
        close=[View(centre, float(reach), azimuth) for centre in centres],
        tracks=[cell.motion.centroid[rows] for cell in cells if paths.travels],
        pointers=pointers,
    )
    return scene, np.searchsorted(rows, snapshots).tolist(), np.searchsorted(rows, trail).tolist()


def box_round(points: np.ndarray, grid: Grid, azimuth: float = AZIMUTH) -> View:
    """A box with a margin round the points. It ends at a wall, where one is that near."""
    limits = np.array([points.min(axis=0), points.max(axis=0)]).T
    limits += np.array([-0.04, 0.04]) * np.ptp(limits, axis=1).max()
    for axis in grid.walled:
        limits[axis] = np.clip(limits[axis], *grid.bounds[axis])
    return View.of_box(limits, points, azimuth)


def _body(membrane: SurfaceHistory, row: int, count: int, signals: Sequence[str]) -> PaintedSurface:
    return thinned_body(
        membrane.surface(row), count, lambda kept: [membrane.values(s, row, kept) for s in signals]
    )


def _standing(
    vectors: np.ndarray,
    cell: CellHistory[SurfaceHistory],
    rows: np.ndarray,
    bodies: Sequence[PaintedSurface],
) -> np.ndarray:
    """Each arrow begins where its cell ends in its direction. It is then either wholly in front
    of that cell or wholly behind it."""
    ends = []
    for vector, centroid, body in zip(vectors, cell.motion.centroid[rows], bodies, strict=True):
        direction = unit_vectors(vector)
        tail = centroid + direction * np.max((body.points - centroid) @ direction)
        ends.append([tail, tail + _ARROW_LENGTH * vector])
    return np.array(ends)
