"""Hold the arrays of a run on one box of nodes, in a way that lets a step be taken back."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from ...kernels.cache import kernel
from ...kernels.functions import broadcast, maximum, select
from ...kernels.lanes import LANES, lane_max, load
from ...kernels.layout import layout_of, wrap
from ...plan import Plan
from ...plan.ir.buffers import Buffer, Stepped
from ...symbolic.system import Grid
from .fourier import Transforms
from .memory import aligned_zeros
from .team import Team, parts_of


@dataclass(frozen=True)
class Box:
    """A block of nodes, given by its `first` node and its `shape`.

    Nodes have laboratory indices: node 0 of each axis is the first of the grid as declared.
    """

    first: tuple[int, ...]
    shape: tuple[int, ...]

    def indices(self, halo: int = 0) -> tuple[np.ndarray, ...]:
        ends = zip(self.first, self.shape, strict=True)
        return tuple(np.arange(first - halo, first + n + halo) for first, n in ends)

    def coordinates(self, grid: Grid, halo: int = 0) -> tuple[np.ndarray, ...]:
        axes = zip(grid.bounds, grid.spacing, self.indices(halo), strict=True)
        return tuple(low + (indices + 0.5) * h for (low, _), h, indices in axes)

    def mesh(self, grid: Grid, halo: int = 0) -> tuple[np.ndarray, ...]:
        """The coordinates, shaped to broadcast against each other."""
        return np.ix_(*self.coordinates(grid, halo))

    @property
    def cells(self) -> tuple[int, ...]:
        return ()


@dataclass(frozen=True, eq=False)
class Patches:
    """The boxes of several cells of a population, all of one shape.

    `numbers` are the cells' numbers, and `first` has a row with the first node of each cell's box.
    """

    first: np.ndarray
    shape: tuple[int, ...]
    numbers: range

    @property
    def cells(self) -> tuple[int, ...]:
        return (len(self.numbers),)

    def indices(self, halo: int = 0) -> tuple[np.ndarray, ...]:
        """The nodes' indices along each axis, shaped to broadcast over the cells and nodes."""
        steps = np.ix_(np.arange(1), *(np.arange(-halo, n + halo) for n in self.shape))[1:]
        firsts = self.first.T.reshape(len(steps), -1, *[1] * len(steps))
        return tuple(first + along for first, along in zip(firsts, steps, strict=True))

    def mesh(self, grid: Grid, halo: int = 0) -> tuple[np.ndarray, ...]:
        axes = zip(grid.bounds, grid.spacing, self.indices(halo), strict=True)
        return tuple(low + (indices + 0.5) * h for (low, _), h, indices in axes)


_scratch_of_thread = threading.local()


