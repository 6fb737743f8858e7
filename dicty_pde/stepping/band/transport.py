"""Keep the amount w u of a band's fields while their weight w changes, around the stages.

The stages hold the weight at its midpoint value w. Let the weight go from w1 to w2 over a substep
h, in which the field goes from u1 to u2. The stages get the constant source -(w2 - w1) u1/(h w),
and from their result v the new field is

    u2 = u1 + (w/w2) (v - u1).

Then w2 u2 - w1 u1 is exactly what the stages add by fluxes and reactions, and the step is still of
second order.

w1 and w2 are the true weights at the two ends, with two exceptions:

- Far out in an interface the weight falls several-fold from one node to the next, so the discrete
  divergence of its flow is far from the true one. Where the flow carries the cell along, that would
  make a uniform field grow or shrink. There the error is taken out of w1 and w2, and each piece of
  the band is scaled to keep its amount.
- A fast flow gets half a substep of upwind advection before the stages, and half after. Those
  halves take the weight from its start to w1, and from w2 to its end.

docs/numerics/conservation.md has the whole method.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...kernels.cache import kernel
from ...kernels.lanes import load, store
from ...kernels.layout import wrap
from ...plan.band.plan import Budget, SpeciesPlan
from ..arrays.slots import greatest
from ..arrays.team import parts_of
from ..arrays.workspace import Workspace
from ..execution.nodes import BandNodes
from .advection import Advection, FaceFlows
from .amounts import Pieces

# The flow v carries the cell if max|dphi/dt + v.grad(phi)|, its slip, is less than this fraction of
# max|v.grad(phi)|.
CARRIED = 1 / 4


class _StepWeights(NamedTuple):
    """What the band's programs have found for the whole step. Only `start` is by position."""

    start: np.ndarray  # the weight at the start
    middle: np.ndarray  # w
    change: np.ndarray  # the weight's difference quotient over the step
    outflow: np.ndarray  # the discrete divergence of its flow
    spurious: np.ndarray  # the part of change + outflow that is truncation error


class _SubstepWeights(NamedTuple):
    """What one substep needs, by offset."""

    start: np.ndarray  # the true weight at its start
    first: np.ndarray  # w1
    second: np.ndarray  # w2
    end: np.ndarray  # the true weight at its end
    dilution: np.ndarray  # (w2 - w1)/(h w)
    weight_ratio: np.ndarray  # w/w2


