"""Hold evolving fields to their constraints, such as div(u) = 0.

The planner has turned each constraint C = 0 into dC/dt + r C = 0, an equation for its pressure.
"""

from __future__ import annotations

from .domain import Domain


def project(domain: Domain) -> None:
    """Make the fields meet their constraints, as an impulse of the pressure does at the start.

    The rates hold the term r (u' - u), where u' is the nearest state that meets the constraints. So
    u' follows from the rates with and without r.
    """
    constraints = domain.plan.constraints
    if not (constraints and domain.solves):
        return
    values = domain.values.copy()
    rate = values.item(constraints.rate)
    for _ in range(2):  # the pressure's stencil is not exactly the square of the constraint's
        values[constraints.rate] = 0.0
        before = domain.scheme.rates(values)
        values[constraints.rate] = rate
        after = domain.scheme.rates(values)
        changes = {name: (after[name] - before[name]) / rate for name in constraints.fields}
        domain.assign({name: domain.unknown(name) + change for name, change in changes.items()})
