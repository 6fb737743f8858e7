"""Call the kernel of a loop: on all of its nodes at once, or part by part on several threads."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...kernels.lanes import LANES
from ...kernels.layout import wrap
from ...kernels.source import buffers_of
from ...plan.ir.instructions import Fold, Loop, Program
from ..arrays.team import MIN_PART_SIZE, parts_of
from ..arrays.workspace import Workspace
from .nodes import BandNodes, Nodes

# The fewest chunks that are worth a thread. A band's chunk costs some ten times one of the grid.
_MIN_CHUNKS = {"grid": MIN_PART_SIZE // LANES // 2, "band": MIN_PART_SIZE // LANES // 16}


class Wedge(NamedTuple):
    """A range of blocks whose ends move by a fixed number of blocks from one stage to the next.

    Stage s takes the blocks from first + first_shift*s up to, but without, end + end_shift*s.
    """

    first: int
    first_shift: int
    end: int
    end_shift: int


_EVERY_BLOCK = Wedge(0, 0, 2**62, 0)


class LoopCall:
    """Calls the compiled kernel of a loop.

    A loop over the whole grid is given its nodes here, as `grid`. For a loop over a band `grid` is
    None, and the nodes come with each call.
    """

    def __init__(
        self,
        loop: Loop,
        function: Callable[..., None],
        program: Program,
        workspace: Workspace,
        grid: Nodes | None,
    ) -> None:
        self.loop, self.function, self.workspace, self._grid = loop, function, workspace, grid
        self._buffers = buffers_of(loop, workspace.plan.interior)
        self._on_band = loop.over == "band"
        self._min_chunks = _MIN_CHUNKS[loop.over]
        self._width = program.packed_width * LANES
        self._strides = workspace.layout.strides
        # The slots of the loop's reductions.
        slots = workspace.plan.slots
        folds = [output for output in loop.outputs if isinstance(output, Fold)]
        self._sums = [slots[fold.target.name] for fold in folds if fold.kind == "sum"]
        self._maxima = [slots[fold.target.name] for fold in folds if fold.kind != "sum"]
        # A sum is divided into parts even for one thread, so that it rounds as it does for many.
        self._divides = not workspace.plan.by_cell and (
            workspace.team.threads > 1 or bool(self._sums)
        )

    def __call__(self, values: np.ndarray, nodes: Nodes) -> None:
        workspace = self.workspace
        nodes = self._grid or nodes
        arrays = map(workspace.__getitem__, self._buffers)
        if self._divides and len(nodes.chunks) >= 2 * self._min_chunks:
            self._by_parts(values, nodes, list(arrays))
            return
        first = (nodes.starts, values) if workspace.plan.by_cell else (values,)
        tables = (nodes.rows, nodes.packed) if self._on_band else ()
        self.function(*first, nodes.chunks, self._strides, *tables, *arrays)

    def _by_parts(self, values: np.ndarray, nodes: Nodes, arrays: list[np.ndarray]) -> None:
        """Run each part with its own copy of the values, and then combine their reductions."""

        def run(part: slice) -> np.ndarray:
            part_values = values.copy()
            tables = []
            if self._on_band:
                tables = [nodes.rows[part], nodes.packed[part.start * self._width :]]
            self.function(part_values, nodes.chunks[part], self._strides, *tables, *arrays)
            return part_values

        parts = parts_of(len(nodes.chunks), self._min_chunks)
        results = np.array(self.workspace.team.map(run, parts))
        values[self._sums] = results[:, self._sums].sum(axis=0)
        values[self._maxima] = results[:, self._maxima].max(axis=0)


class UncompiledCall(LoopCall):
    """Runs the source of a kernel under numpy, which needs no compilation.

    The kernel's loop makes a single pass, in which the position is an array of all positions.
    """

    def __call__(self, values: np.ndarray, nodes: Nodes) -> None:
        workspace = self.workspace
        nodes = self._grid or nodes
        arrays = [workspace[buffer] for buffer in self._buffers]
        if not workspace.plan.by_cell:
            self._run(values, nodes, slice(0, len(nodes.chunks)), arrays)
            return
        for cell_values, ends in zip(values.T, pairwise(nodes.starts), strict=True):
            self._run(cell_values, nodes, slice(*ends), arrays)

    def _run(self, values: np.ndarray, nodes: Nodes, part: slice, arrays: list[np.ndarray]) -> None:
        chunks = _AllAtOnce(nodes.chunks[part])
        tables = []
        if self._on_band:
            rows = np.add.outer(nodes.rows[part].T, np.arange(LANES))
            tables = [rows.reshape(1, len(rows), rows.shape[1] * LANES)]
            tables.append(nodes.packed[part.start * self._width :])
        with np.errstate(all="ignore"):  # idle lanes may divide by zero, as they do when compiled
            self.function(values, chunks, self._strides, *tables, *arrays)


class _AllAtOnce(list[np.ndarray]):
    """Stands in for a list of chunks. Its only entry has the positions of all their nodes."""

    def __init__(self, chunks: np.ndarray) -> None:
        super().__init__([np.add.outer(chunks, np.arange(LANES)).ravel()])

    def packed(self, stride: int) -> np.ndarray:
        """Each node's index in a table of coefficients that has `stride` numbers to a chunk."""
        chunk, lane = np.divmod(np.arange(len(self[0])), LANES)
        return chunk * stride + lane


