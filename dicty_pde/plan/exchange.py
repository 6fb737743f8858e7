"""Plan what passes between the cells of a tissue and the grid that they share."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from ..symbolic.graph import find, uses
from ..symbolic.nodes import Partial
from .ir.buffers import Buffer, Read, Stepped
from .ir.instructions import Program, Signs, Store
from .lower.calls import masked
from .lower.canonical import Canonical
from .lower.lowering import Lowering


@dataclass(frozen=True)
class GivenField:
    """A field that is filled from outside at the end of each step.

    If a band or a scalar reads it within a step, it has a `quotient` to be extrapolated by.
    `with_halo` says that a stencil may read it.
    """

    name: str
    values: Stepped
    quotient: Stepped | None
    midpoint: Buffer
    with_halo: bool


@dataclass(frozen=True)
class ContributionPlan:
    """`program` computes a cell's shares in one level of sums.

    `contributions` has, by the model's name, the buffer of each component and the signs of its
    ghost values beyond walls. The buffers are zero in their halos.
    """

    program: Program
    contributions: dict[str, tuple[tuple[Buffer, Signs], ...]]


def plan_given(names: Canonical) -> tuple[GivenField, ...]:
    structure = names.structure
    within_step = sp.Tuple(*(names.law(u) for u in (*names.on_band, *names.scalars)))
    levels = structure.population_terms.contributions if structure.population_terms else ()
    unknowns = names.unknowns.values()
    written = [u.law for u in unknowns] + [formula for _, formula in structure.observables]
    written += [
        entry for level in levels for contribution in level for entry in contribution.entries
    ]
    written += [u.initial for u in unknowns if isinstance(u.initial, sp.Expr)]
    derivatives = sp.Tuple(*find(sp.Tuple(*map(names, written)), Partial))
    return tuple(
        GivenField(
            u.name,
            names.storage[u],
            names.declared.stepped(f"{u}_slope") if uses(within_step, u) else None,
            names.midpoints[u],
            uses(derivatives, u) or uses(within_step, u),
        )
        for u in names.given
    )


def plan_contributions(names: Canonical) -> tuple[ContributionPlan, ...]:
    plans, declared, population_terms = [], names.declared, names.structure.population_terms
    for depth, level in enumerate(population_terms.contributions if population_terms else ()):
        lower, contributions = Lowering(names), {}
        for k, contribution in enumerate(level):
            own = []
            for n, entry in enumerate(contribution.entries):
                buffer = declared.buffer(f"share{depth}_{k}_{n}")
                with names.blaming(contribution.name.replace("share", "all_cells", 1)):
                    lowered = lower(names.stepped(entry))
                lower.builder.output(Store(buffer, masked(Read(declared.interior), lowered)))
                index = divmod(n, declared.dimensions)[2 - contribution.rank :]
                own.append(
                    (buffer, tuple((-1) ** index.count(axis) for axis, _ in names.walls.all))
                )
            contributions[contribution.name] = tuple(own)
        plans.append(ContributionPlan(lower.program(f"shares{depth}"), contributions))
    return tuple(plans)
