"""Plan the fields on one carrier's band.

The program `prepare` freezes, at the step's midpoint, the stencil's weights and the reaction's
coefficients into a packed table. The stages then read only that table and the fields themselves.
"""

from __future__ import annotations

from typing import NamedTuple

import sympy as sp

from ...symbolic.derivatives import pointwise_derivative
from ...symbolic.graph import find, holds, substitute, uses
from ...symbolic.nodes import Noise, Partial, Reduction
from ..ir.buffers import Buffer, FrozenField, Read, Slot
from ..ir.instructions import Fold, Program, Store
from ..lower.calculus import UNIFORM_OPERATORS, pointwise_symbols
from ..lower.calls import UnsoundError, absolute, finite_part
from ..lower.lowering import Lowering
from ..lower.noise import NoiseParts, direct_noise, drift
from ..lower.packing import PackedTable
from .conservation import confine_membrane_terms, without_dilution
from .freezing import Freezer
from .lowering import BandLowering
from .plan import BandPlan, Budget, RegionPlan, SpeciesPlan
from .programs import BandPrograms, FrozenSpecies
from .terms import BandTerms
from .transport import SplitRate, TransportSplitter, Vector

_FIRST_ORDER_SCHEMES = ("euler", "rkl1")


class _BudgetKey(NamedTuple):
    """What fields must have in common to use the same budget."""

    weight: sp.Expr
    flow: Vector
    velocity: Vector
    region: RegionPlan
    conserves: bool


