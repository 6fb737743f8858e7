"""Run the programs of a plan on a workspace, handing each kernel its arguments."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import singledispatchmethod
from itertools import pairwise
from typing import Any

import numpy as np

from ..kernels import Kernels
from ..kernels.lanes import LANES
from ..kernels.layout import wrap
from ..kernels.source import buffers_of, function_name
from ..plan import steps
from ..plan.buffers import Buffer, Support
from ..plan.steps import Program
from .contour import contour_ranges
from .fourier import Operator, multiply_into
from .noise import Noise, node_keys
from .walls import Boundaries, mirror
from .workspace import Workspace

Source = Callable[..., Any]


@dataclass
class Nodes:
    """What a loop runs over: the chunks of lanes that cover it, and the halo that it must fill.

    A band also has a `packed` table of coefficients and a table of weights for its `stages`.
    `blocks` has the index of the first chunk of each block of whole layers, and then their count.
    In a population, `starts` has the same for each cell.
    """

    chunks: np.ndarray
    halo: np.ndarray
    packed: np.ndarray = field(default_factory=lambda: np.empty(0))
    stages: np.ndarray = field(default_factory=lambda: np.empty((0, len(steps.STAGE_WEIGHTS))))
    blocks: np.ndarray = field(default_factory=lambda: np.zeros(1, np.int64))
    starts: np.ndarray = field(default_factory=lambda: np.zeros(1, np.int64))


Action = Callable[[np.ndarray, Nodes], None]


class _AllAtOnce(list[np.ndarray]):
    """Chunks as one array of positions, with which numpy runs a kernel's loop in one pass."""

    def __init__(self, chunks: np.ndarray) -> None:
        super().__init__([np.add.outer(chunks, np.arange(LANES)).ravel()])

    def packed(self, stride: int) -> np.ndarray:
        chunk, lane = np.divmod(np.arange(len(self[0])), LANES)
        return chunk * stride + lane


