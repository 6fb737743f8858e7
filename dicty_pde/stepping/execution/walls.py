"""Fill the ghost nodes beyond walls, so that a field meets its boundary conditions.

Let a node lie a distance d inside a wall, with the value u. Its ghost node lies as far outside, and
gets the value

    2 g - u      if the field has the value g at the wall (odd reflection, sign -1),
    u + 2 d g    if the field has the outward derivative g (even reflection, sign 1).

See docs/numerics/walls.md.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ...kernels.cache import kernel
from ...kernels.layout import Layout
from ...model.document.walls import Wall
from ...plan.boundaries import BoundaryConditionPlan
from ...plan.ir.instructions import Program, Signs
from ...plan.ir.stencils import CENTRAL, REACH, SIXTH
from ...plan.lower.checkerboard import STRENGTH
from ...plan.lower.walls import Taper
from .interface import Breakdown

if TYPE_CHECKING:
    from ..arrays.workspace import Workspace

# Runs a program with some values at some positions, as `Executor.run_at` does.
Runner = Callable[[Program, np.ndarray, np.ndarray], None]
_NO_DATA = np.zeros(0)


def reflect(
    array: np.ndarray,
    layout: Layout,
    signs: Signs,
    data: Mapping[Wall, np.ndarray] | None = None,
    spacing: tuple[float, ...] = (),
) -> None:
    """Fill the ghost nodes of an array by reflection, with these signs at the walls.

    `data` has g at some walls, for each position of the wall. At the others g is zero. A wall whose
    sign is 0 is left alone.
    """
    for k, axis in enumerate(layout.walled):
        low, high = ((data or {}).get((axis, end), _NO_DATA) for end in (0, 1))
        geometry = layout.faces[axis], layout.strides[axis], layout.shape[axis], layout.depth
        dx = spacing[axis] if data else 0.0
        _mirror(array, *geometry, signs[2 * k : 2 * k + 2], (low, high), dx)


class Boundaries:
    """The boundary conditions of all fields on one box.

    `sources` has what the caller adds to the g of a boundary condition, by that condition's name.
    """

    def __init__(self, workspace: Workspace, sources: Mapping[str, Callable[..., Any]]) -> None:
        self.workspace, self.plans, self.sources = workspace, workspace.plan.boundaries, sources
        for buffer, taper in workspace.plan.tapers.items():
            _fill_taper(workspace.layout.with_halo(workspace[buffer]), taper, workspace.layout)
        self._known: dict[BoundaryConditionPlan, tuple[object, np.ndarray]] = {}

    def fill_ghost_values(
        self, name: str, array: np.ndarray, values: np.ndarray, run: Runner
    ) -> None:
        """Fill the halo of an array that holds the field `name`, at the time of these values."""
        workspace = self.workspace
        plan = self.plans[name]
        workspace.wrap(array)
        if plan.signs:
            data = {
                condition.wall: self._wall_data(name, condition, values, run)
                for condition in plan.conditions
            }
            reflect(array, workspace.layout, plan.signs, data, workspace.grid.spacing)

    def _wall_data(
        self, name: str, condition: BoundaryConditionPlan, values: np.ndarray, run: Runner
    ) -> np.ndarray:
        """The g of a boundary condition at each position of its wall.

        It is computed again only if its inputs or the box have changed, or if it has a source.
        """
        workspace, layout = self.workspace, self.workspace.layout
        source = self.sources.get(condition.name)
        axis, end = condition.wall
        values[condition.position] = position = workspace.grid.bounds[axis][end]
        key = workspace.box, [values.item(slot) for slot in condition.inputs]
        if not source and condition in self._known:
            known_key, known_data = self._known[condition]
            if known_key == key:
                return known_data
        face = layout.faces[axis]
        run(condition.program, values, face)
        data = workspace[condition.buffer][face]
        if source:
            points = [workspace[along][face] for along in workspace.plan.coordinates]
            points[axis] = np.full(len(face), position)
            data += source(*points, values.item(workspace.plan.time))
        data = _finite_beyond_corners(data[_periodic_originals(layout, axis)], layout, axis)
        if not np.isfinite(data).all():
            raise Breakdown(name, "wall")
        self._known[condition] = key, data
        return data


def _fill_taper(array: np.ndarray, taper: Taper, layout: Layout) -> None:
    """Fill an array with a taper's profile along the axis of its wall, and with 1 beyond that."""
    axis, end = taper.wall
    factors = np.ones(layout.padded[axis])
    near = _taper_profile(taper.compact)[: layout.shape[axis]]
    factors[layout.depth : layout.depth + len(near)] = near
    np.moveaxis(array, len(layout.cells) + axis, -1)[...] = factors[::-1] if end else factors


@cache
def _taper_profile(compact: bool) -> np.ndarray:
    """The factors on a drift's flux at the nodes next to a no-flux wall, from the wall inwards.

    At such a wall a gradient balances the drift, so the reflected field has a kink like |x|, while
    the reflected flux jumps like sign(x). The profile is the odd function p, 1 far from the wall,
    with D1 p = D2 |x| in the sense of least squares. The stencils' errors in the two terms then
    cancel. D1 is the first difference. D2 is the second difference if `compact`, and else D1 twice
    with the damping by sixth differences.
    """
    reach = 24  # this many nodes from the wall, p differs from 1 only by rounding
    x = np.arange(-2 * reach, 2 * reach) + 0.5
    first, second, sixth = (
        np.sum([weight * np.eye(len(x), k=offset) for offset, weight in line.items()], axis=0)
        for line in (CENTRAL[1], CENTRAL[2], SIXTH)
    )
    diffusion = second if compact else first @ first - float(STRENGTH) * sixth @ sixth
    rows = slice(2 * reach, 3 * reach + REACH)
    odd = (np.eye(len(x)) - np.eye(len(x))[::-1])[:, 2 * reach : 3 * reach]
    lacking = diffusion @ np.abs(x) - first @ np.sign(x)
    return 1 + np.linalg.lstsq((first @ odd)[rows], lacking[rows], rcond=None)[0]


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
    signs: Signs,
    data: tuple[np.ndarray, np.ndarray],
    spacing: float,
) -> None:
    """Fill the ghost nodes at both ends of an axis that has `count` nodes.

    It works outwards layer by layer, since in a narrow box a ghost node may reflect another.
    """
    for layer in range(depth):
        for end in range(2):
            sign, given = signs[end], data[end]
            if sign == 0:
                continue
            first = (count - 1) * stride if end else 0
            inwards = -stride if end else stride
            source, ghost = first + layer * inwards, first - (layer + 1) * inwards
            factor = 2.0 if sign < 0 else (2 * layer + 1) * spacing  # of g: 2, or 2 d
            for n in range(len(face)):
                shift = factor * given[n] if len(given) else 0.0
                array[np.uint64(face[n] + ghost)] = (
                    sign * array[np.uint64(face[n] + source)] + shift
                )
