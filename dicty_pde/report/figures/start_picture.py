"""A picture of the fields at t = 0, in which the user sees what was read from their files."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...language.vocabulary import AXES
from ..content import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = 3
_ROWS = 4


def start_figure(
    fields: Mapping[str, np.ndarray], coordinates: Sequence[np.ndarray], sources: Mapping[str, str]
) -> Figure:
    """Draw one panel for each field, with those that come from files first.

    On three axes a field has a row of three panels: slices through the middle of the first cell.

    Args:
        fields: The values of each field on the grid, with x along axis 0.
        coordinates: The positions of the nodes along each axis.
        sources: For each field that comes from a file, a line that says what was read.
    """
    names = sorted(fields, key=lambda name: name not in sources)
    if len(coordinates) == 3:
        middle = _middle(fields[names[0]])
        panels = [(n, {k: middle[k]}) for n in names[:_ROWS] for k in (2, 1, 0)]
    else:
        panels = [(name, {}) for name in names[: _ROWS * _COLUMNS]]
    figure, axes = style.new_panels(len(panels), min(len(panels), _COLUMNS), panel=(5.2, 4.8))
    for axis, (name, cut) in zip(axes.flat, panels, strict=False):
        _draw(axis, fields[name], coordinates, cut, outlined=name in sources)
        place = "".join(f", {AXES[k]} = {coordinates[k][at]:.4g}" for k, at in cut.items())
        # Of a row of slices, only the first (across z) names the file.
        source = sources.get(name, "") if cut.keys() <= {2} else ""
        caption = textwrap.fill(source, 64, max_lines=4)
        axis.set_title(style.plain(f"{name} at t = 0{place}\n{caption}".strip()), fontsize=9)
    return figure


def as_png(figure: Figure) -> bytes:
    """Return the figure as the content of a PNG file."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a file's name may be in any script
        figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def _middle(values: np.ndarray) -> list[int]:
    """Return the node inside a phase field's cells that is nearest to their centroid.

    For any other field, return the middle of the box.
    """
    inside = np.argwhere(values > 0.5)
    if not len(inside) or values.min() < 0:
        return [count // 2 for count in values.shape]
    offsets = inside - inside.mean(axis=0)
    return list(inside[np.sum(offsets**2, axis=1).argmin()])


def _draw(
    axis: Axes,
    values: np.ndarray,
    coordinates: Sequence[np.ndarray],
    cut: Mapping[int, int],
    outlined: bool,
) -> None:
    """Draw one panel. For a slice, `cut` maps the axis that is not shown to a node's index."""
    if len(coordinates) == 1:
        axis.plot(coordinates[0], values)
        axis.set(xlabel="x")
        return
    across, up = (k for k in range(values.ndim) if k not in cut)
    shown = values[*(cut.get(k, slice(None)) for k in range(values.ndim))].T
    nodes = coordinates[across], coordinates[up]
    low, high = values.min(), values.max()
    mesh = axis.pcolormesh(*nodes, shown, cmap=style.SEQUENTIAL, shading="nearest")
    if low < high:
        mesh.set_clim(low, high)  # one scale for all slices of a field
    is_phase = outlined and low >= 0 and high <= 1
    if is_phase and min(shown.shape) > 1 and shown.min() < 0.5 < shown.max():
        axis.contour(*nodes, shown, levels=[0.5], colors="white", linewidths=1)
    axis.set(xlabel=AXES[across], ylabel=AXES[up], aspect="equal")
    axis.figure.colorbar(mesh, cax=axis.inset_axes((1.03, 0, 0.04, 1)))