class Executor:
    """`sources` has the caller's forcing, by canonical name: f(x, ..., t), or f(t) for a scalar.

    That of a condition at a wall has a name such as "u0 x-".
    """

    def __init__(
        self, kernels: Kernels, work: Workspace, noise: Noise, sources: Mapping[str, Source]
    ) -> None:
        self.kernels, self.work, self.noise, self.sources = kernels, work, noise, sources
        self._grid = Nodes(
            work.layout.chunks, work.layout.halo, starts=work.layout.starts(work.layout.chunks)
        )
        self.boundaries = Boundaries(work, sources)
        # No action refers back to the executor: the cycle would keep an outgrown box in memory.
        self._actions: dict[Program, list[Action]] = {}

    def run(self, program: Program, values: np.ndarray, band: Nodes | None = None) -> None:
        if program not in self._actions:
            module = self.kernels.get(program.name)
            self._actions[program] = [
                self._bind(step, getattr(module, function_name(index), None), program)
                for index, step in enumerate(program.steps)
            ]
        for action in self._actions[program]:
            action(values, band or self._grid)

    def close(self, field: str, array: np.ndarray, values: np.ndarray) -> None:
        """Fill the halo of an array that holds a bulk field, by its conditions at this time."""
        self.boundaries.close(field, array, values, self.run_at)

    def run_at(self, program: Program, values: np.ndarray, positions: np.ndarray) -> None:
        self.run(program, values, Nodes(positions, self.work.layout.no_halo))

    def _grid_unless_band(self, support: Support) -> Nodes | None:
        return None if support == "band" else self._grid

    @singledispatchmethod
    def _bind(self, step: steps.Step, function: Any, program: Program) -> Action:
        raise NotImplementedError(step)

    @_bind.register
    def _loop(self, loop: steps.Loop, function: Any, program: Program) -> Action:
        work, strides = self.work, self.work.layout.strides
        buffers = buffers_of(loop, work.plan.interior)

        array_of = work.__getitem__
        grid = self._grid_unless_band(loop.over)

        by_cell = work.plan.by_cell

        def action(values: np.ndarray, band: Nodes) -> None:
            nodes = grid or band
            first = (nodes.starts, values) if by_cell else (values,)
            tables = (band.stages, band.blocks, band.halo) if loop.swaps else ()
            function(*first, nodes.chunks, strides, nodes.packed, *tables, *map(array_of, buffers))
            for pair in loop.swaps if len(band.stages) % 2 else ():
                work.exchange(*pair)

        def by_numpy(values: np.ndarray, band: Nodes) -> None:
            nodes, width = grid or band, program.packed_width * LANES * (grid is None)
            starts = nodes.starts if by_cell else (0, len(nodes.chunks))
            columns = values.T if by_cell else [values]
            for own, (first, last) in zip(columns, pairwise(starts), strict=True):
                chunks, packed = _AllAtOnce(nodes.chunks[first:last]), nodes.packed[first * width :]
                function(own, chunks, strides, packed, *map(array_of, buffers))

        return action if program.compiled else by_numpy

    @_bind.register
    def _assign(self, step: steps.Assign, function: Any, program: Program) -> Action:
        return lambda values, _: function(values)

    @_bind.register
    def _wrap(self, step: steps.Wrap, function: Any, program: Program) -> Action:
        work, grid = self.work, self._grid_unless_band(step.over)

        def action(_: np.ndarray, band: Nodes) -> None:
            halo = (grid or band).halo
            for buffer in step.buffers if halo.size else ():
                wrap(work[buffer], halo)

        return action

    @_bind.register
    def _forward(self, step: steps.Forward, function: Any, program: Program) -> Action:
        work, waves = self.work, self.work.waves(step.signs)
        return lambda *_: waves.forward(work[step.array], work[step.spectrum])

    @_bind.register
    def _inverse(self, step: steps.Inverse, function: Any, program: Program) -> Action:
        work, waves = self.work, self.work.waves(step.signs)

        def action(*_: object) -> None:
            waves.inverse(work[step.spectrum], work[step.array])
            mirror(work[step.array], work.layout, step.signs)

        return action

    @_bind.register
    def _mirror(self, step: steps.Mirror, function: Any, program: Program) -> Action:
        work = self.work
        return lambda *_: mirror(work[step.buffer], work.layout, step.signs)

    @_bind.register
    def _combine(self, step: steps.Combine, function: Any, program: Program) -> Action:
        work = self.work
        symbols: dict[Buffer, np.ndarray] = {}
        known: list[tuple[float, ...]] = [()]

        def action(values: np.ndarray, _: Nodes) -> None:
            if (coefficients := function(values)) != known[0]:
                known[0] = coefficients
                operators: dict[Buffer, Operator] = {}
                for (_, orders, spectrum), number in zip(step.terms, coefficients, strict=True):
                    operators[spectrum] = (*operators.get(spectrum, ()), (orders, number))
                symbols.update({k: work.transforms.symbol(op) for k, op in operators.items()})
            for n, (spectrum, symbol) in enumerate(symbols.items()):
                multiply_into(work[step.spectrum], symbol, work[spectrum], n > 0)

        return action

    @_bind.register
    def _force(self, step: steps.Force, function: Any, program: Program) -> Action:
        if step.field not in self.sources:
            return lambda *_: None
        work, source = self.work, self.sources[step.field]
        array, spectrum = work.new_array(), work.new_spectrum()

        def action(values: np.ndarray, _: Nodes) -> None:
            axes = np.ix_(*work.box.coordinates(work.grid))
            work.layout.view(array)[...] = source(*axes, values.item(work.plan.time))
            work.waves(step.signs).forward(array, spectrum)
            work[step.spectrum] += spectrum

        return action

    @_bind.register
    def _draw(self, step: steps.Draw, function: Any, program: Program) -> Action:
        work, noise, grid = self.work, self.noise, self._grid_unless_band(step.over)

        def action(_: np.ndarray, band: Nodes) -> None:
            if work.random_keys is None:
                work.random_keys = node_keys(work.box, work.layout.depth)
            chunks = (grid or band).chunks
            noise.draw(step.stream, step.kind, work[step.array], chunks, work.random_keys)

        return action

    @_bind.register
    def _draw_number(self, step: steps.DrawNumber, function: Any, program: Program) -> Action:
        noise, slot = self.noise, self.work.plan.slots[step.value.name]
        cells = self.work.box.numbers if self.work.plan.by_cell else range(-1, 0)

        def action(values: np.ndarray, _: Nodes) -> None:
            values[slot : slot + 1] = noise.number(step.stream, step.kind, cells)

        return action

    @_bind.register
    def _contour_range(self, step: steps.ContourRange, function: Any, program: Program) -> Action:
        work = self.work
        least, greatest = (work.plan.slots[end.name] for end in (step.least, step.greatest))

        def action(values: np.ndarray, _: Nodes) -> None:
            arrays = work[step.array], work[step.carrier]
            ranges = contour_ranges(*arrays, work.layout)
            values[least], values[greatest] = np.transpose(ranges) if values.ndim > 1 else ranges[0]

        return action
