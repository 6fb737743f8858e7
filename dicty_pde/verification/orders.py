"""Judge the order of convergence that a ladder of errors shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..language.limits import DERIVATIVE_ORDER
from .findings import CheckStatus, Finding, Ladder

TOLERANCE = 0.2  # on the order between the two finest levels
APPROACH = 0.5  # on the order one level earlier, which shows that the ladder has settled
_ORDERS = (0.01, 200.0)  # where an order is sought; a spectral method shows a very high one
_Verdict = tuple[CheckStatus, float | None, str]  # with the measured order and a note


@dataclass(frozen=True)
class Expectation:
    """The error falls as size^order, or `at_least` as fast, until it is below `floor`.

    An `erratic` error has a constant that changes from level to level, so only a line fitted
    through all levels means anything.
    """

    order: float
    at_least: bool = False
    floor: float = 0.0
    erratic: bool = False

    def __str__(self) -> str:
        return f"order {'≥ ' if self.at_least else ''}{self.order:g}"

    def miss(self, order: float) -> float:
        """How far an order is from those expected."""
        return max(self.order - order, 0.0) if self.at_least else abs(self.order - order)


def slopes(sizes: Sequence[float], errors: Sequence[float]) -> list[float]:
    """The order between each level and the next."""
    with np.errstate(all="ignore"):
        return (np.diff(np.log(errors)) / np.diff(np.log(sizes))).tolist()


def judge(
    title: str, size: str, sizes: Sequence[float], errors: Sequence[float], expected: Expectation
) -> Finding:
    """The verdict on a ladder, coarsest level first."""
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
        rows=tuple(zip(sizes, errors, [None, *slopes(sizes, errors)], strict=True)),
        ladder=Ladder(size, tuple(sizes), tuple(errors), expected.order, order),
    )


def _verdict(sizes: list[float], errors: list[float], expected: Expectation) -> _Verdict:
    if not np.isfinite(errors).all():
        return "fail", None, "An error is not finite."
    above = next((i for i, error in enumerate(errors) if error <= expected.floor), len(errors))
    if above == len(errors) or not expected.floor:
        return _settled(sizes[:above], errors[:above], expected)
    note = f"The error reaches the floor of {expected.floor:g}"
    # Rounding grows on finer levels, but no faster than the highest derivative magnifies it.
    later = zip(sizes[above:], errors[above:], strict=True)
    if any(e > expected.floor * (sizes[above] / s) ** DERIVATIVE_ORDER for s, e in later):
        return "fail", None, f"{note}, but then grows faster than rounding can."
    if above == 0 and expected.at_least:
        return "pass", None, f"{note} on the first level, so there is no order to measure."
    # A level below the floor may hold rounding. It can show the order, but cannot refute it.
    for end in range(len(errors), above - 1, -1):
        status, order, _ = _settled(sizes[:end], errors[:end], expected)
        if status == "pass":
            return status, order, f"{note}."
    if expected.at_least and (fall := slopes(sizes, errors)[above - 1]) >= expected.order:
        return "pass", fall if np.isfinite(fall) else None, f"{note}."
    return _settled(sizes[:above], errors[:above], expected)


def _settled(sizes: list[float], errors: list[float], expected: Expectation) -> _Verdict:
    if len(errors) < 3 or not all(errors):
        return "inconclusive", None, "An order needs three errors above the floor."
    if expected.erratic:
        return _fitted(sizes, errors, expected)
    previous, last = slopes(sizes, errors)[-2:]
    before, now = expected.miss(previous), expected.miss(last)
    if now <= TOLERANCE and before <= APPROACH:
        return "pass", last, ""
    same_side = (previous < expected.order) == (last < expected.order)
    # It fails only if both orders miss, and the miss shrinks by less than a fifth between them.
    if same_side and min(before, now) > TOLERANCE and now > 0.8 * before:
        cause = "The error has stopped falling." if last < 0.3 else "The order is not as expected."
        return "fail", last, cause
    return "inconclusive", last, "The ladder has not reached its asymptotic range."


def _fitted(sizes: list[float], errors: list[float], expected: Expectation) -> _Verdict:
    order = float(np.polyfit(np.log(sizes), np.log(errors), 1)[0])
    note = "The error is erratic, so the order is fitted through all levels."
    if expected.miss(order) <= TOLERANCE:
        return "pass", order, note
    return "fail" if order < 0.1 else "inconclusive", order, note


@dataclass(frozen=True)
class RichardsonExtrapolation:
    """The observed order, and the value in the limit of size zero."""

    order: float
    limit: float


def richardson(values: Sequence[float], sizes: Sequence[float]) -> RichardsonExtrapolation | None:
    """Fit value = limit + C size^order to four levels, whose sizes fall in any ratios.

    Three levels fit any power law, so the fourth must confirm it; None means it does not.
    """
    changes = np.diff(values)
    if not (changes[:-1] * changes[1:] > 0).all() or not (np.diff(sizes) < 0).all():
        return None
    previous, last = (_order(sizes[k : k + 3], changes[k] / changes[k + 1]) for k in (0, 1))
    if min(previous, last) < 0.5 or abs(last - previous) > APPROACH * max(1.0, last / 2):
        return None
    ratio = sizes[-2] / sizes[-1]
    return RichardsonExtrapolation(last, float(values[-1] + changes[-1] / (ratio**last - 1)))


def _order(sizes: Sequence[float], decline: float) -> float:
    """The p for which (h0^p - h1^p)/(h1^p - h2^p) is the `decline` of the changes.

    It is kept within `_ORDERS`.
    """

    def excess(order: float) -> float:
        coarse, fine = (sizes[0] / sizes[1]) ** order, (sizes[2] / sizes[1]) ** order
        return float((coarse - 1) / (1 - fine) - decline)

    least, most = _ORDERS
    if excess(least) >= 0:
        return least
    return most if excess(most) <= 0 else float(brentq(excess, least, most))
