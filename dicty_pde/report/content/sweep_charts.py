"""The charts of a sweep: every track, and means over seeds with their confidence intervals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...analysis import Motion, estimate
from ...analysis.cell import centroid_motion
from ...runs import Member, Sweep
from .charts import Chart, Line, Section, span, thinned, track_views
from .labels import describe, is_headline
from .run_charts import INDEX_RANGE, MOST_SERIES
from .style import COLOURS, GREY, SOURCE_COLOUR, colour

MOST_TIMES = 201
INTERVAL_NOTE = "Bands and bars are 95% confidence intervals of the mean over seeds."
FIXED_RANGES = {"chemotaxis_index": INDEX_RANGE, "persistence": (0, 1.05)}


class _TimeCurve(NamedTuple):
    t: np.ndarray
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class SweepCondition:
    """The finished runs of one sweep condition, which is one combination of the varied values.

    For each run with tracked cells, `motions` has the motion of each cell.
    """

    values: Mapping[str, str]
    members: list[Member]
    series: list[Mapping[str, np.ndarray]]
    motions: list[list[Motion]]

    @property
    def label(self) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.values.items()) or "all seeds"

    def statistic(self, key: str) -> np.ndarray:
        """Return one statistic of each run, with NaN where a run does not define it."""
        return np.array([member.figures.get(key) for member in self.members], float)


def read_conditions(sweep: Sweep) -> list[SweepCondition]:
    conditions = []
    for values, members in sweep.conditions():
        finished = [member for member in members if member.status == "finished"]
        runs = [member.open() for member in finished]
        motions = [[centroid_motion(run, cell) for cell in run.cells] for run in runs]
        series: list[Mapping[str, np.ndarray]] = [run.series for run in runs]
        conditions.append(SweepCondition(values, finished, series, [m for m in motions if m]))
    return conditions


def statistic_keys(conditions: Sequence[SweepCondition]) -> list[str]:
    """Return the keys of the statistics that at least one run defines."""
    rows = (member.figures for condition in conditions for member in condition.members)
    return list(dict.fromkeys(k for row in rows for k, v in row.items() if v is not None))


def sweep_sections(conditions: Sequence[SweepCondition]) -> list[Section]:
    keys = statistic_keys(conditions)
    shown = [key for key in keys if is_headline(key)] or keys[:MOST_SERIES]
    names = dict.fromkeys(name for c in conditions for series in c.series for name in series)
    series = [
        _means_over_time(name, [(c.label, _column(c, name)) for c in conditions])
        for name in list(names)[1 : MOST_SERIES + 1]
    ]
    moving = [c for c in conditions if any(_moves(cells) for cells in c.motions)]
    with_source = [c for c in moving if c.motions[0][0].source is not None]
    return [
        Section("tracks", "Tracks", _tracks(moving), "The centroid of each run."),
        Section("means", "Means", [_means(key, conditions) for key in shown], INTERVAL_NOTE),
        Section(
            "chemotaxis", "Chemotaxis index", [_index_chart(c) for c in with_source], INTERVAL_NOTE
        ),
        Section("distances", "Distance travelled", _distances(with_source), INTERVAL_NOTE),
        Section("series", "Scalars and observables", series, INTERVAL_NOTE),
    ]


def _moves(cells: Sequence[Motion]) -> bool:
    return any(motion.path_length[-1] > motion.resolution for motion in cells)


def _column(condition: SweepCondition, name: str) -> list[_TimeCurve]:
    return [_TimeCurve(series["t"], series[name]) for series in condition.series if name in series]


def _tracks(conditions: Sequence[SweepCondition]) -> list[Chart]:
    if not conditions:
        return []
    points = np.concatenate([m.centroid for c in conditions for cells in c.motions for m in cells])
    charts = []
    for axes, chart in track_views(points):
        for condition in conditions:
            lines = _source_lines([cells[0] for cells in condition.motions], axes)
            for index, cells in enumerate(condition.motions):
                for motion in cells:
                    rows = thinned(len(motion.t), MOST_TIMES)
                    x, y = motion.centroid[rows].T[axes]
                    lines.append(Line(x, y, colour=colour(index), t=motion.t[rows]))
            charts.append(replace(chart, title=condition.label, lines=lines))
    return charts


def _source_lines(motions: Sequence[Motion], axes: list[int]) -> list[Line]:
    """Mark the source. It is often out of view, so a line leads there from each leg's start."""
    lines = []
    for legs in zip(*(motion.legs() for motion in motions), strict=False):
        if legs[0].source is not None:
            start = np.mean([leg.centroid[0] for leg in legs], axis=0)
            x, y = np.column_stack([start, legs[0].source[0]])[axes]
            lines.append(Line(x, y, "to the source", SOURCE_COLOUR, "dashed"))
            lines.append(Line(x[1:], y[1:], colour=SOURCE_COLOUR, style="stars"))
    return lines


