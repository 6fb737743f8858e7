"""The motion, shapes and contacts of the cells of populations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..runs import layout
from ..runs.cell_outlines import read_cell_points

if TYPE_CHECKING:
    from ..runs import Run
    from ..symbolic.system import Grid

MOST_LAGS = 80
# Two outlines are in contact across a gap of up to this share of the median radius.
CONTACT_GAP = 0.5
_CANDIDATES = 16  # nearest points, of which some nine lie on the same outline


def centroids_of(run: Run) -> np.ndarray:
    """With the shape (times, cells, 2). They are not wrapped into the box."""
    return np.stack([run.cell_series["x"], run.cell_series["y"]], axis=-1)


def outlines_of(run: Run, rows: np.ndarray) -> np.ndarray:
    """With the shape (rows, cells, points, 2)."""
    return read_cell_points(run.path / layout.OUTLINES, rows.tolist())


def speeds(t: np.ndarray, centroids: np.ndarray) -> np.ndarray:
    """Of each cell at each time, from the displacement between the samples on either side."""
    if len(t) < 2:
        return np.zeros(centroids.shape[:2])
    return np.asarray(np.linalg.norm(np.gradient(centroids, t, axis=0), axis=-1))


def mean_squared_displacement(t: np.ndarray, centroids: np.ndarray) -> tuple[np.ndarray, ...]:
    """Lags, and for each the mean of |r(t + lag) - r(t)|² over all cells and all times t."""
    if len(t) > 2 and t[-1] - t[-2] < 0.75 * (t[1] - t[0]):  # the end falls between two samples
        t, centroids = t[:-1], centroids[:-1]
    shifts = np.unique(np.rint(np.linspace(0, len(t) - 1, MOST_LAGS)).astype(int))
    pairs = [(slice(k, None), slice(len(t) - k)) for k in shifts]
    lags = [np.mean(t[late] - t[early]) for late, early in pairs]
    squares = [np.mean(np.sum((centroids[a] - centroids[b]) ** 2, axis=-1)) for a, b in pairs]
    return np.array(lags), np.array(squares)


def areas(points: np.ndarray) -> np.ndarray:
    """Of polygons with the shape (..., points, 2), by the shoelace formula."""
    x, y = np.moveaxis(points - points.mean(axis=-2, keepdims=True), -1, 0)
    return np.asarray(np.sum(x * np.roll(y, -1, -1) - y * np.roll(x, -1, -1), axis=-1) / 2)


def shape_indices(points: np.ndarray) -> np.ndarray:
    """The perimeter over the root of the area: 3.545 for a circle, 3.722 for a regular hexagon."""
    perimeters = np.linalg.norm(points - np.roll(points, 1, axis=-2), axis=-1).sum(axis=-1)
    return np.asarray(perimeters / np.sqrt(areas(points)))


def neighbour_counts(points: np.ndarray, grid: Grid) -> np.ndarray:
    """For outlines of the shape (cells, points, 2), with how many others each is in contact.

    Two cells are in contact if a point of one has its nearest foreign point on the other, within
    CONTACT_GAP. Cells that only face each other past a third therefore do not count.
    """
    from scipy.spatial import KDTree

    count, length = points.shape[:2]
    gap = CONTACT_GAP * np.sqrt(np.median(areas(points)) / np.pi)
    lows, highs = np.transpose(grid.bounds)
    periods = highs - lows
    periods[list(grid.walled)] *= 3  # so that nothing meets across a wall
    places = (points.reshape(-1, 2) - lows) % periods % periods  # once can round up to a period
    _, near = KDTree(places, boxsize=periods).query(places, _CANDIDATES, distance_upper_bound=gap)
    own, owners = np.arange(len(places)) // length, np.asarray(near) // length
    foreign = (owners != own[:, None]) & (owners < count)
    pairs = np.column_stack([own, owners[np.arange(len(own)), foreign.argmax(axis=1)]])
    contacts = np.unique(np.sort(pairs[foreign.any(axis=1)], axis=1), axis=0)
    return np.bincount(contacts.ravel(), minlength=count)


def tissue_figures(run: Run) -> dict[str, float]:
    """Means over all cells and, with several populations, over each as `<name>.<figure>`."""
    t, centroids = run.series["t"], centroids_of(run)
    (points,) = outlines_of(run, np.array([len(t) - 1]))
    paths = np.linalg.norm(np.diff(centroids, axis=0), axis=-1).sum(axis=0)
    by_cell = {
        "mean_speed": paths / (t[-1] - t[0] if len(t) > 1 else np.nan),
        "mean_squared_displacement": np.sum((centroids[-1] - centroids[0]) ** 2, axis=-1),
        "shape_index": shape_indices(points),
        "neighbours": neighbour_counts(points, run.system.grid),
    }
    groups = {"": slice(None)}
    if len(run.system.populations) > 1:
        groups |= {f"{name}.": cells for name, cells in run.system.cell_numbers.items()}
    return {
        prefix + name: float(values[cells].mean())
        for prefix, cells in groups.items()
        for name, values in by_cell.items()
    }
