"""The saved fields of a run as series of pictures: images on two axes, and curves on one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...runs import Frame, Run
from ...runs.formats.frames import frame_on
from ...symbolic.system import Output, System
from .charts import Chart, ColourScale, Image, Limits, Line, fit_scale, nearest, span

ARROWS_ACROSS = 28
_FAINTEST_ARROW = 0.03  # of the top of the scale
_FULL_LENGTH = 0.8  # this quantile of the arrows fills the gap between two, and none is longer


class Plane(NamedTuple):
    """A field on two axes at one time. A slice through three tells its `place` in its title."""

    t: float
    axes: Sequence[np.ndarray]
    values: np.ndarray
    vectors: np.ndarray | None
    names: tuple[str, str] = ("x", "y")
    place: str = ""


@dataclass(frozen=True, eq=False)
class Film:
    """One field at the times `t`, on one scale."""

    name: str
    t: np.ndarray
    charts: list[Chart]

    @property
    def images(self) -> list[Image]:
        return [chart.image for chart in self.charts if chart.image]

    def image_at(self, t: float) -> Image:
        return self.images[nearest(self.t, [t])[0]]


def read_frames(run: Run, indices: np.ndarray, most_pixels: int) -> list[Frame]:
    """The given frames, thinned to `most_pixels` along each axis."""
    return [_coarsened(run.frame(index), most_pixels) for index in indices]


def read_films(run: Run, indices: np.ndarray, most_pixels: int) -> list[Film]:
    frames = read_frames(run, indices, most_pixels)
    return [film_of(run.system, output, frames) for output in run.system.saved if frames]


def film_of(system: System, output: Output, frames: Sequence[Frame]) -> Film:
    """A vector is shown by its length and by arrows, and a tensor by its norm."""
    values = [visible_values(system, output, frame) for frame in frames]
    scale = fit_scale(label_of(output, system), values)
    if len(system.grid.shape) == 2:
        planes = [
            Plane(f.t, f.axes, own, f.fields[output.name] if output.rank == 1 else None)
            for f, own in zip(frames, values, strict=True)
        ]
        return image_film(output.name, planes, scale)
    limits, charts = span(values, 0.06), []
    for frame, own in zip(frames, values, strict=True):
        title = f"{scale.label} at t = {frame.t:.4g}"
        lines, ends = [Line(frame.x, own)], edges(frame.x)
        charts.append(Chart(title, "x", "", lines, kind="plain", x_range=ends, y_range=limits))
    return Film(output.name, np.array([frame.t for frame in frames]), charts)


def image_film(
    name: str, planes: Sequence[Plane], scale: ColourScale, arrows_across: float = ARROWS_ACROSS
) -> Film:
    arrows: Sequence[np.ndarray | None] = [None] * len(planes)
    if planes[0].vectors is not None:
        arrows = _arrows(planes, _FAINTEST_ARROW * scale.high, arrows_across)
    charts = []
    for plane, own in zip(planes, arrows, strict=True):
        image = Image(plane.values, edges(plane.axes[0]), edges(plane.axes[1]), scale, own)
        title = f"{scale.label} at t = {plane.t:.4g}{plane.place}"
        charts.append(Chart(title, *plane.names, image=image, kind="map"))
    return Film(name, np.array([plane.t for plane in planes]), charts)


def label_of(output: Output, system: System) -> str:
    return f"|{output.name}|" if output.rank and len(system.grid.shape) > 1 else output.name


def visible_values(system: System, output: Output, frame: Frame) -> np.ndarray:
    """One number for each node, and NaN where a field that a cell carries does not live."""
    entries = frame.fields[output.name].reshape(-1, *map(len, frame.axes))
    values = entries[0] if len(entries) == 1 else np.hypot.reduce(entries)
    field = next((field for field in system.fields if field.whole == output.name), None)
    if field is None or field.carrier is None:
        return np.asarray(values)
    body, threshold = frame.fields[field.carrier.name], system.numerics.band_threshold
    outside = (body <= threshold) | ((field.region == "membrane") & (body >= 1 - threshold))
    # The stepper's band is half a step old, so a few nodes along its edge are still 0.
    edge = outside
    for axis in 2 * [*range(body.ndim)]:
        edge = edge | np.roll(edge, 1, axis) | np.roll(edge, -1, axis)
    return np.where(outside | (edge & (values == 0)), np.nan, values)


def edges(nodes: np.ndarray) -> Limits:
    """The ends of an axis, which lie half a spacing beyond its first and last node."""
    half = (nodes[1] - nodes[0]) / 2 if len(nodes) > 1 else 0.5
    return float(nodes[0] - half), float(nodes[-1] + half)


def _arrows(planes: Sequence[Plane], least: float, most_across: float) -> list[np.ndarray]:
    """For each plane, arrows on a square lattice, each centred on its node."""
    lengths = [plane.values for plane in planes]
    widths = [float(np.ptp(edges(nodes))) for nodes in planes[0].axes]
    gap = max(widths) / most_across
    lattice = np.zeros(lengths[0].shape, bool)
    across = [max(1, round(width / gap)) for width in widths]
    counts = zip(across, lengths[0].shape, strict=True)
    lattice[np.ix_(*(((np.arange(k) + 0.5) * n / k).astype(int) for k, n in counts))] = True
    shown = [lattice & (least < own) & (own < np.inf) for own in lengths]
    drawn = np.concatenate([own[where] for own, where in zip(lengths, shown, strict=True)])
    full, arrows = np.quantile(drawn, _FULL_LENGTH) if len(drawn) else 1.0, []
    for plane, own, where in zip(planes, lengths, shown, strict=True):
        assert plane.vectors is not None
        centres = np.array(np.meshgrid(*plane.axes, indexing="ij"))[:, where]
        halves = gap / 2 * plane.vectors[:, where] / np.maximum(own[where], full)
        arrows.append(np.vstack([centres - halves, centres + halves]).T)
    return arrows


def _coarsened(frame: Frame, most_pixels: int) -> Frame:
    kept: list[Any] = [slice(None, None, -(-len(nodes) // most_pixels)) for nodes in frame.axes]
    fields = {name: values[..., *kept].copy() for name, values in frame.fields.items()}
    axes = [nodes[own] for nodes, own in zip(frame.axes, kept, strict=True)]
    return frame_on(frame.t, axes, fields, {})
