"""Scatter discs or balls at random, with none overlapping."""

from __future__ import annotations

import math

import numpy as np

from ...symbolic.system import Grid

_MOST_SWEEPS = 5000
_OVERSHOOT = 1.02  # cells are pushed a little further than they must go, so that the pushing ends


def without_overlap(
    centres: np.ndarray, radii: np.ndarray, grid: Grid, seed: int
) -> np.ndarray | None:
    """The centres, with a place for each that is NaN. None if those do not fit.

    They are drawn uniformly, and then each pair that overlaps is pushed apart until none does.
    A cell that reaches farther than half the gap between two walls is put midway between them.
    """
    from scipy.spatial import KDTree  # slow to import, and most runs place no cells

    low, size = np.min(grid.bounds, axis=1), np.ptp(grid.bounds, axis=1)
    walled, free = np.isin(np.arange(len(size)), grid.walled), np.isnan(centres).any(axis=1)
    semi_axes = np.minimum(radii[:, None], size / 2)
    period, clear = np.where(walled, 3 * size, size), semi_axes * walled
    unit_ball = math.pi ** (len(size) / 2) / math.gamma(len(size) / 2 + 1)
    if unit_ball * semi_axes[free].prod(axis=1).sum() > size.prod():
        return None
    drawn = size * np.random.default_rng(seed).random(centres.shape)
    places = np.where(free[:, None], drawn, centres - low)
    for _ in range(_MOST_SWEEPS):
        inside = np.where(walled, np.clip(places, clear, size - clear), places % size)
        places[free] = inside[free]
        tree = KDTree(np.minimum(places % period, np.nextafter(period, 0)), boxsize=period)
        pairs = tree.query_pairs(2 * radii.max(), output_type="ndarray")
        pairs = pairs[np.lexsort(pairs.T)]
        first, second = pairs[free[pairs].any(axis=1)].T
        gaps = (places[second] - places[first] + period / 2) % period - period / 2
        distances, reach = np.linalg.norm(gaps, axis=1), radii[first] + radii[second]
        if np.all(distances >= reach):
            return np.asarray(np.where(free[:, None], low + places, centres))
        depths = np.where(distances < reach, _OVERSHOOT * reach - distances, 0)
        pushes, pushed = (
            gaps * (depths / np.maximum(2 * distances, 1e-9 * reach))[:, None],
            0 * places,
        )
        np.add.at(pushed, second, pushes)
        np.add.at(pushed, first, -pushes)
        places[free] += pushed[free]
    return None
