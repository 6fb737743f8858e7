"""Find fields and terms that jump across the edge of the periodic box.

A derivative of such a term is wrong: near the edge if it is taken by a stencil, and everywhere if
it is spectral. The plan lists the terms that might jump as its `probes`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...notices import Concern, Notice
from ...plan.describe import as_text
from ...plan.ir.stencils import AXIS_NAMES
from ...plan.probes import Probe
from ..domain.domain import Domain

# Two sizes of a jump, as fractions of the term's range.
NOTICEABLE = 1e-3  # is worth a warning
RUINOUS = 5e-2  # ruins a spectral derivative
_NEAR = 4  # nodes on each side of an edge, which show how rough a term is there anyway
_LONGEST_TEXT = 100  # characters of a term in a message


class EdgeJump(NamedTuple):
    """A jump across the edge of the box along an axis, as a fraction of the term's range."""

    fraction: float
    axis: int

    @property
    def description(self) -> str:
        return f"by {self.fraction:.1%} of its range across the edge along {AXIS_NAMES[self.axis]}"


_NO_JUMP = EdgeJump(0.0, 0)


def edge_jump(values: np.ndarray, axes: Iterable[int]) -> EdgeJump:
    """The greatest jump across the edge of the box, along any of these axes.

    With d_i = u_i+1 - u_i, the jump between two nodes is |d_i - (d_i-1 + d_i+1)/2|. That at the
    edge does not count if the values are as rough beside the edge, or jump as much elsewhere.
    """
    jumps = [_NO_JUMP]
    for axis in axes:
        if values.shape[axis] < 2 * _NEAR:
            continue
        differences = np.moveaxis(np.roll(values, -1, axis) - values, axis, 0)
        expected = (np.roll(differences, 1, 0) + np.roll(differences, -1, 0)) / 2
        by_layer = np.abs(differences - expected).reshape(len(differences), -1).max(axis=1)
        # A jump at the edge also shows in the two layers next to it, so those are left out.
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
        if crossed and edge_jump(cell, [axis]).fraction > 2 * RUINOUS:
            return True
    return False


def probe_jumps(domain: Domain) -> Iterator[tuple[Probe, EdgeJump]]:
    """Yield each probe with the jump of its term, unless that term is uniform or not finite.

    A smooth formula in the coordinates is evaluated at both ends of an axis, with the fields as
    they are at the edge. That gives its jump exactly, however rough the fields have become. Any
    other term is judged by its values at the nodes.
    """
    at_ends: dict[int, list[dict[Probe, np.ndarray]]] = {}  # by axis, evaluated when first needed
    for probe, values in _evaluate(domain).items():
        spread = float(np.ptp(values))
        if not 0 < spread < np.inf:
            continue
        if probe.by_values:
            yield probe, edge_jump(values, probe.axes)
            continue
        jumps = [_NO_JUMP]
        for axis in probe.axes:
            # A term that is nearly zero at both ends cannot jump noticeably.
            if np.abs(values.take([0, -1], axis)).max() > NOTICEABLE / 2 * spread:
                if axis not in at_ends:
                    at_ends[axis] = [_evaluate(domain, axis, end) for end in (0, 1)]
                low, high = (terms[probe].take(0, axis) for terms in at_ends[axis])
                jumps.append(EdgeJump(min(float(np.abs(high - low).max()) / spread, 1.0), axis))
        yield probe, max(jumps)


def _evaluate(domain: Domain, axis: int | None = None, end: int = 0) -> dict[Probe, np.ndarray]:
    """Evaluate the term of each probe at all nodes.

    With an `axis`, the first layer of nodes along it is given the coordinate of the box's low end
    if `end` is 0, or of its high end if `end` is 1.
    """
    workspace = domain.workspace
    if axis is not None:
        layer = np.moveaxis(workspace.view(domain.plan.coordinates[axis]), axis, 0)[:1]
        layer += (end * workspace.box.shape[axis] - 0.5) * workspace.grid.spacing[axis]
    with np.errstate(all="ignore"):
        domain.run(domain.plan.probing, domain.values.copy())
    if axis is not None:
        workspace.place(workspace.box)  # puts the coordinates back
    return {probe: workspace.view(probe.buffer).copy() for probe in domain.plan.probes}


def term_of(probe: Probe) -> str:
    """A probe's term as text, cut short enough for a message."""
    text = as_text(probe.term)
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "..."


def ruins_derivative(probe: Probe, jump: EdgeJump) -> bool:
    return probe.spectral and jump.fraction > RUINOUS


def derivative_warning(probe: Probe, jump: EdgeJump, t: float) -> Notice:
    """The warning that a term which jumps is differentiated."""
    reach = "all over the box" if probe.spectral else "near that edge"
    detail = (
        f"that jumps {jump.description}, so the derivative is wrong {reach}. Write a fixed "
        "gradient as a definition in the coordinates, not as a field, and take factors that are "
        "not periodic out of the derivative, or widen grid.bounds."
    )
    if probe.spectral:
        detail += ' With numerics.derivatives = "stencil", only the nodes near the edge are wrong.'
    return Notice(Concern.NOT_PERIODIC, term_of(probe), detail, t, probe.key)
