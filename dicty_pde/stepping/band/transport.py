"""Carry the fields of a band through the changes of their weight, around the stages.

The stages hold the weight at its midpoint value w. Let it go from w1 to w2 over a substep h. The
stages get the constant source -(w2 - w1) u1/(h w), and their result v is taken back by

    u2 = u1 + (w/w2) (v - u1).

Then w2 u2 - w1 u1 is exactly what the stages add by fluxes and reactions, and the step is still of
second order.

A weight falls several-fold from one node to the next in the tail of an interface, so its discrete
outflow is far from the true one. Where the flow carries the cell along, that would make a uniform
field grow or shrink. There the error is taken out of w1 and w2, and each piece of the band is
scaled to keep its amount. docs/numerics.md has the whole method.
"""

from __future__ import annotations

import numpy as np

from ...kernels.cache import kernel
from ...kernels.lanes import load, store
from ...kernels.layout import wrap
from ...plan.band.plan import Budget, SpeciesPlan
from ..arrays.slots import greatest
from ..arrays.team import parts_of
from ..arrays.workspace import Workspace
from ..execution.nodes import BandNodes
from .advection import Advection, Flows
from .amounts import Pieces

# The flow carries the cell if the cell's motion across it is less than this share of its own.
CARRIED = 1 / 4


class WeightTransport:
    """The fields that share a budget. Call `begin`, then `before` and `after` for each substep."""

    def __init__(
        self,
        budget: Budget,
        species: list[SpeciesPlan],
        pieces: Pieces,
        band: BandNodes,
        workspace: Workspace,
    ) -> None:
        self.budget, self.species, self.pieces = budget, species, pieces
        self.band, self.workspace = band, workspace
        self._carried = False
        self._advection: Advection | None = None
        self._owed: dict[str, np.ndarray] = {}

    def begin(self, values: np.ndarray, changes: np.ndarray, *, upwind: bool) -> None:
        """Take the prepared band, and settle the amounts of the nodes in `changes`."""
        workspace, budget, region = self.workspace, self.budget, self.species[0].region
        self._carried = budget.carries
        if budget.slip is not None and budget.sweep is not None:
            self._carried = greatest(values, budget.slip) < CARRIED * greatest(values, budget.sweep)
        masks = workspace[region.nodes.previous], workspace[region.nodes.now]
        self._advection = None
        if upwind:
            nodes = self.pieces.nodes
            self._advection = Advection(self._flows(nodes), masks[1], nodes, workspace.layout)
        self._owed = {}
        for one in self.species if budget.conserves and len(changes) else ():
            fields, weights = (
                (workspace[one.values.previous], workspace[one.values.now]),
                workspace[budget.start],
            )
            self._owed[one.name] = self.pieces.hand_over(
                fields, masks, changes, weights, to_neighbours=not self._carried
            )

    def before(self, elapsed: float, h: float) -> None:
        """Set the dilution and gain of the stages, and take the fields from the weight to w1."""
        workspace, budget = self.workspace, self.budget
        given = (budget.start, budget.middle, budget.change, budget.outflow, budget.spurious)
        results = [workspace[buffer] for buffer in (*budget.ends, budget.dilution, budget.gain)]
        shares = float(self._carried), float(self._advection is not None)
        arrays = tuple(workspace[buffer] for buffer in given), tuple(results)
        chunks, slots, team = self.band.chunks, self.band.own_slots, self.band.team
        team.map(
            lambda part: _weights(*arrays, chunks[part], slots[part], elapsed, h, *shares),
            parts_of(len(chunks), len(chunks) // team.threads or 1),
        )
        self._cross(results[0], results[1], h / 2)

    def after(self, values: np.ndarray, h: float) -> None:
        """Take the fields from w2 to the weight at the end.

        A fast flow keeps fronts steep, and diffusion across a membrane then undershoots beside
        them. That is mended if the field was not negative and no reaction would make it so.
        """
        second, end = (self.workspace[buffer] for buffer in self.budget.ends[2:])
        for one in self.species if self._advection else ():
            if greatest(values, one.deficit) <= 0:
                self.pieces.fill_holes(self.workspace[one.values.now], second)
        self._cross(second, end, h / 2)

    def add_rates(self) -> None:
        """Add to each field's rate the terms that are not in its stencil."""
        workspace, budget, nodes = self.workspace, self.budget, self.pieces.nodes
        slots = self.band.slots[nodes]
        dilution = workspace[budget.change] - self._carried * workspace[budget.spurious]
        if self._advection:
            dilution = dilution + workspace[budget.outflow]
        for one in self.species:
            field = workspace[one.values.now]
            advection = self._advection.tendency(field) if self._advection else 0
            change = advection - dilution[slots] * field[nodes]
            workspace[one.rate][nodes] += change / workspace[budget.middle][slots]

    def _flows(self, nodes: np.ndarray) -> Flows:
        """The flow through each face. The weight there differs from the node's, which would move
        a carried field faster than its cell, so such a field gets the node's own weight."""
        workspace, budget, slots = self.workspace, self.budget, self.band.slots
        own, strides = slots[nodes], workspace.layout.strides
        beside = [(slots[nodes + stride], slots[nodes - stride]) for stride in strides]
        if not self._carried:
            faces = zip(map(workspace.__getitem__, budget.faces), beside, strict=True)
            return [(face[own], face[below]) for face, (_, below) in faces]
        half = workspace[budget.middle][own] / 2
        return [
            (half * (v[own] + v[above]), half * (v[own] + v[below]))
            for v, (above, below) in zip(
                map(workspace.__getitem__, budget.velocity), beside, strict=True
            )
        ]

    def _cross(self, first: np.ndarray, last: np.ndarray, h: float) -> None:
        budget, pieces = self.budget, self.pieces
        conserved = budget.conserves and (budget.divergence_form or not self._advection)

        def cross(one: SpeciesPlan) -> None:
            field, owed = self.workspace[one.values.now], self._owed.pop(one.name, None)
            restores = conserved and (self._carried or (owed is not None and owed.any()))
            owed = np.zeros(pieces.count) if owed is None else owed
            if self._advection:
                amounts = pieces.amounts(field, first) + owed
                wrap(field, self.band.halo)
                slots = self.band.slots[self._advection.nodes]
                self._advection.advance(field, first[slots], last[slots], h)
                if restores:
                    pieces.restore(field, last, amounts)
            elif restores:
                pieces.reweigh(field, first, last, owed)

        self.band.team.map(cross, self.species)


@kernel
def _weights(
    given: tuple[np.ndarray, ...],
    results: tuple[np.ndarray, ...],
    chunks: np.ndarray,
    slots: np.ndarray,
    elapsed: float,
    h: float,
    carried: float,
    upwind: float,
) -> None:
    start, middle, change, outflow, spurious = given
    at_start, first, second, at_end, dilution, gain = results
    for n in range(len(chunks)):
        q = slots[n]
        before = load(start, chunks[n]) + elapsed * load(change, q)
        after = before + h * load(change, q)
        shift = h / 2 * (carried * load(spurious, q) - upwind * load(outflow, q))
        store(at_start, q, before)
        store(first, q, before + shift)
        store(second, q, after - shift)
        store(at_end, q, after)
        store(dilution, q, (load(change, q) - 2 / h * shift) / load(middle, q))
        store(gain, q, load(middle, q) / (after - shift))
