"""Upwind advection on a band, for flows that are too fast for central differences.

With the flow F through each face of a node, a field of weight w obeys
w u' = -sum F (u_face - u). The value at a face comes from five nodes, mostly upwind, and is
limited so that it makes no new extreme at a front but keeps its order at a smooth one (MP5; Suresh
and Huynh 1997, J. Comput. Phys. 136). Time is stepped by the third-order Runge-Kutta scheme of Shu
and Osher, which is an average of Euler steps and so keeps a field positive if they do.
"""

from __future__ import annotations

import math

import numpy as np

from ...kernels.cache import kernel
from ...kernels.layout import Layout, wrap

# A face may differ from its upwind node by this many times the node's difference from the one
# before. The value is Suresh and Huynh's.
_ALPHA = 4.0

Flows = list[tuple[np.ndarray, np.ndarray]]


class Advection:
    """The flow among some nodes of a band, during one step.

    `flows` has, for each axis, the flow up that axis through the upper and the lower face of each
    of the nodes.
    """

    def __init__(self, flows: Flows, mask: np.ndarray, nodes: np.ndarray, layout: Layout) -> None:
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
        """w u' at each of the nodes."""
        result = np.zeros(len(self.nodes))
        _tendency(values, self._mask, self.nodes, self._layout.strides, self._outflow, result)
        return result

    def advance(self, values: np.ndarray, first: np.ndarray, last: np.ndarray, h: float) -> None:
        """Advance a field while the weights of the nodes go linearly from `first` to `last`."""
        nodes = self.nodes
        weight, growth = first, (last - first) / h
        # An Euler step keeps a node positive while it drains no more than the node's weight.
        drain = np.where(self._outflow > 0, _ALPHA, -1.0) * self._outflow
        drain = drain.sum(axis=(0, 1)) + np.maximum(-growth, 0)
        count = max(1, math.ceil(h * np.max(drain / np.minimum(weight, last), initial=0)))
        h /= count
        for _ in range(count):
            start = amount = weight * values[nodes]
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
                p, flow = nodes[n], outflow[axis, side, n]
                if flow:
                    upwind, along = (p, outwards) if flow > 0 else (p + outwards, -outwards)
                    result[n] -= flow * (_face(values, mask, upwind, along) - values[p])


@kernel
def _face(values: np.ndarray, mask: np.ndarray, p: int, along: int) -> float:
    """The value between node p and the next. Beyond the band's edge a field is taken as flat."""
    c, d = values[p], values[p + along]
    e = values[p + 2 * along] if mask[p + 2 * along] else d
    b = values[p - along] if mask[p - along] else c
    a = values[p - 2 * along] if mask[p - along] and mask[p - 2 * along] else b
    face = (2 * a - 13 * b + 47 * c + 27 * d - 3 * e) / 60
    monotone = c + _minmod(d - c, _ALPHA * (c - b))
    if not min(c, monotone) <= face <= max(c, monotone):
        behind, here, ahead = a - 2 * b + c, b - 2 * c + d, c - 2 * d + e
        median = (c + d - _bend(here, ahead)) / 2
        curved = c + (c - b) / 2 + 4 / 3 * _bend(here, behind)
        steepest = c + _ALPHA * (c - b)
        low = max(min(c, d, median), min(c, steepest, curved))
        high = min(max(c, d, median), max(c, steepest, curved))
        face = min(max(face, low), high)
    if min(a, b, c, d, e) >= 0:
        face = min(max(face, 0.0), (1 + _ALPHA) * c)
    return face


@kernel
def _minmod(a: float, b: float) -> float:
    """The one nearer to zero, or zero if their signs differ."""
    return max(min(a, b), min(max(a, b), 0.0))


@kernel
def _bend(a: float, b: float) -> float:
    """A second difference that two neighbours agree on."""
    return _minmod(_minmod(4 * a - b, 4 * b - a), _minmod(a, b))
