"""The style of all pictures. Colour-blind readers can tell its colours apart."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

# Okabe and Ito's palette, without its yellow, which is lost on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
INK = "#22272e"
GREY = "#8c959f"
RULE = "#e6eaee"  # for the lines of a chart's grid
CELL_BODY = "#e9edf2"
TRACK_COLOUR = COLOURS[1]
SOURCE_COLOUR = "#882E9E"

# Both change steadily in lightness, on each side of zero for the diverging one.
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"
BACKDROP = "pale"  # light enough to draw cells on
# Of a palette's 256 entries, the last is kept for "no value".
SHADES = 255


def colour_map(name: str) -> Colormap:
    from matplotlib import colormaps
    from matplotlib.colors import LinearSegmentedColormap

    if name == BACKDROP:
        return LinearSegmentedColormap.from_list(name, ["white", "#9aa7b4"])
    return colormaps[name]


def palette_bytes(name: str) -> bytes:
    """Return the red, green and blue of each shade of a colour map."""
    return np.asarray(colour_map(name)(np.linspace(0, 1, SHADES), bytes=True))[:, :3].tobytes()


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def new_figure(
    rows: int = 1, columns: int = 1, panel: tuple[float, float] = (4.6, 3.4)
) -> tuple[Figure, np.ndarray]:
    """Make a figure and its (rows, columns) axes without pyplot. `panel` is in inches."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(panel[0] * columns, panel[1] * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for axis in axes.flat:
        axis.spines[["top", "right"]].set_visible(False)
        axis.set_prop_cycle(color=COLOURS)
    return figure, axes


def new_panels(count: int, columns: int, panel: tuple[float, float]) -> tuple[Figure, np.ndarray]:
    """Make a `new_figure` with rows enough for `count` panels. Axes left over are not drawn."""
    figure, axes = new_figure(math.ceil(count / columns), columns, panel)
    for unused in axes.flat[count:]:
        unused.remove()
    return figure, axes


def plain(text: object) -> str:
    """Escape the user's text for a matplotlib label, where a dollar sign would start a formula."""
    return str(text).replace("$", r"\$")
