"""Where patches lie on the shared grid, and the copying between the two."""

from __future__ import annotations

import numpy as np

from ...kernels.cache import kernel
from ...kernels.layout import Layout
from ..workspace import Patches

_NOTHING = np.zeros(0)


class Overlay:
    """The nodes of some patches, with so much of their halos, as runs along the last axis.

    A row of `runs` has a run's position among the patches, that on the grid, and its length.
    """

    def __init__(self, patches: Patches, own: Layout, shared: Layout, halo: int) -> None:
        places: np.ndarray = np.zeros((), np.int64)
        axes = zip(patches.indices(halo), shared.shape, shared.strides, strict=True)
        for axis, (indices, count, stride) in enumerate(axes):
            wrapped = indices if axis in shared.walled else indices % count
            places = places + (wrapped + shared.depth) * stride
        within = (slice(own.depth - halo, own.depth + n + halo) for n in own.shape)
        positions = own.with_halo(np.arange(own.size))[:, *within].ravel()
        places = places.ravel()
        firsts = np.flatnonzero(np.append(True, (np.diff(places) != 1) | (np.diff(positions) != 1)))
        lengths = np.diff(firsts, append=len(places))
        self.runs = np.column_stack([positions[firsts], places[firsts], lengths])

    def gather(self, shared: np.ndarray, target: np.ndarray, less: np.ndarray = _NOTHING) -> None:
        """Copy a shared field to the patches, less each patch's own share in it."""
        _gather(self.runs, shared, less, target)

    def scatter(self, shares: np.ndarray, total: np.ndarray) -> None:
        _scatter(self.runs, shares, total)


@kernel
def _gather(runs: np.ndarray, shared: np.ndarray, less: np.ndarray, target: np.ndarray) -> None:
    for run in range(len(runs)):
        p, q, length = np.uint64(runs[run, 0]), np.uint64(runs[run, 1]), np.uint64(runs[run, 2])
        if len(less):
            for k in range(length):
                target[p + k] = shared[q + k] - less[p + k]
        else:
            for k in range(length):
                target[p + k] = shared[q + k]


@kernel
def _scatter(runs: np.ndarray, shares: np.ndarray, total: np.ndarray) -> None:
    for run in range(len(runs)):
        p, q, length = np.uint64(runs[run, 0]), np.uint64(runs[run, 1]), np.uint64(runs[run, 2])
        for k in range(length):
            total[q + k] += shares[p + k]
