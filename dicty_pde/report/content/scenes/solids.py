"""The scene of cells on three axes: coloured bodies in a box, with their tracks and arrows.

`tracked_solids` makes it for tracked cells, and `tissue_solids.py` for populations.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ....analysis import CellHistory, SurfaceHistory
from ....analysis.cell import tracked_histories
from ....analysis.motion import unit_vectors
from ....geometry.mesh import Mesh
from ....runs import Run, Surface
from ....symbolic.system import Grid
from ..charts import ColourScale, Section, thinned
from ..family_tree import front_of
from ..paths import Paths, signal_scale
from ..projection import AZIMUTH, View, azimuth_facing
from ..run_charts import cell_sections, event_times

PAGE_POINTS = 400_000  # of all bodies at all times in a page; each takes about 20 bytes
MOST_BODY_POINTS = 20_000
MOST_TIMES = 201
_ARROW_LENGTH = 0.6  # relative to an arrow on two axes, which lies inside its cell


@dataclass(frozen=True, eq=False)
class PaintedSurface:
    """The body of one cell at one time.

    For each colour scale of the scene, `values` has an array with a value for each point.
    """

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
    """The bodies of cells at the times `t`.

    Attributes:
        bodies: For each row, the body of each cell, thinned to fit in a page.
        detailed_bodies: Reads the bodies of one row with more points, for a figure or a movie.
        scales: A colour scale for each way to colour the bodies. Figures use the first.
        wide_view: The view that holds the cells at all times.
        close_views: A view of tracked cells for each row. Populations have none.
        trail: The rows that are drawn in one picture, along the tracks.
        tracks: The path of each cell's centroid, if tracks are drawn.
    """

    kind: ClassVar[str] = "solids"
    t: np.ndarray
    snapshots: list[int]
    sections: list[Section]
    bodies: Sequence[Sequence[PaintedSurface]]
    detailed_bodies: Callable[[int], Sequence[PaintedSurface]]
    scales: Sequence[ColourScale]
    wide_view: View
    close_views: Sequence[View] = ()
    trail: Sequence[int] = ()
    tracks: Sequence[np.ndarray] = ()
    pointers: Sequence[Pointer] = ()


def thinned_body(
    surface: Surface, count: int, values_at: Callable[[np.ndarray], Sequence[np.ndarray]]
) -> PaintedSurface:
    """Thin a surface to about `count` points. `values_at` is given the indices of those kept."""
    kept, triangles = Mesh(surface.points, surface.triangles).thinned(count)
    return PaintedSurface(surface.points[kept], surface.normals[kept], triangles, values_at(kept))


def tracked_solids(run: Run, times: Sequence[float]) -> SolidScene:
    """Make the scene of the tracked cells. It keeps only some of the run's rows."""
    cells = tracked_histories(run)
    sections = list(cell_sections(cells, event_times(run)))
    paths = Paths(cells)
    snapshots, trail = paths.shown_rows(times)
    rows = np.union1d(thinned(len(paths.t), MOST_TIMES), snapshots + trail)

    def bodies_at(row: int, count: int, choices: Sequence[tuple[str, ...]]) -> list[PaintedSurface]:
        signals_by_cell = zip(*choices, strict=True)
        return [
            _body(cell.membrane, row, count, signals)
            for cell, signals in zip(cells, signals_by_cell, strict=True)
        ]

    count = min(MOST_BODY_POINTS, PAGE_POINTS // (len(rows) * len(cells)))
    by_row = [bodies_at(row, count, paths.signals) for row in rows]
    by_cell = zip(*by_row, strict=True)
    pointers = [
        Pointer(arrow.label, arrow.colour, _arrow_ends(arrow.vectors[rows], cell, rows, bodies))
        for cell, arrows, bodies in zip(cells, paths.arrows, by_cell, strict=True)
        for arrow in arrows
    ]
    points = [
        np.concatenate([*(body.points for body in bodies), *(arrow.ends[k] for arrow in pointers)])
        for k, bodies in enumerate(by_row)
    ]
    centres = paths.close_centres[rows]
    azimuth = azimuth_facing(front_of(cells[0]))
    radius = max(np.linalg.norm(p - c, axis=1).max() for p, c in zip(points, centres, strict=True))
    return SolidScene(
        t=paths.t[rows],
        snapshots=np.searchsorted(rows, snapshots).tolist(),
        sections=sections,
        bodies=by_row,
        detailed_bodies=lambda k: bodies_at(rows[k], MOST_BODY_POINTS, paths.signals[:1]),
        scales=[
            signal_scale(signals, (body.values[k] for bodies in by_row for body in bodies))
            for k, signals in enumerate(paths.signals)
        ],
        wide_view=box_round(np.concatenate(points), run.system.grid, azimuth),
        close_views=[View(centre, float(radius), azimuth) for centre in centres],
        trail=np.searchsorted(rows, trail).tolist(),
        tracks=[cell.motion.centroid[rows] for cell in cells] if paths.travels else [],
        pointers=pointers,
    )


def box_round(points: np.ndarray, grid: Grid, azimuth: float = AZIMUTH) -> View:
    """Return the view of a box round the points. It has a margin, which stops at a wall."""
    limits = np.array([points.min(axis=0), points.max(axis=0)]).T
    limits += np.array([-0.04, 0.04]) * np.ptp(limits, axis=1).max()
    for axis in grid.walled:
        limits[axis] = np.clip(limits[axis], *grid.bounds[axis])
    return View.of_box(limits, points, azimuth)


def _body(membrane: SurfaceHistory, row: int, count: int, signals: Sequence[str]) -> PaintedSurface:
    return thinned_body(
        membrane.surface(row), count, lambda kept: [membrane.values(s, row, kept) for s in signals]
    )


def _arrow_ends(
    vectors: np.ndarray,
    cell: CellHistory[SurfaceHistory],
    rows: np.ndarray,
    bodies: Sequence[PaintedSurface],
) -> np.ndarray:
    """Return the tail and the head of an arrow at each row.

    The arrow begins where its cell ends in its direction. It is then either wholly in front of
    that cell or wholly behind it.
    """
    ends = []
    for vector, centroid, body in zip(vectors, cell.motion.centroid[rows], bodies, strict=True):
        direction = unit_vectors(vector)
        tail = centroid + direction * np.max((body.points - centroid) @ direction)
        ends.append([tail, tail + _ARROW_LENGTH * vector])
    return np.array(ends)
