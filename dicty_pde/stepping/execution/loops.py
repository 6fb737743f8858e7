"""Call the kernel of a loop: on all of its nodes at once, or part by part on several threads."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ...kernels.lanes import LANES
from ...kernels.layout import wrap
from ...kernels.source import buffers_of
from ...plan.ir.instructions import Fold, Loop, Program
from ..arrays.team import LEAST_SHARE, parts_of
from ..arrays.workspace import Workspace
from .nodes import BandNodes, Nodes

# In chunks. One of a band costs some ten times as much as one of the grid.
_LEAST_PART = {"grid": LEAST_SHARE // LANES // 2, "band": LEAST_SHARE // LANES // 16}
# Stage s takes the blocks from a + b*s up to c + d*s. These are a, b, c and d.
Wedge = tuple[int, int, int, int]
_EVERY_BLOCK: Wedge = (0, 0, 2**62, 0)


class LoopCall:
    """A loop over the `grid` takes those nodes, whichever it is called with."""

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
        self._on_band, self._least = loop.over == "band", _LEAST_PART[loop.over]
        self._width, self._strides = program.packed_width * LANES, workspace.layout.strides
        folds = [output for output in loop.outputs if isinstance(output, Fold)]
        self._sums, self._maxima = (
            [
                workspace.plan.slots[one.target.name]
                for one in folds
                if (one.kind == "sum") == summed
            ]
            for summed in (True, False)
        )
        # A sum is divided even for one thread, so that it rounds as it does for many.
        self._divides = not workspace.plan.by_cell and (
            workspace.team.threads > 1 or bool(self._sums)
        )

    def __call__(self, values: np.ndarray, nodes: Nodes) -> None:
        workspace, nodes = self.workspace, self._grid or nodes
        arrays = map(workspace.__getitem__, self._buffers)
        if self._divides and len(nodes.chunks) >= 2 * self._least:
            self._by_parts(values, nodes, list(arrays))
            return
        first = (nodes.starts, values) if workspace.plan.by_cell else (values,)
        tables = (nodes.rows, nodes.packed) if self._on_band else ()
        self.function(*first, nodes.chunks, self._strides, *tables, *arrays)

    def _by_parts(self, values: np.ndarray, nodes: Nodes, arrays: list[np.ndarray]) -> None:
        def run(part: slice) -> np.ndarray:
            own = values.copy()
            tables = (nodes.rows[part], nodes.packed[part.start * self._width :])
            self.function(own, nodes.chunks[part], self._strides, *tables * self._on_band, *arrays)
            return own

        found = np.array(self.workspace.team.map(run, parts_of(len(nodes.chunks), self._least)))
        values[self._sums] = found[:, self._sums].sum(axis=0)
        values[self._maxima] = found[:, self._maxima].max(axis=0)


class UncompiledCall(LoopCall):
    """numpy runs the kernel's loop in one pass, with arrays of positions in place of one."""

    def __call__(self, values: np.ndarray, nodes: Nodes) -> None:
        workspace, nodes = self.workspace, self._grid or nodes
        arrays = [workspace[buffer] for buffer in self._buffers]
        if not workspace.plan.by_cell:
            self._run(values, nodes, slice(0, len(nodes.chunks)), arrays)
            return
        for own, ends in zip(values.T, pairwise(nodes.starts), strict=True):
            self._run(own, nodes, slice(*ends), arrays)

    def _run(self, values: np.ndarray, nodes: Nodes, part: slice, arrays: list[np.ndarray]) -> None:
        chunks, tables = _AllAtOnce(nodes.chunks[part]), []
        if self._on_band:
            rows = np.add.outer(nodes.rows[part].T, np.arange(LANES))
            tables = [rows.reshape(1, len(rows), rows.shape[1] * LANES)]
            tables.append(nodes.packed[part.start * self._width :])
        with np.errstate(all="ignore"):  # idle lanes may divide by zero, as they do when compiled
            self.function(values, chunks, self._strides, *tables, *arrays)


class _AllAtOnce(list[np.ndarray]):
    def __init__(self, chunks: np.ndarray) -> None:
        super().__init__([np.add.outer(chunks, np.arange(LANES)).ravel()])

    def packed(self, stride: int) -> np.ndarray:
        chunk, lane = np.divmod(np.arange(len(self[0])), LANES)
        return chunk * stride + lane


class StageCall(LoopCall):
    """A loop that is repeated for each row of a table of stage weights.

    A stage needs the one before it in the blocks on either side. So each thread takes its own
    stretch of blocks through several stages, with one block less at each end every time. The wedges
    that this leaves between the stretches are then filled in.
    """

    def run(self, values: np.ndarray, band: BandNodes, table: np.ndarray) -> None:
        threads = min(self.workspace.team.threads, len(band.chunks) // self._least)
        if self.workspace.plan.by_cell or threads < 2:
            self._call(values, band, table, band.blocks, _EVERY_BLOCK, band.slot_halo)
            self._swap(len(table))
            return
        # Wedges are as wide as twice their stages, and must not meet.
        most = (len(band.blocks) - 1) // (4 * threads)
        rounds = np.array_split(table, -(-len(table) // most)) if most > 1 and len(table) else []
        phases = [_phases(band.blocks, threads, len(stages)) for stages in rounds]
        if not (phases and all(phases)):
            self._stage_by_stage(values, band, table)
            return
        for stages, own in zip(rounds, phases, strict=True):
            for wedges in own:
                self._share(values, band, stages, [(band.blocks, wedge) for wedge in wedges])
            self._swap(len(stages))

    def _stage_by_stage(self, values: np.ndarray, band: BandNodes, table: np.ndarray) -> None:
        parts = parts_of(len(band.chunks), self._least)
        tasks = [(np.array([part.start, part.stop]), _EVERY_BLOCK) for part in parts]
        for stage in range(len(table)):
            self._share(values, band, table[stage : stage + 1], tasks)
            self._swap(1)
            for now, _ in self.loop.swaps:
                wrap(self.workspace[now], band.slot_halo)

    def _share(
        self,
        values: np.ndarray,
        band: BandNodes,
        table: np.ndarray,
        tasks: list[tuple[np.ndarray, Wedge]],
    ) -> None:
        no_halo = band.layout.no_halo
        self.workspace.team.map(lambda task: self._call(values, band, table, *task, no_halo), tasks)

    def _call(self, values: np.ndarray, band: BandNodes, *schedule: np.ndarray | Wedge) -> None:
        workspace = self.workspace
        first = (band.starts, values) if workspace.plan.by_cell else (values,)
        tables = (band.chunks, self._strides, band.rows, band.packed)
        self.function(*first, *tables, *schedule, *map(workspace.__getitem__, self._buffers))

    def _swap(self, stages: int) -> None:
        for pair in self.loop.swaps if stages % 2 else ():
            self.workspace.exchange(*pair)


def _phases(blocks: np.ndarray, threads: int, stages: int) -> list[list[Wedge]]:
    """The stretches, and then the wedges. Empty if some stretch would be too short.

    The last blocks are left to the second phase, so that it has a task for each thread too.
    """
    last = len(blocks) - 1
    ahead = blocks[-1] * (1 - 0.8 * stages / last)
    ends = np.searchsorted(blocks, np.linspace(0, ahead, threads + 1)).tolist()
    if min(b - a for a, b in pairwise(ends)) < 2 * stages:
        return []
    stretches = [(a, int(a > 0), b, -1) for a, b in pairwise(ends)]
    return [stretches, [*((end, -1, end, 1) for end in ends[1:-1]), (ends[-1], -1, last, 0)]]
