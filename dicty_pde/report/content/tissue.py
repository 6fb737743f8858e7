"""The picture of the cells of populations, and the charts of their motion and shapes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...analysis import tissue as measures
from ...runs import Run
from ...symbolic.system import Grid
from .charts import Chart, ColourScale, Line, Section, fit_scale, nearest, thinned, track_views
from .films import Film
from .style import colour

MOST_OUTLINES = 20_000  # in a page, of which each takes about 280 bytes
_FEWEST_TIMES, _MOST_TIMES = 11, 401
MOST_TRACKS = 200
MOST_FIGURES = 24


@dataclass(frozen=True, eq=False)
class Shading:
    """A figure of each cell at each time, on one scale."""

    values: np.ndarray
    scale: ColourScale


@dataclass(frozen=True, eq=False)
class CellFigures:
    """The figures of all cells at the times that a page holds."""

    grid: Grid
    t: np.ndarray
    centroids: np.ndarray
    shadings: dict[str, Shading]


@dataclass(frozen=True, eq=False)
class TissueScene(CellFigures):
    """`points` has the shape (times, cells, points, 2), and is not wrapped into the box."""

    points: np.ndarray
    backdrop: Film | None

    def images(self, row: int) -> Iterator[tuple[int, np.ndarray]]:
        """Each cell's number and outline, once for each of its periodic images in the box."""
        lows, highs = np.transpose(self.grid.bounds)
        periods = highs - lows
        for cell, points in enumerate(self.points[row]):
            first, last = np.floor((np.percentile(points, [0, 100], axis=0) - lows) / periods)
            turns = [
                np.arange(first[axis], last[axis] + 1) if axis in self.grid.periodic else [0]
                for axis in (0, 1)
            ]
            yield from ((cell, points - periods * turn) for turn in product(*turns))


def tissue_scene(run: Run, backdrop: Film | None, times: Sequence[float]) -> TissueScene:
    """It holds as many times as a page can, and those nearest to `times`."""
    rows = page_rows(run, MOST_OUTLINES, times)
    points = measures.outlines_of(run, rows)
    shapes = [measures.outline_shapes(own, run.system.grid) for own in points]
    return TissueScene(**vars(cell_figures_at(run, rows, shapes)), points=points, backdrop=backdrop)


def page_rows(run: Run, most_cells: int, times: Sequence[float]) -> np.ndarray:
    """Rows with about `most_cells` in all, and those nearest to `times`."""
    t = run.series["t"]
    most = int(np.clip(most_cells // run.system.cell_count, _FEWEST_TIMES, _MOST_TIMES))
    return np.union1d(thinned(len(t), most), nearest(t, times))


def snapshot_rows(t: np.ndarray, times: Sequence[float]) -> list[int]:
    """The rows nearest to `times`, or else the first, the middle and the last."""
    return list(map(int, nearest(t, times) if len(times) else thinned(len(t), 3)))


def cell_figures_at(run: Run, rows: np.ndarray, shapes: Sequence[measures.Shapes]) -> CellFigures:
    system, t, centroids = run.system, run.series["t"], measures.centroids_of(run)
    figures = {
        "shape index": np.array([own.indices for own in shapes]),
        "cell speed": measures.speeds(t, centroids)[rows],
        "neighbour count": np.array([own.neighbours for own in shapes]),
        **{name: run.cell_series[name][rows] for name in system.cell_figures[:MOST_FIGURES]},
        "cell number": run.cell_series["cell"][rows],
    }
    if len(system.populations) > 1:
        numbers = np.tile(_population_numbers(run), (len(rows), 1))
        figures = {"population number": numbers, **figures}
    shadings = {name: Shading(own, fit_scale(name, own)) for name, own in figures.items()}
    return CellFigures(system.grid, t[rows], centroids[rows], shadings)


def tissue_sections(run: Run, scene: CellFigures, events: Sequence[float]) -> Iterator[Section]:
    if len(scene.t) < 2:
        return

    def mean_chart(name: str, title: str) -> Chart:
        lines = []
        for label, shade, cells in _populations(run):
            values = scene.shadings[name].values[:, cells]
            with np.errstate(all="ignore"):
                mean, deviation = values.mean(axis=1), values.std(axis=1)
            lines.append(Line(scene.t, mean, label, shade, margin=deviation))
        return Chart(title, "t", "", lines, events=events)

    note = "A band is one standard deviation over the cells on each side of their mean."
    motion = [*_tracks(run, scene), _displacements(run), mean_chart("cell speed", "Speed")]
    yield Section("motion", "Motion of the cells", motion, note)
    formula = "perimeter / √area" if len(scene.grid.shape) == 2 else "area / volume^(2/3)"
    shapes = [
        mean_chart("shape index", f"Shape index: {formula}"),
        mean_chart("neighbour count", "Neighbours"),
        _neighbour_shares(scene),
    ]
    yield Section("shapes", "Shapes and neighbours", shapes)
    own = [mean_chart(name, name) for name in run.system.cell_figures[:MOST_FIGURES]]
    yield Section("cells", "Scalars and observables of the cells", own)


def _populations(run: Run) -> Iterator[tuple[str, str, slice]]:
    """The label, the colour and the cells of each population. A single one needs no label."""
    groups = run.system.cell_numbers
    for number, (name, cells) in enumerate(groups.items()):
        yield name if len(groups) > 1 else "", colour(number), cells


def _population_numbers(run: Run) -> np.ndarray:
    """For each cell, the number of its population."""
    counts = [cells.count for cells in run.system.populations]
    return np.repeat(np.arange(len(counts)), counts)


def _tracks(run: Run, scene: CellFigures) -> list[Chart]:
    count = run.system.cell_count
    shown = thinned(count, MOST_TRACKS)
    shades = _population_numbers(run) if len(run.system.populations) > 1 else np.arange(count)
    title = "Tracks" if len(shown) == count else f"Tracks of {len(shown)} cells"
    corners, charts = np.transpose(scene.grid.bounds), []
    for axes, chart in track_views(np.vstack([*scene.centroids, corners]), 0.02):
        paths = scene.centroids[..., axes].transpose(1, 2, 0)[shown]
        lines = [
            Line(x, y, "", colour(int(shade)), "faint", t=scene.t)
            for (x, y), shade in zip(paths, shades[shown], strict=True)
        ]
        charts.append(replace(chart, title=title, lines=lines))
    return charts


def _displacements(run: Run) -> Chart:
    centroids, lines = measures.centroids_of(run), []
    for label, shade, cells in _populations(run):
        lags, squares = measures.mean_squared_displacement(run.series["t"], centroids[:, cells])
        lines.append(Line(lags, squares, label, shade))
    return Chart("Mean squared displacement", "lag", "", lines, kind="plain")


def _neighbour_shares(scene: CellFigures) -> Chart:
    shares = np.bincount(scene.shadings["neighbour count"].values[-1]) / scene.centroids.shape[1]
    counts = np.arange(len(shares))
    return Chart(
        f"Share of cells at t = {scene.t[-1]:.4g}",
        "neighbours",
        "",
        [Line(counts, shares, style="means")],
        kind="plain",
        x_range=(-0.5, len(shares) - 0.5),
        y_range=(0, 1.08 * shares.max()),
        x_ticks=[(int(count), str(count)) for count in counts],
    )
