"""Find what does not join up across the edges of the periodic box."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...notices import Concern, Notice
from ...plan.describe import as_text
from ...plan.ir.stencils import AXIS_NAMES
from ...plan.probes import Probe
from ..domain.domain import Domain

# As shares of a term's range: a jump worth a warning, and one that ruins a Fourier derivative.
NOTICEABLE, RUINOUS = 1e-3, 5e-2
_NEAR = 4  # nodes on each side of an edge, which show how rough a term is there anyway
_LONGEST_TEXT = 100


class EdgeJump(NamedTuple):
    """By what share of its range a term jumps across the edge of the box, along which axis."""

    share: float
    axis: int

    @property
    def words(self) -> str:
        return f"by {self.share:.1%} of its range across the edge along {AXIS_NAMES[self.axis]}"


def edge_jump(values: np.ndarray, axes: Iterable[int]) -> EdgeJump:
    """The greatest jump along these axes.

    A jump is a difference between two nodes that departs from the differences on either side. It
    does not count if the values are as rough beside the edge, or jump as much elsewhere.
    """
    jumps = [EdgeJump(0.0, 0)]
    for axis in (axis for axis in axes if values.shape[axis] >= 2 * _NEAR):
        steps = np.moveaxis(np.roll(values, -1, axis) - values, axis, 0)
        departures = np.abs(steps - (np.roll(steps, 1, 0) + np.roll(steps, -1, 0)) / 2)
        by_layer = departures.reshape(len(steps), -1).max(axis=1)
        edge, inner = by_layer[-1], by_layer[1:-2]
        near = max(inner[: _NEAR - 1].max(), inner[1 - _NEAR :].max())
        jumps_inside = inner.max() > max(edge / 2, np.ptp(values) / 4)
        if edge > 4 * near and not jumps_inside:
            jumps.append(EdgeJump(min(1.0, float(edge / np.ptp(values))), axis))
    return max(jumps)


def is_cut(cell: np.ndarray, axes: Iterable[int]) -> bool:
    """Whether a cell's interface ends at an edge and does not go on at the opposite one."""
    for axis in axes:
        sides = np.moveaxis(cell, axis, 0)[[0, -1]]
        crossed = any(side.min() < 0.5 < side.max() for side in sides)
        if crossed and edge_jump(cell, [axis]).share > 2 * RUINOUS:
            return True
    return False


def probed(state: Domain) -> Iterator[tuple[Probe, EdgeJump | None]]:
    """How far each term is from periodic; None for a term that is uniform or not finite.

    A smooth formula in the coordinates is evaluated at both ends of an axis, with the fields as
    they are at the edge. That tells its jump exactly, however rough the fields have become.
    """
    ends: dict[int, list[dict[Probe, np.ndarray]]] = {}
    for probe, values in _evaluate(state).items():
        spread = float(np.ptp(values))
        if not 0 < spread < np.inf:
            yield probe, None
            continue
        jumps = [edge_jump(values, probe.axes)] if probe.by_values else [EdgeJump(0.0, 0)]
        for axis in () if probe.by_values else probe.axes:
            if np.abs(values.take([0, -1], axis)).max() > NOTICEABLE / 2 * spread:
                if axis not in ends:
                    ends[axis] = [_evaluate(state, axis, end) for end in (0, 1)]
                low, high = (end[probe].take(0, axis) for end in ends[axis])
                jumps.append(EdgeJump(min(float(np.abs(high - low).max()) / spread, 1.0), axis))
        yield probe, max(jumps)


def _evaluate(state: Domain, axis: int | None = None, end: int = 0) -> dict[Probe, np.ndarray]:
    """The terms, with the first layer along an axis moved to the box's low or high end."""
    workspace = state.workspace
    if axis is not None:
        layer = np.moveaxis(workspace.view(state.plan.coordinates[axis]), axis, 0)[:1]
        layer += (end * workspace.box.shape[axis] - 0.5) * workspace.grid.spacing[axis]
    with np.errstate(all="ignore"):
        state.run(state.plan.probing, state.values.copy())
    if axis is not None:
        workspace.place(workspace.box)
    return {probe: workspace.view(probe.buffer).copy() for probe in state.plan.probes}


def term_of(probe: Probe) -> str:
    text = as_text(probe.term)
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "..."


def ruins(probe: Probe, jump: EdgeJump) -> bool:
    return probe.spectral and jump.share > RUINOUS


def derivative_fault(probe: Probe, jump: EdgeJump, t: float) -> Notice:
    reach = "all over the box" if probe.spectral else "near that edge"
    local = ' With numerics.derivatives = "stencil", only the nodes near the edge are wrong.'
    detail = (
        f"that jumps {jump.words}, so the derivative is wrong {reach}. Write a fixed gradient as a "
        "definition in the coordinates, not as a field, and take factors that are not periodic "
        f"out of the derivative, or widen grid.bounds.{local if probe.spectral else ''}"
    )
    return Notice(Concern.NOT_PERIODIC, term_of(probe), detail, t, probe.key)
