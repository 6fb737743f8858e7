"""Find the nodes that make up a band, and carry a field over when they change.

A corner is the point between 2, 4 or 8 neighbouring nodes. It is active when the carrier is within
the band's limits at all of those nodes, and the band is the nodes that touch an active corner. So
every node of a band has a neighbour to exchange with. See docs/numerics/bands.md.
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
    """Fill the masks `nodes` and `corners`, from a carrier at the start, middle and end of a step.

    The carrier at the middle must be within the `limits`. At the two ends it may be beyond a limit,
    but by no more than half the way to 0 or 1, where weights vanish.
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
    """Mark the active corners, and the nodes that touch one.

    On entry `corners` marks the nodes that are within the limits. A corner is stored at the
    position of the node that lies below it on every axis.
    """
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


def path_widths(layout: Layout, axis: int) -> np.ndarray:
    """For each corner, the cross-section that its flux along an axis stands for, in spacings.

    It is 1, but half as much again for a corner beside a wall, whose path reaches up to that wall.
    """
    result = np.ones(layout.padded)
    for other in set(layout.walled) - {axis}:
        widths = np.ones(layout.padded[other])
        for index in (layout.depth, layout.depth + layout.shape[other] - 2):
            widths[index] += 0.5
        result *= widths.reshape([-1 if k == other else 1 for k in range(result.ndim)])
    return result


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for p in range(len(source)):
        target[p] = source[p]


@kernel
def list_changes(
    old_nodes: np.ndarray, new_nodes: np.ndarray, interior: np.ndarray, changes: np.ndarray
) -> int:
    """Fill `changes` with the positions that enter or leave the band, and return their number."""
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
    """Copy a field that is zero off the mask `band`, over one that is zero off the mask `stale`.

    Only the nodes in or near those two masks are touched.
    """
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
    carried_by_flow: bool,
) -> None:
    """Adapt the copy of a field from its old band to its new one.

    `values` and `masks` are each the old and the new. A node that left the band becomes zero, and
    one that entered gets the mean of its neighbours. The edge of a band can jump by many nodes
    where its carrier is flat, so nodes are filled one layer at a time. Those that no layer reaches
    start from zero, or from the field's mean if it is `carried_by_flow`.
    """
    old, new = values
    known, nodes = masks
    while _fill(old, known, new, nodes, changes, layout.around, layout.halo):
        changes = changes[nodes[changes] > known[changes]]  # those that entered
        reached = changes[known[np.add.outer(changes, layout.around)].any(axis=1)]
        if len(reached) == 0:
            if carried_by_flow and known.any():
                new[changes] = layout.view(old)[layout.view(known) != 0].mean()
                wrap(new, layout.halo)
            return
        old = new.copy()
        known = known & nodes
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
    """Set each changed node to zero if it left, or to the mean of its `known` neighbours.

    Returns whether some node that entered has no such neighbour yet.
    """
    waiting = False
    for p in changes:
        total, count = 0.0, 0
        if nodes[p]:
            for distance in around:
                total += old[p + distance]
                count += known[p + distance]
            if count == 0:
                waiting = True
        new[p] = total / max(count, 1)
    wrap(new, halo)
    return waiting


@kernel
def greatest_magnitude(array: np.ndarray, chunks: np.ndarray) -> float:
    size = broadcast(0.0)
    for p in chunks:
        size = maximum(size, absolute(load(array, p)))
    return lane_max(size)
