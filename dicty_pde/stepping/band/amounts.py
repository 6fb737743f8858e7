"""Keep the amount sum(w*u) of a field on a band as nodes enter and leave, and as weights change.

A band can have several pieces, such as two cells on one carrier. Nothing passes between them.
"""

from __future__ import annotations

import numpy as np

from ...kernels.cache import allocating_kernel, kernel
from ...kernels.functions import absolute, broadcast, less, select
from ...kernels.lanes import LANES, lane_sum, load, store
from ...kernels.layout import Layout

LANE_NUMBERS = np.arange(float(LANES))
_RIPPLE = 0.1  # a piece of a band whose carrier stays this close to 0 or 1


class Pieces:
    """The connected pieces of a band, which is held as runs of nodes along the last axis.

    A row of `runs` has a run's first position, its end, its piece and its first slot. Weights
    are kept by slot, except those of `hand_over`.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._run_of = np.zeros(layout.size, np.int32)
        self._runs = np.empty((layout.size // 2, 4), np.int64)
        self._claims = np.zeros(layout.size)
        self._mask = self._slots = np.zeros(0)
        self._first = np.zeros(layout.size // layout.span + 1, np.int64)
        self.runs, self.count = self._runs[:0], 0

    @property
    def nodes(self) -> np.ndarray:
        """The positions of all nodes."""
        lengths = self.runs[:, 1] - self.runs[:, 0]
        return np.repeat(self.runs[:, 1] - lengths.cumsum(), lengths) + np.arange(lengths.sum())

    def find(self, mask: np.ndarray, carrier: np.ndarray, slots: np.ndarray) -> None:
        """Ripples in the carrier's tail are no cells, and join their patch's first piece."""
        layout, self._mask, self._slots = self._layout, mask, slots
        self.runs = self._runs[
            : _list_runs(mask, layout.lines, layout.shape[-1], self._runs, self._run_of)
        ]
        self.runs[:, 3] = slots[self.runs[:, 0]]
        self.count = _join(mask, carrier, layout.home, layout.strides, self.runs, self._run_of)
        _adopt_ripples(self.runs, layout.span, self._first)

    def amounts(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return _add_up(values, weights, weights, self.runs, self.count)[0]

    def restore(self, values: np.ndarray, weights: np.ndarray, amounts: np.ndarray) -> None:
        """Give each piece this amount, by changing each value in proportion to its magnitude."""
        _restore(values, weights, weights, self.runs, amounts, False)

    def reweigh(
        self, values: np.ndarray, old: np.ndarray, new: np.ndarray, owed: np.ndarray
    ) -> None:
        """Restore under the new weights the amounts under the old ones, and what is owed."""
        _restore(values, old, new, self.runs, owed, True)

    def fill_holes(self, values: np.ndarray, weights: np.ndarray) -> None:
        """Raise negative values to zero, at the cost of their neighbours or else of their piece."""
        nodes = self.nodes
        holes = nodes[values[nodes] < 0]
        if len(holes) and (amounts := self.amounts(values, weights)).min() >= 0:
            near = self._layout.home[np.add.outer(holes, self._layout.around)]
            owned = weights[self._slots[near]] * np.maximum(values[near], 0)
            owned = np.where(self._mask[near], owned, 0)
            debts = -weights[self._slots[holes]] * values[holes]
            np.add.at(self._claims, near, (debts / np.maximum(owned.sum(axis=1), debts))[:, None])
            values[near] *= np.maximum(1 - self._claims[near], 0)
            self._claims[near] = values[holes] = 0
            self.restore(values, weights, amounts)

    def hand_over(
        self,
        values: tuple[np.ndarray, np.ndarray],
        masks: tuple[np.ndarray, np.ndarray],
        changes: np.ndarray,
        weights: np.ndarray,
        *,
        to_neighbours: bool,
    ) -> np.ndarray:
        """Settle the amounts of the nodes that leave or enter. Returns what each piece is owed.

        With `to_neighbours`, a node that leaves gives its amount to those that stay, and one that
        enters takes its share from them. Otherwise, or if it has no such neighbour, the amount is
        left for its piece to make up.
        """
        owed, layout = np.zeros(self.count), self._layout
        if len(changes) and self.count:
            near = (layout.home, layout.around, self.runs, self._run_of, self._claims)
            _hand_over(
                *values,
                *masks,
                changes,
                weights,
                *near,
                self._first,
                layout.span,
                to_neighbours,
                owed,
            )
        return owed


@kernel
def _list_runs(
    mask: np.ndarray, lines: np.ndarray, length: int, runs: np.ndarray, run_of: np.ndarray
) -> int:
    words, count = mask.view(np.uint64), 0
    for first in lines:
        p = first
        while p < first + length:
            if not mask[np.uint64(p)]:
                p = p + 1 if words[np.uint64(p >> 3)] else (p | 7) + 1
                continue
            runs[count, 0] = p
            while p < first + length and mask[np.uint64(p)]:
                run_of[np.uint64(p)] = count
                p += 1
            runs[count, 1] = p
            count += 1
    return count


@kernel
def _root(parents: np.ndarray, run: int) -> int:
    while parents[run] != run:
        parents[run] = parents[parents[run]]
        run = parents[run]
    return run


@allocating_kernel
def _join(
    mask: np.ndarray,
    carrier: np.ndarray,
    home: np.ndarray,
    strides: tuple[int, ...],
    runs: np.ndarray,
    run_of: np.ndarray,
) -> int:
    """Join the runs that touch, by union and find. Returns the number of pieces."""
    parents = np.empty(len(runs), np.int64)
    for run in range(len(runs)):
        parents[run], runs[run, 2] = run, -1
    for run in range(len(runs)):
        first, end = runs[run, 0], runs[run, 1]
        for stride in strides:
            begin = end - 1 if stride == 1 else first
            q, last = np.int64(home[begin + stride]), -1
            for p in range(np.uint64(q), np.uint64(q + end - begin)):
                if mask[p] and run_of[p] != last:
                    last = run_of[p]
                    parents[_root(parents, run)] = _root(parents, last)
    count = 0
    for run in range(len(runs)):
        root = _root(parents, run)
        for p in range(runs[run, 0], runs[run, 1] if runs[root, 2] < 0 else 0):
            if _RIPPLE < carrier[p] < 1 - _RIPPLE:
                runs[root, 2], count = count, count + 1
                break
    for run in range(len(runs)):
        runs[run, 2] = runs[_root(parents, run), 2]
    return max(count, min(len(runs), 1))


@kernel
def _adopt_ripples(runs: np.ndarray, span: int, first: np.ndarray) -> None:
    """Also notes the first piece of each patch."""
    for patch in range(len(first)):
        first[patch] = 0
    for run in range(len(runs) - 1, -1, -1):
        if runs[run, 2] >= 0:
            first[runs[run, 0] // span] = runs[run, 2]
    for run in range(len(runs)):
        if runs[run, 2] < 0:
            runs[run, 2] = first[runs[run, 0] // span]


@allocating_kernel
def _add_up(
    values: np.ndarray, old: np.ndarray, new: np.ndarray, runs: np.ndarray, count: int
) -> np.ndarray:
    """For each piece, the sums of new*u, (old - new)*u, new*|u| and new."""
    sums = np.zeros((4, count))
    total = gap = magnitude = room = zero = broadcast(0.0)
    for run in range(len(runs)):
        end, piece = runs[run, 1], runs[run, 2]
        for p in range(runs[run, 0], end, LANES):
            within, q = less(load(LANE_NUMBERS, 0), end - p), p + runs[run, 3] - runs[run, 0]
            u, weight = select(within, load(values, p), 0.0), select(within, load(new, q), 0.0)
            total, magnitude = total + weight * u, magnitude + weight * absolute(u)
            gap, room = gap + select(within, load(old, q) - weight, 0.0) * u, room + weight
        if run + 1 == len(runs) or runs[run + 1, 2] != piece:
            for row, lanes in enumerate((total, gap, magnitude, room)):
                sums[row, piece] += lane_sum(lanes)
            total = gap = magnitude = room = zero
    return sums


@allocating_kernel
def _restore(
    values: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    runs: np.ndarray,
    amounts: np.ndarray,
    added: bool,
) -> None:
    """`amounts` are those wanted, or else are `added` to those under the old weights."""
    sums = _add_up(values, old, new, runs, len(amounts))
    for run in range(len(runs)):
        end, piece = runs[run, 1], runs[run, 2]
        lacking = amounts[piece] + (sums[1, piece] if added else -sums[0, piece])
        magnitude = sums[2, piece]
        share, level = (lacking / magnitude, 0.0) if magnitude else (0.0, lacking / sums[3, piece])
        for p in range(runs[run, 0], end, LANES):
            u, within = load(values, p), less(load(LANE_NUMBERS, 0), end - p)
            store(values, p, select(within, u + share * absolute(u) + level, u))


@kernel
def _hand_over(
    old: np.ndarray,
    new: np.ndarray,
    old_nodes: np.ndarray,
    new_nodes: np.ndarray,
    changes: np.ndarray,
    weights: np.ndarray,
    home: np.ndarray,
    around: np.ndarray,
    runs: np.ndarray,
    run_of: np.ndarray,
    claims: np.ndarray,
    first: np.ndarray,
    span: int,
    to_neighbours: bool,
    owed: np.ndarray,
) -> None:
    """An entering node claims its weight from the neighbours that stay, in proportion to theirs.

    Each of those then spreads its amount over its own weight and the claims on it. That keeps
    values positive, and the order of the nodes does not matter.
    """
    for phase in range(3 if to_neighbours else 1):
        for p in changes:
            staying, piece = 0.0, runs[run_of[p], 2] if new_nodes[p] else first[p // span]
            for offset in around:
                q = home[p + offset]
                staying += weights[q] if old_nodes[q] and new_nodes[q] else 0.0
                piece = runs[run_of[q], 2] if new_nodes[q] and not new_nodes[p] else piece
            if not (to_neighbours and staying):
                owed[piece] += weights[p] * (old[p] - new[p]) if phase == 0 else 0.0
                continue
            if new_nodes[p] and phase == 2:
                new[p] = 0.0
            for offset in around:
                q = home[p + offset]
                if not (old_nodes[q] and new_nodes[q]):
                    continue
                if not new_nodes[p]:
                    new[q] += weights[p] * old[p] / staying if phase == 0 else 0.0
                elif phase == 0:
                    claims[q] += weights[p] / staying
                elif phase == 1:
                    new[q], claims[q] = new[q] / (1 + claims[q]), 0.0
                else:
                    new[p] += weights[q] * new[q] / staying
