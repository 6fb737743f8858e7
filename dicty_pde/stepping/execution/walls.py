"""Fill the nodes beyond walls with mirror images, shifted so that they meet a field's conditions.

Let a node lie a distance d inside a wall, with the value u. If the wall has the value g, its image
is 2 g - u. If the wall has the outward derivative g, it is u + 2 d g.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ...kernels.cache import kernel
from ...kernels.layout import Layout
from ...model.document.walls import Wall
from ...plan.conditions import ConditionPlan
from ...plan.ir.instructions import Program, Signs
from ...plan.ir.stencils import CENTRAL, REACH, SIXTH
from ...plan.lower.checkerboard import STRENGTH
from ...plan.lower.walls import Taper
from .interface import Breakdown

if TYPE_CHECKING:
    from ..arrays.workspace import Workspace

_NO_DATA = np.zeros(0)


def mirror(
    array: np.ndarray,
    layout: Layout,
    signs: Signs,
    data: Mapping[Wall, np.ndarray] | None = None,
    spacing: tuple[float, ...] = (),
) -> None:
    """`data` has the values or derivatives at some walls, for each position of the face."""
    for k, axis in enumerate(layout.walled):
        low, high = ((data or {}).get((axis, end), _NO_DATA) for end in (0, 1))
        place = layout.faces[axis], layout.strides[axis], layout.shape[axis], layout.depth
        _mirror(
            array, *place, signs[2 * k : 2 * k + 2], (low, high), spacing[axis] if data else 0.0
        )


class Boundaries:
    """The conditions of all fields on one box.

    `run(program, values, positions)` runs a program at some positions. `sources` has the caller's
    forcing of each condition, by its name.
    """

    def __init__(self, workspace: Workspace, sources: Mapping[str, Callable[..., Any]]) -> None:
        self.workspace, self.plans, self.sources = workspace, workspace.plan.boundaries, sources
        for buffer, taper in workspace.plan.tapers.items():
            _fill_taper(workspace.layout.with_halo(workspace[buffer]), taper, workspace.layout)
        self._known: dict[ConditionPlan, tuple[object, np.ndarray]] = {}

    def close(self, name: str, array: np.ndarray, values: np.ndarray, run: Runner) -> None:
        """Fill the halo of an array that holds this field, at the time of these values."""
        workspace, plan = self.workspace, self.plans[name]
        workspace.wrap(array)
        if plan.signs:
            data = {one.wall: self.data(one, values, run) for one in plan.conditions}
            mirror(array, workspace.layout, plan.signs, data, workspace.grid.spacing)

    def data(self, condition: ConditionPlan, values: np.ndarray, run: Runner) -> np.ndarray:
        workspace, source = self.workspace, self.sources.get(condition.name)
        (axis, end), layout = condition.wall, workspace.layout
        values[condition.position] = position = workspace.grid.bounds[axis][end]
        key = workspace.box, [values.item(slot) for slot in condition.inputs]
        if source or self._known.get(condition, (None,))[0] != key:
            face = layout.faces[axis]
            run(condition.program, values, face)
            data = workspace[condition.buffer][face]
            if source:
                points = [workspace[along][face] for along in workspace.plan.coordinates]
                points[axis] = np.full(len(face), position)
                data += source(*points, values.item(workspace.plan.time))
            data = _mended(data[_own(layout, axis)], layout, axis)
            if not np.isfinite(data).all():
                raise Breakdown(condition.name.split()[0], "wall")
            self._known[condition] = key, data
        return self._known[condition][1]


Runner = Callable[[Program, np.ndarray, np.ndarray], None]


def _fill_taper(array: np.ndarray, taper: Taper, layout: Layout) -> None:
    (axis, end), count = taper.wall, layout.shape[taper.wall[0]]
    factors = np.ones(layout.padded[axis])
    near = _taper_profile(taper.compact)[:count]
    factors[layout.depth : layout.depth + len(near)] = near
    np.moveaxis(array, len(layout.cells) + axis, -1)[...] = factors[::-1] if end else factors


@cache
def _taper_profile(compact: bool) -> np.ndarray:
    """The odd function, 1 far from the wall, whose first difference equals the second of |x|."""
    reach = 24  # it differs from 1 by rounding only, this far from the wall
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


def _own(layout: Layout, axis: int) -> np.ndarray:
    """For each position of a face, the index of the one that it is a periodic copy of."""
    return np.searchsorted(layout.faces[axis], layout.home[layout.faces[axis]])


def _mended(data: np.ndarray, layout: Layout, axis: int) -> np.ndarray:
    """A formula need have no value beyond a corner. The nearest node of the wall then stands in."""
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
    """Layer by layer, since in a narrow box an image may be that of an image."""
    for layer in range(depth):
        for end in range(2):
            sign, given = signs[end], data[end]
            first, inwards = ((count - 1) * stride, -stride) if end else (0, stride)
            source, image = first + layer * inwards, first - (layer + 1) * inwards
            factor = 2.0 if sign < 0 else (2 * layer + 1) * spacing
            for n in range(len(face) if sign else 0):
                shift = factor * given[n] if len(given) else 0.0
                array[np.uint64(face[n] + image)] = (
                    sign * array[np.uint64(face[n] + source)] + shift
                )
