"""The saved fields of a run on three axes: slices for figures, and whole volumes for the page."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...language.vocabulary import AXES
from ...runs import Frame, Run
from ...symbolic.system import Output, System
from .charts import ColourScale, fit_scale, nearest, thinned
from .films import ARROWS_ACROSS, Film, Plane, image_film, label_of, read_frames, visible_values

PAGE_VALUES = 7_000_000  # of one byte each before they are packed
_WANTED_NODES = 64**3  # frames are left out before a field is thinned below this
_FEWEST_FRAMES, _MOST_FRAMES = 2, 41


@dataclass(frozen=True, eq=False)
class Volume:
    """One field at each frame of a `Volumes`, on one scale. A vector also has its components."""

    name: str
    values: list[np.ndarray]
    vectors: list[np.ndarray]
    scale: ColourScale


@dataclass(frozen=True, eq=False)
class Volumes:
    """`axes` has the coordinates of each frame's nodes, and `start` a node to slice through."""

    t: np.ndarray
    axes: list[tuple[np.ndarray, ...]]
    fields: list[Volume]
    start: list[int]


def read_volumes(run: Run) -> Volumes | None:
    """As many frames and nodes as a page can hold. None if the run has no frame."""
    system, shape = run.system, run.system.grid.shape
    arrays = sum(4 if output.rank == 1 else 1 for output in system.saved)
    affordable = PAGE_VALUES // (arrays * min(math.prod(shape), _WANTED_NODES))
    indices = thinned(len(run.frame_times), min(max(affordable, _FEWEST_FRAMES), _MOST_FRAMES))
    if not len(indices):
        return None
    side, most = max(shape), PAGE_VALUES // (arrays * len(indices))
    while side > 2 and math.prod(min(n, side) for n in shape) > most:
        side -= 1
    frames, fields = read_frames(run, indices, side), []
    for output in system.saved:
        values = [visible_values(system, output, frame) for frame in frames]
        vectors = [frame.fields[output.name] for frame in frames if output.rank == 1]
        scale = fit_scale(label_of(output, system), values)
        fields.append(Volume(output.name, values, vectors, scale))
    t, axes = np.array([frame.t for frame in frames]), [frame.axes for frame in frames]
    return Volumes(t, axes, fields, _central_node(run, frames[-1]))


def read_slice_films(
    run: Run, indices: Iterable[int], outputs: Sequence[Output]
) -> list[list[Film]]:
    """For each field, a film of the slice across z, one across y and one across x."""
    planes: list[list[list[Plane]]] = [[] for _ in outputs]
    for frame in map(run.frame, indices):
        node = _central_node(run, frame)
        for own, output in zip(planes, outputs, strict=True):
            own.append(slices_through(run.system, output, frame, node))
    films = []
    for output, own in zip(outputs, planes, strict=True):
        values = (np.concatenate([plane.values.ravel() for plane in three]) for three in own)
        scale = fit_scale(label_of(output, run.system), values)
        films.append([slice_film(output.name, one, scale) for one in zip(*own, strict=True)])
    return films


def slice_film(name: str, planes: Sequence[Plane], scale: ColourScale) -> Film:
    """Grids of three axes are coarse, so arrows are a whole number of nodes apart."""
    nodes = len(max(planes[0].axes, key=np.ptp))
    return image_film(name, planes, scale, nodes / math.ceil(nodes / ARROWS_ACROSS))


def slices_through(system: System, output: Output, frame: Frame, node: list[int]) -> list[Plane]:
    """The planes across z, y and x. A vector keeps its length, and its components in the plane."""
    values, planes = visible_values(system, output, frame), []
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


def _central_node(run: Run, frame: Frame) -> list[int]:
    """The node nearest to the centroid of the first tracked cell, or else the middle one."""
    if not run.cells or not (surfaces := run.surfaces()):
        return middle_node(frame)
    centroid = surfaces.centroid[nearest(surfaces.t, [frame.t])[0]]
    axes = zip(frame.axes, centroid, np.ptp(run.system.grid.bounds, axis=1), strict=True)
    return [
        int(np.abs((nodes - c + size / 2) % size - size / 2).argmin()) for nodes, c, size in axes
    ]