def _index_chart(condition: SweepCondition) -> Chart:
    curves = [_TimeCurve(cells[0].t, cells[0].chemotaxis_index) for cells in condition.motions]
    rows = [thinned(len(t), MOST_TIMES) for t, _ in curves]
    runs = [
        Line(t[kept], index[kept], "each run", GREY, "faint")
        for (t, index), kept in zip(curves, rows, strict=True)
    ]
    lines = [*runs, _mean_line(curves, "mean", COLOURS[0])]
    moves = [leg.t[0] for leg in condition.motions[0][0].legs()[1:]]
    return Chart(condition.label, "t", "chemotaxis index", lines, y_range=INDEX_RANGE, events=moves)


def _distances(conditions: Sequence[SweepCondition]) -> list[Chart]:
    pairs = []
    for condition in conditions:
        motions = [cells[0] for cells in condition.motions]
        along = [_TimeCurve(motion.t, motion.path_length) for motion in motions]
        towards = [_TimeCurve(motion.t, motion.distance_towards_source) for motion in motions]
        pairs.append(
            [
                _mean_line(along, "along the path", COLOURS[1], dashed=True),
                _mean_line(towards, "towards the source", COLOURS[1]),
            ]
        )
    y_range = Chart("", "", "", [line for pair in pairs for line in pair]).y_limits
    return [
        Chart(condition.label, "t", "distance", lines, y_range=y_range)
        for condition, lines in zip(conditions, pairs, strict=True)
    ]


def _means_over_time(title: str, groups: Sequence[tuple[str, list[_TimeCurve]]]) -> Chart:
    lines = [
        _mean_line(curves, label, colour(index), dashed=index >= len(COLOURS))
        for index, (label, curves) in enumerate(groups)
        if curves
    ]
    return Chart(title, "t", "", lines)


def _mean_line(curves: Sequence[_TimeCurve], label: str, shade: str, dashed: bool = False) -> Line:
    times = curves[0].t[thinned(len(curves[0].t), MOST_TIMES)]
    result = estimate([np.interp(times, t, values, right=np.nan) for t, values in curves])
    return Line(times, result.mean, label, shade, "dashed" if dashed else "solid", result.margin)


def _means(key: str, conditions: Sequence[SweepCondition]) -> Chart:
    """Chart one statistic: a dot for each run, and beside them the mean of their condition."""
    samples = [condition.statistic(key) for condition in conditions]
    results = [estimate(values) for values in samples]
    places = np.arange(len(conditions))
    scatter = [place + np.linspace(-0.3, -0.1, len(samples[place])) for place in places]
    means, margins = np.array([(result.mean, result.margin) for result in results]).T
    lines = [
        Line(np.concatenate(scatter), np.concatenate(samples), colour=GREY, style="dots"),
        Line(places + 0.05, means, style="means", margin=margins),
    ]
    ticks = [(place, ", ".join(c.values.values())) for place, c in enumerate(conditions)]
    return Chart(
        describe(key),
        ", ".join(conditions[0].values),
        "",
        lines,
        kind="plain",
        x_range=span([places - 0.6, places + 0.5]),
        y_range=FIXED_RANGES.get(key.partition("_leg")[0]),
        x_ticks=ticks,
    )
