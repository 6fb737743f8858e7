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

TAIL = 0.25  # errors count in full where the carrier is at least this far from its limits


@dataclass(frozen=True)
class FrozenSpecies:
    """A field with its frozen rate: the sum of `weights` times its neighbours, `reaction`, which
    depends on the band's fields, and `constant`, which does not."""

    plan: SpeciesPlan
    transport: SplitRate
    weights: dict[Offset, Packed]
    reaction: sp.Expr
    constant: Packed
    noise_drift: sp.Expr


class BandPrograms:
    """`lower` is that of the program which freezes the coefficients."""

    def __init__(
        self,
        carrier: sp.Symbol,
        species: list[FrozenSpecies],
        lower: BandLowering,
        table: PackedTable,
    ) -> None:
        self.carrier, self.species, self.lower, self.table = carrier, species, lower, table
        self.names, self.declared = lower.names, lower.declared

    def steps(self) -> dict[str, tuple[Instruction, ...]]:
        """The steps of each program, by its name in a BandPlan."""
        others = {"weigh": self._weigh(), "faces": self._faces(), "rates": self._rates()}
        return self._substep() | self._reaction_at_ends() | others

    def _substep(self) -> dict[str, tuple[Instruction, ...]]:
        value = self.declared.value
        begin: list[Store | Fold] = []
        stage: list[Store] = []
        finish: list[Store | Fold] = []
        for one in self.species:
            plan, u = one.plan, Read(one.plan.values.now)
            mask, (now, before) = Read(plan.region.nodes.now), map(Read, plan.stages)
            start, start_rate, source = (
                self.table.column(plan.name, role) for role in ("start", "start_rate", "source")
            )
            constant = one.constant + value("missing_drift") * one.noise_drift
            constant -= Read(plan.budget.dilution) * u if plan.budget else 0
            rate = self._rate(one, in_stage=False) + constant
            begin += [
                Store(start, u),
                Store(start_rate, rate),
                Store(source, constant),
                Store(before.buffer, masked(mask, u)),
                Store(now.buffer, masked(mask, u + value("first_stage") * rate)),
            ]
            if plan.budget:
                lowest = least([u, u + value("step") * (one.reaction + one.constant)])
                begin.append(Fold(value(f"{plan.name}_deficit"), masked(mask, -lowest), "bound"))
            combined = NOW * now + BEFORE * before + START * start + START_RATE * start_rate
            rate = self._rate(one, in_stage=True) + source
            stage.append(Store(before.buffer, masked(mask, combined + RATE * rate)))

            new = u + Read(plan.budget.gain) * (now - u) if plan.budget else now
            time = value("halfway_time")
            bend = (Read(plan.halfway) - u - time * (now - u)) / (time * (1 - time))
            finish += [
                Store(u.buffer, masked(mask, new)),
                Fold(value(f"{plan.name}_bend"), self._counted(plan, absolute(bend)), "bound"),
                Fold(value(f"{plan.name}_size"), masked(mask, absolute(new)), "max"),
            ]
        swaps = tuple(one.plan.stages for one in self.species)
        return {
            "begin": (Loop("band", tuple(begin)), Wrap(tuple(now for now, _ in swaps), "band")),
            "stages": (Loop("band", tuple(stage), swaps),),
            "finish": (Loop("band", tuple(finish)),),
        }

    def _rate(self, one: FrozenSpecies, *, in_stage: bool) -> sp.Expr:
        """The part of a frozen rate that depends on the fields, or on their latest stages."""
        latest = {Read(s.plan.values.now): Read(s.plan.stages[0]) for s in self.species if in_stage}
        array = one.plan.stages[0] if in_stage else one.plan.values.now
        linear = sp.Add(
            *(weight * Read(array, neighbour(at)) for at, weight in one.weights.items())
        )
        return linear + substitute(one.reaction, latest)

    def _reaction_at_ends(self) -> dict[str, tuple[Instruction, ...]]:
        start, end = (BandLowering(self.names, (), moment) for moment in ("start", "end"))
        before: list[Store] = []
        after: list[Fold] = []
        for one in self.species:
            reaction = drift(one.transport.pointwise)
            kept = self.table.column(one.plan.name, "reaction_at_start")
            before.append(Store(kept, start(reaction)))
            change = self._counted(one.plan, absolute(end(reaction) - kept))
            after.append(Fold(self.declared.value(f"{one.plan.name}_change"), change, "max"))
        return {"reaction_before": start.steps(*before), "reaction_after": end.steps(*after)}

    def _counted(self, species: SpeciesPlan, error: sp.Expr) -> sp.Expr:
        """The band's edge moves by jumps, which no shorter step would smooth, so it counts less."""
        phase = self.lower(self.carrier)
        depth = phase if species.region.region == "inside" else least([phase, 1 - phase])
        return masked(Read(species.region.nodes.now), error * least([depth / TAIL, 1]) ** 2)

    def _budgeted(self) -> tuple[BandLowering, list[tuple[BandTerms, Budget]]]:
        """A new program, and for each budget its terms in that program."""
        lower = BandLowering(self.names, self.lower.held, "middle")
        holders = {one.plan.budget: one for one in self.species}
        return lower, [
            (
                BandTerms(one.transport, one.plan.region, lower, self.declared.value("centred")),
                budget,
            )
            for budget, one in holders.items()
            if budget
        ]

    def _weigh(self) -> tuple[Instruction, ...]:
        lower, budgeted = self._budgeted()
        stores = [
            Store(
                budget.start,
                absolute(
                    lower.at("start" if budget.conserves else "middle")(terms.transport.weight)
                ),
            )
            for terms, budget in budgeted
        ]
        return lower.steps(*stores) if stores else ()

    def _faces(self) -> tuple[Instruction, ...]:
        lower, budgeted = self._budgeted()
        stores = [store for terms, budget in budgeted for store in terms.faces(budget)]
        faces = tuple(b for _, budget in budgeted for b in (*budget.faces, *budget.velocity))
        return (*lower.steps(*stores), Wrap(faces, "band")) if stores else ()

    def _rates(self) -> tuple[Instruction, ...]:
        lower, budgeted = self._budgeted()
        stores = [store for terms, budget in budgeted for store in terms.instant(budget)]
        for one in self.species:
            rate = self._rate(one, in_stage=False) + one.constant
            stores.append(Store(one.plan.rate, rate))
        return lower.steps(*stores)
