"""The programs that step a band's fields once their coefficients are frozen."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from ...symbolic.graph import substitute
from ..ir.buffers import Packed, Read
from ..ir.instructions import (
    BEFORE,
    NOW,
    RATE,
    START,
    START_RATE,
    Fold,
    Instruction,
    Loop,
    Store,
    Wrap,
)
from ..ir.stencils import Offset, neighbour
from ..lower.calls import absolute, least, masked
from ..lower.noise import drift
from ..lower.packing import PackedTable
from .lowering import BandLowering
from .plan import Budget, SpeciesPlan
from .terms import BandTerms
from .transport import SplitRate

FULL_ERROR_DEPTH = (
    0.25  # errors count in full where the carrier is at least this far from 0 and from 1
)


@dataclass(frozen=True)
class FrozenSpecies:
    """A field whose coefficients are frozen for one step.

    Its rate is the sum of `weights` times its values at the neighbours, of `reaction`, which
    depends on the band's fields, and of `constant`, which does not. `noise_drift` is Stratonovich's
    drift, for the schemes that need it added.
    """

    plan: SpeciesPlan
    transport: SplitRate
    weights: dict[Offset, Packed]
    reaction: sp.Expr
    constant: Packed
    noise_drift: sp.Expr


class BandPrograms:
    """Writes all of a band's programs but `prepare`, whose `lowering` and `table` it is given."""

    def __init__(
        self,
        carrier: sp.Symbol,
        species: list[FrozenSpecies],
        lowering: BandLowering,
        table: PackedTable,
    ) -> None:
        self.carrier = carrier
        self.species = species
        self.lowering = lowering
        self.table = table
        self.context = lowering.context
        self.declared = lowering.declared

    def steps(self) -> dict[str, tuple[Instruction, ...]]:
        """The steps of each program, by its name in a BandPlan."""
        others = {"weigh": self._weigh(), "faces": self._faces(), "rates": self._rates()}
        return self._substep() | self._reaction_at_ends() | others

    def _substep(self) -> dict[str, tuple[Instruction, ...]]:
        """The steps of the programs `begin`, `stages` and `finish`."""
        value = self.declared.value
        begin: list[Store | Fold] = []
        stage: list[Store] = []
        finish: list[Store | Fold] = []
        for species in self.species:
            plan = species.plan
            u = Read(plan.values.now)
            mask = Read(plan.region.nodes.now)
            now, before = map(Read, plan.stages)
            start, start_rate, source = (
                self.table.column(plan.name, role) for role in ("start", "start_rate", "source")
            )
            constant = species.constant + value("missing_drift") * species.noise_drift
            if plan.budget:
                constant -= Read(plan.budget.dilution) * u
            rate = self._rate(species, in_stage=False) + constant
            begin += [
                Store(start, u),
                Store(start_rate, rate),
                Store(source, constant),
                Store(before.buffer, masked(mask, u)),
                Store(now.buffer, masked(mask, u + value("first_stage") * rate)),
            ]
            if plan.budget:
                lowest = least([u, u + value("step") * (species.reaction + species.constant)])
                begin.append(Fold(value(f"{plan.name}_deficit"), masked(mask, -lowest), "bound"))
            combined = NOW * now + BEFORE * before + START * start + START_RATE * start_rate
            rate = self._rate(species, in_stage=True) + source
            stage.append(Store(before.buffer, masked(mask, combined + RATE * rate)))

            new = u + Read(plan.budget.weight_ratio) * (now - u) if plan.budget else now
            time = value("halfway_time")
            # The distance of a stage from the straight line between the ends gives h^2 u''/2.
            curvature = (Read(plan.halfway) - u - time * (now - u)) / (time * (1 - time))
            error = self._weighted_error(plan, absolute(curvature))
            finish += [
                Store(u.buffer, masked(mask, new)),
                Fold(value(f"{plan.name}_stage_error"), error, "bound"),
                Fold(value(f"{plan.name}_size"), masked(mask, absolute(new)), "max"),
            ]
        swaps = tuple(species.plan.stages for species in self.species)
        return {
            "begin": (Loop("band", tuple(begin)), Wrap(tuple(now for now, _ in swaps), "band")),
            "stages": (Loop("band", tuple(stage), swaps),),
            "finish": (Loop("band", tuple(finish)),),
        }

    def _rate(self, species: FrozenSpecies, *, in_stage: bool) -> sp.Expr:
        """The part of a frozen rate that depends on the fields, or on their latest stages."""
        array = species.plan.values.now
        latest = {}
        if in_stage:
            array = species.plan.stages[0]
            latest = {Read(s.plan.values.now): Read(s.plan.stages[0]) for s in self.species}
        linear = sp.Add(
            *(weight * Read(array, neighbour(at)) for at, weight in species.weights.items())
        )
        return linear + substitute(species.reaction, latest)

    def _reaction_at_ends(self) -> dict[str, tuple[Instruction, ...]]:
        """The steps of the two programs that find how much each reaction changes over a step."""
        start, end = (BandLowering(self.context, (), moment) for moment in ("start", "end"))
        before: list[Store] = []
        after: list[Fold] = []
        for species in self.species:
            reaction = drift(species.transport.pointwise)
            kept = self.table.column(species.plan.name, "reaction_at_start")
            before.append(Store(kept, start(reaction)))
            change = self._weighted_error(species.plan, absolute(end(reaction) - kept))
            after.append(Fold(self.declared.value(f"{species.plan.name}_change"), change, "max"))
        return {"reaction_before": start.steps(*before), "reaction_after": end.steps(*after)}

    def _weighted_error(self, species: SpeciesPlan, error: sp.Expr) -> sp.Expr:
        """Scale an error down near the edge of the band.

        The edge moves by jumps of a node, which no shorter step would smooth.
        """
        phase = self.lowering(self.carrier)
        depth = phase if species.region.region == "inside" else least([phase, 1 - phase])
        return masked(
            Read(species.region.nodes.now), error * least([depth / FULL_ERROR_DEPTH, 1]) ** 2
        )

    def _budgeted(self) -> tuple[BandLowering, list[tuple[BandTerms, Budget]]]:
        """Start a new program. Return its lowering, and each budget with its terms there."""
        lowering = BandLowering(self.context, self.lowering.held, "middle")
        centred = self.declared.value("centred")
        holders = {species.plan.budget: species for species in self.species}
        return lowering, [
            (BandTerms(species.transport, species.plan.region, lowering, centred), budget)
            for budget, species in holders.items()
            if budget
        ]

    def _weigh(self) -> tuple[Instruction, ...]:
        lowering, budgeted = self._budgeted()
        stores = []
        for terms, budget in budgeted:
            at_moment = lowering.at("start" if budget.conserves else "middle")
            stores.append(Store(budget.start, absolute(at_moment(terms.transport.weight))))
        return lowering.steps(*stores) if stores else ()

    def _faces(self) -> tuple[Instruction, ...]:
        lowering, budgeted = self._budgeted()
        stores = [store for terms, budget in budgeted for store in terms.faces(budget)]
        faces = tuple(b for _, budget in budgeted for b in (*budget.faces, *budget.velocity))
        return (*lowering.steps(*stores), Wrap(faces, "band")) if stores else ()

    def _rates(self) -> tuple[Instruction, ...]:
        lowering, budgeted = self._budgeted()
        stores = [store for terms, budget in budgeted for store in terms.instant(budget)]
        for species in self.species:
            rate = self._rate(species, in_stage=False) + species.constant
            stores.append(Store(species.plan.rate, rate))
        return lowering.steps(*stores)
