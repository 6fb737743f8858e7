"""Trace the boundaries of cells from their fields: outlines on two axes, surfaces on three."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..geometry.contour import Contour
from ..geometry.health import Piece, largest_piece, sole_piece
from ..geometry.lattice import interpolate
from ..geometry.mesh import Mesh
from ..notices import Notice
from .formats.cell_outlines import CELL_POINTS, fields_of_cells
from .formats.frames import Frame
from .formats.outlines import POINTS, Outline, carried_fields, tracked_cells
from .formats.surfaces import Surface, thinned_surface

if TYPE_CHECKING:
    from ..stepping.tissue.census import Patch
    from ..symbolic.system import Grid, System

CellBoundary = Outline | Surface

# The number of points that a population's cell keeps of its surface. On a sphere they lie 0.3 radii
# apart, which is close enough to find contacts.
CELL_SURFACE_POINTS = 160


def trace_tracked(
    system: System,
    frame: Frame,
    parameters: Mapping[str, float],
    previous: Sequence[CellBoundary] = (),
) -> list[CellBoundary]:
    """Return the boundary of each tracked cell, or raise `CellFailure`.

    A cell that leaves the periodic box is followed out of it: of its periodic images, the one
    nearest to its `previous` boundary is taken. The cell that the window follows never leaves.
    """
    source = None
    if system.track and system.track.source:
        source = np.array([parameters[name] for name in system.track.source])
    spacing = np.array(system.grid.spacing)
    shape = np.array([len(nodes) for nodes in frame.axes])
    origin = np.array([nodes[0] for nodes in frame.axes])
    walled = system.grid.walled
    boundaries = []
    for index, cell in enumerate(tracked_cells(system)):
        piece = sole_piece(cell, frame.fields[cell], frame.t, walled)
        near = (shape - 1) / 2
        if previous and cell != system.grid.follow:
            near = (previous[index].centroid - origin) / spacing
        shift = np.round((near - piece.centroid) / shape) * shape
        shift[list(walled)] = 0
        carried = {name: frame.fields[name] for name in carried_fields(system, cell)}
        placed = _placed(piece, frame.t, origin + shift * spacing, spacing, carried, walled, POINTS)
        boundaries.append(replace(placed, source=source))
    return boundaries


def trace_cells(
    system: System, t: float, patches: Iterable[Patch], warn: Callable[[Notice], None]
) -> list[CellBoundary]:
    """Return a coarse boundary for each cell of the populations, or raise `CellFailure`."""
    spacing = np.array(system.grid.spacing)
    walled = range(len(spacing))  # a patch ends on every side
    names = fields_of_cells(system)
    boundaries = []
    for cell, patch in enumerate(patches):
        piece = largest_piece(cell, patch.phase, t, warn)
        carried = {name: patch.fields[name] for name in names if name in patch.fields}
        boundary = _placed(piece, t, patch.origin, spacing, carried, walled, CELL_POINTS)
        if isinstance(boundary, Surface):
            boundary = thinned_surface(boundary, CELL_SURFACE_POINTS)
        boundaries.append(boundary)
    return boundaries


def periods_outside(centroids: np.ndarray, grid: Grid) -> np.ndarray:
    """Return the shifts, by whole periods, to subtract from centroids to bring them in the box."""
    lows = np.min(grid.bounds, axis=1)
    periods = np.ptp(grid.bounds, axis=1)
    shifts = (centroids - lows) // periods * periods
    shifts[..., list(grid.walled)] = 0
    return np.asarray(shifts)


def _placed(
    piece: Piece,
    t: float,
    origin: np.ndarray,
    spacing: np.ndarray,
    fields: Mapping[str, np.ndarray],
    walled: Sequence[int],
    outline_points: int,
) -> CellBoundary:
    """Convert a piece to laboratory coordinates, and interpolate the `fields` at its points.

    `origin` is the position of node 0. A contour is resampled to `outline_points` points.
    """
    nodes = piece.resampled(spacing, outline_points) if isinstance(piece, Contour) else piece.points
    points = origin + nodes * spacing
    centroid = origin + piece.centroid * spacing
    values = interpolate(fields, nodes, walled)
    if isinstance(piece, Contour):
        return Outline(t, points, values, centroid)
    volume = piece.size * float(spacing.prod())
    area = Mesh(points, piece.triangles).area
    return Surface(t, points, piece.triangles, values, centroid, volume, area)
