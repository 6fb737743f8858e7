"""Where patches lie on the shared grid, and the copying between the two."""

from __future__ import annotations

import numpy as np

from ...kernels.cache import kernel
from ...kernels.layout import Layout
from ..arrays.workspace import Patches

_NOTHING = np.zeros(0)


class Overlay:
    """The map between the nodes of some patches and the nodes of the shared grid.

    Both lie in flat arrays, in which a line of nodes along the last axis is contiguous. So the map
    is a list of stretches to copy. Each row of `stretches` has the position at which one begins
    among the patches, the position at which it begins on the shared grid, and its length.

    Args:
        patches: Where the patches are.
        layout: How they lie in their arrays.
        shared: How the shared grid lies in its arrays.
        halo: How many layers of each patch's halo to include.
    """

    def __init__(self, patches: Patches, layout: Layout, shared: Layout, halo: int) -> None:
        # A position on the shared grid is the sum of one offset for each axis.
        offsets = []
        axes = zip(patches.indices(halo), shared.shape, shared.strides, strict=True)
        for axis, (indices, count, stride) in enumerate(axes):
            wrapped = indices if axis in shared.walled else indices % count
            offsets.append((wrapped + shared.depth) * stride)
        *across, along = offsets
        cells = len(along)
        along = along.reshape(cells, -1)
        # The position of each line: on the shared grid by cell, and within any one patch.
        on_shared = sum(across).reshape(cells, -1)  # type: ignore[union-attr]
        first = layout.depth - halo
        line_indices = np.ix_(*(np.arange(first, first + n + 2 * halo) for n in layout.shape[:-1]))
        in_patch = np.ravel(sum(map(np.multiply, line_indices, layout.strides))) + first
        # A line is cut where it wraps round the grid. All lines of a cell are cut at the same node.
        cell, node = np.nonzero(np.diff(along, prepend=-2) != 1)
        lengths = np.diff(cell * along.shape[1] + node, append=along.size)[:, None]
        patch_positions = (cell * layout.span + node)[:, None] + in_patch
        shared_positions = along[cell, node, None] + on_shared[cell]
        columns = np.broadcast_arrays(patch_positions, shared_positions, lengths)
        self.stretches = np.stack(columns, axis=-1).reshape(-1, 3)

    def gather(
        self, shared: np.ndarray, target: np.ndarray, minus: np.ndarray | None = None
    ) -> None:
        """Copy a shared field to the patches, and subtract an array on the patches if given."""
        _gather(self.stretches, shared, _NOTHING if minus is None else minus, target)

    def scatter(self, contributions: np.ndarray, total: np.ndarray) -> None:
        """Add an array on the patches to one on the shared grid."""
        _scatter(self.stretches, contributions, total)


@kernel
def _gather(
    stretches: np.ndarray, shared: np.ndarray, minus: np.ndarray, target: np.ndarray
) -> None:
    for row in range(len(stretches)):
        # Unsigned positions spare numba the test for a negative index.
        p, q = np.uint64(stretches[row, 0]), np.uint64(stretches[row, 1])
        length = np.uint64(stretches[row, 2])
        if len(minus):
            for k in range(length):
                target[p + k] = shared[q + k] - minus[p + k]
        else:
            for k in range(length):
                target[p + k] = shared[q + k]


@kernel
def _scatter(stretches: np.ndarray, contributions: np.ndarray, total: np.ndarray) -> None:
    for row in range(len(stretches)):
        p, q = np.uint64(stretches[row, 0]), np.uint64(stretches[row, 1])
        length = np.uint64(stretches[row, 2])
        for k in range(length):
            total[q + k] += contributions[p + k]
