"""Plan the integrals by which a scalar pays for what a field takes up from it through a wall.

A reservoir b may set the value of u at a wall, and obey ddt(b) = -integral(laplace(u)). That flux
responds to b like 1/dx, so the trapezoidal rule over a step is far from what u really took up. The
integrand holds m ddt(u) for some factor m. So the step adds to the integral's mean the integral of

    m (d - (f_n + f_n+1)/2),

where d is the difference quotient of u and f is its rate. The total is then kept to rounding.
The same goes for a condition that changes with the time.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import sympy as sp

from ..symbolic.algebra import add, product, quotient
from ..symbolic.derivatives import pointwise_derivative
from ..symbolic.graph import find, holds, uses
from ..symbolic.nodes import TIME, Ddt, DomainIntegral, Noise, Operator, Partial, Reduction
from .ir.buffers import Read, Slot
from .lower.calculus import expand_derivatives
from .lower.context import PlanContext
from .lower.lowering import Lowering


class Uptake(NamedTuple):
    """The slots of an integral, and of the sums of m f and of m d that go with it."""

    integral: Slot
    of_rate: Slot
    of_quotient: Slot
    acts_back: bool  # whether a scalar is read at the wall, and not only the time


def plan_uptakes(
    reductions: Iterable[Reduction], rates: Lowering, ends: Lowering
) -> tuple[Uptake, ...]:
    """Plan them for these reductions. The two programs compute the sums at the ends of a step."""
    context = rates.context
    fields = [u for u in context.evolving if _reads_at_wall(u, context, TIME, *context.scalars)]
    uptakes: list[Uptake] = []
    for integral in dict.fromkeys(r for r in reductions if isinstance(r, DomainIntegral)):
        parts = [(u, *part) for u in fields for part in _rates_in(integral.args[0], u, context)]
        of_quotient = add(*(product(m, Read(context.quotients[u].now)) for u, m, _ in parts))
        if of_quotient != 0:
            name = f"uptake{len(uptakes)}"
            of_rate = add(*(product(m, rate) for _, m, rate in parts))
            rates.total(name, rates(of_rate))
            uptakes.append(
                Uptake(
                    context.declared.slot(context.declared.reduction(integral)),
                    ends.total(name, ends(of_rate)),
                    ends.total(f"{name}_taken", ends(of_quotient)),
                    any(_reads_at_wall(u, context, *context.scalars) for u, _, _ in parts),
                )
            )
    return tuple(uptakes)


def _reads_at_wall(u: sp.Symbol, context: PlanContext, *symbols: sp.Symbol) -> bool:
    parts = (part for wall in context.walls.all for part in context.walls.end(u, wall).parts)
    data = (entry for part in parts for entry in (part.value, part.derivative, part.flux))
    read = sp.Tuple(*(entry for entry in data if entry is not None))
    return uses(read, *symbols) and not holds(context.rate(u), Noise)


def _rates_in(
    integrand: sp.Expr, u: sp.Symbol, context: PlanContext
) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Yield each m with which an integrand holds the rate of u, and that rate as it is held.

    It is ddt(u), or else written out. Then m is the ratio of the highest derivatives of u.
    """
    rate = context.rate(u)
    integrand, expanded = expand_derivatives(integrand), expand_derivatives(rate)
    yield pointwise_derivative(integrand, Ddt(u)), Ddt(u)
    if context.structure.forced:
        rate = add(rate, Read(context.source(u, None, "")))
    if derivatives := [d for d in find(expanded, Partial, stop_at=Operator) if d.args[0] == u]:
        highest = max(derivatives, key=lambda derivative: max(derivative.orders))
        here, there = (pointwise_derivative(e, highest) for e in (integrand, expanded))
        yield quotient(here, there), rate
