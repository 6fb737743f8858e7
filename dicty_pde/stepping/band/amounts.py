"""Keep the amount sum(w u) of a field on a band, as nodes enter and leave and weights w change.

A band can have several connected *pieces*, such as two cells on one carrier. Nothing passes between
them, so each keeps its own amount. See docs/numerics/conservation.md.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...kernels.cache import allocating_kernel, kernel
from ...kernels.functions import absolute, broadcast, less, select
from ...kernels.lanes import LANES, lane_sum, load, store
from ...kernels.layout import Layout

LANE_NUMBERS = np.arange(float(LANES))
# A piece whose carrier stays this close to 0 or 1 is *faint*. It is a wiggle of the carrier far
# from its interface, and no cell.
_FAINT = 0.1
# The columns of a table of runs: a run's first position, the position after its last, its piece,
# and the offset of its first node in the band's buffers.
_FIRST, _END, _PIECE, _OFFSET = range(4)
# The rows of the sums from `_add_up`.
_AMOUNT, _LOSS, _MAGNITUDE, _WEIGHT = range(4)


class _BandChange(NamedTuple):
    """The nodes that enter or leave a band in one step, with what is needed to find neighbours."""

    positions: np.ndarray
    old_nodes: np.ndarray  # the mask of the band before
    new_nodes: np.ndarray  # and after
    weights: np.ndarray  # by position
    home: np.ndarray  # these two are the layout's
    around: np.ndarray


class _PieceLookup(NamedTuple):
    """The tables from which a kernel finds the piece of a position."""

    runs: np.ndarray
    run_of: np.ndarray  # the run of each position on the band
    first_pieces: np.ndarray  # the first piece of each patch
    span: int  # the number of positions in a patch


class Pieces:
    """The `count` connected pieces of a band.

    The band is held as `runs`, which are unbroken rows of nodes along the last axis. A field's
    values are indexed by position. Weights are indexed by offset, except in `hand_over`.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._run_of = np.zeros(layout.size, np.int32)
        self._runs = np.empty((layout.size // 2, 4), np.int64)
        self._claims = np.zeros(layout.size)  # scratch, which is all zero between uses
        self._mask = self._offsets = np.zeros(0)
        self._first_pieces = np.zeros(layout.size // layout.span + 1, np.int64)
        self.runs = self._runs[:0]
        self.count = 0

    @property
    def nodes(self) -> np.ndarray:
        """The positions of all nodes."""
        lengths = self.runs[:, _END] - self.runs[:, _FIRST]
        return np.repeat(self.runs[:, _END] - lengths.cumsum(), lengths) + np.arange(lengths.sum())

    def find(self, mask: np.ndarray, carrier: np.ndarray, offsets: np.ndarray) -> None:
        """Find the pieces of the band in `mask`. A faint one joins the first piece of its patch."""
        layout = self._layout
        self._mask, self._offsets = mask, offsets
        run_count = _list_runs(mask, layout.lines, layout.shape[-1], self._runs, self._run_of)
        self.runs = self._runs[:run_count]
        self.runs[:, _OFFSET] = offsets[self.runs[:, _FIRST]]
        self.count = _join(mask, carrier, layout.home, layout.strides, self.runs, self._run_of)
        _assign_faint_runs(self.runs, layout.span, self._first_pieces)

    def amounts(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """sum(w u) over each piece."""
        return _add_up(values, weights, weights, self.runs, self.count)[_AMOUNT]

    def restore(self, values: np.ndarray, weights: np.ndarray, amounts: np.ndarray) -> None:
        """Give each piece this amount, by changing each value in proportion to its magnitude."""
        _restore(values, weights, weights, self.runs, amounts, False)

    def reweigh(
        self, values: np.ndarray, old: np.ndarray, new: np.ndarray, owed: np.ndarray
    ) -> None:
        """Change the values as `restore` does, so that sum(new u) becomes sum(old u) + owed."""
        _restore(values, old, new, self.runs, owed, True)

    def remove_negatives(self, values: np.ndarray, weights: np.ndarray) -> None:
        """Raise negative values to zero, and keep the amounts.

        What that adds is taken from the positive neighbours, and what they cannot give from the
        whole piece. Nothing is done if the amount of some piece is itself negative.
        """
        nodes = self.nodes
        negative = nodes[values[nodes] < 0]
        if len(negative) == 0:
            return
        amounts = self.amounts(values, weights)
        if amounts.min() >= 0:
            near = self._layout.home[np.add.outer(negative, self._layout.around)]
            available = weights[self._offsets[near]] * np.maximum(values[near], 0)
            available = np.where(self._mask[near], available, 0)
            needed = -weights[self._offsets[negative]] * values[negative]
            fractions = needed / np.maximum(available.sum(axis=1), needed)
            np.add.at(self._claims, near, fractions[:, None])
            values[near] *= np.maximum(1 - self._claims[near], 0)
            self._claims[near] = 0
            values[negative] = 0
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

        `values` and `masks` are each the old and the new, and `changes` has those nodes' positions.
        With `to_neighbours`, a node that leaves gives its amount to the neighbours that stay, and a
        node that enters takes its amount from them. Otherwise, or if it has no such neighbour, the
        amount is owed to its piece, which the caller must then restore.
        """
        layout = self._layout
        owed = np.zeros(self.count)
        if len(changes) and self.count:
            change = _BandChange(changes, *masks, weights, layout.home, layout.around)
            lookup = _PieceLookup(self.runs, self._run_of, self._first_pieces, layout.span)
            _hand_over(*values, change, lookup, self._claims, to_neighbours, owed)
        return owed


@kernel
def _list_runs(
    mask: np.ndarray, lines: np.ndarray, length: int, runs: np.ndarray, run_of: np.ndarray
) -> int:
    """Fill in the ends of each run, and the run of each node. Returns the number of runs."""
    words = mask.view(np.uint64)  # eight nodes of the mask at a time
    count = 0
    for first in lines:
        p = first
        while p < first + length:
            if not mask[np.uint64(p)]:
                p = p + 1 if words[np.uint64(p >> 3)] else (p | 7) + 1  # skip an empty word
                continue
            runs[count, _FIRST] = p
            while p < first + length and mask[np.uint64(p)]:
                run_of[np.uint64(p)] = count
                p += 1
            runs[count, _END] = p
            count += 1
    return count


@kernel
def _root(parents: np.ndarray, run: int) -> int:
    """The run that stands for all that have been joined to this one. It shortens the path there."""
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
    """Join the runs that touch into pieces, by the union-find algorithm.

    It fills in each run's piece, which is -1 for a faint one, and returns the number of pieces.
    """
    parents = np.empty(len(runs), np.int64)
    for run in range(len(runs)):
        parents[run] = run
        runs[run, _PIECE] = -1
    for run in range(len(runs)):
        first, end = runs[run, _FIRST], runs[run, _END]
        for stride in strides:
            begin = end - 1 if stride == 1 else first  # along a run, only its end meets another
            q = np.int64(home[begin + stride])
            last = -1
            for p in range(np.uint64(q), np.uint64(q + end - begin)):
                if mask[p] and run_of[p] != last:
                    last = run_of[p]
                    parents[_root(parents, run)] = _root(parents, last)
    count = 0
    for run in range(len(runs)):
        root = _root(parents, run)
        if runs[root, _PIECE] >= 0:
            continue
        for p in range(runs[run, _FIRST], runs[run, _END]):
            if _FAINT < carrier[p] < 1 - _FAINT:
                runs[root, _PIECE] = count
                count += 1
                break
    for run in range(len(runs)):
        runs[run, _PIECE] = runs[_root(parents, run), _PIECE]
    return max(count, min(len(runs), 1))  # a band that is all faint is one piece


@kernel
def _assign_faint_runs(runs: np.ndarray, span: int, first_pieces: np.ndarray) -> None:
    """Fill in the first piece of each patch, and give the patch's faint runs to that piece."""
    for patch in range(len(first_pieces)):
        first_pieces[patch] = 0
    for run in range(len(runs) - 1, -1, -1):
        if runs[run, _PIECE] >= 0:
            first_pieces[runs[run, _FIRST] // span] = runs[run, _PIECE]
    for run in range(len(runs)):
        if runs[run, _PIECE] < 0:
            runs[run, _PIECE] = first_pieces[runs[run, _FIRST] // span]


@allocating_kernel
def _add_up(
    values: np.ndarray, old: np.ndarray, new: np.ndarray, runs: np.ndarray, count: int
) -> np.ndarray:
    """For old and new weights, sum new u, (old - new) u, new |u| and new over each piece."""
    sums = np.zeros((4, count))
    amount = loss = magnitude = total_weight = zero = broadcast(0.0)
    for run in range(len(runs)):
        end, piece = runs[run, _END], runs[run, _PIECE]
        for p in range(runs[run, _FIRST], end, LANES):
            within = less(load(LANE_NUMBERS, 0), end - p)
            offset = p + runs[run, _OFFSET] - runs[run, _FIRST]
            u = select(within, load(values, p), 0.0)
            weight = select(within, load(new, offset), 0.0)
            amount = amount + weight * u
            magnitude = magnitude + weight * absolute(u)
            loss = loss + select(within, load(old, offset) - weight, 0.0) * u
            total_weight = total_weight + weight
        if run + 1 == len(runs) or runs[run + 1, _PIECE] != piece:
            for row, lanes in enumerate((amount, loss, magnitude, total_weight)):
                sums[row, piece] += lane_sum(lanes)
            amount = loss = magnitude = total_weight = zero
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
    """Make up what each piece lacks under the new weights: u += lacking |u|/sum(new |u|).

    The piece is to have `amounts`, or with `added`, that much more than under the old weights. If
    its values are all zero, they are all raised alike.
    """
    sums = _add_up(values, old, new, runs, len(amounts))
    for run in range(len(runs)):
        end, piece = runs[run, _END], runs[run, _PIECE]
        lacking = amounts[piece] + (sums[_LOSS, piece] if added else -sums[_AMOUNT, piece])
        fraction = level = 0.0
        if sums[_MAGNITUDE, piece]:
            fraction = lacking / sums[_MAGNITUDE, piece]
        else:
            level = lacking / sums[_WEIGHT, piece]
        for p in range(runs[run, _FIRST], end, LANES):
            u = load(values, p)
            within = less(load(LANE_NUMBERS, 0), end - p)
            store(values, p, select(within, u + fraction * absolute(u) + level, u))


@kernel
def _hand_over(
    old: np.ndarray,
    new: np.ndarray,
    change: _BandChange,
    lookup: _PieceLookup,
    claims: np.ndarray,
    to_neighbours: bool,
    owed: np.ndarray,
) -> None:
    """Move amounts between each node p that leaves or enters, and its neighbours q that stay.

    Let S be the sum of the weights w_q of those neighbours. A node that leaves raises each u_q by
    w_p u_p/S. A node that enters lays a claim of w_p/S on each q. Each q then spreads its amount
    over itself and all claims on it, so that u_q becomes u_q/(1 + claims), and the node that enters
    gets u_p = sum(w_q u_q)/S. That keeps values positive, and the nodes' order does not matter.
    """
    positions, old_nodes, new_nodes, weights, home, around = change
    for p in positions:
        staying = _staying_weight(change, p) if to_neighbours else 0.0
        if not staying:
            owed[_piece_near(change, lookup, p)] += weights[p] * (old[p] - new[p])
            continue
        for distance in around:
            q = home[p + distance]
            if old_nodes[q] and new_nodes[q]:
                if new_nodes[p]:
                    claims[q] += weights[p] / staying
                else:
                    new[q] += weights[p] * old[p] / staying
    if to_neighbours:
        _settle_claims(new, change, claims)


@kernel
def _settle_claims(new: np.ndarray, change: _BandChange, claims: np.ndarray) -> None:
    """Dilute the nodes on which there are claims, and then fill the nodes that laid them."""
    positions, old_nodes, new_nodes, weights, home, around = change
    for p in positions:
        if not new_nodes[p]:
            continue
        for distance in around:
            q = home[p + distance]
            if claims[q]:
                new[q] /= 1 + claims[q]
                claims[q] = 0.0
    for p in positions:
        staying = _staying_weight(change, p) if new_nodes[p] else 0.0
        if not staying:
            continue
        new[p] = 0.0
        for distance in around:
            q = home[p + distance]
            if old_nodes[q] and new_nodes[q]:
                new[p] += weights[q] * new[q] / staying


@kernel
def _staying_weight(change: _BandChange, p: int) -> float:
    """The total weight of a node's neighbours that are on both the old band and the new."""
    total = 0.0
    for distance in change.around:
        q = change.home[p + distance]
        if change.old_nodes[q] and change.new_nodes[q]:
            total += change.weights[q]
    return total


@kernel
def _piece_near(change: _BandChange, lookup: _PieceLookup, p: int) -> int:
    """The piece of a node. If it has left the band, that of a neighbour, or its patch's first."""
    if change.new_nodes[p]:
        return lookup.runs[lookup.run_of[p], _PIECE]
    piece = lookup.first_pieces[p // lookup.span]
    for distance in change.around:
        q = change.home[p + distance]
        if change.new_nodes[q]:
            piece = lookup.runs[lookup.run_of[q], _PIECE]
    return piece
