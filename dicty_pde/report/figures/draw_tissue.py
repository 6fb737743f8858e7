"""The cells of populations in matplotlib."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ..content.style import INK, colour_map
from ..content.tissue import TissueScene
from .draw import add_colour_bar, draw_image, panel_grid
from .draw_scene import frame_scene


def tissue_figure(scene: TissueScene, rows: Sequence[int]) -> Figure:
    """The box at each row."""
    figure, axes = panel_grid(len(rows), panel=(4.0, 3.9))
    for axis, row in zip(axes.flat, rows, strict=False):
        frame_tissue(axis, scene, f"t = {scene.t[row]:.4g}", with_bar=axis is axes[0, -1])
        draw_tissue(axis, scene, row)
    return figure


def frame_tissue(axis: Axes, scene: TissueScene, title: str, *, with_bar: bool = True) -> None:
    x, y = scene.grid.bounds
    frame_scene(axis, (x, y), title)
    if with_bar:
        add_colour_bar(axis, next(iter(scene.shadings.values())).scale)


def draw_tissue(axis: Axes, scene: TissueScene, row: int) -> list[Artist]:
    """The cells at one row on a framed axis, coloured by the first of their figures."""
    shading, artists = next(iter(scene.shadings.values())), list[Artist]()
    if scene.backdrop:
        artists.append(draw_image(axis, scene.backdrop.image_at(scene.t[row])))
    cells, outlines = zip(*scene.images(row), strict=True)
    fractions = shading.scale.fraction(shading.values[row, list(cells)])
    shades = colour_map(shading.scale.colormap)(fractions)
    bodies = PolyCollection(outlines, facecolors=shades, edgecolors=INK, linewidths=0.5)
    return [*artists, axis.add_collection(bodies, autolim=False)]