class Workspace(dict[Buffer, np.ndarray]):
    """The array of each buffer that a plan declares, made when it is first used.

    A stepped buffer has two arrays, `now` and `previous`. A step calls `advance`, which swaps them,
    before it writes the new values. `undo` swaps them all back, and so takes the step back, while
    `keep` makes it final. `revision` counts the changes that were made other than by a step.
    """

    def __init__(self, plan: Plan, grid: Grid, box: Box | Patches, team: Team, margin: int) -> None:
        self.plan, self.grid, self.team = plan, grid, team
        self.layout = layout_of(box.shape, grid.walled, margin, box.cells)
        # The transforms for given signs of reflection at the walls, and for even reflection at all.
        self.transforms_for = cache(partial(Transforms, self.layout, grid.spacing, team))
        self.transforms = self.transforms_for((1,) * len(plan.walls))
        self._advanced: list[Stepped] = []
        self._arrays_made = 0
        self._band_size = 0
        self.revision = 0
        self.view(plan.interior)[...] = 1
        self.place(box)

    def __missing__(self, buffer: Buffer) -> np.ndarray:
        if buffer not in self.plan.buffers:
            raise KeyError(f"the plan declares no {buffer}")
        if buffer.support == "band":
            return self.setdefault(buffer, self._zeros(self._band_size))
        make = {"real": self.new_array, "mask": self.new_mask, "spectrum": self.new_spectrum}
        if self.plan.by_cell and buffer.kind == "real" and buffer in self.plan.scratch:
            return self._borrowed(buffer)
        return self.setdefault(buffer, make[buffer.kind]())

    def _borrowed(self, buffer: Buffer) -> np.ndarray:
        """A scratch array of this thread, which all the groups of cells that it steps can share."""
        arrays = vars(_scratch_of_thread)
        if len(arrays.get(buffer.name, ())) < self.layout.size:
            arrays[buffer.name] = self.new_array()
        return np.asarray(arrays[buffer.name][: self.layout.size])

    def reserve_band(self, count: int) -> None:
        """Make room for `count` numbers in each buffer of a band. What they hold may be lost."""
        if count + LANES > self._band_size:
            self._band_size = count + count // 4 + LANES
            for buffer in [buffer for buffer in self if buffer.support == "band"]:
                del self[buffer]

    def new_array(self) -> np.ndarray:
        return self._zeros(self.layout.size)

    def new_mask(self) -> np.ndarray:
        return np.zeros(self.layout.size, np.uint8)

    def new_spectrum(self) -> np.ndarray:
        if self.transforms.dtype is complex:
            return self._zeros(2 * self.transforms.size).view(complex)
        return self._zeros(self.transforms.size)

    def _zeros(self, size: int) -> np.ndarray:
        self._arrays_made += 1
        return aligned_zeros(size, 13 * self._arrays_made)  # each on another cache line

    def place(self, box: Box | Patches) -> None:
        """Move to another box of the same shape. Only the arrays of the coordinates change."""
        self.box: Any = box  # a Box, or Patches if the plan is `by_cell`
        self.revision += 1
        self.random_keys: np.ndarray | None = None  # from `node_keys`, once noise is drawn
        axes = box.mesh(self.grid, self.layout.depth)
        for buffer, along in zip(self.plan.coordinates, axes, strict=True):
            self.layout.with_halo(self[buffer])[...] = along

    def view(self, buffer: Buffer) -> np.ndarray:
        """A buffer's nodes without the halo, in the grid's shape."""
        return self.layout.view(self[buffer])

    @cached_property
    def spare(self) -> np.ndarray:
        """A scratch array, which any caller may overwrite."""
        return self.new_array()

    def extremes(self, array: np.ndarray) -> tuple[float, float]:
        """The least and the greatest value at a node. Both are NaN if any value is."""
        lows, highs = zip(
            *self.team.over(_extremes, (array, self[self.plan.interior])), strict=True
        )
        return (math.nan, math.nan) if any(map(math.isnan, lows)) else (min(lows), max(highs))

    def put(self, buffer: Buffer, values: np.ndarray | float) -> None:
        """Overwrite a buffer from outside a step, and fill its periodic halo."""
        self.view(buffer)[...] = values
        self.revision += 1
        self.wrap(self[buffer])

    def wrap(self, array: np.ndarray) -> None:
        """Fill an array's halo from the opposite edges."""
        self.team.map(partial(wrap, array), self._halo_parts)

    @cached_property
    def _halo_parts(self) -> list[np.ndarray]:
        halo = self.layout.halo
        if self.team.threads == 1:
            return [halo]
        return [halo[:, part].copy() for part in parts_of(halo.shape[1])]

    def exchange(self, first: Buffer, second: Buffer) -> None:
        self[first], self[second] = self[second], self[first]

    def advance(self, stepped: Stepped) -> tuple[np.ndarray, np.ndarray]:
        """Swap a stepped buffer's arrays. Returns the old values, and the array for the new."""
        self._advanced.append(stepped)
        self.exchange(*stepped)
        return self[stepped.previous], self[stepped.now]

    def keep(self) -> None:
        """Make the step final."""
        self._advanced.clear()

    def undo(self) -> None:
        """Take the step back."""
        for stepped in self._advanced:
            self.exchange(*stepped)
        self.keep()


@kernel
def _extremes(array: np.ndarray, interior: np.ndarray) -> tuple[float, float]:
    negated_low = high = broadcast(-np.inf)
    for p in range(0, len(array), LANES):
        is_node, values = load(interior, p), load(array, p)
        negated_low = maximum(negated_low, select(is_node, -values, -np.inf))
        high = maximum(high, select(is_node, values, -np.inf))
    return -lane_max(negated_low), lane_max(high)
