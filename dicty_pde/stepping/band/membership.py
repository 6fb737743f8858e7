"""Which nodes make up a band, and what a field does when they change.

A corner is active when all the nodes round it lie within the band's limits, and the band is the
nodes that touch an active corner. No node is then left without a neighbour to exchange with.
"""

from __future__ import annotations

import numpy as np

from ...kernels.cache import kernel
from ...kernels.functions import absolute, broadcast, maximum
from ...kernels.lanes import LANES, lane_max, load, store
from ...kernels.layout import Layout, wrap
from ..arrays.workspace import Workspace


def mark_band(
    carrier: tuple[np.ndarray, ...],
    limits: tuple[float, float],
    nodes: np.ndarray,
    corners: np.ndarray,
    workspace: Workspace,
) -> None:
    """Mark the band of a carrier that is given at the start, middle and end of a step.

    The middle decides. At the ends the carrier may be beyond a limit, but by no more than half
    the way to 0 or 1, where weights vanish.
    """
    layout = workspace.layout
    workspace.team.over(_within_limits, (*carrier, layout.within_walls, corners), *limits)
    _find_corners(nodes, corners, np.empty_like(nodes), layout.strides)
    workspace.wrap(nodes)


@kernel
def _within_limits(
    start: np.ndarray,
    middle: np.ndarray,
    end: np.ndarray,
    allowed: np.ndarray,
    within: np.ndarray,
    low: float,
    high: float,
) -> None:
    lowest, highest = low / 2, (1 + high) / 2
    for p in range(len(within)):
        near = (lowest < min(start[p], end[p])) & (max(start[p], end[p]) < highest)
        within[p] = near & (allowed[p] != 0) & (low < middle[p]) & (middle[p] < high)


@kernel
def _find_corners(
    nodes: np.ndarray, corners: np.ndarray, spare: np.ndarray, strides: tuple[int, ...]
) -> None:
    """`corners` comes with the nodes that are within the limits."""
    for stride in strides:
        _copy(corners, spare)
        above = spare[stride:]
        for p in range(len(above)):
            corners[p] &= above[p]
    _copy(corners, nodes)
    for stride in strides:
        _copy(nodes, spare)
        above = nodes[stride:]
        for p in range(len(above)):
            above[p] |= spare[p]


def corner_shares(layout: Layout, axis: int) -> np.ndarray:
    """How wide a path along an axis each corner stands for. One beside a wall reaches up to it."""
    shares = np.ones(layout.padded)
    for other in set(layout.walled) - {axis}:
        widths = np.ones(layout.padded[other])
        for index in (layout.depth, layout.depth + layout.shape[other] - 2):
            widths[index] += 0.5
        shares *= widths.reshape([-1 if k == other else 1 for k in range(shares.ndim)])
    return shares


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for p in range(len(source)):
        target[p] = source[p]


@kernel
def list_changes(
    old_nodes: np.ndarray, new_nodes: np.ndarray, interior: np.ndarray, changes: np.ndarray
) -> int:
    """List the nodes that enter or leave the band, and return their number."""
    old_words, new_words = old_nodes.view(np.uint64), new_nodes.view(np.uint64)
    count = 0
    for word in range(len(old_words)):
        if old_words[word] != new_words[word]:
            for p in range(8 * word, 8 * word + 8):
                if old_nodes[p] != new_nodes[p] and interior[p]:
                    changes[count] = p
                    count += 1
    return count


@kernel
def copy_band(source: np.ndarray, target: np.ndarray, band: np.ndarray, stale: np.ndarray) -> None:
    """Copy a field that is zero off a band, over one that is zero off a `stale` band."""
    first, second = band.view(np.uint64), stale.view(np.uint64)
    for word in range(len(first)):
        if first[word] | second[word]:
            for p in range(8 * word, 8 * word + 8, LANES):
                store(target, p, load(source, p))


def carry_over(
    values: tuple[np.ndarray, np.ndarray],
    masks: tuple[np.ndarray, np.ndarray],
    changes: np.ndarray,
    layout: Layout,
    carried: bool,
) -> None:
    """Take the copy of a field from its old band to its new: zero where a node left, and the mean
    of its neighbours where one entered.

    A band's edge can jump where its carrier is flat, so nodes are filled a layer at a time. Those
    that no layer reaches start from zero, or from the field's mean if a flow carries it there.
    """
    (old, new), (known, nodes) = values, masks
    while _fill(old, known, new, nodes, changes, layout.around, layout.halo):
        changes = changes[nodes[changes] > known[changes]]
        reached = changes[known[np.add.outer(changes, layout.around)].any(axis=1)]
        if len(reached) == 0:
            if carried and known.any():
                new[changes] = layout.view(old)[layout.view(known) != 0].mean()
                wrap(new, layout.halo)
            return
        old, known = new.copy(), known & nodes
        known[reached] = 1
        wrap(known, layout.halo)
        changes = changes[known[changes] == 0]


@kernel
def _fill(
    old: np.ndarray,
    known: np.ndarray,
    new: np.ndarray,
    nodes: np.ndarray,
    changes: np.ndarray,
    around: np.ndarray,
    halo: np.ndarray,
) -> bool:
    """Returns whether some node is still waiting for a neighbour with a value."""
    waiting = False
    for p in changes:
        total, count = 0.0, 0
        if nodes[p]:
            for offset in around:
                total += old[p + offset]
                count += known[p + offset]
            waiting |= count == 0
        new[p] = total / max(count, 1)
    wrap(new, halo)
    return waiting


@kernel
def largest(array: np.ndarray, chunks: np.ndarray) -> float:
    size = broadcast(0.0)
    for p in chunks:
        size = maximum(size, absolute(load(array, p)))
    return lane_max(size)
