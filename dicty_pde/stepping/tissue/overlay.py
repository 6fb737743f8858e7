"""Where patches lie on the shared grid, and the copying between the two."""

from __future__ import annotations

import numpy as np

from ...kernels.cache import kernel
from ...kernels.layout import Layout
from ..arrays.workspace import Patches

_NOTHING = np.zeros(0)


class Overlay:
    """The nodes of some patches, with so much of their halos, as runs along the last axis.

    A row of `runs` has a run's position among the patches, that on the grid, and its length.
    """

    def __init__(self, patches: Patches, own: Layout, shared: Layout, halo: int) -> None:
        offsets = []
        axes = zip(patches.indices(halo), shared.shape, shared.strides, strict=True)
        for axis, (indices, count, stride) in enumerate(axes):
            wrapped = indices if axis in shared.walled else indices % count
            offsets.append((wrapped + shared.depth) * stride)
        *across, along = offsets
        cells, lines = len(along), sum(across).reshape(len(along), -1)  # type: ignore[union-attr]
        steps = np.ix_(*(np.arange(own.depth - halo, own.depth + n + halo) for n in own.shape[:-1]))
        firsts = np.ravel(sum(map(np.multiply, steps, own.strides))) + own.depth - halo
        # A line is cut where it wraps round the grid, which is at the same nodes in all of a cell.
        along = along.reshape(cells, -1)
        cell, node = np.nonzero(np.diff(along, prepend=-2) != 1)
        lengths = np.diff(cell * along.shape[1] + node, append=along.size)[:, None]
        positions = (cell * own.span + node)[:, None] + firsts
        columns = np.broadcast_arrays(positions, along[cell, node, None] + lines[cell], lengths)
        self.runs = np.stack(columns, axis=-1).reshape(-1, 3)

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
