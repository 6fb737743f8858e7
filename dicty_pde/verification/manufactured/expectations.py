"""The orders that a model's schemes promise for each of its unknowns."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ...symbolic import System
from ...symbolic.graph import find, holds
from ...symbolic.interning import once_per_node
from ...symbolic.nodes import Ddt, Partial, Reduction
from ...symbolic.system import Field
from ..orders import Expectation
from .fields import Unknown, moving_unknowns, phase_fields
from .walls import Walls

BAND_ORDER = 2
FACE_ORDER = 2  # at a wall where reflection is not exact, and with two-point fluxes
# Bulk derivatives are spectral or of order 8, but rounding may set in before the 8 is reached.
BULK_ORDER = 7
# With three axes an interface gets few nodes, and the order is still rising, at about 6.5.
COARSE_BULK_ORDER = 6
# Relative errors that rounding can reach. Each derivative beyond the fourth magnifies it.
RATE_FLOOR, STEP_FLOOR = 1e-9, 1e-13
_AMPLIFICATION_PER_DERIVATIVE = 30
SOLVE_TOLERANCE = 1e-9  # to which balances are solved
_SOLVE_FLOOR = 1e-7  # the relative error that this tolerance can leave

# The order in time that each scheme promises. stepping/schemes/tables.py has the orders too, but is
# under test here: a wrong entry there must not lower what is expected.
SCHEME_ORDERS = {
    "euler": 1,
    "sbdf1": 1,
    "rkl1": 1,
    "sbdf2": 2,
    "rkl2": 2,
    "rkc2": 2,
    "etdrk4": 4,
    "rk4": 4,
}
_BALANCE_ORDER = 2  # a balanced field is extrapolated in time
_KINKS = (sp.Min, sp.Max, sp.Abs, sp.sign, sp.Piecewise)


def in_space(system: System, unknown: Unknown, walls: Walls | None = None) -> Expectation:
    """Return the order of the discrete rate at the exact fields.

    An equation that reads ddt of another unknown inherits that one's order, if it is lower.
    """
    read = [node.args[0] for node in find(unknown.right_side, Ddt)]
    inherited = [in_space(system, u, walls) for u in moving_unknowns(system) if u.symbol in read]
    return min(
        [_of_own_derivatives(system, unknown, walls), *inherited],
        key=lambda expected: expected.order,
    )


def at_walls(system: System, unknown: Unknown, walls: Walls | None = None) -> Expectation:
    """Return the order of the discrete rate in the weak sense, up to the walls."""
    inside = in_space(system, unknown, walls)
    return replace(inside, order=min(inside.order, FACE_ORDER))


def _of_own_derivatives(system: System, unknown: Unknown, walls: Walls | None) -> Expectation:
    """Return the order that the derivatives in the unknown's own equation allow."""
    floor = RATE_FLOOR * _AMPLIFICATION_PER_DERIVATIVE ** max(
        _derivative_order(unknown.right_side) - 4, 0
    )

    def at_least(order: float, erratic: bool = False) -> Expectation:
        return Expectation(order, at_least=True, floor=floor, erratic=erratic)

    differentiated = [node.args[0] for node in find(unknown.right_side, Partial)]
    narrow = walls.narrow if walls else set()
    # A jump in a two-point flux does not count as a kink, since the nodes beside it are left out.
    kinks = _KINKS[:3] if narrow else _KINKS
    if holds(sp.Tuple(*differentiated), kinks):
        return at_least(0.5, erratic=True)  # an error of order one on a strip one node wide
    on_band = isinstance(unknown, Field) and unknown.carrier is not None
    if on_band and differentiated:
        return at_least(BAND_ORDER)
    read = {symbol.name for symbol in find(unknown.right_side, sp.Symbol)}
    if differentiated and narrow & {unknown.name, *read}:
        return at_least(FACE_ORDER)
    reductions = sp.Tuple(*find(unknown.right_side, Reduction))
    if walls and walls.second_order_axes and holds(reductions, Partial):
        return at_least(FACE_ORDER)
    coarse = len(system.grid.shape) > 2 and phase_fields(system)
    return at_least(COARSE_BULK_ORDER if coarse else BULK_ORDER)


@once_per_node
def _derivative_order(expression: sp.Basic) -> int:
    order_here = sum(expression.orders) if isinstance(expression, Partial) else 0
    return order_here + max(map(_derivative_order, expression.args), default=0)


def in_time(system: System, unknown: Unknown, walls: Walls | None = None) -> Expectation:
    """Return the order of a run on one grid: the lowest of all unknowns that this depends on."""
    upstream = _upstream(system, unknown)
    order = min(_scheme_order(system, other) for other in upstream)
    floor = _SOLVE_FLOOR if any(map(_is_balanced, upstream)) else STEP_FLOOR
    return Expectation(order, at_least=True, floor=floor)


def order_in_time(system: System) -> int:
    """Return the lowest order of any unknown, cells included. Coupling limits it to 2."""
    parts = (system, *(cells.system for cells in system.populations))
    # Cells are stepped by the schemes of the whole model.
    orders = (_scheme_order(system, unknown) for part in parts for unknown in moving_unknowns(part))
    return min([2, *orders])


def in_both(system: System, unknown: Unknown, walls: Walls | None = None) -> Expectation:
    """Return the order of a run whose step shrinks in proportion to its spacing."""
    in_box = at_walls if walls and walls.second_order_axes else in_space
    spatial = [in_box(system, other, walls) for other in _upstream(system, unknown)]
    order = min(expected.order for expected in (*spatial, in_time(system, unknown)))
    erratic = any(expected.erratic for expected in spatial)
    return Expectation(order, at_least=True, floor=in_time(system, unknown).floor, erratic=erratic)


def _is_balanced(unknown: Unknown) -> bool:
    return isinstance(unknown, Field) and unknown.balance is not None


def _scheme_order(system: System, unknown: Unknown) -> int:
    """Return the order of the scheme that steps this unknown."""
    if not isinstance(unknown, Field):
        return SCHEME_ORDERS[system.numerics.scalar_scheme]
    if _is_balanced(unknown):
        return _BALANCE_ORDER
    if unknown.carrier is None:
        return SCHEME_ORDERS[system.numerics.bulk_scheme]
    return SCHEME_ORDERS[system.numerics.band_scheme]


def _upstream(system: System, unknown: Unknown) -> list[Unknown]:
    """List the unknown and all those that it depends on, directly or through others."""
    found = [unknown]
    for reader in found:  # the list grows while the loop runs
        conditions = reader.conditions if isinstance(reader, Field) else ()
        read = find(sp.Tuple(reader.right_side, *(c.data for c in conditions)), sp.Symbol)
        found += [u for u in moving_unknowns(system) if u.symbol in read and u not in found]
    return found