class BandPlanner:
    """Plans the fields of one carrier.

    The reductions that they read go into the program `rates`, and the noise in those reductions
    into the program `noise`.
    """

    def __init__(
        self, carrier: sp.Symbol, rates: Lowering, noise: Lowering, parts: NoiseParts
    ) -> None:
        self.context = context = rates.context
        self.declared = declared = context.declared
        self.carrier = carrier
        self.rates = rates
        self.noise = noise
        self.parts = parts
        self.fields = [
            u
            for u, f in context.fields.items()
            if f.carrier and context.canonical(f.carrier) == carrier
        ]
        self.regions = {
            region: RegionPlan(
                region,
                declared.stepped(f"{carrier}_{region}", "mask"),
                declared.buffer(f"{carrier}_{region}_corners", "mask"),
            )
            for region in ("membrane", "inside")
            if any(context.fields[u].region == region for u in self.fields)
        }
        self.frozen_fields = {
            u: FrozenField(
                declared.buffer(f"{u}_frozen"),
                self.regions[context.fields[u].region].nodes.now,
            )
            for u in self.fields
        }
        self._frozen: set[sp.Symbol] = set()
        self.lowering = BandLowering(context, parts.held, "middle")
        self.step = declared.value("step")
        self.centred = declared.value("centred")
        self.table = PackedTable({Read(context.storage[u].now) for u in self.fields})
        self._prepared: list[Store | Fold] = []
        self._budgets: dict[_BudgetKey, tuple[Budget, sp.Expr]] = {}

    def plan(self) -> tuple[BandPlan, list[Reduction]]:
        """Return the plan, and the reductions that the stepper has to provide at the midpoint."""
        context = self.context
        declared = self.declared
        transports: dict[sp.Symbol, SplitRate] = {}
        conserves: dict[sp.Symbol, bool] = {}
        species: list[FrozenSpecies] = []
        for u in self.fields:
            with context.blaming(f"{context.key(u)}.equation"):
                transports[u], conserves[u] = self._split(u)
        for u in self.fields:
            with context.blaming(f"{context.key(u)}.equation"):
                species.append(self._species(u, transports, conserves[u]))
                for reduction in self.lowering.reductions:
                    self.rates(reduction)
        steps = {"prepare": self.lowering.steps(*self._prepared, *self.table.stores)}
        steps |= BandPrograms(self.carrier, species, self.lowering, self.table).steps()
        stored = context.storage[self.carrier]
        moments = (stored.now, stored.now, stored.now)
        if self.carrier in context.midpoints:
            moments = (stored.previous, context.midpoints[self.carrier], stored.now)
        path_widths: tuple[Buffer, ...] = ()
        if context.walls.all:
            path_widths = tuple(map(self.lowering.path_width, range(declared.dimensions)))

        def program(role: str, *, compiled: bool = True) -> Program:
            return Program(f"{role}_{self.carrier}", steps[role], compiled, self.table.width)

        def slot(name: str) -> Slot:
            return declared.slot(declared.value(name))

        plan = BandPlan(
            name=self.carrier.name,
            carrier=moments,
            regions=tuple(self.regions.values()),
            species=tuple(frozen.plan for frozen in species),
            path_widths=path_widths,
            weigh=program("weigh"),
            prepare=program("prepare"),
            begin=program("begin"),
            stages=program("stages"),
            finish=program("finish"),
            reaction_before=program("reaction_before"),
            reaction_after=program("reaction_after"),
            faces=program("faces"),
            rates=program("rates", compiled=False),
            step=slot("step"),
            centred=slot("centred"),
            first_stage=slot("first_stage"),
            halfway_time=slot("halfway_time"),
            missing_drift=slot("missing_drift"),
        )
        return plan, self.lowering.reductions

    def _split(self, field: sp.Symbol) -> tuple[SplitRate, bool]:
        """The terms of a field's rate, and whether its equation is one for its amount."""
        context = self.context
        written = context.fields[field]
        rate = self._with_noise_held(context.rate(field))
        foreign = pointwise_symbols(rate) & (context.on_band - set(self.fields))
        if foreign:
            raise UnsoundError(
                f"it reads {context.fields[foreign.pop()].name}, which lives on the band of "
                "another field; couple the two through a bulk field or an integral"
            )
        if any(holds(term, Noise) for term in find(rate, Partial)):
            raise UnsoundError("on a band, noise cannot stand inside a derivative")
        rate = Freezer(field, self.frozen_fields, written.name).linearised(rate)
        self._frozen |= pointwise_symbols(rate)
        splitter = TransportSplitter(
            field, set(self.fields), written.name, self.declared.dimensions
        )
        weight = splitter.weight(rate, context.within_step(written.weight))
        undiluted = without_dilution(rate, weight, splitter, context)
        conserves = undiluted is not None or not uses(weight * self.carrier, *context.evolving)
        rate = rate if undiluted is None else undiluted
        if written.region == "inside" and "membrane" in self.regions:
            mask = Read(self.regions["membrane"].nodes.now)
            rate = confine_membrane_terms(rate, weight, self.carrier, mask, splitter)
        central = context.structure.band_stencil == "central"
        return splitter.split(rate, weight, central=central), conserves

    def _with_noise_held(self, rate: sp.Expr) -> sp.Expr:
        """Split each reduction in a rate into its drift and a slot for its noise.

        The stepper extrapolates the drift to the midpoint, which would be wrong for the noise.
        """
        changes = {}
        for reduction in find(rate, Reduction, stop_at=UNIFORM_OPERATORS):
            if (part := self.parts.of(reduction)) != 0:
                name = f"{self.declared.reduction(reduction)}_noise"
                self.noise.assign(name, part)
                changes[reduction] = drift(reduction) + self.context.number(name)
        return substitute(rate, changes)

    def _species(
        self, field: sp.Symbol, transports: dict[sp.Symbol, SplitRate], conserves: bool
    ) -> FrozenSpecies:
        """Plan one field, and add its coefficients and bounds to the program `prepare`."""
        declared = self.declared
        transport = transports[field]
        region = self.regions[self.context.fields[field].region]
        terms = BandTerms(transport, region, self.lowering, self.centred)
        weights = terms.weights()
        budget, depletion_rate = self._budget(terms, conserves)
        bounds = {
            "radius": sp.Add(*map(absolute, weights.values()), self._stiffness(field, transports)),
            "speed": sp.Add(*terms.speeds(), depletion_rate),
            "peclet": terms.peclet(),
            "backward": terms.backward(self.carrier),
            "noise": absolute(self.lowering(direct_noise(transport.pointwise))),
        }
        for role, bound in bounds.items():
            value = declared.value(f"{field}_{role}")
            self._prepared.append(
                Fold(value, terms.on_band(bound), "max" if role == "radius" else "bound")
            )

        def band_buffer(role: str) -> Buffer:
            return declared.buffer(f"{field}_{role}", support="band")

        plan = SpeciesPlan(
            name=field.name,
            values=self.context.storage[field],
            region=region,
            stencil="central" if transport.central else "symmetric",
            budget=budget,
            forcing=band_buffer("forcing"),
            rate=declared.buffer(f"{field}_rate"),
            stages=(band_buffer("stage"), band_buffer("stage_before")),
            halfway=band_buffer("halfway"),
            frozen=self.frozen_fields[field].buffer
            if self.frozen_fields[field] in self._frozen
            else None,
            perturbation=declared.slot(declared.value(f"{field}_nudge")),
            **{
                role: declared.slot(declared.value(f"{field}_{role}"))
                for role in (*bounds, "deficit", "stage_error", "size", "change")
            },
        )
        parts = sp.Add.make_args(self.lowering(transport.reaction))
        varying = [part for part in parts if uses(part, *self.table.fields)]
        constant = sp.Add(*(part for part in parts if part not in varying), Read(plan.forcing))
        constant += terms.frozen_flux_term()
        return FrozenSpecies(
            plan,
            transport,
            {at: self.table.pack(weight) for at, weight in weights.items()},
            self.table.freeze(sp.Add(*varying), {}),
            self.table.pack(constant),
            self._noise_drift(field, transports),
        )

    def _budget(self, terms: BandTerms, conserves: bool) -> tuple[Budget | None, sp.Expr]:
        """The field's budget, if it needs one, and how fast its flow could empty a node."""
        transport = terms.transport
        diluted = conserves and uses(transport.weight, *self.context.evolving)
        if not (diluted or terms.advects):
            return None, sp.S.Zero
        key = _BudgetKey(
            transport.weight, transport.flow, transport.velocity, terms.region, conserves
        )
        if key not in self._budgets:
            name = f"{self.carrier}_weight{len(self._budgets)}"
            budget, outputs = terms.budget(name, self.carrier, self.step, conserves=conserves)
            self._prepared += outputs
            self._budgets[key] = budget, terms.depletion_rate(outputs, budget, self.step)
        return self._budgets[key]

    def _stiffness(self, field: sp.Symbol, transports: dict[sp.Symbol, SplitRate]) -> sp.Expr:
        """What the reaction adds to a row sum of the Jacobian J, for Gershgorin's bound.

        J_ij has the units of u_i/u_j, so it enters as sqrt(|J_ij J_ji|), which is what it becomes
        in the units that balance the pair. It is taken a little off the present state, since a
        square root has an infinite derivative at zero.
        """
        nudged = {u: u + self.context.number(f"{u}_nudge") for u in self.fields}

        def entry(row: sp.Symbol, column: sp.Symbol) -> sp.Expr:
            derivative = pointwise_derivative(transports[row].reaction, column)
            return self.lowering(substitute(derivative, nudged)) if derivative != 0 else derivative

        pairs = (absolute(entry(field, u) * entry(u, field)) for u in self.fields if u != field)
        return finite_part(absolute(entry(field, field)) + sp.Add(*map(sp.sqrt, pairs)))

    def _noise_drift(self, field: sp.Symbol, transports: dict[sp.Symbol, SplitRate]) -> sp.Expr:
        """Stratonovich's drift, half the sum of g dg/du, which first-order stages lack."""
        if self.context.structure.band_scheme not in _FIRST_ORDER_SCHEMES:
            return sp.S.Zero
        target = transports[field].pointwise
        terms = (
            self.parts.milstein_term(transports[u].pointwise, u, target).at_nodes
            for u in self.fields
        )
        total = self.lowering(sp.Add(*terms)) / (2 * self.declared.node_volume)
        return self.table.pack(finite_part(total)) if total != 0 else total
