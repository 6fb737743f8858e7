"""Fill the ghost nodes beyond walls, and the faces that lie on and beyond them.

Let a node lie a distance d inside a wall, with the value u. Its ghost node lies as far outside, and
gets the value

    2 g - u      if the field has the value g at the wall (odd reflection, rule -1),
    u + 2 d g    if the field has the outward derivative g (even reflection, rule 1).

The one-sided rule is the second of these, with g = (2 u_0 - 3 u_1 + u_2)/h from the first three
nodes. It is exact for a parabola. See docs/numerics/walls.md.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...kernels.cache import kernel
from ...kernels.layout import HALO, Layout
from ...model.document.walls import Wall
from ...plan.boundaries import WallDataPlan
from ...plan.ir.instructions import ONE_SIDED, UNFILLED, GhostRules, Program, SetWallFaces, Signs
from .interface import Breakdown

if TYPE_CHECKING:
    from ..arrays.workspace import Workspace

# Runs a program with some values at some positions, as `Executor.run_at` does.
Runner = Callable[[Program, np.ndarray, np.ndarray], None]
_NO_DATA = np.zeros(0)


def reflect(
    array: np.ndarray,
    layout: Layout,
    rules: GhostRules,
    data: Mapping[Wall, np.ndarray] | None = None,
    spacing: tuple[float, ...] = (),
) -> None:
    """Fill the ghost nodes of an array, by these rules at the walls.

    `data` has g at some walls, for each position of the wall. At the others g is zero.
    """
    for k, axis in enumerate(layout.walled):
        if rules[2 * k] or rules[2 * k + 1]:
            low, high = ((data or {}).get((axis, end), _NO_DATA) for end in (0, 1))
            geometry = layout.faces[axis], layout.strides[axis], layout.shape[axis], layout.depth
            dx = spacing[axis] if data else 0.0
            _mirror(array, *geometry, rules[2 * k : 2 * k + 2], (low, high), dx)


def set_wall_faces(instruction: SetWallFaces, workspace: Workspace) -> None:
    layout, axis = workspace.layout, instruction.axis
    low, high = (workspace[entry] if entry else _NO_DATA for entry in instruction.entries)
    geometry = layout.faces[axis], layout.strides[axis], layout.shape[axis]
    _set_faces(workspace[instruction.buffer], *geometry, instruction.signs, (low, high))


class Boundaries:
    """The boundary conditions of all fields on one box.

    `sources` has the caller's source terms, by the names of `Plan.sources`.
    """

    def __init__(self, workspace: Workspace, sources: Mapping[str, Callable[..., Any]]) -> None:
        self.workspace, self.plans = workspace, workspace.plan.boundaries
        places = workspace.plan.sources.items()
        self._sources = {b: (sources[p.name], p.wall) for b, p in places if p.name in sources}
        self._sources_at: object = None
        self._known: dict[WallDataPlan, tuple[object, np.ndarray]] = {}

    def fill_sources(self, values: np.ndarray) -> None:
        """Evaluate the caller's source terms that programs read, at the time of these values."""
        workspace, layout = self.workspace, self.workspace.layout
        if not self._sources:
            return
        t = values.item(workspace.plan.time)
        if self._sources_at == (workspace.revision, t):
            return
        self._sources_at = workspace.revision, t
        for buffer, (source, wall) in self._sources.items():
            if wall is None:
                workspace.view(buffer)[...] = source(*workspace.box.mesh(workspace.grid), t)
                continue
            axis, end = wall
            beside = layout.beside(wall)
            points = [workspace[along][beside] for along in workspace.plan.coordinates]
            points[axis] = np.full(len(beside), workspace.grid.bounds[axis][end])
            workspace[buffer][beside] = source(*points, t)

    def fill_ghost_values(
        self, name: str, array: np.ndarray, values: np.ndarray, run: Runner
    ) -> None:
        """Fill the halo of an array that holds the field `name`, at the time of these values."""
        workspace = self.workspace
        plan = self.plans[name]
        workspace.wrap(array)
        if plan.rules:
            self.fill_sources(values)
            data = {known.wall: self._wall_data(name, known, values, run) for known in plan.data}
            reflect(array, workspace.layout, plan.rules, data, workspace.grid.spacing)

    def _wall_data(
        self, name: str, condition: WallDataPlan, values: np.ndarray, run: Runner
    ) -> np.ndarray:
        """The g of a boundary condition at each position of its wall.

        It is computed again only if its inputs, the box or the source terms have changed.
        """
        workspace, layout = self.workspace, self.workspace.layout
        key = workspace.box, self._sources_at, [values.item(slot) for slot in condition.inputs]
        if condition in self._known:
            known_key, known_data = self._known[condition]
            if known_key == key:
                return known_data
        axis = condition.wall[0]
        beside = layout.beside(condition.wall)
        run(condition.program, values, beside)
        data = workspace[condition.buffer][beside]
        data = _finite_beyond_corners(data[_periodic_originals(layout, axis)], layout, axis)
        if not np.isfinite(data).all():
            raise Breakdown(name, "wall")
        self._known[condition] = key, data
        return data


