"""Run the programs of a plan on a workspace, handing each kernel its arguments.

A program is a list of instructions. When it first runs, each instruction is bound to an action: a
function that knows its kernel and its buffers. Later runs only call those actions in order.
"""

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
from .walls import Boundaries, reflect, set_wall_faces

SourceTerm = Callable[..., Any]
Action = Callable[[np.ndarray, Any], None]  # called with the values and the nodes to work on
_MIN_CHUNKS_TO_DRAW = 2**12  # fewer chunks of random numbers are not worth a thread


class Executor:
    """Runs programs on one workspace.

    `sources` has the source terms that the caller adds to the equations, by canonical name. Each is
    a function f(x, ..., t), or f(t) for a scalar. The source of a boundary condition has a name
    such as "u0 x- value 0". With `dealias`, each term that is computed at the nodes keeps only its
    lower two thirds of Fourier modes (Orszag 1971).
    """

    def __init__(
        self,
        kernels: Kernels,
        workspace: Workspace,
        noise: NoiseSource,
        sources: Mapping[str, SourceTerm],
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
        """Run a program. Its loops over a band run over the nodes of `band`."""
        if program not in self._actions:
            self._bind_all(program)
        for action in self._actions[program]:
            action(values, band or self._grid)

    def run_stages(
        self, program: Program, values: np.ndarray, band: BandNodes, table: np.ndarray
    ) -> None:
        """Run the loop of a band's stages, once for each row of weights in `table`."""
        if program not in self._actions:
            self._bind_all(program)
        cast(StageCall, self._actions[program][0]).run(values, band, table)

    def _bind_all(self, program: Program) -> None:
        module = self.kernels.get(program.name)
        actions = (
            self._bind(instruction, getattr(module, function_name(index), None), program)
            for index, instruction in enumerate(program.steps)
        )
        self._actions[program] = [action for action in actions if action]

    def fill_ghost_values(self, field: str, array: np.ndarray, values: np.ndarray) -> None:
        """Fill the halo of an array that holds a bulk field: periodic copies and ghost values."""
        if self.workspace.plan.reads_halos:
            self.boundaries.fill_ghost_values(field, array, values, self.run_at)

    def run_at(self, program: Program, values: np.ndarray, positions: np.ndarray) -> None:
        """Run a program whose buffers are all on the grid, for the chunks at these positions."""
        layout = self.workspace.layout
        nodes = Nodes(positions, layout.no_halo)
        if layout.cells:
            nodes.chunks = np.sort(positions)
            nodes.starts = layout.starts(nodes.chunks)
        self.run(program, values, nodes)

    def _grid_unless_band(self, support: Support) -> Nodes | None:
        """The grid's nodes, or None for a band, whose nodes are only known at each call."""
        return None if support == "band" else self._grid

    @singledispatchmethod
    def _bind(
        self, instruction: instructions.Instruction, function: Any, program: Program
    ) -> Action | None:
        """Make the action of an instruction, or return None if it has nothing to do."""
        raise NotImplementedError(instruction)

    @_bind.register
    def _loop(self, loop: instructions.Loop, function: Any, program: Program) -> Action:
        grid = self._grid_unless_band(loop.over)
        if loop.wall:
            layout = self.workspace.layout
            chunks = layout.chunks_beside(loop.wall)
            grid = Nodes(chunks, layout.no_halo, layout.starts(chunks))
        if loop.swaps:
            return StageCall(loop, function, program, self.workspace, grid)
        if program.compiled:
            return LoopCall(loop, function, program, self.workspace, grid)
        return UncompiledCall(loop, function, program, self.workspace, grid)

    @_bind.register
    def _assign(self, instruction: instructions.Assign, function: Any, program: Program) -> Action:
        return lambda values, _: function(values)

    @_bind.register
    def _wrap(self, instruction: instructions.Wrap, function: Any, program: Program) -> Action:
        workspace = self.workspace

        def wrap_on_grid(*_: object) -> None:
            for buffer in instruction.buffers:
                workspace.wrap(workspace[buffer])

        def wrap_on_band(_: np.ndarray, band: BandNodes) -> None:
            if band.offset_halo.size:
                for buffer in instruction.buffers:
                    wrap(workspace[buffer], band.offset_halo)

        return wrap_on_band if instruction.over == "band" else wrap_on_grid

    @_bind.register
    def _forward(
        self, instruction: instructions.Forward, function: Any, program: Program
    ) -> Action:
        workspace = self.workspace
        transforms = workspace.transforms_for(instruction.signs)
        return lambda *_: transforms.forward(
            workspace[instruction.array], workspace[instruction.spectrum]
        )

    @_bind.register
    def _inverse(
        self, instruction: instructions.Inverse, function: Any, program: Program
    ) -> Action:
        workspace = self.workspace
        transforms = workspace.transforms_for(instruction.signs)

        def action(*_: object) -> None:
            transforms.inverse(workspace[instruction.spectrum], workspace[instruction.array])
            reflect(workspace[instruction.array], workspace.layout, instruction.signs)

        return action

    @_bind.register
    def _mirror(self, instruction: instructions.Mirror, function: Any, program: Program) -> Action:
        workspace = self.workspace
        return lambda *_: reflect(
            workspace[instruction.buffer], workspace.layout, instruction.rules
        )

    @_bind.register
    def _set_wall_faces(
        self, instruction: instructions.SetWallFaces, function: Any, program: Program
    ) -> Action:
        workspace = self.workspace
        return lambda *_: set_wall_faces(instruction, workspace)

    @_bind.register
    def _combine(
        self, instruction: instructions.Combine, function: Any, program: Program
    ) -> Action:
        return Combination(instruction, function, self.workspace, self.dealias)

    @_bind.register
    def _force(
        self, instruction: instructions.Force, function: Any, program: Program
    ) -> Action | None:
        if instruction.field not in self.sources:
            return None
        workspace = self.workspace
        source = self.sources[instruction.field]
        array, spectrum = workspace.new_array(), workspace.new_spectrum()

        def action(values: np.ndarray, _: Nodes) -> None:
            axes = np.ix_(*workspace.box.coordinates(workspace.grid))
            workspace.layout.view(array)[...] = source(*axes, values.item(workspace.plan.time))
            if instruction.target.kind == "spectrum":
                workspace.transforms_for(instruction.signs).forward(array, spectrum)
                workspace[instruction.target] += spectrum
            else:
                workspace[instruction.target] += array

        return action

    @_bind.register
    def _draw(self, instruction: instructions.Draw, function: Any, program: Program) -> Action:
        workspace, noise = self.workspace, self.noise
        grid = self._grid_unless_band(instruction.over)

        def action(_: np.ndarray, band: BandNodes) -> None:
            if workspace.random_keys is None:
                workspace.random_keys = node_keys(workspace.box, workspace.layout.depth)
            keys = workspace.random_keys
            array = workspace[instruction.array]
            chunks = (grid or band).chunks
            places = chunks if grid else band.chunk_offsets.astype(np.int64)
            workspace.team.map(
                lambda part: noise.draw(
                    instruction.stream, instruction.kind, array, places[part], keys, chunks[part]
                ),
                parts_of(len(chunks), _MIN_CHUNKS_TO_DRAW),
            )

        return action

    @_bind.register
    def _draw_number(
        self, instruction: instructions.DrawNumber, function: Any, program: Program
    ) -> Action:
        noise = self.noise
        slot = self.workspace.plan.slots[instruction.value.name]
        # The box as a whole counts as cell number -1.
        cells = self.workspace.box.numbers if self.workspace.plan.by_cell else range(-1, 0)

        def action(values: np.ndarray, _: Nodes) -> None:
            values[slot : slot + 1] = noise.number(instruction.stream, instruction.kind, cells)

        return action

    @_bind.register
    def _contour_range(
        self, instruction: instructions.ContourRange, function: Any, program: Program
    ) -> Action:
        workspace = self.workspace
        least, greatest = (
            workspace.plan.slots[end.name] for end in (instruction.least, instruction.greatest)
        )

        def action(values: np.ndarray, _: Nodes) -> None:
            arrays = workspace[instruction.array], workspace[instruction.carrier]
            ranges = contour_ranges(*arrays, workspace.layout, workspace.team)
            values[least], values[greatest] = np.transpose(ranges) if values.ndim > 1 else ranges[0]

        return action
