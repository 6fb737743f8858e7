"""Upwind advection on a band, for flows that are too fast for central differences.

Let F be the outward flow through a face of a node. A field u with the weight w then obeys

    w du/dt = -sum over the faces of F (u_face - u).

The value at a face is interpolated from five nodes, three of them upwind. It is then limited, so
that it makes no new extreme at a front but keeps its order at a smooth extreme (MP5; Suresh and
Huynh 1997, J. Comput. Phys. 136).

Time is stepped by the third-order Runge-Kutta scheme of Shu and Osher. With E for an Euler step,

    y1 = E(y),     y2 = 3/4 y + 1/4 E(y1),     y_new = 1/3 y + 2/3 E(y2).

That is an average of Euler steps, and so keeps a field positive if they do.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...kernels.cache import kernel
from ...kernels.layout import Layout, wrap

# The value at a face may differ from its upwind node by this many times that node's difference from
# the next node upwind. The number is Suresh and Huynh's.
_ALPHA = 4.0


class FaceFlows(NamedTuple):
    """The flow in the positive direction of one axis, through the two faces of each node."""

    upper: np.ndarray
    lower: np.ndarray


class Advection:
    """The advection among the `nodes` of a band during one step.

    `flows` has an entry for each axis. Nothing flows to or from a node that is not in the `mask`.
    """

    def __init__(
        self, flows: list[FaceFlows], mask: np.ndarray, nodes: np.ndarray, layout: Layout
    ) -> None:
        self._mask, self.nodes, self._layout = mask, nodes, layout
        # By axis, upper or lower face, and node: the flow out of the node.
        self._outflow = np.array(
            [
                [
                    np.where(mask[nodes + stride], upper, 0),
                    np.where(mask[nodes - stride], -lower, 0),
                ]
                for (upper, lower), stride in zip(flows, layout.strides, strict=True)
            ]
        )

    def tendency(self, values: np.ndarray) -> np.ndarray:
        """w du/dt at each of the nodes."""
        result = np.zeros(len(self.nodes))
        _tendency(values, self._mask, self.nodes, self._layout.strides, self._outflow, result)
        return result

    def advance(self, values: np.ndarray, first: np.ndarray, last: np.ndarray, h: float) -> None:
        """Advance a field by h, while the nodes' weights go linearly from `first` to `last`.

        It steps the amount w u, in as many equal substeps as are needed to keep that positive.
        """
        nodes = self.nodes
        weight = first
        growth = (last - first) / h
        # An Euler step keeps a node positive while it drains no more than the node's weight.
        drain = np.where(self._outflow > 0, _ALPHA, -1.0) * self._outflow
        drain = drain.sum(axis=(0, 1)) + np.maximum(-growth, 0)
        count = max(1, math.ceil(h * np.max(drain / np.minimum(weight, last), initial=0)))
        h /= count
        for _ in range(count):
            start = amount = weight * values[nodes]
            # Each stage keeps a fraction of the start, and stands for a time within the step.
            for kept, time in ((0, 1), (3 / 4, 1 / 2), (1 / 3, 1)):
                euler = amount + h * (self.tendency(values) + growth * values[nodes])
                amount = kept * start + (1 - kept) * euler
                values[nodes] = amount / (weight + time * h * growth)
                wrap(values, self._layout.halo)
            weight = weight + h * growth


@kernel
def _tendency(
    values: np.ndarray,
    mask: np.ndarray,
    nodes: np.ndarray,
    strides: tuple[int, ...],
    outflow: np.ndarray,
    result: np.ndarray,
) -> None:
    for axis in range(len(strides)):
        for side in range(2):
            outwards = -strides[axis] if side else strides[axis]
            for n in range(len(nodes)):
                p = nodes[n]
                flow = outflow[axis, side, n]
                if flow:
                    upwind = p if flow > 0 else p + outwards
                    along = outwards if flow > 0 else -outwards
                    result[n] -= flow * (_face(values, mask, upwind, along) - values[p])


@kernel
def _face(values: np.ndarray, mask: np.ndarray, p: int, along: int) -> float:
    """The MP5 value at the face between node p and the next node downwind, at p + `along`.

    a, b, c, d and e are five nodes in the direction of the flow, and the face lies between c and d.
    Beyond the band's edge the field is taken as constant.
    """
    c, d = values[p], values[p + along]
    e = values[p + 2 * along] if mask[p + 2 * along] else d
    b = values[p - along] if mask[p - along] else c
    a = values[p - 2 * along] if mask[p - along] and mask[p - 2 * along] else b
    face = (2 * a - 13 * b + 47 * c + 27 * d - 3 * e) / 60
    monotone = c + _minmod(d - c, _ALPHA * (c - b))
    if not min(c, monotone) <= face <= max(c, monotone):
        # Widen the bounds by as much as the second differences show a smooth extreme.
        behind, here, ahead = a - 2 * b + c, b - 2 * c + d, c - 2 * d + e
        median = (c + d - _limited_curvature(here, ahead)) / 2
        large_curvature = c + (c - b) / 2 + 4 / 3 * _limited_curvature(here, behind)
        upper_limit = c + _ALPHA * (c - b)
        low = max(min(c, d, median), min(c, upper_limit, large_curvature))
        high = min(max(c, d, median), max(c, upper_limit, large_curvature))
        face = min(max(face, low), high)
    if min(a, b, c, d, e) >= 0:  # a field that is not negative must stay so
        face = min(max(face, 0.0), (1 + _ALPHA) * c)
    return face


@kernel
def _minmod(a: float, b: float) -> float:
    """Whichever of a and b is nearer to zero, or zero if their signs differ."""
    return max(min(a, b), min(max(a, b), 0.0))


@kernel
def _limited_curvature(a: float, b: float) -> float:
    """The second difference at a face, from those at its two nodes: minmod(4a - b, 4b - a, a, b).

    It is zero unless they agree in sign and to within a factor of 4.
    """
    return _minmod(_minmod(4 * a - b, 4 * b - a), _minmod(a, b))