def _periodic_originals(layout: Layout, axis: int) -> np.ndarray:
    """For each position of a face, the index of the one that it is a periodic copy of."""
    return np.searchsorted(layout.faces[axis], layout.home[layout.faces[axis]])


def _finite_beyond_corners(data: np.ndarray, layout: Layout, axis: int) -> np.ndarray:
    """Replace values that are not finite in the halo of a wall by those of its nearest node.

    The formula of a boundary condition need not have a value beyond a corner of the box.
    """
    if len(layout.shape) == 1 or np.isfinite(data).all():
        return data
    face = data.reshape([n for k, n in enumerate(layout.padded) if k != axis])
    inner = face[(slice(layout.depth, -layout.depth),) * face.ndim]
    return np.where(np.isfinite(face), face, np.pad(inner, layout.depth, mode="edge")).ravel()


@kernel
def _mirror(
    array: np.ndarray,
    face: np.ndarray,
    stride: int,
    count: int,
    depth: int,
    rules: GhostRules,
    data: tuple[np.ndarray, np.ndarray],
    spacing: float,
) -> None:
    """Fill the ghost nodes at both ends of an axis that has `count` nodes.

    It works outwards layer by layer, since in a narrow box a ghost node may reflect another.
    """
    for layer in range(depth):
        for end in range(2):
            rule, given = rules[end], data[end]
            if rule == UNFILLED:
                continue
            first = (count - 1) * stride if end else 0
            inwards = -stride if end else stride
            source, ghost = first + layer * inwards, first - (layer + 1) * inwards
            sign = -1.0 if rule < 0 else 1.0
            factor = 2.0 if rule < 0 else (2 * layer + 1) * spacing  # of g: 2, or 2 d
            for n in range(len(face)):
                shift = factor * given[n] if len(given) else 0.0
                if rule == ONE_SIDED and count > 2:
                    p = face[n] + first
                    middle = array[np.uint64(p + inwards)]
                    outer, inner = array[np.uint64(p)], array[np.uint64(p + 2 * inwards)]
                    shift = (2 * layer + 1) * (2 * (outer - middle) + (inner - middle))
                array[np.uint64(face[n] + ghost)] = (
                    sign * array[np.uint64(face[n] + source)] + shift
                )


@kernel
def _set_faces(
    array: np.ndarray,
    face: np.ndarray,
    stride: int,
    count: int,
    signs: Signs,
    entries: tuple[np.ndarray, np.ndarray],
) -> None:
    """Set the faces on both walls of an axis, and then those beyond them by reflection."""
    for layer in range(HALO):
        for end in range(2):
            sign, given = signs[end], entries[end]
            wall = count * stride if end else 0
            beside = wall - stride if end else 0
            outwards = layer * (stride if end else -stride)
            for n in range(len(face)):
                value = given[np.uint64(face[n] + beside)] if len(given) else 0.0
                if layer:
                    value = (1 - sign) * value + sign * array[np.uint64(face[n] + wall - outwards)]
                array[np.uint64(face[n] + wall + outwards)] = value
