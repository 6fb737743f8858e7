"""Choose the one number that stands for each coefficient of a balance all over the box."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...plan.balances import BalancePlan, SymbolTerm

# A coefficient changes sign if its sum is below this fraction of the sum of its magnitudes.
_ONE_SIGN = 0.98
# Under a greater ratio of coefficients, a preconditioner with uniform ones hides too much error.
GREAT_CONTRAST = 200
_FAINTEST = 1e-15  # fraction of a coefficient's typical value that is told from zero


class UniformCoefficient(NamedTuple):
    """The number that stands for the coefficient of one term all over the box.

    If `sign_is_open`, the value is only a magnitude. It then takes the sign of the other terms in
    its entry of the matrix, so that it cannot cancel them. `least` is the least magnitude that the
    coefficient has anywhere.
    """

    value: float
    least: float
    sign_is_open: bool = False


def coefficients_of(
    plan: BalancePlan, values: np.ndarray, nodes: int
) -> tuple[UniformCoefficient, ...]:
    """A uniform coefficient for each term of a balance.

    For an iteration they are rounded, so that the preconditioner seldom has to be rebuilt.
    """
    return tuple(_coefficient_of(term, values, nodes, plan.direct) for term in plan.terms)


def _coefficient_of(
    term: SymbolTerm, values: np.ndarray, nodes: int, direct: bool
) -> UniformCoefficient:
    """The coefficient of a term if it is uniform, and else a typical value.

    For a coefficient c that varies, that is sum(c^2)/sum(|c|), which is its value within a cell if
    it vanishes outside. In an integral it is the mean of |c|. A coefficient that changes sign has
    no useful mean, so its term is left out, unless that term is the field's own decay.
    """
    total = values.item(term.total)
    if not term.moments:
        value = total if direct else _rounded(total, 1024)
        return UniformCoefficient(value, abs(value))
    magnitude, square, negated_least = map(values.item, term.moments)
    typical = square / magnitude if magnitude and term.differences else magnitude / nodes
    # In a derivative only a great contrast matters, and the tail of a cell changes all the time.
    faintest = _FAINTEST * typical if is_decay(term) else typical / (4 * GREAT_CONTRAST)
    least = _rounded(max(-negated_least, faintest), 1)
    if abs(total) >= magnitude / 2:  # it has mostly one sign
        return UniformCoefficient(_rounded(math.copysign(typical, total), 2), least)
    if is_decay(term):
        return UniformCoefficient(_rounded(typical, 2), least, sign_is_open=True)
    return UniformCoefficient(0.0, 0.0)


def _rounded(value: float, per_octave: int) -> float:
    """Round the magnitude to the nearest whole power of 2^(1/per_octave)."""
    if not 0 < abs(value) < math.inf:
        return value
    return math.copysign(2 ** (round(per_octave * math.log2(abs(value))) / per_octave), value)


def is_decay(term: SymbolTerm) -> bool:
    """Whether a term is a multiple of its equation's own field, with no derivative or integral."""
    if term.row != term.column or term.differences is None:
        return False
    return not any(any(counts) for counts in term.differences)


def changes_sign(plan: BalancePlan, values: np.ndarray) -> bool:
    """Whether the coefficient of a field's highest derivative along some axis has both signs."""
    own = [term for term in plan.terms if term.row == term.column and term.orders]
    for term in own:
        highest = max(sum(other.orders) for other in own if other.row == term.row)
        is_leading = highest in (2, 4, 6, 8) and max(term.orders) == highest
        if is_leading and term.moments:
            total, magnitude = values.item(term.total), values.item(term.moments.magnitude)
            if abs(total) < _ONE_SIGN * magnitude:
                return True
    return False
