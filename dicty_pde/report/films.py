"""The saved fields of a run as series of pictures: images on two axes, and curves on one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runs import Frame, Run
from ..runs.frames import frame_on
from ..symbolic.system import Output, System
from .charts import Chart, Image, Limits, Line, fit_scale, nearest, span

ARROWS_ACROSS = 28
_FAINTEST_ARROW = 0.03  # of the top of the scale
_FULL_LENGTH = 0.8  # this quantile of the arrows fills the gap between two, and none is longer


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
    label, flat = label_of(output, system), len(system.grid.shape) == 1
    scale, limits, charts = fit_scale(label, values), span(values if flat else (), 0.06), []
    arrows: Sequence[np.ndarray | None] = [None] * len(frames)
    if output.rank == 1 and not flat:
        arrows = _arrows(frames, output.name, values, _FAINTEST_ARROW * scale.high)
    for frame, own, its_arrows in zip(frames, values, arrows, strict=True):
        title = f"{label} at t = {frame.t:.4g}"
        if flat:
            lines, ends = [Line(frame.x, own)], edges(frame.x)
            charts.append(Chart(title, "x", "", lines, kind="plain", x_range=ends, y_range=limits))
            continue
        image = Image(own, edges(frame.x), edges(frame.y), scale, its_arrows)
        charts.append(Chart(title, "x", "y", image=image, kind="map"))
    return Film(output.name, np.array([frame.t for frame in frames]), charts)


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
    half = (nodes[1] - nodes[0]) / 2 if len(nodes) > 1 else 0.5
    return float(nodes[0] - half), float(nodes[-1] + half)


def _arrows(
    frames: Sequence[Frame], name: str, lengths: Sequence[np.ndarray], least: float
) -> list[np.ndarray]:
    """For each frame, arrows on a square lattice, each centred on its node."""
    widths = [float(np.ptp(edges(nodes))) for nodes in frames[0].axes]
    gap = max(widths) / ARROWS_ACROSS
    lattice = np.zeros(lengths[0].shape, bool)
    across = [max(1, round(width / gap)) for width in widths]
    counts = zip(across, lengths[0].shape, strict=True)
    lattice[np.ix_(*(((np.arange(k) + 0.5) * n / k).astype(int) for k, n in counts))] = True
    shown = [lattice & (least < own) & (own < np.inf) for own in lengths]
    drawn = np.concatenate([own[where] for own, where in zip(lengths, shown, strict=True)])
    full, arrows = np.quantile(drawn, _FULL_LENGTH) if len(drawn) else 1.0, []
    for frame, own, where in zip(frames, lengths, shown, strict=True):
        centres = np.array(np.meshgrid(*frame.axes, indexing="ij"))[:, where]
        halves = gap / 2 * frame.fields[name][:, where] / np.maximum(own[where], full)
        arrows.append(np.vstack([centres - halves, centres + halves]).T)
    return arrows


def _coarsened(frame: Frame, most_pixels: int) -> Frame:
    kept: list[Any] = [slice(None, None, -(-len(nodes) // most_pixels)) for nodes in frame.axes]
    fields = {name: values[..., *kept].copy() for name, values in frame.fields.items()}
    axes = [nodes[own] for nodes, own in zip(frame.axes, kept, strict=True)]
    return frame_on(frame.t, axes, fields, {})
