"""The scene of the saved fields on three axes, which is shown as slices."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ....runs import Run
from ..charts import ColourScale, Section, fit_scale, thinned
from ..films import label_of, read_frames, snapshot_frames, visible_values
from ..slices import central_node

PAGE_VALUES = 7_000_000  # the most in a page; each takes one byte before compression
_WANTED_NODES = 64**3  # frames are left out before a field is thinned below this
_FEWEST_FRAMES, _MOST_FRAMES = 2, 41


@dataclass(frozen=True, eq=False)
class Volume:
    """One field at each of the page's frames, on one colour scale.

    For a vector, `values` has its length and `vectors` its components. Otherwise that is empty.
    """

    name: str
    values: list[np.ndarray]
    vectors: list[np.ndarray]
    scale: ColourScale


@dataclass(frozen=True, eq=False)
class VolumeScene:
    """Each saved field as a volume. `t` has the times of all of the run's frames.

    The `fields` are thinned to fit in a page. Figures and movies read their slices from `run`.

    Attributes:
        page_times: The times of the frames that `fields` holds.
        axes: For each of those frames, the coordinates of its nodes along each axis.
        start: The node through which the page slices at first.
    """

    kind: ClassVar[str] = "volumes"
    run: Run
    t: np.ndarray
    snapshots: list[int]
    fields: list[Volume]
    page_times: np.ndarray
    axes: list[tuple[np.ndarray, ...]]
    start: list[int]
    sections: Sequence[Section] = ()


def volume_scene(run: Run, times: Sequence[float]) -> VolumeScene:
    """Read as many frames and nodes as a page can hold. The run must have a frame."""
    system, shape = run.system, run.system.grid.shape
    arrays = sum(4 if output.rank == 1 else 1 for output in system.saved)
    affordable = PAGE_VALUES // (arrays * min(math.prod(shape), _WANTED_NODES))
    indices = thinned(len(run.frame_times), min(max(affordable, _FEWEST_FRAMES), _MOST_FRAMES))
    most_nodes = PAGE_VALUES // (arrays * len(indices))
    side = max(shape)
    while side > 2 and math.prod(min(n, side) for n in shape) > most_nodes:
        side -= 1
    frames = read_frames(run, indices, side)
    fields = []
    for output in system.saved:
        values = [visible_values(system, output, frame) for frame in frames]
        vectors = [frame.fields[output.name] for frame in frames] if output.rank == 1 else []
        scale = fit_scale(label_of(output, system), values)
        fields.append(Volume(output.name, values, vectors, scale))
    return VolumeScene(
        run=run,
        t=run.frame_times,
        snapshots=snapshot_frames(run, times),
        fields=fields,
        page_times=np.array([frame.t for frame in frames]),
        axes=[frame.axes for frame in frames],
        start=central_node(run, frames[-1]),
    )
