"""Tracked cells on two axes, drawn by matplotlib."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.patheffects import withStroke

from ....symbolic.system import System
from ...content.charts import ColourScale, square_view, thinned
from ...content.scenes.outlines import OutlineScene
from ...content.style import CELL_BODY, INK, TRACK_COLOUR, colour_map, new_figure
from ..camera import MoviePictures, artist_pictures
from ..draw import add_colour_bar, add_legend, draw_image, frame_map, panel_grid
from ..live_pictures import ColouredCells, LiveCells


def figures(scene: OutlineScene) -> Iterator[tuple[str, Figure]]:
    yield "snapshots", snapshots_figure(scene, scene.snapshots)
    if scene.travels:
        yield "track", track_figure(scene, scene.trail)


def movie(scene: OutlineScene, most_pictures: int, dpi: int) -> MoviePictures:
    _, axes = new_figure(panel=(6.5, 6))
    axis = axes[0, 0]
    frame_map(axis, scene.wide_view, "")
    _add_key(axis, scene)
    rows = thinned(len(scene.t), most_pictures)
    drawings = ((scene.t[row], _draw_cells(axis, scene, [row])) for row in rows)
    return MoviePictures(len(rows), artist_pictures(axis, dpi, drawings))


def live_picture(system: System) -> LiveCells:
    def draw_cells(axis: Axes, cells: ColouredCells) -> None:
        frame_map(axis, square_view(cells.points, 0.15), cells.title)
        for outline, values, track in zip(
            cells.boundaries, cells.values, cells.tracks, strict=True
        ):
            _draw_outline(axis, outline.points, values, cells.scale)
            axis.plot(*track.T, color=TRACK_COLOUR)

    return LiveCells(system, draw_cells)


def snapshots_figure(scene: OutlineScene, rows: Sequence[int]) -> Figure:
    """Draw the cells close up at each row and, if they travel, on their whole track underneath."""
    if scene.travels:
        figure, axes = new_figure(2, len(rows), panel=(3.0, 3.15))
        panels = [(row, scene.close_view(row)) for row in rows]
        panels += [(row, scene.wide_view) for row in rows]
    else:
        figure, axes = panel_grid(len(rows), panel=(3.2, 3.15))
        panels = [(row, scene.wide_view) for row in rows]
    for axis, (row, view) in zip(axes.flat, panels, strict=False):
        frame_map(axis, view, f"t = {scene.t[row]:.4g}")
        _draw_cells(axis, scene, [row])
        axis.set(xlabel="", ylabel="")
    _add_key(axes[0, -1], scene)
    return figure


def track_figure(scene: OutlineScene, rows: Sequence[int]) -> Figure:
    """Draw the outlines at all the rows in one picture, along the track."""
    figure, axes = new_figure(panel=(6.4, 5.8))
    frame_map(axes[0, 0], scene.wide_view, "")
    _draw_cells(axes[0, 0], scene, rows)
    for row in rows:
        place = scene.cells[0].motion.centroid[row]
        label = f"t = {scene.t[row]:.4g}"
        text = axes[0, 0].annotate(label, place, (0, 6), textcoords="offset points", ha="center")
        text.set(fontsize=8, path_effects=[withStroke(linewidth=2, foreground=CELL_BODY)])
    _add_key(axes[0, 0], scene)
    return figure


def _add_key(axis: Axes, scene: OutlineScene) -> None:
    """Add the colour bar beside the axis, and the legend under its figure."""
    add_colour_bar(axis, scene.colourings[0].scale)
    arrows = {arrow.label: arrow.colour for arrow in scene.arrows[0]}
    backdrop = scene.backdrop.images[0].scale if scene.backdrop else None
    add_legend(axis, arrows, scene.travels, backdrop)


def _draw_cells(axis: Axes, scene: OutlineScene, rows: Sequence[int]) -> list[Artist]:
    """Draw the cells at each of `rows` on a framed axis, with their tracks up to the last."""
    last = rows[-1]
    colouring = scene.colourings[0]
    artists: list[Artist] = []
    if scene.backdrop:
        artists.append(draw_image(axis, scene.backdrop.image_at(scene.t[last])))
    for row in rows:
        for cell, values in zip(scene.cells, colouring.values, strict=True):
            artists += _draw_outline(axis, cell.membrane.points[row], values[row], colouring.scale)
    for cell, arrows in zip(scene.cells, scene.arrows, strict=True):
        track = cell.motion.centroid[: last + 1]
        if scene.travels:
            style: dict = {"marker": "o", "markersize": 3.5, "markevery": list(rows)}
            artists += axis.plot(*track.T, color=TRACK_COLOUR, linewidth=1.6, **style)
        for row, arrow in product(rows, arrows):
            artists.append(_draw_arrow(axis, track[row], arrow.vectors[row], arrow.colour))
    return artists


def _draw_outline(
    axis: Axes, points: np.ndarray, values: np.ndarray, scale: ColourScale
) -> list[Artist]:
    """Draw a pale body, and a rim whose colour and width show the `values`."""
    widest = float(np.clip(_points_per_unit(axis) * np.ptp(points, axis=0).max() / 17, 3.5, 11))
    fractions = scale.fraction(values)
    widths = widest * scale.swelling(fractions)
    pieces = list(np.stack([points, np.roll(points, -1, axis=0)], axis=1))
    shades = colour_map(scale.colormap)(fractions)
    body = Polygon(points, facecolor=(CELL_BODY, 0.7), linewidth=0, zorder=1)
    rims = [
        LineCollection(pieces, colors=colours, linewidths=width, capstyle="round", zorder=1.5)
        for colours, width in ((INK, widths + 0.7), (shades, widths))
    ]
    return [axis.add_patch(body), *(axis.add_collection(rim, autolim=False) for rim in rims)]


def _draw_arrow(axis: Axes, tail: np.ndarray, vector: np.ndarray, colour: str) -> Artist:
    length = float(np.hypot(*vector))
    head = min(9 / _points_per_unit(axis), 0.45 * length)
    return axis.arrow(
        *tail,
        *vector,
        width=head / 5,
        head_width=0.84 * head,
        head_length=head,
        length_includes_head=True,
        color=colour,
        linewidth=0,
        zorder=3,
    )


def _points_per_unit(axis: Axes) -> float:
    """Return the size on paper of one unit of length, in points of 1/72 inch."""
    return float(min(axis.bbox.size) * 72 / axis.figure.dpi / np.ptp(axis.get_xlim()))
