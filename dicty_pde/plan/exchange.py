"""Plan what passes between the cells of a tissue and the grid that they share."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from ..symbolic.graph import find, uses
from ..symbolic.nodes import Partial
from ..symbolic.system import Contribution
from .ir.buffers import Buffer, Read, Stepped
from .ir.instructions import Program, Signs, Store
from .lower.calls import masked
from .lower.context import PlanContext
from .lower.lowering import Lowering


@dataclass(frozen=True)
class GivenField:
    """A field that another system of the tissue fills at the end of each step.

    If a band or a scalar reads it within a step, the stepper extrapolates it with its difference
    `quotient`; otherwise that is None. `with_halo` says that a stencil may read it.
    """

    name: str
    values: Stepped
    quotient: Stepped | None
    midpoint: Buffer
    with_halo: bool


@dataclass(frozen=True)
class ContributionPlan:
    """What a cell contributes to one level of sums over cells. A level may read earlier ones.

    `contributions` has, by the model's name, the buffer of each component and the signs of its
    ghost values beyond walls. `program` fills the buffers, and leaves zeros in their halos.
    """

    program: Program
    contributions: dict[str, tuple[tuple[Buffer, Signs], ...]]


def _levels(context: PlanContext) -> tuple[tuple[Contribution, ...], ...]:
    """A cell's contributions, level by level. Only the system of a population has any."""
    population_terms = context.structure.population_terms
    return population_terms.contributions if population_terms else ()


def plan_given(context: PlanContext) -> tuple[GivenField, ...]:
    structure = context.structure
    read_in_step = sp.Tuple(
        *(context.rate_or_balance(u) for u in (*context.on_band, *context.scalars))
    )
    levels = _levels(context)
    unknowns = context.unknowns.values()
    written = [u.right_side for u in unknowns] + [formula for _, formula in structure.observables]
    written += [
        entry for level in levels for contribution in level for entry in contribution.entries
    ]
    written += [u.initial for u in unknowns if isinstance(u.initial, sp.Expr)]
    derivatives = sp.Tuple(*find(sp.Tuple(*map(context.canonical, written)), Partial))
    return tuple(
        GivenField(
            u.name,
            context.storage[u],
            context.declare_quotient(u) if uses(read_in_step, u) else None,
            context.midpoints[u],
            uses(derivatives, u) or uses(read_in_step, u),
        )
        for u in context.given
    )


def plan_contributions(context: PlanContext) -> tuple[ContributionPlan, ...]:
    declared = context.declared
    plans = []
    # "share" in the name of a buffer, a program or an output means a contribution.
    for depth, level in enumerate(_levels(context)):
        lowering = Lowering(context)
        contributions = {}
        for k, contribution in enumerate(level):
            components = []
            for n, entry in enumerate(contribution.entries):
                buffer = declared.buffer(f"share{depth}_{k}_{n}")
                with context.blaming(contribution.total):
                    lowered = lowering(context.within_step(entry))
                lowering.builder.output(Store(buffer, masked(Read(declared.interior), lowered)))
                # A component changes sign in a wall once for each of its indices along that axis.
                index = divmod(n, declared.dimensions)[2 - contribution.rank :]
                signs = tuple((-1) ** index.count(axis) for axis, _ in context.walls.all)
                components.append((buffer, signs))
            contributions[contribution.name] = tuple(components)
        plans.append(ContributionPlan(lowering.program(f"shares{depth}"), contributions))
    return tuple(plans)
