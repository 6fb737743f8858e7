"""The saved fields of a run as series of pictures: images on two axes, and curves on one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...runs import Frame, Run
from ...runs.formats.frames import make_frame
from ...symbolic.system import Output, System
from .charts import Chart, ColourScale, Image, Limits, Line, fit_scale, nearest, span, thinned

ARROWS_ACROSS = 28
_FAINTEST_ARROW = 0.03  # shorter ones are left out; it is a fraction of the top of the scale
# An arrow at this quantile of the lengths fills the gap between two arrows. None is drawn longer.
_FULL_LENGTH = 0.8


class Plane(NamedTuple):
    """A field on two axes at one time, or a slice through one on three.

    `names` are those of the two axes. For a slice, `place` is the end of its title: ", z = 3".
    """

    t: float
    axes: Sequence[np.ndarray]
    values: np.ndarray
    vectors: np.ndarray | None
    names: tuple[str, str] = ("x", "y")
    place: str = ""


@dataclass(frozen=True, eq=False)
class Film:
    """One field as a chart for each of the times `t`, all on one scale."""

    name: str
    t: np.ndarray
    charts: list[Chart]

    @property
    def images(self) -> list[Image]:
        return [chart.image for chart in self.charts if chart.image]

    def image_at(self, t: float) -> Image:
        return self.images[nearest(self.t, [t])[0]]


def snapshot_frames(run: Run, times: Sequence[float]) -> list[int]:
    """Return the frames nearest to `times`, or else up to four that are spread over the run."""
    t = run.frame_times
    frames = nearest(t, times) if len(times) else thinned(len(t), 5)[-4:]
    return [int(frame) for frame in frames]


def read_frames(run: Run, indices: Iterable[int], most_pixels: int) -> list[Frame]:
    """Read the given frames, thinned to `most_pixels` along each axis."""
    return [_coarsened(run.frame(index), most_pixels) for index in indices]


def read_films(run: Run, indices: Iterable[int], most_pixels: int) -> list[Film]:
    frames = read_frames(run, indices, most_pixels)
    return [film_of(run.system, output, frames) for output in run.system.saved if frames]


def film_of(system: System, output: Output, frames: Sequence[Frame]) -> Film:
    """Make the film of a field. A vector is shown by length and arrows, a tensor by its norm."""
    values = [visible_values(system, output, frame) for frame in frames]
    scale = fit_scale(label_of(output, system), values)
    if len(system.grid.shape) == 2:
        planes = []
        for frame, visible in zip(frames, values, strict=True):
            vectors = frame.fields[output.name] if output.rank == 1 else None
            planes.append(Plane(frame.t, frame.axes, visible, vectors))
        return image_film(output.name, planes, scale)
    limits = span(values, 0.06)
    charts = []
    for frame, visible in zip(frames, values, strict=True):
        title = f"{scale.label} at t = {frame.t:.4g}"
        lines = [Line(frame.x, visible)]
        ends = edges(frame.x)
        charts.append(Chart(title, "x", "", lines, kind="plain", x_range=ends, y_range=limits))
    return Film(output.name, np.array([frame.t for frame in frames]), charts)


def image_film(
    name: str, planes: Sequence[Plane], scale: ColourScale, arrows_across: float = ARROWS_ACROSS
) -> Film:
    arrows: Sequence[np.ndarray | None] = [None] * len(planes)
    if planes[0].vectors is not None:
        arrows = _arrows(planes, _FAINTEST_ARROW * scale.high, arrows_across)
    charts = []
    for plane, plane_arrows in zip(planes, arrows, strict=True):
        image = Image(plane.values, edges(plane.axes[0]), edges(plane.axes[1]), scale, plane_arrows)
        title = f"{scale.label} at t = {plane.t:.4g}{plane.place}"
        charts.append(Chart(title, *plane.names, image=image, kind="map"))
    return Film(name, np.array([plane.t for plane in planes]), charts)


def label_of(output: Output, system: System) -> str:
    return f"|{output.name}|" if output.rank and len(system.grid.shape) > 1 else output.name


def visible_values(system: System, output: Output, frame: Frame) -> np.ndarray:
    """Return one number for each node: the field's value, or the norm of its components.

    A field that a cell carries is NaN off its band, where it is not solved.
    """
    entries = frame.fields[output.name].reshape(-1, *map(len, frame.axes))
    values = entries[0] if len(entries) == 1 else np.hypot.reduce(entries)
    field = next((field for field in system.fields if field.declared_name == output.name), None)
    if field is None or field.carrier is None:
        return np.asarray(values)
    body = frame.fields[field.carrier.name]
    threshold = system.numerics.band_threshold
    outside = body <= threshold
    if field.region == "membrane":
        outside |= body >= 1 - threshold
    # The stepper's band is half a step old, so a few nodes along its edge are still 0.
    edge = outside
    for _ in range(2):  # widen it by two nodes
        for axis in range(body.ndim):
            edge = edge | np.roll(edge, 1, axis) | np.roll(edge, -1, axis)
    return np.where(outside | (edge & (values == 0)), np.nan, values)


def edges(nodes: np.ndarray) -> Limits:
    """Return the ends of an axis, which lie half a spacing beyond its first and last node."""
    half = (nodes[1] - nodes[0]) / 2 if len(nodes) > 1 else 0.5
    return float(nodes[0] - half), float(nodes[-1] + half)


def _arrows(planes: Sequence[Plane], least: float, most_across: float) -> list[np.ndarray]:
    """Return the arrows of each plane. They lie on a square lattice, each centred on its node.

    Only vectors longer than `least` are drawn. About `most_across` fit along the longer side.
    """
    lengths = [plane.values for plane in planes]
    widths = [float(np.ptp(edges(nodes))) for nodes in planes[0].axes]
    gap = max(widths) / most_across
    lattice = np.zeros(lengths[0].shape, bool)
    across = [max(1, round(width / gap)) for width in widths]
    counts = zip(across, lengths[0].shape, strict=True)
    lattice[np.ix_(*(((np.arange(k) + 0.5) * n / k).astype(int) for k, n in counts))] = True
    shown = [lattice & (least < length) & (length < np.inf) for length in lengths]
    drawn = np.concatenate([length[where] for length, where in zip(lengths, shown, strict=True)])
    full = np.quantile(drawn, _FULL_LENGTH) if len(drawn) else 1.0
    arrows = []
    for plane, where in zip(planes, shown, strict=True):
        assert plane.vectors is not None
        centres = np.array(np.meshgrid(*plane.axes, indexing="ij"))[:, where]
        halves = gap / 2 * plane.vectors[:, where] / np.maximum(plane.values[where], full)
        arrows.append(np.vstack([centres - halves, centres + halves]).T)
    return arrows


def _coarsened(frame: Frame, most_pixels: int) -> Frame:
    kept: list[Any] = [slice(None, None, -(-len(nodes) // most_pixels)) for nodes in frame.axes]
    fields = {name: values[..., *kept].copy() for name, values in frame.fields.items()}
    axes = [nodes[every] for nodes, every in zip(frame.axes, kept, strict=True)]
    return make_frame(frame.t, axes, fields, {})
