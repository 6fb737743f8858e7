"""From full fields to the outlines of the tracked cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .contour import centroid_of, interpolate, resample
from .frames import Frame
from .health import sole_loop
from .outlines import POINTS, Outline, carried_fields, tracked_cells

if TYPE_CHECKING:
    from ..symbolic.system import System


def trace_outlines(
    system: System,
    frame: Frame,
    parameters: Mapping[str, float],
    previous: Sequence[Outline] = (),
) -> list[Outline]:
    """One outline per tracked cell, or `CellFailure`.

    A cell that leaves the periodic box is followed out of it: of its periodic images, the one
    nearest to its `previous` outline is taken. The cell that the window follows never leaves.
    """
    source = None
    if system.track and system.track.source:
        source = np.array([parameters[name] for name in system.track.source])
    spacing, shape = np.array(system.grid.spacing), np.array(system.grid.shape)
    origin = np.array([frame.x[0], frame.y[0]])
    outlines, walled = [], system.grid.walled
    for which, cell in enumerate(tracked_cells(system)):
        loop = sole_loop(cell, frame.fields[cell], frame.t, walled)
        centroid = centroid_of(loop)
        points = resample(loop, spacing, centroid[1], POINTS)
        near = (shape - 1) / 2
        if previous and cell != system.grid.follow:
            near = (previous[which].centroid - origin) / spacing
        image = np.round((near - centroid) / shape) * shape
        image[list(walled)] = 0
        carried = carried_fields(system, cell)
        outlines.append(
            Outline(
                t=frame.t,
                points=origin + (points + image) * spacing,
                values={name: interpolate(frame.fields[name], points, walled) for name in carried},
                centroid=origin + (centroid + image) * spacing,
                source=source,
            )
        )
    return outlines