class StageCall(LoopCall):
    """Calls a loop that is repeated for each row of a table of Runge-Kutta stage weights.

    A band is divided into blocks. A stage in one block needs the stage before it in that block and
    in the two beside it. So that threads need not wait for each other after every stage, they work
    in two phases. First each takes its own stretch of blocks through several stages, with one block
    less at each end every time. Then they fill in the wedges that this leaves between the
    stretches. For two threads:

        stage 2    1 1 1 1 2 2 2 2 1 1 2 2 2
        stage 1    1 1 1 1 1 2 2 1 1 1 1 2 2        (the phase in which each block is computed)
        stage 0    1 1 1 1 1 1 1 1 1 1 1 1 2
    """

    def run(self, values: np.ndarray, band: BandNodes, table: np.ndarray) -> None:
        threads = min(self.workspace.team.threads, len(band.chunks) // self._min_chunks)
        if self.workspace.plan.by_cell or threads < 2:
            self._call(values, band, table, band.blocks, _EVERY_BLOCK, band.offset_halo)
            self._swap(len(table))
            return
        # Wedges are as wide as twice their stages, and must not meet.
        most_stages = (len(band.blocks) - 1) // (4 * threads)
        if most_stages < 2 or len(table) == 0:
            self._stage_by_stage(values, band, table)
            return
        rounds = np.array_split(table, -(-len(table) // most_stages))
        schedules = [_phases(band.blocks, threads, len(stages)) for stages in rounds]
        if not all(schedules):
            self._stage_by_stage(values, band, table)
            return
        for stages, phases in zip(rounds, schedules, strict=True):
            for wedges in phases:
                self._run_tasks(values, band, stages, [(band.blocks, wedge) for wedge in wedges])
            self._swap(len(stages))

    def _stage_by_stage(self, values: np.ndarray, band: BandNodes, table: np.ndarray) -> None:
        """Divide each single stage among the threads, for a band with too few blocks for wedges."""
        parts = parts_of(len(band.chunks), self._min_chunks)
        tasks = [(np.array([part.start, part.stop]), _EVERY_BLOCK) for part in parts]
        for stage in range(len(table)):
            self._run_tasks(values, band, table[stage : stage + 1], tasks)
            self._swap(1)
            for now, _ in self.loop.swaps:
                wrap(self.workspace[now], band.offset_halo)

    def _run_tasks(
        self,
        values: np.ndarray,
        band: BandNodes,
        table: np.ndarray,
        tasks: list[tuple[np.ndarray, Wedge]],
    ) -> None:
        no_halo = band.layout.no_halo
        self.workspace.team.map(lambda task: self._call(values, band, table, *task, no_halo), tasks)

    def _call(
        self,
        values: np.ndarray,
        band: BandNodes,
        table: np.ndarray,
        blocks: np.ndarray,
        wedge: Wedge,
        halo: np.ndarray,
    ) -> None:
        workspace = self.workspace
        first = (band.starts, values) if workspace.plan.by_cell else (values,)
        tables = (band.chunks, self._strides, band.rows, band.packed)
        schedule = (table, blocks, tuple(wedge), halo)  # generated kernels know no class of ours
        self.function(*first, *tables, *schedule, *map(workspace.__getitem__, self._buffers))

    def _swap(self, stages: int) -> None:
        """The kernel alternates between two arrays, so an odd number of stages swaps them."""
        if stages % 2:
            for pair in self.loop.swaps:
                self.workspace.exchange(*pair)


def _phases(blocks: np.ndarray, threads: int, stages: int) -> list[list[Wedge]]:
    """The two phases of a round of stages: the stretches, and then the wedges between them.

    The list is empty if some stretch would be too short. The last blocks are left to the second
    phase, so that it has a task for each thread too.
    """
    last = len(blocks) - 1
    chunks_in_stretches = blocks[-1] * (1 - 0.8 * stages / last)
    ends = np.searchsorted(blocks, np.linspace(0, chunks_in_stretches, threads + 1)).tolist()
    if min(b - a for a, b in pairwise(ends)) < 2 * stages:
        return []
    stretches = [Wedge(a, 1 if a > 0 else 0, b, -1) for a, b in pairwise(ends)]
    between = [Wedge(end, -1, end, 1) for end in ends[1:-1]]
    return [stretches, [*between, Wedge(ends[-1], -1, last, 0)]]
