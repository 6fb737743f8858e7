"""Draw charts, colour bars and legends with matplotlib."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from ..content.charts import LARGEST, Chart, ColourScale, Image, Limits, Line
from ..content.style import GREY, INK, RULE, TRACK_COLOUR, colour_map, new_panels, plain
from ..web.rendering import format_number

STYLES: dict[str, dict] = {
    "solid": {"linewidth": 1.6},
    "dashed": {"linewidth": 1.4, "linestyle": "--"},
    "faint": {"linewidth": 0.6},
    "dots": {"linestyle": "", "marker": "o", "markersize": 3.5},
    "means": {"linestyle": "", "marker": "o", "markersize": 7},
    "stars": {"linestyle": "", "marker": "*", "markersize": 13},
}
MOST_LEGEND_ENTRIES = 14
# A box longer than this many times its width is stretched, or it could not be seen.
MOST_ELONGATION = 8
# A colour bar has a pointed end where data lie beyond it. The keys are a scale's `clipped`.
_POINTED_ENDS = {
    (False, False): "neither",
    (True, False): "min",
    (False, True): "max",
    (True, True): "both",
}


def figure_of(
    charts: Sequence[Chart], wide: bool = False, columns: int = 0
) -> tuple[Figure, list[Axes]]:
    """Make a figure with an empty axis for each chart.

    Unless `columns` is given, `wide` charts are stacked, and others are in rows of up to four.
    """
    count = len(charts)
    columns = columns or _default_columns(count, wide)
    if wide:
        panel = (10.0, 2.5)
    elif charts[0].kind == "map":
        panel = (4.2, 3.7)
    else:
        panel = (4.2, 3.2)
    figure, axes = new_panels(count, columns, panel)
    return figure, list(axes.flat[:count])


def _default_columns(count: int, wide: bool) -> int:
    if wide:
        return 1
    if count in (5, 6, 9):  # rows of three leave fewer gaps
        return 3
    return min(count, 4)


def panel_grid(count: int, panel: tuple[float, float]) -> tuple[Figure, np.ndarray]:
    """Make a figure for `count` snapshots: up to four in one row, and more in two."""
    return new_panels(count, count if count <= 4 else (count + 1) // 2, panel)


def fix_layout(figure: Figure) -> None:
    """Lay the figure out once, which matplotlib would otherwise repeat at every drawing."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def draw_charts(charts: Sequence[Chart], wide: bool = False, columns: int = 0) -> Figure:
    figure, axes = figure_of(charts, wide, columns)
    for axis, chart in zip(axes, charts, strict=True):
        draw_chart(axis, chart)
    _share_legend(figure, axes)
    return figure


def _share_legend(figure: Figure, axes: Sequence[Axes]) -> None:
    """If all the panels have the same legend, show it once, under them."""
    legends = [legend for axis in axes if (legend := axis.get_legend())]
    labels = {tuple(text.get_text() for text in legend.texts) for legend in legends}
    if len(legends) == len(axes) > 1 and len(labels) == 1:
        handles = [handle for handle in legends[0].legend_handles if handle]
        figure.legend(handles, labels.pop(), loc="outside lower center", ncols=4, frameon=False)
        for legend in legends:
            legend.remove()


def draw_chart(axis: Axes, chart: Chart) -> list[Line2D]:
    """Draw a chart, and return the artist of each of its lines."""
    if chart.image:
        draw_image(axis, chart.image)
        draw_arrows(axis, chart.image)
        add_colour_bar(axis, chart.image.scale, 0.04 if chart.kind == "map" else 0.015)
    artists = [_draw_line(axis, line) for line in chart.lines]
    for time in chart.events:
        axis.axvline(time, color=GREY, linewidth=0.8, linestyle=":")
    frame_axis(axis, chart)
    pairs = zip(chart.lines, artists, strict=True)
    legend = {plain(line.label): artist for line, artist in pairs if line.label}
    if 0 < len(legend) <= MOST_LEGEND_ENTRIES:
        above = {"loc": "lower right", "bbox_to_anchor": (1, 0.98), "ncols": len(legend)}
        place: dict = above if chart.y_ticks else {}
        axis.legend(legend.values(), legend, frameon=False, fontsize="small", **place)
    return artists


def redraw_chart(axis: Axes, chart: Chart) -> None:
    """Put a chart in the place of one that differs from it only in its data."""
    for artist, line in zip(axis.lines, chart.lines, strict=False):
        artist.set_data(line.x, np.clip(line.y, -LARGEST, LARGEST))
    if chart.image:
        for arrows in list(axis.collections):
            arrows.remove()
        show_image(axis.images[0], chart.image)
        draw_arrows(axis, chart.image)
    frame_axis(axis, chart)


