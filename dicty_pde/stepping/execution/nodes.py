"""The nodes that a loop runs over, and where a band keeps its numbers.

A *position* is a node's index in a padded array of the whole grid. A kernel works on a *chunk* at a
time, which is LANES nodes in a row along the last axis.

A band's buffers are compact. They hold only the nodes of the band and their neighbours, in the
grid's order, and a node's index in them is its *offset*. Neighbours along the last axis are
therefore neighbours in the buffer, and a chunk needs only one offset for each row of its stencil.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...kernels.cache import allocating_kernel, kernel
from ...kernels.lanes import LANES
from ...kernels.layout import POSITION, Layout
from ..arrays.memory import aligned_zeros
from ..arrays.team import ALONE, MIN_PART_SIZE
from ..arrays.workspace import Workspace

_BLOCK = 6  # chunks, so that the blocks of some 24 stages fit a cache of 256 kB


@dataclass
class Nodes:
    """A set of nodes for a loop to run over.

    - `chunks` has the position of the first node of each chunk.
    - `halo` has the positions of the periodic copies to fill, and those of their originals.
    - In a population, `starts` has the index of each cell's first chunk, and then their count.
    - For a band, `rows` has each chunk's offset for each row of its stencil, and `packed` has its
      frozen coefficients.
    """

    chunks: np.ndarray
    halo: np.ndarray
    starts: np.ndarray = field(default_factory=partial(np.zeros, 1, np.int64))
    rows: np.ndarray = field(default_factory=partial(np.zeros, (0, 0), POSITION))
    packed: np.ndarray = field(default_factory=partial(np.zeros, 0))


class BandNodes(Nodes):
    """The nodes of a band, which change as the cell moves.

    - `offsets` has the offset of each position in or beside the band.
    - `offset_halo` is `halo` with offsets in place of positions.
    - `blocks` has the index of each block's first chunk, and then the number of chunks. A block is
      one or more whole layers along the first axis.
    - `team` has several threads only if the band is large enough to gain by them.
    """

    def __init__(self, layout: Layout, packed_width: int) -> None:
        super().__init__(np.zeros(0, np.int64), layout.no_halo)
        self.layout = layout
        self._width = packed_width * LANES
        self.offsets = np.zeros(layout.size, POSITION)
        self.offset_halo = layout.no_halo
        self.blocks = np.zeros(1, np.int64)
        self.team = ALONE
        self._near = np.zeros(layout.size, np.uint8)
        self._listed = np.empty_like(layout.chunks)

    @property
    def chunk_offsets(self) -> np.ndarray:
        """The offset of each chunk's first node, which is in the middle row of its stencil."""
        return self.rows[:, self.rows.shape[1] // 2]

    def cover(self, mask: np.ndarray, workspace: Workspace) -> None:
        """Make these the nodes of a new band, given as a mask. The band's buffers are then void."""
        layout, near = self.layout, self._near
        count, wraps = _list_chunks(
            mask, layout.lines, layout.shape[-1], layout.on_edge, self._listed
        )
        self.team = workspace.team if count >= MIN_PART_SIZE // 16 else ALONE
        self.chunks = chunks = self._listed[:count]
        self.rows = np.empty((count, len(layout.rows)), POSITION)
        workspace.reserve_band(_assign_offsets(chunks, layout.rows, near, self.offsets, self.rows))
        self.halo = self.offset_halo = layout.no_halo
        if wraps:
            self.halo = layout.halo
            self.offset_halo = self.offsets[
                layout.halo.compress(near[layout.halo].all(axis=0), axis=1)
            ]
        if layout.cells:  # each cell is one block
            self.starts = layout.starts(chunks)
            self.blocks = np.outer(np.diff(self.starts), (0, 1)).ravel()
        else:  # a halo has to be filled between whole stages, so the band is then one block
            self.blocks = _list_blocks(chunks, layout.strides[0], count + 1 if wraps else _BLOCK)
        if (needed := count * self._width) > len(self.packed):
            self.packed = aligned_zeros(needed + needed // 4)


@kernel
def _list_chunks(
    mask: np.ndarray, lines: np.ndarray, length: int, on_edge: np.ndarray, chunks: np.ndarray
) -> tuple[int, bool]:
    """Fill `chunks` so as to cover the band. Returns their count, and if it reaches an edge."""
    words = mask.view(np.uint64)
    count = 0
    for first in lines:
        p = first
        while p < first + length:
            if mask[np.uint64(p)]:
                chunks[count] = p
                count += 1
                p += LANES
            elif words[np.uint64(p >> 3)]:
                p += 1
            else:  # these eight nodes are all off the band
                p = (p | 7) + 1
    reached = 0
    for p in on_edge:
        reached |= mask[p]
    return count, reached != 0


@kernel
def _assign_offsets(
    chunks: np.ndarray,
    row_distances: np.ndarray,
    near: np.ndarray,
    offsets: np.ndarray,
    rows: np.ndarray,
) -> int:
    """Mark the nodes in and beside the chunks as `near`, and number them in the grid's order.

    This fills `offsets` and `rows`, and returns how many nodes it numbered.
    """
    words = near.view(np.uint64)  # eight nodes of the mask at a time
    count = 0
    for word in range(len(words)):
        words[word] = 0
    for p in chunks:
        for distance in row_distances:
            for lane in range(-1, LANES + 1):
                near[np.uint64(p + distance + lane)] = 1
    for word in range(len(words)):
        if words[word]:
            for p in range(np.uint64(8 * word), np.uint64(8 * word + 8)):
                offsets[p] = count
                count += near[p]
    for n in range(len(chunks)):
        for row in range(len(row_distances)):
            rows[n, row] = offsets[np.uint64(chunks[n] + row_distances[row])]
    return count


@allocating_kernel
def _list_blocks(chunks: np.ndarray, layer: int, least: int) -> np.ndarray:
    """Divide the chunks into blocks of whole layers, with at least `least` chunks in each.

    `layer` is the number of positions in one layer. The last block may have fewer chunks.
    """
    blocks = np.zeros(len(chunks) // least + 2, np.int64)
    count = 0
    n = least
    while n < len(chunks):
        if chunks[n] // layer == chunks[n - 1] // layer:
            n += 1
            continue
        count += 1
        blocks[count] = n
        n += least
    blocks[count + 1] = len(chunks)
    return blocks[: count + 2]
