"""Judge the order of convergence that a ladder of errors shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..language.limits import DERIVATIVE_ORDER
from .findings import CheckStatus, Finding, Ladder

TOLERANCE = 0.2  # allowed deviation of the order between the two finest levels
APPROACH = 0.5  # allowed deviation one level earlier, which shows that the order has settled
_ORDERS = (0.01, 200.0)  # the range searched for an order; a spectral method shows a very high one


class _Verdict(NamedTuple):
    status: CheckStatus
    order: float | None  # as measured
    note: str


@dataclass(frozen=True)
class Expectation:
    """The convergence that is expected: error ~ size^order, until the error is below `floor`.

    With `at_least`, a higher order passes too. An `erratic` error has a constant that changes from
    level to level, so its order is fitted through all levels.
    """

    order: float
    at_least: bool = False
    floor: float = 0.0
    erratic: bool = False

    def __str__(self) -> str:
        return f"order {'≥ ' if self.at_least else ''}{self.order:g}"

    def deviation(self, order: float) -> float:
        """Return the distance from a measured order to the nearest one that is expected."""
        return max(self.order - order, 0.0) if self.at_least else abs(self.order - order)


def observed_orders(sizes: Sequence[float], errors: Sequence[float]) -> list[float]:
    """Return the order log(e1/e2) / log(h1/h2) between each level and the next."""
    with np.errstate(all="ignore"):
        return (np.diff(np.log(errors)) / np.diff(np.log(sizes))).tolist()


def judge(
    title: str, size: str, sizes: Sequence[float], errors: Sequence[float], expected: Expectation
) -> Finding:
    """Judge a ladder whose coarsest level comes first. `size` names what `sizes` holds."""
    status, order, note = _verdict(list(sizes), list(errors), expected)
    reached_floor = expected.floor > 0 and min(errors) <= expected.floor
    measured = f"error {errors[-1]:.1e}"
    return Finding(
        title,
        status,
        measured if order is None else f"order {order:.2f}, {measured}",
        f"{expected} down to {expected.floor:g}" if reached_floor else str(expected),
        note,
        columns=(size, "error", "order"),
        rows=tuple(zip(sizes, errors, [None, *observed_orders(sizes, errors)], strict=True)),
        ladder=Ladder(size, tuple(sizes), tuple(errors), expected.order, order),
    )


def _verdict(sizes: list[float], errors: list[float], expected: Expectation) -> _Verdict:
    """Judge a ladder whose finest levels may have reached the floor, where rounding takes over."""
    if not np.isfinite(errors).all():
        return _Verdict("fail", None, "An error is not finite.")
    above = 0  # the number of levels before the first that reaches the floor
    while above < len(errors) and errors[above] > expected.floor:
        above += 1
    if above == len(errors) or not expected.floor:
        return _judge_order(sizes[:above], errors[:above], expected)
    note = f"The error reaches the floor of {expected.floor:g}"
    # Rounding grows on finer levels, but no faster than the highest derivative magnifies it.
    later = zip(sizes[above:], errors[above:], strict=True)
    if any(e > expected.floor * (sizes[above] / s) ** DERIVATIVE_ORDER for s, e in later):
        return _Verdict("fail", None, f"{note}, but then grows faster than rounding can.")
    if above == 0 and expected.at_least:
        return _Verdict(
            "pass", None, f"{note} on the first level, so there is no order to measure."
        )
    # An error below the floor may be rounding. It can confirm the order, but cannot refute it.
    for end in range(len(errors), above - 1, -1):
        verdict = _judge_order(sizes[:end], errors[:end], expected)
        if verdict.status == "pass":
            return verdict._replace(note=f"{note}.")
    if expected.at_least:
        order_to_floor = observed_orders(sizes, errors)[above - 1]
        if order_to_floor >= expected.order:
            order = order_to_floor if np.isfinite(order_to_floor) else None
            return _Verdict("pass", order, f"{note}.")
    return _judge_order(sizes[:above], errors[:above], expected)


def _judge_order(sizes: list[float], errors: list[float], expected: Expectation) -> _Verdict:
    """Judge the two orders that the three finest levels show."""
    if len(errors) < 3 or not all(errors):
        return _Verdict("inconclusive", None, "An order needs three errors above the floor.")
    if expected.erratic:
        return _judge_fitted_order(sizes, errors, expected)
    previous, last = observed_orders(sizes, errors)[-2:]
    before, now = expected.deviation(previous), expected.deviation(last)
    if now <= TOLERANCE and before <= APPROACH:
        return _Verdict("pass", last, "")
    same_side = (previous < expected.order) == (last < expected.order)
    # It fails only if both orders are off, and the deviation shrinks by less than a fifth.
    if same_side and min(before, now) > TOLERANCE and now > 0.8 * before:
        cause = "The error has stopped falling." if last < 0.3 else "The order is not as expected."
        return _Verdict("fail", last, cause)
    return _Verdict("inconclusive", last, "The ladder has not reached its asymptotic range.")


def _judge_fitted_order(sizes: list[float], errors: list[float], expected: Expectation) -> _Verdict:
    """Judge the order of the least-squares line through log(error) against log(size)."""
    order = float(np.polyfit(np.log(sizes), np.log(errors), 1)[0])
    note = "The error is erratic, so the order is fitted through all levels."
    if expected.deviation(order) <= TOLERANCE:
        return _Verdict("pass", order, note)
    return _Verdict("fail" if order < 0.1 else "inconclusive", order, note)


@dataclass(frozen=True)
class RichardsonExtrapolation:
    """The observed order, and the value in the limit of size zero."""

    order: float
    limit: float


def richardson(values: Sequence[float], sizes: Sequence[float]) -> RichardsonExtrapolation | None:
    """Fit value = limit + C size^p to four levels, whose sizes may fall in any ratios.

    Any three levels fit some p, so the first three and the last three must agree on it. If they do
    not, the result is None. With r the ratio of the last two sizes, Richardson's rule gives

        limit = v3 + (v3 - v2)/(r^p - 1)
    """
    changes = np.diff(values)
    if not (changes[:-1] * changes[1:] > 0).all() or not (np.diff(sizes) < 0).all():
        return None
    previous, last = (_order(sizes[k : k + 3], changes[k] / changes[k + 1]) for k in (0, 1))
    if min(previous, last) < 0.5 or abs(last - previous) > APPROACH * max(1.0, last / 2):
        return None
    ratio = sizes[-2] / sizes[-1]
    return RichardsonExtrapolation(last, float(values[-1] + changes[-1] / (ratio**last - 1)))


def _order(sizes: Sequence[float], ratio_of_changes: float) -> float:
    """Solve (h0^p - h1^p)/(h1^p - h2^p) = `ratio_of_changes` for p, clipped to `_ORDERS`."""

    def excess(order: float) -> float:
        coarse, fine = (sizes[0] / sizes[1]) ** order, (sizes[2] / sizes[1]) ** order
        return float((coarse - 1) / (1 - fine) - ratio_of_changes)

    least, most = _ORDERS
    if excess(least) >= 0:
        return least
    return most if excess(most) <= 0 else float(brentq(excess, least, most))
