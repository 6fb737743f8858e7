"""A picture of the fields at t = 0, in which the user sees what was read from their files."""

from __future__ import annotations

import io
import math
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from . import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = 3
_PANELS = 12


def start_figure(
    fields: Mapping[str, np.ndarray], coordinates: Sequence[np.ndarray], sources: Mapping[str, str]
) -> Figure:
    """Draw one panel for each field, with those that come from files first.

    Args:
        fields: The values of each field on the grid, with x along axis 0.
        coordinates: The positions of the nodes along each axis.
        sources: For each field that comes from a file, a line that says what was read.
    """
    names = sorted(fields, key=lambda name: name not in sources)[:_PANELS]
    columns = min(len(names), _COLUMNS)
    figure, axes = style.new_figure(math.ceil(len(names) / columns), columns, panel=(5.2, 4.8))
    for axis in axes.flat[len(names) :]:
        axis.remove()
    for axis, name in zip(axes.flat, names, strict=False):
        _draw(axis, fields[name], coordinates, outlined=name in sources)
        caption = textwrap.fill(sources.get(name, ""), 64, max_lines=4)
        axis.set_title(style.plain(f"{name} at t = 0\n{caption}".strip()), fontsize=9)
    return figure


def as_png(figure: Figure) -> bytes:
    """The figure as the content of a PNG file."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a file's name may be in any script
        figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def _draw(axis: Axes, values: np.ndarray, nodes: Sequence[np.ndarray], outlined: bool) -> None:
    if len(nodes) == 1:
        axis.plot(nodes[0], values)
        axis.set(xlabel="x")
        return
    x, y = nodes
    mesh = axis.pcolormesh(x, y, values.T, cmap=style.SEQUENTIAL, shading="nearest")
    low, high = values.min(), values.max()
    if outlined and min(values.shape) > 1 and 0 <= low < 0.5 < high <= 1:
        axis.contour(x, y, values.T, levels=[0.5], colors="white", linewidths=1)
    axis.set(xlabel="x", ylabel="y", aspect="equal")
    axis.figure.colorbar(mesh, cax=axis.inset_axes((1.03, 0, 0.04, 1)))