class WeightTransport:
    """The fields that share one weight and one flow, which are their `budget`.

    Call `begin` once in a step, and then `before` and `after` around the stages of each substep.
    """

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
        """Begin a step on the prepared band, and settle the amounts of the nodes in `changes`."""
        workspace, budget = self.workspace, self.budget
        self._carried = budget.carries
        if budget.slip is not None and budget.greatest_advection is not None:
            self._carried = greatest(values, budget.slip) < CARRIED * greatest(
                values, budget.greatest_advection
            )
        region = self.species[0].region
        masks = workspace[region.nodes.previous], workspace[region.nodes.now]
        self._advection = None
        if upwind:
            nodes = self.pieces.nodes
            self._advection = Advection(self._flows(nodes), masks[1], nodes, workspace.layout)
        self._owed = {}
        if budget.conserves and len(changes):
            for species in self.species:
                fields = workspace[species.values.previous], workspace[species.values.now]
                self._owed[species.name] = self.pieces.hand_over(
                    fields, masks, changes, workspace[budget.start], to_neighbours=not self._carried
                )

    def before(self, elapsed: float, h: float) -> None:
        """Find the weights of a substep h, and take the fields from its starting weight to w1.

        `elapsed` is the time from the start of the step to that of the substep.
        """
        workspace, budget = self.workspace, self.budget
        inputs = (budget.start, budget.middle, budget.change, budget.outflow, budget.spurious)
        outputs = (*budget.ends, budget.dilution, budget.weight_ratio)
        substep = _SubstepWeights(*(workspace[buffer] for buffer in outputs))
        step = _StepWeights(*(workspace[buffer] for buffer in inputs))
        carried, upwind = float(self._carried), float(self._advection is not None)
        chunks, offsets, team = self.band.chunks, self.band.chunk_offsets, self.band.team

        def fill(part: slice) -> None:
            _fill_weights(step, substep, chunks[part], offsets[part], elapsed, h, carried, upwind)

        team.map(fill, parts_of(len(chunks), len(chunks) // team.threads or 1))
        self._change_weight(substep.start, substep.first, h / 2)

    def after(self, values: np.ndarray, h: float) -> None:
        """Take the fields from w2 to the weight at the end of the substep.

        A fast flow keeps fronts steep, and diffusion across a membrane then undershoots beside
        them. Such negative values are removed, if the field had none and no reaction makes any.
        """
        second, end = (self.workspace[buffer] for buffer in self.budget.ends[2:])
        if self._advection:
            for species in self.species:
                if greatest(values, species.deficit) <= 0:
                    self.pieces.remove_negatives(self.workspace[species.values.now], second)
        self._change_weight(second, end, h / 2)

    def add_rates(self) -> None:
        """Add to each field's rate what is not in its stencil: dilution and upwind advection."""
        workspace, budget = self.workspace, self.budget
        nodes = self.pieces.nodes
        offsets = self.band.offsets[nodes]
        dilution = workspace[budget.change] - float(self._carried) * workspace[budget.spurious]
        if self._advection:
            dilution = dilution + workspace[budget.outflow]
        for species in self.species:
            field = workspace[species.values.now]
            advection = self._advection.tendency(field) if self._advection else 0
            change = advection - dilution[offsets] * field[nodes]
            workspace[species.rate][nodes] += change / workspace[budget.middle][offsets]

    def _flows(self, nodes: np.ndarray) -> list[FaceFlows]:
        """For each axis, the flow w v through the faces of these nodes.

        The weight at a face differs from that at its node, which would move a carried field faster
        than its cell. So such a field gets the node's weight times the mean velocity at the face.
        """
        workspace, budget, offsets = self.workspace, self.budget, self.band.offsets
        here = offsets[nodes]
        flows = []
        for axis, stride in enumerate(workspace.layout.strides):
            above, below = offsets[nodes + stride], offsets[nodes - stride]
            if self._carried:
                half = workspace[budget.middle][here] / 2
                v = workspace[budget.velocity[axis]]
                flows.append(FaceFlows(half * (v[here] + v[above]), half * (v[here] + v[below])))
            else:
                upper_faces = workspace[budget.faces[axis]]
                flows.append(FaceFlows(upper_faces[here], upper_faces[below]))
        return flows

    def _change_weight(self, first: np.ndarray, last: np.ndarray, h: float) -> None:
        """Take the fields from one weight to another, with a time h of upwind advection if any.

        Each piece's amount is then restored, if the cell is carried or the piece is owed something.
        """
        budget, pieces = self.budget, self.pieces
        conserved = budget.conserves and (budget.divergence_form or not self._advection)

        def change(species: SpeciesPlan) -> None:
            field = self.workspace[species.values.now]
            owed = self._owed.pop(species.name, None)
            restores = conserved and (self._carried or (owed is not None and owed.any()))
            if owed is None:
                owed = np.zeros(pieces.count)
            if self._advection:
                amounts = pieces.amounts(field, first) + owed
                wrap(field, self.band.halo)
                offsets = self.band.offsets[self._advection.nodes]
                self._advection.advance(field, first[offsets], last[offsets], h)
                if restores:
                    pieces.restore(field, last, amounts)
            elif restores:
                pieces.reweigh(field, first, last, owed)

        self.band.team.map(change, self.species)


@kernel
def _fill_weights(
    step: _StepWeights,
    substep: _SubstepWeights,
    chunks: np.ndarray,
    offsets: np.ndarray,
    elapsed: float,
    h: float,
    carried: float,
    upwind: float,
) -> None:
    """Fill the arrays of `substep`. `carried` and `upwind` are each 1 or 0."""
    for n in range(len(chunks)):
        q = offsets[n]
        before = load(step.start, chunks[n]) + elapsed * load(step.change, q)
        after = before + h * load(step.change, q)
        shift = h / 2 * (carried * load(step.spurious, q) - upwind * load(step.outflow, q))
        store(substep.start, q, before)
        store(substep.first, q, before + shift)
        store(substep.second, q, after - shift)
        store(substep.end, q, after)
        store(substep.dilution, q, (load(step.change, q) - 2 / h * shift) / load(step.middle, q))
        store(substep.weight_ratio, q, load(step.middle, q) / (after - shift))
