"""The orders that a model's schemes promise for each of its unknowns."""

from __future__ import annotations

import sympy as sp

from ...symbolic import System
from ...symbolic.graph import find, holds
from ...symbolic.interning import once_per_node
from ...symbolic.nodes import Ddt, Partial
from ...symbolic.system import Field
from ..orders import Expectation
from .fields import Unknown, moving_unknowns, phase_fields

BAND_ORDER = 2
# Bulk derivatives are spectral or of order 8, but rounding may set in before the 8 is reached.
BULK_ORDER = 7
# Three axes afford too few nodes across an interface: there the order is still rising through 6.5.
COARSE_BULK_ORDER = 6
# Relative errors that rounding can reach. Each derivative beyond the fourth magnifies it.
RATE_FLOOR, STEP_FLOOR = 1e-9, 1e-13
_GAIN_PER_DERIVATIVE = 30
# Balances are solved this closely, which leaves relative errors up to the second figure.
SOLVE_TOLERANCE, _SOLVE_FLOOR = 1e-9, 1e-7

# What stands for the scheme of a balanced field. Like any scheme's name, it ends in its order.
_BALANCED = "extrapolation of order 2"
_KINKS = (sp.Min, sp.Max, sp.Abs, sp.sign, sp.Piecewise)


def in_space(system: System, unknown: Unknown) -> Expectation:
    """For the error of the discrete rate, given the exact fields."""
    read = [node.args[0] for node in find(unknown.law, Ddt)]
    inherited = [in_space(system, u) for u in moving_unknowns(system) if u.symbol in read]
    return min([_own_space(system, unknown), *inherited], key=lambda expected: expected.order)


def _own_space(system: System, unknown: Unknown) -> Expectation:
    floor = RATE_FLOOR * _GAIN_PER_DERIVATIVE ** max(_derivative_order(unknown.law) - 4, 0)

    def at_least(order: float, erratic: bool = False) -> Expectation:
        return Expectation(order, at_least=True, floor=floor, erratic=erratic)

    differentiated = [node.args[0] for node in find(unknown.law, Partial)]
    if holds(sp.Tuple(*differentiated), _KINKS):
        return at_least(0.5, erratic=True)  # an error of order one on a strip one node wide
    on_band = isinstance(unknown, Field) and unknown.carrier is not None
    if on_band and differentiated:
        return at_least(BAND_ORDER)
    coarse = len(system.grid.shape) > 2 and phase_fields(system)
    return at_least(COARSE_BULK_ORDER if coarse else BULK_ORDER)


@once_per_node
def _derivative_order(expression: sp.Basic) -> int:
    own = sum(expression.orders) if isinstance(expression, Partial) else 0
    return own + max(map(_derivative_order, expression.args), default=0)


def in_time(system: System, unknown: Unknown) -> Expectation:
    """For the error of a run on one grid: the lowest order among all that feed the unknown."""
    schemes = {_scheme(system, other) for other in _upstream(system, unknown)}
    floor = _SOLVE_FLOOR if _BALANCED in schemes else STEP_FLOOR
    return Expectation(min(map(_order_of, schemes)), at_least=True, floor=floor)


def order_in_time(system: System) -> int:
    """The lowest of all, cells included. A step that couples two schemes is of order 2 at most."""
    parts = (system, *(cells.system for cells in system.populations))
    # Cells are stepped by the schemes of the whole model.
    schemes = (_scheme(system, unknown) for part in parts for unknown in moving_unknowns(part))
    return min([2, *map(_order_of, schemes)])


def in_both(system: System, unknown: Unknown) -> Expectation:
    """For the error of a run whose step shrinks in proportion to its spacing."""
    spatial = [in_space(system, other) for other in _upstream(system, unknown)]
    order = min(expected.order for expected in (*spatial, in_time(system, unknown)))
    erratic = any(expected.erratic for expected in spatial)
    return Expectation(order, at_least=True, floor=in_time(system, unknown).floor, erratic=erratic)


def _order_of(scheme: str) -> int:
    """A scheme's name states its order. The stepper's own tables are not asked."""
    return 1 if scheme == "euler" else int(scheme[-1])


def _scheme(system: System, unknown: Unknown) -> str:
    if not isinstance(unknown, Field):
        return system.numerics.scalar_scheme
    if unknown.balance is not None:
        return _BALANCED
    return system.numerics.bulk_scheme if unknown.carrier is None else system.numerics.band_scheme


def _upstream(system: System, unknown: Unknown) -> list[Unknown]:
    found = [unknown]
    for reader in found:
        read = find(reader.law, sp.Symbol)
        found += [u for u in moving_unknowns(system) if u.symbol in read and u not in found]
    return found
