"""The charts of the motion and the shapes of the cells of populations."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...analysis.tissue import centroids_of, mean_squared_displacement
from ...runs import Run
from .cell_quantities import CellQuantities, model_quantities, population_numbers
from .charts import Chart, Line, Section, thinned, track_views
from .run_charts import event_times
from .style import colour

MOST_TRACKS = 200


class _PopulationLine(NamedTuple):
    """The label and the colour of a population's line in a chart, and the numbers of its cells."""

    label: str
    colour: str
    cells: slice


def tissue_sections(run: Run, quantities: CellQuantities) -> Iterator[Section]:
    if len(quantities.t) < 2:
        return

    def mean_chart(name: str, title: str) -> Chart:
        lines = []
        for label, shade, cells in _population_lines(run):
            values = quantities.shadings[name].values[:, cells]
            with np.errstate(all="ignore"):
                mean, deviation = values.mean(axis=1), values.std(axis=1)
            lines.append(Line(quantities.t, mean, label, shade, margin=deviation))
        return Chart(title, "t", "", lines, events=event_times(run))

    note = "A band is one standard deviation over the cells on each side of their mean."
    motion = [*_tracks(run, quantities), _displacements(run), mean_chart("cell speed", "Speed")]
    yield Section("motion", "Motion of the cells", motion, note)
    formula = "perimeter / √area" if len(run.system.grid.shape) == 2 else "area / volume^(2/3)"
    shapes = [
        mean_chart("shape index", f"Shape index: {formula}"),
        mean_chart("neighbour count", "Neighbours"),
        _neighbour_histogram(quantities),
    ]
    yield Section("shapes", "Shapes and neighbours", shapes)
    means = [mean_chart(name, name) for name in model_quantities(run)]
    yield Section("cells", "Scalars and observables of the cells", means)


def _population_lines(run: Run) -> Iterator[_PopulationLine]:
    groups = run.system.cell_numbers
    for number, (name, cells) in enumerate(groups.items()):
        label = name if len(groups) > 1 else ""  # a single population needs no legend
        yield _PopulationLine(label, colour(number), cells)


def _tracks(run: Run, quantities: CellQuantities) -> list[Chart]:
    count = run.system.cell_count
    shown = thinned(count, MOST_TRACKS)
    shades = population_numbers(run) if len(run.system.populations) > 1 else np.arange(count)
    title = "Tracks" if len(shown) == count else f"Tracks of {len(shown)} cells"
    corners = np.transpose(run.system.grid.bounds)
    charts = []
    for axes, chart in track_views(np.vstack([*quantities.centroids, corners]), 0.02):
        paths = quantities.centroids[..., axes].transpose(1, 2, 0)[shown]
        lines = [
            Line(x, y, "", colour(int(shade)), "faint", t=quantities.t)
            for (x, y), shade in zip(paths, shades[shown], strict=True)
        ]
        charts.append(replace(chart, title=title, lines=lines))
    return charts


def _displacements(run: Run) -> Chart:
    centroids = centroids_of(run)
    lines = []
    for label, shade, cells in _population_lines(run):
        lags, squares = mean_squared_displacement(run.series["t"], centroids[:, cells])
        lines.append(Line(lags, squares, label, shade))
    return Chart("Mean squared displacement", "lag", "", lines, kind="plain")


def _neighbour_histogram(quantities: CellQuantities) -> Chart:
    """Chart the fraction of the cells that have 0, 1, 2, ... neighbours at the last time."""
    neighbours = quantities.shadings["neighbour count"].values[-1]
    fractions = np.bincount(neighbours) / len(neighbours)
    counts = np.arange(len(fractions))
    return Chart(
        f"Fraction of cells at t = {quantities.t[-1]:.4g}",
        "neighbours",
        "",
        [Line(counts, fractions, style="means")],
        kind="plain",
        x_range=(-0.5, len(fractions) - 0.5),
        y_range=(0, 1.08 * fractions.max()),
        x_ticks=[(int(count), str(count)) for count in counts],
    )
