"""Run the programs of a plan on a workspace, handing each kernel its arguments."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import singledispatchmethod
from typing import Any, cast

import numpy as np

from ...kernels import Kernels
from ...kernels.layout import wrap
from ...kernels.source import function_name
from ...plan.ir import instructions
from ...plan.ir.buffers import Support
from ...plan.ir.instructions import Program
from ..arrays.contour import contour_ranges
from ..arrays.team import parts_of
from ..arrays.workspace import Workspace
from .combination import Combination
from .loops import LoopCall, StageCall, UncompiledCall
from .nodes import BandNodes, Nodes
from .noise import NoiseSource, node_keys
from .walls import Boundaries, mirror

ArgumentSource = Callable[..., Any]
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
        workspace: Workspace,
        noise: NoiseSource,
        sources: Mapping[str, ArgumentSource],
        dealias: bool,
    ) -> None:
        self.dealias = dealias
        self.kernels, self.workspace, self.noise, self.sources = kernels, workspace, noise, sources
        layout = workspace.layout
        self._grid = Nodes(layout.chunks, layout.halo, layout.starts(layout.chunks))
        self.boundaries = Boundaries(workspace, sources)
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
        if self.workspace.plan.reads_halos:
            self.boundaries.close(field, array, values, self.run_at)

    def run_at(self, program: Program, values: np.ndarray, positions: np.ndarray) -> None:
        """Run a program whose buffers are all on the grid, for the chunks at these positions."""
        layout = self.workspace.layout
        nodes = Nodes(positions, layout.no_halo)
        if layout.cells:
            nodes.chunks = np.sort(positions)
            nodes.starts = layout.starts(nodes.chunks)
        self.run(program, values, nodes)

    def _grid_unless_band(self, support: Support) -> Nodes | None:
        return None if support == "band" else self._grid

    @singledispatchmethod
    def _bind(
        self, step: instructions.Instruction, function: Any, program: Program
    ) -> Action | None:
        """None if the step has nothing to do."""
        raise NotImplementedError(step)

    @_bind.register
    def _loop(self, loop: instructions.Loop, function: Any, program: Program) -> Action:
        kind = StageCall if loop.swaps else LoopCall if program.compiled else UncompiledCall
        return kind(loop, function, program, self.workspace, self._grid_unless_band(loop.over))

    @_bind.register
    def _assign(self, step: instructions.Assign, function: Any, program: Program) -> Action:
        return lambda values, _: function(values)

    @_bind.register
    def _wrap(self, step: instructions.Wrap, function: Any, program: Program) -> Action:
        workspace, grid = self.workspace, self._grid_unless_band(step.over)

        def action(_: np.ndarray, band: BandNodes) -> None:
            for buffer in step.buffers if grid or band.slot_halo.size else ():
                if grid:
                    workspace.wrap(workspace[buffer])
                else:
                    wrap(workspace[buffer], band.slot_halo)

        return action

    @_bind.register
    def _forward(self, step: instructions.Forward, function: Any, program: Program) -> Action:
        workspace, waves = self.workspace, self.workspace.transforms_for(step.signs)
        return lambda *_: waves.forward(workspace[step.array], workspace[step.spectrum])

    @_bind.register
    def _inverse(self, step: instructions.Inverse, function: Any, program: Program) -> Action:
        workspace, waves = self.workspace, self.workspace.transforms_for(step.signs)

        def action(*_: object) -> None:
            waves.inverse(workspace[step.spectrum], workspace[step.array])
            mirror(workspace[step.array], workspace.layout, step.signs)

        return action

    @_bind.register
    def _mirror(self, step: instructions.Mirror, function: Any, program: Program) -> Action:
        workspace = self.workspace
        return lambda *_: mirror(workspace[step.buffer], workspace.layout, step.signs)

    @_bind.register
    def _combine(self, step: instructions.Combine, function: Any, program: Program) -> Action:
        return Combination(step, function, self.workspace, self.dealias)

    @_bind.register
    def _force(self, step: instructions.Force, function: Any, program: Program) -> Action | None:
        if step.field not in self.sources:
            return None
        workspace, source = self.workspace, self.sources[step.field]
        array, spectrum = workspace.new_array(), workspace.new_spectrum()

        def action(values: np.ndarray, _: Nodes) -> None:
            axes = np.ix_(*workspace.box.coordinates(workspace.grid))
            workspace.layout.view(array)[...] = source(*axes, values.item(workspace.plan.time))
            workspace.transforms_for(step.signs).forward(array, spectrum)
            workspace[step.spectrum] += spectrum

        return action

    @_bind.register
    def _draw(self, step: instructions.Draw, function: Any, program: Program) -> Action:
        workspace, noise, grid = self.workspace, self.noise, self._grid_unless_band(step.over)

        def action(_: np.ndarray, band: BandNodes) -> None:
            if workspace.random_keys is None:
                workspace.random_keys = node_keys(workspace.box, workspace.layout.depth)
            keys, array = workspace.random_keys, workspace[step.array]
            chunks = (grid or band).chunks
            places = chunks if grid else band.own_slots.astype(np.int64)
            workspace.team.map(
                lambda part: noise.draw(
                    step.stream, step.kind, array, places[part], keys, chunks[part]
                ),
                parts_of(len(chunks), _LEAST_DRAWN),
            )

        return action

    @_bind.register
    def _draw_number(
        self, step: instructions.DrawNumber, function: Any, program: Program
    ) -> Action:
        noise, slot = self.noise, self.workspace.plan.slots[step.value.name]
        cells = self.workspace.box.numbers if self.workspace.plan.by_cell else range(-1, 0)

        def action(values: np.ndarray, _: Nodes) -> None:
            values[slot : slot + 1] = noise.number(step.stream, step.kind, cells)

        return action

    @_bind.register
    def _contour_range(
        self, step: instructions.ContourRange, function: Any, program: Program
    ) -> Action:
        workspace = self.workspace
        least, greatest = (workspace.plan.slots[end.name] for end in (step.least, step.greatest))

        def action(values: np.ndarray, _: Nodes) -> None:
            arrays = workspace[step.array], workspace[step.carrier]
            ranges = contour_ranges(*arrays, workspace.layout, workspace.team)
            values[least], values[greatest] = np.transpose(ranges) if values.ndim > 1 else ranges[0]

        return action
