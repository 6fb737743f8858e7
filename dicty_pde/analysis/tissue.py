"""The motion, shapes and contacts of the cells of populations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..language.vocabulary import AXES
from ..runs.disk import layout
from ..runs.formats.cell_outlines import read_cell_points
from ..runs.run import has_surfaces, surface_table

if TYPE_CHECKING:
    from ..runs import Run, Surface
    from ..symbolic.system import Grid

MOST_LAGS = 80
# Two cells are in contact across a gap of up to this fraction of the median radius.
CONTACT_GAP = 0.5
# The search for contacts begins with this many nearest points on two axes, and twice as many on
# three. Typically nine points of the same cell lie within the gap.
_CANDIDATES = 16


class Shapes(NamedTuple):
    """The shape index and the number of neighbours of each cell at one time."""

    indices: np.ndarray
    neighbours: np.ndarray


def centroids_of(run: Run) -> np.ndarray:
    """Return the centroids, of shape (times, cells, axes). They are not wrapped into the box."""
    return np.stack([run.cell_series[axis] for axis in AXES[: len(run.system.grid.shape)]], axis=-1)


def outlines_of(run: Run, rows: np.ndarray) -> np.ndarray:
    """Return the outlines at these rows, of shape (rows, cells, points, 2)."""
    return read_cell_points(run.path / layout.OUTLINES, rows.tolist())


def speeds(t: np.ndarray, centroids: np.ndarray) -> np.ndarray:
    """Return the speed of each cell at each time, from central differences."""
    if len(t) < 2:
        return np.zeros(centroids.shape[:2])
    return np.asarray(np.linalg.norm(np.gradient(centroids, t, axis=0), axis=-1))


def mean_squared_displacement(t: np.ndarray, centroids: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return lags, and for each the mean of |r(t + lag) - r(t)|² over all cells and times t."""
    if len(t) > 2 and t[-1] - t[-2] < 0.75 * (t[1] - t[0]):  # the end falls between two samples
        t, centroids = t[:-1], centroids[:-1]
    shifts = np.unique(np.rint(np.linspace(0, len(t) - 1, MOST_LAGS)).astype(int))
    pairs = [(slice(k, None), slice(len(t) - k)) for k in shifts]
    lags = [np.mean(t[late] - t[early]) for late, early in pairs]
    squares = [np.mean(np.sum((centroids[a] - centroids[b]) ** 2, axis=-1)) for a, b in pairs]
    return np.array(lags), np.array(squares)


def areas(points: np.ndarray) -> np.ndarray:
    """Return the areas of polygons of shape (..., points, 2), by the shoelace formula."""
    x, y = np.moveaxis(points - points.mean(axis=-2, keepdims=True), -1, 0)
    return np.asarray(np.sum(x * np.roll(y, -1, -1) - y * np.roll(x, -1, -1), axis=-1) / 2)


def shape_indices(points: np.ndarray) -> np.ndarray:
    """Return perimeter/√area, which is 3.545 for a circle and 3.722 for a regular hexagon."""
    perimeters = np.linalg.norm(points - np.roll(points, 1, axis=-2), axis=-1).sum(axis=-1)
    return np.asarray(perimeters / np.sqrt(areas(points)))


def outline_shapes(points: np.ndarray, grid: Grid) -> Shapes:
    """Measure the cells at one time from their outlines, of shape (cells, points, 2)."""
    return Shapes(shape_indices(points), neighbour_counts(points, grid))


def surface_shapes(surfaces: Sequence[Surface], grid: Grid) -> Shapes:
    """Measure the cells at one time from their surfaces.

    The shape index is area/volume^(2/3), which is 4.836 for a ball and 6 for a cube.
    """
    area, volume = np.transpose([(surface.area, surface.volume) for surface in surfaces])
    radius = np.cbrt(3 * np.median(volume) / (4 * np.pi))
    contacts = _contacts([surface.points for surface in surfaces], radius, grid)
    return Shapes(area / volume ** (2 / 3), contacts)


def neighbour_counts(points: np.ndarray, grid: Grid) -> np.ndarray:
    """Count the cells that each is in contact with. `points` has the shape (cells, points, 2)."""
    return _contacts(list(points), np.sqrt(np.median(areas(points)) / np.pi), grid)


def _contacts(cells: Sequence[np.ndarray], radius: float, grid: Grid) -> np.ndarray:
    """Count the cells that each is in contact with. `cells` has the points of each.

    Two cells are in contact if a point of one has its nearest foreign point on the other, within
    CONTACT_GAP times `radius`. Cells that only face each other past a third therefore do not count.
    """
    from scipy.spatial import KDTree

    count = len(cells)
    gap = CONTACT_GAP * radius
    lows, highs = np.transpose(grid.bounds)
    periods = highs - lows
    periods[list(grid.walled)] *= 3  # so that nothing meets across a wall
    # The remainder is taken twice, because the first can round up to a full period.
    places = (np.concatenate(cells) - lows) % periods % periods
    tree = KDTree(places, boxsize=periods)
    cell_of_point = np.repeat(np.arange(count), [*map(len, cells)])
    # Where no point is near, the tree gives the index past the last. That gets the cell `count`.
    owners = np.append(cell_of_point, count)
    partners = (
        cell_of_point.copy()
    )  # for each point, the cell of its nearest foreign point, once found
    unsure = np.arange(len(cell_of_point))
    candidates = _CANDIDATES * (len(periods) - 1)
    while len(unsure):  # a small cell may fill all the candidates with its own points
        near = owners[tree.query(places[unsure], candidates, distance_upper_bound=gap)[1]]
        first_foreign = (near != cell_of_point[unsure, None]).argmax(axis=1)
        partners[unsure] = near[np.arange(len(unsure)), first_foreign]
        unsure = np.flatnonzero(partners == cell_of_point)
        candidates *= 2
    pairs = np.column_stack([cell_of_point, partners])[partners < count]
    contacts = np.unique(np.sort(pairs, axis=1), axis=0)
    return np.bincount(contacts.ravel(), minlength=count)


def tissue_statistics(run: Run) -> dict[str, float]:
    """Return the statistics of summary.json, which are means over all cells.

    If there are several populations, the means over each are also there as `<name>.<statistic>`.
    """
    t = run.series["t"]
    centroids = centroids_of(run)
    if has_surfaces(run):
        shapes = surface_shapes(surface_table(run).read(len(t) - 1), run.system.grid)
    else:
        shapes = outline_shapes(outlines_of(run, np.array([len(t) - 1]))[0], run.system.grid)
    paths = np.linalg.norm(np.diff(centroids, axis=0), axis=-1).sum(axis=0)
    by_cell = {
        "mean_speed": paths / (t[-1] - t[0] if len(t) > 1 else np.nan),
        "mean_squared_displacement": np.sum((centroids[-1] - centroids[0]) ** 2, axis=-1),
        "shape_index": shapes.indices,
        "neighbours": shapes.neighbours,
    }
    groups = {"": slice(None)}
    if len(run.system.populations) > 1:
        groups |= {f"{name}.": cells for name, cells in run.system.cell_numbers.items()}
    return {
        prefix + name: float(values[cells].mean())
        for prefix, cells in groups.items()
        for name, values in by_cell.items()
    }
