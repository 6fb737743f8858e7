"""Slices through the saved fields of a run on three axes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ...language.vocabulary import AXES
from ...runs import Frame, Run
from ...symbolic.system import Output, System
from .charts import ColourScale, fit_scale, nearest
from .films import ARROWS_ACROSS, Film, Plane, image_film, label_of, visible_values


def read_slice_films(
    run: Run, indices: Iterable[int], outputs: Sequence[Output]
) -> list[list[Film]]:
    """Return three films for each field, on one scale: its slices across z, y and x."""
    # The indices are the field, the frame, and the direction of the slice.
    planes: list[list[list[Plane]]] = [[] for _ in outputs]
    for frame in map(run.frame, indices):
        node = central_node(run, frame)
        for by_frame, output in zip(planes, outputs, strict=True):
            by_frame.append(slices_through(run.system, output, frame, node))
    films = []
    for output, by_frame in zip(outputs, planes, strict=True):
        values = (np.concatenate([plane.values.ravel() for plane in three]) for three in by_frame)
        scale = fit_scale(label_of(output, run.system), values)
        by_direction = zip(*by_frame, strict=True)
        films.append([slice_film(output.name, slices, scale) for slices in by_direction])
    return films


def slice_film(name: str, planes: Sequence[Plane], scale: ColourScale) -> Film:
    """Make a film of slices. Their grid is coarse, so arrows are a whole number of nodes apart."""
    nodes = len(max(planes[0].axes, key=np.ptp))
    return image_film(name, planes, scale, nodes / math.ceil(nodes / ARROWS_ACROSS))


def slices_through(system: System, output: Output, frame: Frame, node: list[int]) -> list[Plane]:
    """Return the planes across z, y and x through a node.

    For a vector, a plane has its full length as the value, and the two components in the plane.
    """
    values = visible_values(system, output, frame)
    planes = []
    for across in (2, 1, 0):
        first, second = (axis for axis in range(3) if axis != across)
        vectors = None
        if output.rank == 1:
            vectors = frame.fields[output.name].take(node[across], 1 + across)[[first, second]]
        planes.append(
            Plane(
                frame.t,
                (frame.axes[first], frame.axes[second]),
                values.take(node[across], across),
                vectors,
                (AXES[first], AXES[second]),
                f", {AXES[across]} = {frame.axes[across][node[across]]:.4g}",
            )
        )
    return planes


def middle_node(frame: Frame) -> list[int]:
    return [len(nodes) // 2 for nodes in frame.axes]


def central_node(run: Run, frame: Frame) -> list[int]:
    """Return the node nearest to the centroid of the first tracked cell, or else the middle one."""
    if not run.cells or not (surfaces := run.surfaces()):
        return middle_node(frame)
    centroid = surfaces.centroid[nearest(surfaces.t, [frame.t])[0]]
    axes = zip(frame.axes, centroid, np.ptp(run.system.grid.bounds, axis=1), strict=True)
    return [
        int(np.abs((nodes - c + size / 2) % size - size / 2).argmin()) for nodes, c, size in axes
    ]