def frame_axis(axis: Axes, chart: Chart) -> None:
    """Give an axis the title, labels, ticks and limits of a chart, but none of its data."""
    set_title(axis, chart.title)
    axis.set(xlabel=plain(chart.x_label), ylabel=plain(chart.y_label))
    for direction, ticks in ((axis.xaxis, chart.x_ticks), (axis.yaxis, chart.y_ticks)):
        direction.set_major_locator(_round_ticks())
        # Numbers are written in full, as matplotlib would put a factor or offset over the title.
        direction.set_major_formatter(lambda value, _: format_number(value, 10))
        if ticks:
            direction.set_ticks([place for place, _ in ticks], [plain(text) for _, text in ticks])
    if sum(len(text) + 2 for _, text in chart.x_ticks) > 44:
        axis.tick_params("x", labelrotation=90)
    axis.set(xlim=chart.x_limits, ylim=chart.y_limits)
    if chart.kind == "map":
        shape = np.ptp(chart.y_limits) / np.ptp(chart.x_limits)
        axis.set_box_aspect(np.clip(shape, 1 / MOST_ELONGATION, MOST_ELONGATION))
    elif not chart.image:
        axis.grid(axis="y", color=RULE, linewidth=0.8)
        axis.set_axisbelow(True)


def frame_map(axis: Axes, limits: Sequence[Limits], title: str) -> None:
    """Frame an axis as a map of x and y, between the `limits` of each."""
    frame_axis(axis, Chart(title, "x", "y", kind="map", x_range=limits[0], y_range=limits[1]))


def set_title(axis: Axes, title: str) -> Text:
    return axis.set_title(plain(title), loc="left", y=1, fontsize="medium", fontweight="bold")


def draw_image(axis: Axes, image: Image) -> AxesImage:
    artist = axis.imshow([[0]], origin="lower", aspect="auto", vmin=0, vmax=1)
    show_image(artist, image)
    return artist


def draw_arrows(axis: Axes, image: Image) -> None:
    """Draw an image's arrows in white with a dark rim, which shows on every colour."""
    if image.arrows is not None and len(image.arrows):
        tails, heads = image.arrows.T.reshape(2, 2, -1)
        true_size: dict = {"angles": "xy", "scale_units": "xy", "scale": 1}
        style: dict = {"color": "white", "edgecolor": INK, "linewidth": 0.3, "width": 0.005}
        axis.quiver(*tails, *(heads - tails), **true_size, **style)


def show_image(artist: AxesImage, image: Image) -> None:
    artist.set(
        data=image.scale.fraction(image.values).T,
        cmap=colour_map(image.scale.colormap),
        extent=(*image.x_limits, *image.y_limits),
    )


def add_colour_bar(axis: Axes, scale: ColourScale, width: float = 0.04) -> None:
    """Add a colour bar to the right of the axis, as tall as it and `width` times as wide."""
    colours = ScalarMappable(Normalize(scale.low, scale.high), colour_map(scale.colormap))
    bar_axis = axis.inset_axes((1 + width, 0, width, 1))
    bar = axis.figure.colorbar(
        colours, cax=bar_axis, extend=_POINTED_ENDS[scale.clipped], extendfrac=0.03
    )
    bar.locator = _round_ticks()
    if len(scale.label) > 4:
        bar.set_label(plain(scale.label))
    else:
        height = 1.03 if scale.clipped[1] else 1.0  # above any pointed end
        bar_axis.set_title(plain(scale.label), y=height, fontsize="medium")
    bar.outline.set_visible(False)


def add_legend(
    axis: Axes, arrows: Mapping[str, str], has_track: bool, backdrop: ColourScale | None = None
) -> None:
    """Add the legend of a picture of cells under its figure. `arrows` maps labels to colours."""
    entries: dict[str, Artist] = {
        label: Line2D([], [], color=colour, marker=">", markersize=5)
        for label, colour in arrows.items()
    }
    if has_track:
        entries["track"] = Line2D([], [], color=TRACK_COLOUR)
    if backdrop:
        entries[plain(backdrop.label)] = Patch(color=colour_map(backdrop.colormap)(1.0))
    if entries:
        axis.figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=4, frameon=False
        )


def _round_ticks() -> MaxNLocator:
    return MaxNLocator(7, steps=[1, 2, 5, 10])


def _draw_line(axis: Axes, line: Line) -> Line2D:
    y = np.clip(line.y, -LARGEST, LARGEST)
    if line.margin is not None and line.style == "means":
        axis.vlines(line.x, y - line.margin, y + line.margin, color=line.colour, linewidth=2)
    elif line.margin is not None:
        band = y - line.margin, y + line.margin
        axis.fill_between(line.x, *band, color=line.colour, alpha=0.2, linewidth=0)
    head: dict = {} if line.t is None else {"marker": "o", "markersize": 4, "markevery": [-1]}
    return axis.plot(line.x, y, color=line.colour, **STYLES[line.style], **head)[0]
