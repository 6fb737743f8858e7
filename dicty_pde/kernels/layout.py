"""How a grid of one, two or three axes lies in a flat array.

Each axis is padded at both ends by a halo, so that a stencil can read past the edge. A node is
one position in the flat array, and its neighbours lie a fixed stride away along each axis. A few
spare numbers at the end let the last lanes be read. A *chunk* is as many neighbouring nodes along
the last axis as there are lanes; kernels loop over a list of the chunks' first positions.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from ..plan.ir.stencils import REACH
from .cache import kernel
from .lanes import LANES

HALO = REACH
POSITION = np.uint32  # unsigned, so that numba does not look out for negative indices


class Layout:
    """The positions of a grid's nodes. Get one from `layout_of`.

    Along the `walled` axes, loops compute `margin` nodes beyond each end, and the halo is as much
    deeper. Along the others it is filled from the opposite edge.

    The patches of a population lie one after the other, `span` positions apart. `cells` then has
    their number, which is a further, first axis of every view.
    """

    def __init__(
        self, shape: tuple[int, ...], walled: tuple[int, ...], margin: int, cells: tuple[int, ...]
    ) -> None:
        self.shape = shape
        self.walled = walled
        self.cells = cells
        self.depth = HALO + margin
        self.padded = tuple(n + 2 * self.depth for n in shape)
        self.strides = tuple(math.prod(self.padded[axis + 1 :]) for axis in range(len(shape)))
        self.span = math.prod(self.padded)
        self._count = self.span * math.prod(cells)
        # The size is a multiple of 8, since masks are scanned eight bytes at a time.
        self.size = 8 * ((self._count + 2 * LANES) // 8 + 1)
        self._shape_with_halo = cells + self.padded
        self._interior = self._block(0, 0)

        positions = np.arange(self.size, dtype=POSITION)
        # The first position of each line of nodes along the last axis, and of each chunk of lanes.
        self.lines = self.view(positions)[..., 0].ravel().astype(np.int64)
        computed = self.with_halo(positions)[self._block(margin, 0)]
        self.chunks = computed[..., ::LANES].ravel().astype(np.int64)
        # `home` has the node that each position is a periodic copy of, or else the position itself.
        # `halo` has two rows: the positions that are such copies, and their homes.
        self.home = positions.copy()
        widths = [(0, 0) if axis in walled else (self.depth,) * 2 for axis in range(len(shape))]
        unwrapped = self.with_halo(positions)[self._block(self.depth, 0)]
        self.with_halo(self.home)[...] = np.pad(
            unwrapped, [(0, 0)] * len(cells) + widths, mode="wrap"
        )
        copies = np.flatnonzero(self.home != positions)
        self.halo = np.array([copies, self.home[copies]], dtype=POSITION)
        self.no_halo = self.halo[:, :0].copy()

    def _block(self, beyond_walls: int, beyond_edges: int) -> tuple[slice, ...]:
        """The slices that take the nodes, and so many layers beyond walls and periodic edges."""
        widths = [
            beyond_walls if k in self.walled else beyond_edges for k in range(len(self.shape))
        ]
        ends = zip(self.shape, widths, strict=True)
        within = (slice(self.depth - width, self.depth + n + width) for n, width in ends)
        return (*[slice(None)] * len(self.cells), *within)

    def with_halo(self, array: np.ndarray) -> np.ndarray:
        """A view of a flat array in the grid's shape, halo included."""
        return array[: self._count].reshape(self._shape_with_halo)

    def view(self, array: np.ndarray) -> np.ndarray:
        """A view of a flat array in the grid's shape, without the halo."""
        return self.with_halo(array)[self._interior]

    def starts(self, chunks: np.ndarray) -> np.ndarray:
        """The index of each cell's first chunk, and then the number of chunks."""
        return np.searchsorted(chunks, self.span * np.arange(math.prod(self.cells) + 1))

    @cached_property
    def around(self) -> np.ndarray:
        """The distances from a position to all that share a corner with it."""
        steps = [step for step in product((-1, 0, 1), repeat=len(self.shape)) if any(step)]
        return np.array(steps) @ self.strides

    @cached_property
    def rows(self) -> np.ndarray:
        """The distances from a line to itself and to those beside it, in the grid's order."""
        steps = product((-1, 0, 1), repeat=len(self.shape) - 1)
        return np.array([(*step, 0) for step in steps]) @ self.strides

    @cached_property
    def line_indices(self) -> np.ndarray:
        """For each line of the box or of one patch, its indices along all axes but the last."""
        across = self.shape[:-1]
        return np.indices(across, np.int64).reshape(len(across), math.prod(across)).T.copy()

    @cached_property
    def on_edge(self) -> np.ndarray:
        """The positions of the nodes that have a neighbour across an edge."""
        marks = np.zeros(self.size, bool)
        self.view(marks)[...] = True
        self.with_halo(marks)[self._block(0, -1)] = False
        return np.flatnonzero(marks).astype(POSITION)

    @cached_property
    def within_walls(self) -> np.ndarray:
        """A mask of the nodes and their periodic copies."""
        mask = np.zeros(self.size, np.uint8)
        self.with_halo(mask)[self._block(0, self.depth)] = 1
        return mask

    @cached_property
    def faces(self) -> dict[int, np.ndarray]:
        """For each walled axis, the positions of its first layer of nodes and that layer's halo."""
        positions = self.with_halo(np.arange(self.size))
        return {
            axis: positions.take(self.depth, len(self.cells) + axis).ravel() for axis in self.walled
        }

    def beside(self, wall: tuple[int, int]) -> np.ndarray:
        """The positions of the layer of nodes beside a wall, and of that layer's halo."""
        axis, end = wall
        return self.faces[axis] + end * (self.shape[axis] - 1) * self.strides[axis]

    def chunks_beside(self, wall: tuple[int, int]) -> np.ndarray:
        """The first positions of chunks that cover the computed nodes beside a wall."""
        axis, end = wall
        margin = self.depth - HALO
        computed = self.with_halo(np.arange(self.size))[self._block(margin, 0)]
        layer = computed.take([margin + end * (self.shape[axis] - 1)], len(self.cells) + axis)
        return layer[..., ::LANES].ravel()


@lru_cache(maxsize=16)
def layout_of(
    shape: tuple[int, ...],
    walled: tuple[int, ...] = (),
    margin: int = 0,
    cells: tuple[int, ...] = (),
) -> Layout:
    return Layout(shape, walled, margin, cells)


@kernel
def wrap(array: np.ndarray, halo: np.ndarray) -> None:
    """Fill the halo from the opposite edge."""
    for k in range(halo.shape[1]):
        array[halo[0, k]] = array[halo[1, k]]
