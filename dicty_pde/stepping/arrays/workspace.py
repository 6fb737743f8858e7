"""The arrays of a run on one box of nodes."""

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
    """A block of laboratory nodes. Node 0 of each axis is the first of the grid as declared."""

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
    """A box of one shape for each of the cells with these `numbers`. `first` has a row for each."""

    first: np.ndarray
    shape: tuple[int, ...]
    numbers: range

    @property
    def cells(self) -> tuple[int, ...]:
        return (len(self.numbers),)

    def indices(self, halo: int = 0) -> tuple[np.ndarray, ...]:
        """Along each axis, shaped to broadcast over the cells and their nodes."""
        steps = np.ix_(np.arange(1), *(np.arange(-halo, n + halo) for n in self.shape))[1:]
        firsts = self.first.T.reshape(len(steps), -1, *[1] * len(steps))
        return tuple(first + along for first, along in zip(firsts, steps, strict=True))

    def mesh(self, grid: Grid, halo: int = 0) -> tuple[np.ndarray, ...]:
        axes = zip(grid.bounds, grid.spacing, self.indices(halo), strict=True)
        return tuple(low + (indices + 0.5) * h for (low, _), h, indices in axes)


_scratch_of_thread = threading.local()


class Workspace(dict[Buffer, np.ndarray]):
    """The array of each buffer that a plan declares, made when it is first used.

    A step `advance`s each stepped buffer before it writes it, so that `undo` can take the whole
    step back. `revision` counts the changes that no step has made.
    """

    def __init__(self, plan: Plan, grid: Grid, box: Box | Patches, team: Team, margin: int) -> None:
        self.plan, self.grid, self.team = plan, grid, team
        self.layout = layout_of(box.shape, grid.walled, margin, box.cells)
        # The transforms by the signs of a field's mirror images, and those of an upright one.
        self.transforms_for = cache(partial(Transforms, self.layout, grid.spacing, team))
        self.transforms = self.transforms_for((1,) * len(plan.walls))
        self._advanced: list[Stepped] = []
        self._made = self._slots = 0
        self.revision = 0
        self.view(plan.interior)[...] = 1
        self.place(box)

    def __missing__(self, buffer: Buffer) -> np.ndarray:
        if buffer not in self.plan.buffers:
            raise KeyError(f"the plan declares no {buffer}")
        if buffer.support == "band":
            return self.setdefault(buffer, self._zeros(self._slots))
        make = {"real": self.new_array, "mask": self.new_mask, "spectrum": self.new_spectrum}
        if self.plan.by_cell and buffer.kind == "real" and buffer in self.plan.scratch:
            return self._borrowed(buffer)
        return self.setdefault(buffer, make[buffer.kind]())

    def _borrowed(self, buffer: Buffer) -> np.ndarray:
        """The groups of cells that one thread steps in turn need only one set of scratch arrays."""
        arrays = vars(_scratch_of_thread)
        if len(arrays.get(buffer.name, ())) < self.layout.size:
            arrays[buffer.name] = self.new_array()
        return np.asarray(arrays[buffer.name][: self.layout.size])

    def reserve_slots(self, count: int) -> None:
        """Make room in the buffers of bands. What they hold may be lost."""
        if count + LANES > self._slots:
            self._slots = count + count // 4 + LANES
            for buffer in [buffer for buffer in self if buffer.support == "band"]:
                del self[buffer]

    def new_array(self) -> np.ndarray:
        return self._zeros(self.layout.size)

    def new_mask(self) -> np.ndarray:
        return np.zeros(self.layout.size, np.uint8)

    def new_spectrum(self) -> np.ndarray:
        waves = self.transforms
        return self._zeros((1 + (waves.dtype is complex)) * waves.size).view(waves.dtype)

    def _zeros(self, size: int) -> np.ndarray:
        self._made += 1
        return aligned_zeros(size, 13 * self._made)

    def place(self, box: Box | Patches) -> None:
        """Take the coordinates of a box of this shape. The other arrays stay as they are."""
        self.box: Any = box
        self.revision += 1
        self.random_keys: np.ndarray | None = None  # the noise's own numbers for the nodes
        axes = box.mesh(self.grid, self.layout.depth)
        for buffer, along in zip(self.plan.coordinates, axes, strict=True):
            self.layout.with_halo(self[buffer])[...] = along

    def view(self, buffer: Buffer) -> np.ndarray:
        """A buffer's own nodes, in the grid's shape."""
        return self.layout.view(self[buffer])

    @cached_property
    def spare(self) -> np.ndarray:
        """An array for any passing use."""
        return self.new_array()

    def extremes(self, array: np.ndarray) -> tuple[float, float]:
        """The least and the greatest value at a node. Both are NaN if there is one."""
        lows, highs = zip(
            *self.team.over(_extremes, (array, self[self.plan.interior])), strict=True
        )
        return (math.nan, math.nan) if any(map(math.isnan, lows)) else (min(lows), max(highs))

    def put(self, buffer: Buffer, values: np.ndarray | float) -> None:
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
        """Make the present array the previous one. Returns it, and the array to fill."""
        self._advanced.append(stepped)
        self.exchange(*stepped)
        return self[stepped.previous], self[stepped.now]

    def keep(self) -> None:
        self._advanced.clear()

    def undo(self) -> None:
        for stepped in self._advanced:
            self.exchange(*stepped)
        self.keep()


@kernel
def _extremes(array: np.ndarray, interior: np.ndarray) -> tuple[float, float]:
    negated_low = high = broadcast(-np.inf)
    for p in range(0, len(array), LANES):
        counts, values = load(interior, p), load(array, p)
        negated_low = maximum(negated_low, select(counts, -values, -np.inf))
        high = maximum(high, select(counts, values, -np.inf))
    return -lane_max(negated_low), lane_max(high)
