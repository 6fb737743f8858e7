"""Cells on three axes, drawn by matplotlib."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke

from ....runs import Surface
from ....symbolic.system import System
from ...content.charts import thinned
from ...content.projection import View
from ...content.scenes.solids import PaintedSurface, SolidScene, box_round
from ...content.style import new_figure
from ..camera import MoviePictures, artist_pictures
from ..draw import add_colour_bar, add_legend, panel_grid
from ..draw_bodies import draw_bodies, frame_view
from ..live_pictures import ColouredCells, LiveCells

_HIDDEN_OPACITY = 0.45  # of an arrow behind its cell


def figures(scene: SolidScene) -> Iterator[tuple[str, Figure]]:
    yield "snapshots", snapshots_figure(scene, scene.snapshots)
    if scene.tracks:
        yield "track", track_figure(scene, scene.trail)


def movie(scene: SolidScene, most_pictures: int, dpi: int) -> MoviePictures:
    """Show the box and, for tracked cells, the close view beside it."""
    if scene.close_views:
        _, axes = new_figure(1, 2, panel=(5.2, 5.4))
        # The frame of a close view looks the same at all times.
        frame_view(axes[0, 1], scene.close_views[0], "")
    else:
        _, axes = new_figure(panel=(6.5, 6))
    frame_view(axes[0, 0], scene.wide_view, "")
    _add_key(axes[0, -1], scene)

    def drawing(row: int) -> tuple[float, list[Artist]]:
        artists = _draw_cells(axes[0, 0], scene, scene.wide_view, [row])
        if scene.close_views:
            artists += _draw_cells(axes[0, 1], scene, scene.close_views[row], [row])
        return scene.t[row], artists

    rows = thinned(len(scene.t), most_pictures)
    return MoviePictures(len(rows), artist_pictures(axes[0, 0], dpi, map(drawing, rows)))


def live_picture(system: System) -> LiveCells:
    def draw_cells(axis: Axes, cells: ColouredCells) -> None:
        view = box_round(cells.points, system.grid)
        frame_view(axis, view, cells.title)
        bodies = [
            PaintedSurface(surface.points, surface.normals, surface.triangles, [values])
            for surface, values in zip(cells.boundaries, cells.values, strict=True)
            if isinstance(surface, Surface)
        ]
        draw_bodies(axis, view, bodies, cells.scale, cells.tracks)

    return LiveCells(system, draw_cells)


def snapshots_figure(scene: SolidScene, rows: Sequence[int]) -> Figure:
    """Draw the cells in their box at each row, with any close views above."""
    panels = [(row, scene.wide_view) for row in rows]
    if scene.close_views:
        panels = [(row, scene.close_views[row]) for row in rows] + panels
        figure, axes = new_figure(2, len(rows), panel=(3.3, 3.3))
    else:
        figure, axes = panel_grid(len(rows), panel=(4.6, 4.4))
    for axis, (row, view) in zip(axes.flat, panels, strict=False):
        frame_view(axis, view, f"t = {scene.t[row]:.4g}")
        _draw_cells(axis, scene, view, [row])
    _add_key(axes[0, -1], scene)
    return figure


def track_figure(scene: SolidScene, rows: Sequence[int]) -> Figure:
    """Draw the cells at all the rows in one picture, along their tracks."""
    figure, axes = new_figure(panel=(7.0, 6.4))
    times = ", ".join(f"{scene.t[row]:.4g}" for row in rows)
    frame_view(axes[0, 0], scene.wide_view, f"t = {times}")
    _draw_cells(axes[0, 0], scene, scene.wide_view, rows)
    _add_key(axes[0, 0], scene)
    return figure


def _add_key(axis: Axes, scene: SolidScene) -> None:
    """Add the colour bar beside the axis, and the legend under its figure."""
    add_colour_bar(axis, scene.scales[0])
    arrows = {pointer.label: pointer.colour for pointer in scene.pointers}
    add_legend(axis, arrows, bool(scene.tracks))


def _draw_cells(axis: Axes, scene: SolidScene, view: View, rows: Sequence[int]) -> list[Artist]:
    """Draw the cells at each of `rows` on a framed axis, with their tracks up to the last."""
    bodies = [body for row in rows for body in scene.detailed_bodies(row)]
    tracks = [track[: rows[-1] + 1] for track in scene.tracks]
    artists = draw_bodies(axis, view, bodies, scene.scales[0], tracks)
    for pointer in scene.pointers:
        tail, head = view.project(pointer.ends[rows[-1]])
        style: dict = {"color": pointer.colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 1.5}
        if np.any(tail != head):
            arrow = FancyArrowPatch(
                tail[:2], head[:2], arrowstyle="-|>", mutation_scale=10, **style
            )
            arrow.set(zorder=3, alpha=1 if head[2] >= tail[2] else _HIDDEN_OPACITY, clip_on=False)
            arrow.set_path_effects([withStroke(linewidth=3, foreground="white")])
            artists.append(axis.add_artist(arrow))
    return artists
