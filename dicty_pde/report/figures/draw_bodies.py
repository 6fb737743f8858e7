"""Shaded bodies and the box round them, projected onto a flat matplotlib axis."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist, allow_rasterization
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.ticker import MaxNLocator

from ...language.vocabulary import AXES
from ..content.charts import ColourScale
from ..content.projection import View
from ..content.scenes.solids import PaintedSurface
from ..content.style import CELL_BODY, GREY, INK, RULE, TRACK_COLOUR, colour_map
from ..web.rendering import format_number
from .draw import set_title


class ShadedBodies(Artist):
    """The triangles that face the viewer, painted from back to front with Gouraud's shading."""

    zorder = 2

    def __init__(self, view: View, bodies: Sequence[PaintedSurface], scale: ColourScale) -> None:
        super().__init__()
        self.set_rasterized(True)  # a PDF reader is slow over so many triangles
        starts = np.cumsum([0, *(len(body.points) for body in bodies)])
        triangles = np.concatenate([b.triangles + k for b, k in zip(bodies, starts, strict=False)])
        places = view.project(np.concatenate([body.points for body in bodies]))[triangles]
        values = np.concatenate([body.values[0] for body in bodies])
        colours = colour_map(scale.colormap)(scale.fraction(values))[:, :3]
        colours[np.isnan(values)] = to_rgb(CELL_BODY)
        colours = view.lit(colours, np.concatenate([body.normals for body in bodies]))
        # A triangle faces the viewer if its corners run anticlockwise in the picture.
        first, second = (places[:, k] - places[:, 0] for k in (1, 2))
        facing = np.flatnonzero(first[:, 0] * second[:, 1] > first[:, 1] * second[:, 0])
        order = facing[np.argsort(places[facing, :, 2].sum(axis=1))]
        self.corners = places[order, :, :2]
        self.colours = np.insert(colours, 3, 1, axis=1)[triangles[order]]

    @allow_rasterization
    def draw(self, renderer: RendererBase) -> None:
        context = renderer.new_gc()
        renderer.draw_gouraud_triangles(context, self.corners, self.colours, self.get_transform())
        context.restore()


def draw_bodies(
    axis: Axes,
    view: View,
    bodies: Sequence[PaintedSurface],
    scale: ColourScale,
    tracks: Sequence[np.ndarray],
) -> list[Artist]:
    """Draw bodies and tracks. A track ends inside its cell, so it goes in front of everything."""
    artists = [axis.add_artist(ShadedBodies(view, bodies, scale))]
    for track in tracks:
        style: dict = {"marker": "o", "markersize": 3.5, "markevery": [-1], "zorder": 2.5}
        artists += axis.plot(*view.project(track)[:, :2].T, color=TRACK_COLOUR, **style)
    return artists


def frame_view(axis: Axes, view: View, title: str) -> None:
    """Set the scale, and draw the box with its ticks or else the directions of the axes."""
    set_title(axis, title)
    half = view.radius * (1.02 if view.limits is None else 1.1)
    axis.set(xlim=(-half, half), ylim=(-half, half), aspect="equal")
    axis.set_axis_off()
    for number, name in enumerate(AXES):
        if view.limits is None:
            tail, step = np.full(2, -0.84 * half), 0.17 * half * view.basis[number, :2]
            axis.add_collection(LineCollection([[tail, tail + step]], colors=GREY, linewidths=1))
            axis.annotate(name, tail + 1.35 * step, ha="center", va="center", fontsize=8, color=INK)
        else:
            _draw_box_axis(axis, view, number, *view.limits[number])


def _draw_box_axis(axis: Axes, view: View, number: int, low: float, high: float) -> None:
    """Draw the edges, grid lines and labels of the box that belong to the axis `number`."""
    far, *outer = (view.project(end)[:2] for end in view.back_edges(number))
    along = view.basis[number, :2]
    ticks = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high))
    ticks = ticks[(low <= ticks) & (ticks <= high)]
    rules = [np.array([outer[0], far, outer[1]]) + (tick - low) * along for tick in ticks]
    edges = [[end, end + (high - low) * along] for end in (far, *outer)]
    axis.add_collection(LineCollection(rules, colors=RULE, linewidths=0.8, zorder=0.5))
    axis.add_collection(LineCollection(edges, colors=GREY, linewidths=0.7, zorder=0.6))
    # The numbers go along the lower of the two outer edges, or for z along the left one.
    edge = min(outer, key=lambda end: end[0] if number == 2 else end[1])
    across = np.array([along[1], -along[0]]) / np.hypot(*along)
    outwards = across * np.sign(across @ edge)
    if number == 1:  # at the nearest corner, a number of y would run into one of x
        ticks = ticks[np.abs(ticks - (high if view.basis[1, 2] > 0 else low)) > (high - low) / 20]
    labels = [(tick, format_number(tick, 6), 11, 8) for tick in ticks]
    for place, text, gap, size in [*labels, ((low + high) / 2, AXES[number], 26, 10)]:
        style: dict = {"ha": "center", "va": "center", "fontsize": size, "annotation_clip": False}
        at = edge + (place - low) * along
        axis.annotate(text, at, gap * outwards, textcoords="offset points", **style)
