"""The cells of populations on two axes, drawn by matplotlib."""

from __future__ import annotations

from collections.abc import Iterator

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ...content.charts import thinned
from ...content.scenes.tissue import TissueScene
from ...content.style import INK, colour_map, new_figure
from ..camera import MoviePictures, artist_pictures
from ..draw import add_colour_bar, draw_image, frame_map, panel_grid


def figures(scene: TissueScene) -> Iterator[tuple[str, Figure]]:
    figure, axes = panel_grid(len(scene.snapshots), panel=(4.0, 3.9))
    for axis, row in zip(axes.flat, scene.snapshots, strict=False):
        frame_map(axis, scene.grid.bounds, f"t = {scene.t[row]:.4g}")
        if axis is axes[0, -1]:
            add_colour_bar(axis, scene.shadings[0].scale)
        _draw_cells(axis, scene, row)
    yield "snapshots", figure


def movie(scene: TissueScene, most_pictures: int, dpi: int) -> MoviePictures:
    _, axes = new_figure(panel=(6.5, 6))
    axis = axes[0, 0]
    frame_map(axis, scene.grid.bounds, "")
    add_colour_bar(axis, scene.shadings[0].scale)
    rows = thinned(len(scene.t), most_pictures)
    drawings = ((scene.t[row], _draw_cells(axis, scene, row)) for row in rows)
    return MoviePictures(len(rows), artist_pictures(axis, dpi, drawings))


def _draw_cells(axis: Axes, scene: TissueScene, row: int) -> list[Artist]:
    """Draw the cells at one row on a framed axis, coloured by the first of their quantities."""
    shading = scene.shadings[0]
    artists: list[Artist] = []
    if scene.backdrop:
        artists.append(draw_image(axis, scene.backdrop.image_at(scene.t[row])))
    cells, outlines = zip(*scene.periodic_images(row), strict=True)
    fractions = shading.scale.fraction(shading.values[row, list(cells)])
    shades = colour_map(shading.scale.colormap)(fractions)
    bodies = PolyCollection(outlines, facecolors=shades, edgecolors=INK, linewidths=0.5)
    return [*artists, axis.add_collection(bodies, autolim=False)]
