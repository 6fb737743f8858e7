"""The nodes that a loop runs over, and where a band keeps its numbers.

A band's buffers are compact. They have a *slot* for each node of the band and each neighbour of
one, in the grid's order. Neighbours along the last axis are therefore neighbours in the buffer, and
a chunk needs only one slot for each row of its stencil.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...kernels.cache import allocating_kernel, kernel
from ...kernels.lanes import LANES
from ...kernels.layout import POSITION, Layout
from ..arrays.memory import aligned_zeros
from ..arrays.team import ALONE, LEAST_SHARE
from ..arrays.workspace import Workspace

_BLOCK = 6  # chunks, so that the blocks of some 24 stages fit a cache of 256 kB


@dataclass
class Nodes:
    """The position of each chunk of lanes, and the halo that a loop over them must fill.

    In a population, `starts` has the index of each cell's first chunk, and then their count. For a
    band, `rows` has the slots of each chunk, and `packed` its coefficients.
    """

    chunks: np.ndarray
    halo: np.ndarray
    starts: np.ndarray = field(default_factory=partial(np.zeros, 1, np.int64))
    rows: np.ndarray = field(default_factory=partial(np.zeros, (0, 0), POSITION))
    packed: np.ndarray = field(default_factory=partial(np.zeros, 0))


class BandNodes(Nodes):
    """`slots` has the slot of each position near the band, and `slot_halo` the halo in slots.

    `blocks` has the index of the first chunk of each block of whole layers, and then their count.
    `team` has several threads only if the band is large enough to gain by them.
    """

    def __init__(self, layout: Layout, packed_width: int) -> None:
        super().__init__(np.zeros(0, np.int64), layout.no_halo)
        self.layout, self._width = layout, packed_width * LANES
        self.slots, self.slot_halo = np.zeros(layout.size, POSITION), layout.no_halo
        self.blocks, self.team = np.zeros(1, np.int64), ALONE
        self._near = np.zeros(layout.size, np.uint8)
        self._listed = np.empty_like(layout.chunks)

    @property
    def own_slots(self) -> np.ndarray:
        """Of each chunk."""
        return self.rows[:, self.rows.shape[1] // 2]

    def cover(self, mask: np.ndarray, workspace: Workspace) -> None:
        """Take up a new band. All that the buffers held of the last one is lost."""
        layout, near = self.layout, self._near
        count, wraps = _list_chunks(
            mask, layout.lines, layout.shape[-1], layout.on_edge, self._listed
        )
        self.team = workspace.team if count >= LEAST_SHARE // 16 else ALONE
        self.chunks = chunks = self._listed[:count]
        self.rows = np.empty((count, len(layout.rows)), POSITION)
        workspace.reserve_slots(_number_slots(chunks, layout.rows, near, self.slots, self.rows))
        self.halo = self.slot_halo = layout.no_halo
        if wraps:
            self.halo = layout.halo
            self.slot_halo = self.slots[layout.halo.compress(near[layout.halo].all(axis=0), axis=1)]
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
    """Cover the band with runs of LANES nodes. Returns their number, and if it reaches an edge."""
    words = mask.view(np.uint64)
    count = 0
    for first in lines:
        p = first
        while p < first + length:
            if mask[np.uint64(p)]:
                chunks[count] = p
                count += 1
                p += LANES
            else:
                p = p + 1 if words[np.uint64(p >> 3)] else (p | 7) + 1
    reached = 0
    for p in on_edge:
        reached |= mask[p]
    return count, reached != 0


@kernel
def _number_slots(
    chunks: np.ndarray, offsets: np.ndarray, near: np.ndarray, slots: np.ndarray, rows: np.ndarray
) -> int:
    words, count = near.view(np.uint64), 0
    for word in range(len(words)):
        words[word] = 0
    for p in chunks:
        for offset in offsets:
            for lane in range(-1, LANES + 1):
                near[np.uint64(p + offset + lane)] = 1
    for word in range(len(words)):
        if words[word]:
            for p in range(np.uint64(8 * word), np.uint64(8 * word + 8)):
                slots[p] = count
                count += near[p]
    for n in range(len(chunks)):
        for row in range(len(offsets)):
            rows[n, row] = slots[np.uint64(chunks[n] + offsets[row])]
    return count


@allocating_kernel
def _list_blocks(chunks: np.ndarray, layer: int, least: int) -> np.ndarray:
    """Divide the chunks into blocks of whole layers, of `layer` positions, with `least` or more."""
    blocks, count = np.zeros(len(chunks) // least + 2, np.int64), 0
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
