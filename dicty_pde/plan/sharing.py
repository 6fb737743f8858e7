"""Plan what passes between the cells of a tissue and the grid that they share."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from ..symbolic.graph import find, uses
from ..symbolic.nodes import Partial
from .buffers import Buffer, Read, Stepped
from .calls import masked
from .canonical import Canonical
from .lowering import Lowering
from .steps import Program, Signs, Store


@dataclass(frozen=True)
class GivenField:
    """A field that is filled from outside at the end of each step.

    If a band or a scalar reads it within a step, it has a `slope` to be extrapolated by.
    `with_halo` says that a stencil may read it.
    """

    name: str
    values: Stepped
    slope: Stepped | None
    midpoint: Buffer
    with_halo: bool


@dataclass(frozen=True)
class SharePlan:
    """`program` computes a cell's shares in one level of sums.

    `shares` has, by the model's name, the buffer of each component and the signs of its images in
    walls. The buffers are zero in their halos.
    """

    program: Program
    shares: dict[str, tuple[tuple[Buffer, Signs], ...]]


def plan_given(names: Canonical) -> tuple[GivenField, ...]:
    system = names.system
    within_step = sp.Tuple(*(names.law(u) for u in (*names.on_band, *names.scalars)))
    levels = system.sharing.shares if system.sharing else ()
    written = [u.law for u in system.unknowns] + [*system.observables.values()]
    written += [entry for level in levels for share in level for entry in share.entries]
    written += [u.initial for u in system.unknowns if isinstance(u.initial, sp.Expr)]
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


def plan_shares(names: Canonical) -> tuple[SharePlan, ...]:
    plans, declared, sharing = [], names.declared, names.system.sharing
    for depth, level in enumerate(sharing.shares if sharing else ()):
        lower, shares = Lowering(names), {}
        for k, share in enumerate(level):
            own = []
            for n, entry in enumerate(share.entries):
                buffer = declared.buffer(f"share{depth}_{k}_{n}")
                with names.blaming(share.name.replace("share", "all_cells", 1)):
                    lowered = lower(names.stepped(entry))
                lower.builder.output(Store(buffer, masked(Read(declared.interior), lowered)))
                index = divmod(n, declared.dimensions)[2 - share.rank :]
                own.append(
                    (buffer, tuple((-1) ** index.count(axis) for axis, _ in names.walls.all))
                )
            shares[share.name] = tuple(own)
        plans.append(SharePlan(lower.program(f"shares{depth}"), shares))
    return tuple(plans)
