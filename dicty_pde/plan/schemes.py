"""Choose the scheme that steps a model's bulk fields."""

from __future__ import annotations

from ..errors import InputError
from ..symbolic.system import System
from .plan import Plan

# A step of etdrk4 costs as much as four of sbdf2. At this tolerance it is ten times as long.
HIGH_ORDER_PAYS = 1e-3


def bulk_scheme_of(system: System, plan: Plan) -> str:
    """The name of the scheme for the bulk fields, with "auto" resolved.

    Raises InputError if the scheme that the file states cannot step this model.
    """
    numerics = system.numerics
    obstacle = _obstacle_to_etdrk4(system, plan)
    if numerics.bulk_scheme == "etdrk4" and obstacle:
        raise InputError(
            f"{system.origin}: numerics.bulk_scheme: etdrk4 cannot step a model with {obstacle}, "
            'which are of lower order in time. Use "sbdf2", or leave the key out.'
        )
    if numerics.bulk_scheme != "auto":
        return numerics.bulk_scheme
    # Only sbdf2 takes coupled fields, integrals and walls implicitly, and it solves the balances
    # once a step where etdrk4 would iterate four times.
    iterates = not all(group.direct or group.formulas for group in plan.balances)
    corrected = plan.narrow or plan.corrections or plan.uptakes
    costly = plan.coupled or plan.feedback.count or iterates or corrected
    suited = plan.bulk and not (obstacle or costly) and numerics.scalar_scheme == "rk4"
    return "etdrk4" if suited and numerics.tolerance <= HIGH_ORDER_PAYS else "sbdf2"


def _obstacle_to_etdrk4(system: System, plan: Plan) -> str | None:
    """What the model has that etdrk4 cannot step, in words for a message, or None."""
    if system.populations or system.population_terms:
        return "populations"
    if plan.bands:
        return "membrane or inside fields"
    if any(uptake.acts_back for uptake in plan.uptakes):
        return "scalars that trade with a field through a wall"
    return "terms of noise" if plan.noise.steps else None
