"""Plan what the stepper needs to know of a flow that a pressure holds to a constraint."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from ..symbolic.graph import uses
from .ir.buffers import Slot
from .lower.calculus import response
from .lower.calls import absolute, greatest
from .lower.lowering import Lowering

# The rate at which an error in a constraint decays, times time.dt. Any scheme can take it
# explicitly.
CONSTRAINT_DECAY = 0.5


@dataclass(frozen=True)
class ConstraintPlan:
    """The `fields` that constraints bind, and the `pressures` that enforce those.

    Attributes:
        rate: The slot of the rate at which an error in a constraint decays.
        speed: That of the greatest magnitude of the fields.
        acceleration: That of the greatest rate that a pressure gives them.
    """

    fields: tuple[str, ...]
    pressures: tuple[str, ...]
    rate: Slot
    speed: Slot
    acceleration: Slot


def plan_constraints(rates: Lowering) -> ConstraintPlan | None:
    context = rates.context
    constraints = context.bulk_equations.constraints
    bound = [u for u in context.evolving if uses(sp.Tuple(*constraints.values()), u)]
    if not bound:
        return None
    pushes = (response(context.rate(u), {p: p for p in constraints}) for u in bound)
    return ConstraintPlan(
        fields=tuple(u.name for u in bound),
        pressures=tuple(p.name for p in constraints),
        rate=context.declared.slot(context.constraint_rate),
        speed=rates.maximum("flow_speed", greatest(absolute(rates(u)) for u in bound)),
        acceleration=rates.maximum("flow_push", greatest(absolute(rates(e)) for e in pushes)),
    )
