"""Plan the fields on one carrier's band.

`prepare` freezes, at the step's midpoint, the stencil's weights and the reaction's coefficients
into a packed table. The stages then touch nothing else.
"""

from __future__ import annotations

from typing import Any

import sympy as sp

from ...symbolic.derivatives import pointwise_derivative
from ...symbolic.graph import find, holds, substitute, uses
from ...symbolic.nodes import Noise, Partial, Reduction
from ..ir.buffers import Buffer, FrozenField, Read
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
from .transport import SplitRate, TransportSplitter

_FIRST_ORDER_SCHEMES = ("euler", "rkl1")


class BandPlanner:
    """Plans the fields of one carrier.

    The reductions that they read go into the program `rates`, and the noise in those reductions
    into the program `noise`.
    """

    def __init__(
        self, carrier: sp.Symbol, rates: Lowering, noise: Lowering, parts: NoiseParts
    ) -> None:
        self.names = names = rates.names
        self.declared = declared = names.declared
        self.carrier, self.rates, self.noise, self.parts = carrier, rates, noise, parts
        self.fields = [
            u for u, f in names.fields.items() if f.carrier and names(f.carrier) == carrier
        ]
        self.regions = {
            region: RegionPlan(
                region,
                declared.stepped(f"{carrier}_{region}", "mask"),
                declared.buffer(f"{carrier}_{region}_corners", "mask"),
            )
            for region in ("membrane", "inside")
            if any(names.fields[u].region == region for u in self.fields)
        }
        self.twins = {
            u: FrozenField(
                declared.buffer(f"{u}_frozen"),
                self.regions[names.fields[u].region].nodes.now,
            )
            for u in self.fields
        }
        self._frozen: set[sp.Symbol] = set()
        self.lower = BandLowering(names, parts.held, "middle")
        self.step, self.centred = declared.value("step"), declared.value("centred")
        self.table = PackedTable({Read(names.storage[u].now) for u in self.fields})
        self._prepared: list[Store | Fold] = []
        self._budgets: dict[tuple[object, ...], tuple[Budget, sp.Expr]] = {}

    def plan(self) -> tuple[BandPlan, list[Reduction]]:
        """Also returns the reductions that the stepper has to provide at the midpoint."""
        names, declared = self.names, self.declared
        transports, conserves, species = {}, {}, []
        for u in self.fields:
            with names.blaming(f"{names.key(u)}.equation"):
                transports[u], conserves[u] = self._split(u)
        for u in self.fields:
            with names.blaming(f"{names.key(u)}.equation"):
                species.append(self._species(u, transports, conserves[u]))
                for reduction in self.lower.reductions:
                    self.rates(reduction)
        steps = {"prepare": self.lower.steps(*self._prepared, *self.table.stores)}
        steps |= BandPrograms(self.carrier, species, self.lower, self.table).steps()
        stored = names.storage[self.carrier]
        moments = (stored.now, stored.now, stored.now)
        if self.carrier in names.midpoints:
            moments = (stored.previous, names.midpoints[self.carrier], stored.now)
        members: dict[str, Any] = {
            role: Program(f"{role}_{self.carrier}", own, role != "rates", self.table.width)
            for role, own in steps.items()
        }
        for setting in ("step", "centred", "first_stage", "halfway_time", "missing_drift"):
            members[setting] = declared.slot(declared.value(setting))
        regions, plans = tuple(self.regions.values()), tuple(one.plan for one in species)
        shares = (
            tuple(map(self.lower.corner_share, range(declared.dimensions)))
            if names.walls.all
            else ()
        )
        plan = BandPlan(self.carrier.name, moments, regions, plans, shares, **members)
        return plan, self.lower.reductions

    def _split(self, field: sp.Symbol) -> tuple[SplitRate, bool]:
        """The terms of a field's rate, and whether its equation is one for its amount."""
        names, written = self.names, self.names.fields[field]
        rate = self._with_noise_held(names.rate(field))
        for other in pointwise_symbols(rate) & names.on_band - set(self.fields):
            raise UnsoundError(
                f"it reads {names.fields[other].name}, which lives on the band of "
                "another field; couple the two through a bulk field or an integral"
            )
        if any(holds(term, Noise) for term in find(rate, Partial)):
            raise UnsoundError("on a band, noise cannot stand inside a derivative")
        rate = Freezer(field, self.twins, written.name).linearised(rate)
        self._frozen |= pointwise_symbols(rate)
        splitter = TransportSplitter(
            field, set(self.fields), written.name, self.declared.dimensions
        )
        weight = splitter.weight(rate, names.stepped(written.weight))
        undiluted = without_dilution(rate, weight, splitter, names)
        conserves = undiluted is not None or not uses(weight * self.carrier, *names.evolving)
        rate = rate if undiluted is None else undiluted
        if written.region == "inside" and "membrane" in self.regions:
            mask = Read(self.regions["membrane"].nodes.now)
            rate = confine_membrane_terms(rate, weight, self.carrier, mask, splitter)
        central = names.structure.band_stencil == "central"
        return splitter.split(rate, weight, central=central), conserves

    def _with_noise_held(self, rate: sp.Expr) -> sp.Expr:
        """A reduction's drift is extrapolated to the midpoint, and its noise must not be."""
        changes = {}
        for reduction in find(rate, Reduction, stop_at=UNIFORM_OPERATORS):
            if (part := self.parts.of(reduction)) != 0:
                name = f"{self.declared.reduction(reduction)}_noise"
                self.noise.assign(name, part)
                changes[reduction] = drift(reduction) + self.names.number(name)
        return substitute(rate, changes)

    def _species(
        self, field: sp.Symbol, transports: dict[sp.Symbol, SplitRate], conserves: bool
    ) -> FrozenSpecies:
        declared, transport = self.declared, transports[field]
        region = self.regions[self.names.fields[field].region]
        terms = BandTerms(transport, region, self.lower, self.centred)
        weights = terms.weights()
        budget, crowding = self._budget(terms, conserves)
        bounds = {
            "radius": sp.Add(*map(absolute, weights.values()), self._stiffness(field, transports)),
            "speed": sp.Add(*terms.speeds(), crowding),
            "peclet": terms.peclet(),
            "backward": terms.backward(self.carrier),
            "noise": absolute(self.lower(direct_noise(transport.pointwise))),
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
            values=self.names.storage[field],
            region=region,
            stencil="central" if transport.central else "symmetric",
            budget=budget,
            forcing=band_buffer("forcing"),
            rate=declared.buffer(f"{field}_rate"),
            stages=(band_buffer("stage"), band_buffer("stage_before")),
            halfway=band_buffer("halfway"),
            frozen=self.twins[field].buffer if self.twins[field] in self._frozen else None,
            **{
                role: declared.slot(declared.value(f"{field}_{role}"))
                for role in (*bounds, "nudge", "deficit", "bend", "size", "change")
            },
        )
        parts = sp.Add.make_args(self.lower(transport.reaction))
        varying = [part for part in parts if uses(part, *self.table.fields)]
        constant = sp.Add(*(part for part in parts if part not in varying), Read(plan.forcing))
        constant += terms.driven()
        return FrozenSpecies(
            plan,
            transport,
            {at: self.table.pack(weight) for at, weight in weights.items()},
            self.table.freeze(sp.Add(*varying), {}),
            self.table.pack(constant),
            self._noise_drift(field, transports),
        )

    def _budget(self, terms: BandTerms, conserves: bool) -> tuple[Budget | None, sp.Expr]:
        transport = terms.transport
        diluted = conserves and uses(transport.weight, *self.names.evolving)
        if not (diluted or terms.advects):
            return None, sp.S.Zero
        key = (transport.weight, transport.flow, transport.velocity, terms.region, conserves)
        if key not in self._budgets:
            name = f"{self.carrier}_weight{len(self._budgets)}"
            budget, outputs = terms.budget(name, self.carrier, self.step, conserves=conserves)
            self._prepared += outputs
            self._budgets[key] = budget, terms.crowding(outputs, budget, self.step)
        return self._budgets[key]

    def _stiffness(self, field: sp.Symbol, transports: dict[sp.Symbol, SplitRate]) -> sp.Expr:
        """The reaction's share in a row sum of the Jacobian J.

        J_ij has the units of u_i/u_j, so it enters as sqrt(|J_ij J_ji|), which is what it becomes
        in the units that balance the pair. It is taken a little off the present state, since a
        root has an infinite slope at zero.
        """
        nudged = {u: u + self.names.number(f"{u}_nudge") for u in self.fields}

        def entry(row: sp.Symbol, column: sp.Symbol) -> sp.Expr:
            slope = pointwise_derivative(transports[row].reaction, column)
            return self.lower(substitute(slope, nudged)) if slope != 0 else slope

        pairs = (absolute(entry(field, u) * entry(u, field)) for u in self.fields if u != field)
        return finite_part(absolute(entry(field, field)) + sp.Add(*map(sp.sqrt, pairs)))

    def _noise_drift(self, field: sp.Symbol, transports: dict[sp.Symbol, SplitRate]) -> sp.Expr:
        """Stratonovich's drift, half the sum of g dg/du, which first-order stages lack."""
        if self.names.structure.band_scheme not in _FIRST_ORDER_SCHEMES:
            return sp.S.Zero
        own = transports[field].pointwise
        terms = (self.parts.milstein_term(transports[u].pointwise, u, own)[0] for u in self.fields)
        total = self.lower(sp.Add(*terms)) / (2 * self.declared.node_volume)
        return self.table.pack(finite_part(total)) if total != 0 else total
