"""Scatter discs or balls at random, with none overlapping."""

from __future__ import annotations

import math

import numpy as np

from ...symbolic.system import Grid

_MOST_ITERATIONS = 5000
_OVERSHOOT = 1.02  # cells are pushed a little further than they must go, so that the pushing ends


def without_overlap(
    centres: np.ndarray, radii: np.ndarray, grid: Grid, seed: int
) -> np.ndarray | None:
    """Find a place for each cell whose centre is NaN. The other cells stay where they are.

    The places are drawn uniformly, and then each pair that overlaps is pushed apart until none
    does. A cell that reaches farther than half the gap between two walls is put midway.

    Returns:
        All the centres, or None if the cells do not fit.
    """
    from scipy.spatial import KDTree  # slow to import, and most runs place no cells

    low, size = np.min(grid.bounds, axis=1), np.ptp(grid.bounds, axis=1)
    walled = np.isin(np.arange(len(size)), grid.walled)
    free = np.isnan(centres).any(axis=1)
    semi_axes = np.minimum(radii[:, None], size / 2)
    # The tree takes every axis for periodic. With so long a period, no pair meets across a wall.
    period = np.where(walled, 3 * size, size)
    clearance = semi_axes * walled
    unit_ball = math.pi ** (len(size) / 2) / math.gamma(len(size) / 2 + 1)
    if unit_ball * semi_axes[free].prod(axis=1).sum() > size.prod():
        return None
    drawn = size * np.random.default_rng(seed).random(centres.shape)
    places = np.where(free[:, None], drawn, centres - low)
    for _ in range(_MOST_ITERATIONS):
        inside = np.where(walled, np.clip(places, clearance, size - clearance), places % size)
        places[free] = inside[free]
        tree = KDTree(np.minimum(places % period, np.nextafter(period, 0)), boxsize=period)
        pairs = tree.query_pairs(2 * radii.max(), output_type="ndarray")
        pairs = pairs[np.lexsort(pairs.T)]  # a fixed order, so that the sums round alike
        first, second = pairs[free[pairs].any(axis=1)].T
        gaps = (places[second] - places[first] + period / 2) % period - period / 2
        distances = np.linalg.norm(gaps, axis=1)
        contact = radii[first] + radii[second]  # the distance at which a pair just touches
        if np.all(distances >= contact):
            return np.asarray(np.where(free[:, None], low + places, centres))
        overlaps = np.where(distances < contact, _OVERSHOOT * contact - distances, 0)
        pushes = gaps * (overlaps / np.maximum(2 * distances, 1e-9 * contact))[:, None]
        moves = 0 * places
        np.add.at(moves, second, pushes)
        np.add.at(moves, first, -pushes)
        places[free] += moves[free]
    return None
