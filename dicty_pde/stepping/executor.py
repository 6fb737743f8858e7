"""Run the programs of a plan on a workspace, handing each kernel its arguments."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import singledispatchmethod
from typing import Any, cast

import numpy as np

from ..kernels import Kernels
from ..kernels.layout import wrap
from ..kernels.source import function_name
from ..plan import steps
from ..plan.buffers import Support
from ..plan.steps import Program
from .combination import Combination
from .contour import contour_ranges
from .loops import LoopCall, StageCall, UncompiledCall
from .nodes import BandNodes, Nodes
from .noise import Noise, node_keys
from .team import parts_of
from .walls import Boundaries, mirror
from .workspace import Workspace

Source = Callable[..., Any]
Action = Callable[[np.ndarray, Any], None]  # of the values, and of the band's nodes
_LEAST_DRAWN = 2**12  # chunks that are worth a thread


class Executor:
    """`sources` has the caller's forcing, by canonical name: f(x, ..., t), or f(t) for a scalar.

    That of a condition at a wall has a name such as "u0 x-". With `dealias`, only the longer two
    thirds of the waves are kept of each term that is computed at the nodes (Orszag 1971).
    """

    def __init__(
        self,
        kernels: Kernels,
        work: Workspace,
        noise: Noise,
        sources: Mapping[str, Source],
        dealias: bool,
    ) -> None:
        self.dealias = dealias
        self.kernels, self.work, self.noise, self.sources = kernels, work, noise, sources
        layout = work.layout
        self._grid = Nodes(layout.chunks, layout.halo, layout.starts(layout.chunks))
        self.boundaries = Boundaries(work, sources)
        # No action refers back to the executor: the cycle would keep an outgrown box in memory.
        self._actions: dict[Program, list[Action]] = {}

    def run(self, program: Program, values: np.ndarray, band: Nodes | None = None) -> None:
        if program not in self._actions:
            self._bind_all(program)
        for action in self._actions[program]:
            action(values, band or self._grid)

    def run_stages(
        self, program: Program, values: np.ndarray, band: BandNodes, table: np.ndarray
    ) -> None:
        """`table` has the weights of each stage."""
        if program not in self._actions:
            self._bind_all(program)
        cast(StageCall, self._actions[program][0]).run(values, band, table)

    def _bind_all(self, program: Program) -> None:
        module = self.kernels.get(program.name)
        actions = (
            self._bind(step, getattr(module, function_name(index), None), program)
            for index, step in enumerate(program.steps)
        )
        self._actions[program] = [action for action in actions if action]

    def close(self, field: str, array: np.ndarray, values: np.ndarray) -> None:
        """Fill the halo of an array that holds a bulk field, by its conditions at this time."""
        if self.work.plan.reads_halos:
            self.boundaries.close(field, array, values, self.run_at)

    def run_at(self, program: Program, values: np.ndarray, positions: np.ndarray) -> None:
        """Run a program whose buffers are all on the grid, for the chunks at these positions."""
        layout = self.work.layout
        nodes = Nodes(positions, layout.no_halo)
        if layout.cells:
            nodes.chunks = np.sort(positions)
            nodes.starts = layout.starts(nodes.chunks)
        self.run(program, values, nodes)

    def _grid_unless_band(self, support: Support) -> Nodes | None:
        return None if support == "band" else self._grid

    @singledispatchmethod
    def _bind(self, step: steps.Step, function: Any, program: Program) -> Action | None:
        """None if the step has nothing to do."""
        raise NotImplementedError(step)

    @_bind.register
    def _loop(self, loop: steps.Loop, function: Any, program: Program) -> Action:
        kind = StageCall if loop.swaps else LoopCall if program.compiled else UncompiledCall
        return kind(loop, function, program, self.work, self._grid_unless_band(loop.over))

    @_bind.register
    def _assign(self, step: steps.Assign, function: Any, program: Program) -> Action:
        return lambda values, _: function(values)

    @_bind.register
    def _wrap(self, step: steps.Wrap, function: Any, program: Program) -> Action:
        work, grid = self.work, self._grid_unless_band(step.over)

        def action(_: np.ndarray, band: BandNodes) -> None:
            for buffer in step.buffers if grid or band.slot_halo.size else ():
                if grid:
                    work.wrap(work[buffer])
                else:
                    wrap(work[buffer], band.slot_halo)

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
        return Combination(step, function, self.work, self.dealias)

    @_bind.register
    def _force(self, step: steps.Force, function: Any, program: Program) -> Action | None:
        if step.field not in self.sources:
            return None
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

        def action(_: np.ndarray, band: BandNodes) -> None:
            if work.random_keys is None:
                work.random_keys = node_keys(work.box, work.layout.depth)
            keys, array = work.random_keys, work[step.array]
            chunks = (grid or band).chunks
            places = chunks if grid else band.own_slots.astype(np.int64)
            work.team.map(
                lambda part: noise.draw(
                    step.stream, step.kind, array, places[part], keys, chunks[part]
                ),
                parts_of(len(chunks), _LEAST_DRAWN),
            )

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
            ranges = contour_ranges(*arrays, work.layout, work.team)
            values[least], values[greatest] = np.transpose(ranges) if values.ndim > 1 else ranges[0]

        return action
