"""From the fields of cells to their outlines on two axes, or their surfaces on three."""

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

Boundary = Outline | Surface

# On a sphere these points lie 0.3 radii apart, which is close enough to find contacts.
CELL_SURFACE_POINTS = 160


def trace_tracked(
    system: System,
    frame: Frame,
    parameters: Mapping[str, float],
    previous: Sequence[Boundary] = (),
) -> list[Boundary]:
    """One boundary per tracked cell, or `CellFailure`.

    A cell that leaves the periodic box is followed out of it: of its periodic images, the one
    nearest to its `previous` boundary is taken. The cell that the window follows never leaves.
    """
    source = None
    if system.track and system.track.source:
        source = np.array([parameters[name] for name in system.track.source])
    spacing, shape = np.array(system.grid.spacing), np.array([*map(len, frame.axes)])
    origin = np.array([nodes[0] for nodes in frame.axes])
    boundaries, walled = [], system.grid.walled
    for which, cell in enumerate(tracked_cells(system)):
        piece = sole_piece(cell, frame.fields[cell], frame.t, walled)
        near = (shape - 1) / 2
        if previous and cell != system.grid.follow:
            near = (previous[which].centroid - origin) / spacing
        image = np.round((near - piece.centroid) / shape) * shape
        image[list(walled)] = 0
        carried = {name: frame.fields[name] for name in carried_fields(system, cell)}
        placed = _placed(piece, frame.t, origin + image * spacing, spacing, carried, walled, POINTS)
        boundaries.append(replace(placed, source=source))
    return boundaries


def trace_cells(
    system: System, t: float, patches: Iterable[Patch], warn: Callable[[Notice], None]
) -> list[Boundary]:
    """A boundary with few points for each cell of the populations, or `CellFailure`."""
    spacing, names, boundaries = np.array(system.grid.spacing), fields_of_cells(system), []
    for cell, patch in enumerate(patches):
        piece = largest_piece(cell, patch.phase, t, warn)
        carried = {name: patch.fields[name] for name in names if name in patch.fields}
        one = _placed(piece, t, patch.origin, spacing, carried, range(len(spacing)), CELL_POINTS)
        if isinstance(one, Surface):
            one = thinned_surface(one, CELL_SURFACE_POINTS)
        boundaries.append(one)
    return boundaries


def periods_outside(centroids: np.ndarray, grid: Grid) -> np.ndarray:
    """The whole periods that have to be taken from centroids to bring them into the box."""
    lows, periods = np.min(grid.bounds, axis=1), np.ptp(grid.bounds, axis=1)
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
) -> Boundary:
    """The piece in the laboratory, where node 0 is at `origin`, with the fields at its points."""
    nodes = piece.resampled(spacing, outline_points) if isinstance(piece, Contour) else piece.points
    points, centroid = origin + nodes * spacing, origin + piece.centroid * spacing
    values = interpolate(fields, nodes, walled)
    if isinstance(piece, Contour):
        return Outline(t, points, values, centroid)
    volume, area = piece.size * float(spacing.prod()), Mesh(points, piece.triangles).area
    return Surface(t, points, piece.triangles, values, centroid, volume, area)
