"""The one step controller. It divides a span of time into halves, quarters and so on.

The error estimates go as a power p of the step. If the worst is E times what is allowed, the step
that would just pass is h/E^(1/p) (Hairer, Norsett and Wanner 1993).
Steps are powers of two of the span, so that they end on time, their factors can be reused
and their noise can be refined. docs/numerics.md derives each constant.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, field
from typing import get_args

import numpy as np

from ...symbolic.system import System
from ..bulk.damping import MOST_DIVISION
from ..execution.interface import BalanceCause, Breakdown, Cause, ErrorEstimate, Limit, Steppable
from ..execution.noise import Interval
from .accuracy import Accuracy
from .failure import StepFailure, failure
from .switches import SIGNAL

# A step doubles if it would then be within this share of the one that just passes, as is usual.
SAFETY = 0.9
# No estimate goes as a lower power of the step than that of Euler's method.
LEAST_ORDER = 2
# An estimate that is far too large says little, so one rejection shortens a step at most 8-fold.
MOST_HALVINGS = 3
# After 40 halvings a step nears the rounding of the time itself.
DEEPEST = 40
# SBDF2 multiplies an error in the last increment by w^2/(1 + 2w), which is 1 at this ratio w.
GREATEST_RATIO = 1 + math.sqrt(2)
# The step after a restart is of first order. At 1/16 of the length its error is 1/256 as large.
STARTING_LEVEL = 4
# Rounding is measured, at the cost of a few steps, once this many steps have been spent in excess.
PATIENCE = 200
# Fixed steps in a row that may look unstable, as those out of nothing or after a jump do.
LONGEST_GROWTH = 10
# A balance may fail at the end of a step that is far too long, but not more often than this.
MOST_UNSOLVED = 2
# A span that takes this many steps has stalled, and one that takes this many is not going to end.
STALLED, MOST_STEPS = 2**12, 2**22


@dataclass
class FixedStepRecord:
    """What a run that may not shorten its steps has had to let pass, by unknown.

    `exceeded` has the first limit that the step exceeded and when, and `errors` the greatest error.
    `growth` counts the steps in a row that have looked unstable.
    """

    exceeded: dict[str, tuple[float, Limit]] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    growth: dict[str, int] = field(default_factory=dict)


@dataclass
class _SeenOrder:
    """The power of the step that the estimates were last seen to go as, and the last attempt.

    Stiff terms lower it below the scheme's own. Without it, steps would then hardly grow.
    """

    power: float
    h: float = 0.0
    excess: float = 0.0

    def note(self, h: float, excess: float, order: int) -> None:
        if self.h in (h / 2, 2 * h) and 0 < self.excess * excess < math.inf:
            power = math.log(excess / self.excess) / math.log(h / self.h)
            self.power = min(max(power, LEAST_ORDER), order)
        self.h, self.excess = h, excess

    @property
    def doubling(self) -> float:
        """The excess below which a step may double."""
        return float((SAFETY / 2) ** self.power)


class Controller:
    """`measure_rounding` gives the noise that rounding leaves in each rate of the present state."""

    def __init__(
        self, system: System, state: Steppable, measure_rounding: Callable[[], Mapping[str, float]]
    ) -> None:
        self.state, self.dt, self.adaptive = state, system.time.dt, system.numerics.adaptive
        self.accuracy = Accuracy(state.tolerances, system.numerics.tolerance, self.dt)
        self.order = state.estimate_order
        self.record = FixedStepRecord()
        self.steps = self._level = self._excess = 0
        self._seen = _SeenOrder(self.order)
        self._measure_rounding = measure_rounding

    def reset(self) -> None:
        """Forget all about earlier states."""
        self._level = self._excess = 0
        self._seen = _SeenOrder(self.order)
        self.accuracy.reset(self.state.sizes())

    def cross(self, whole: Interval, arrival: float) -> None:
        """Cover a span. After a StepFailure the last good state remains."""
        state, span, start = self.state, whole.span, self.state.t
        level, done, units, unsolved = self._level, 0, 2**DEEPEST, 0
        if span / 2**level > GREATEST_RATIO * state.last_step:
            state.last_step = 0.0
            level = max(level, STARTING_LEVEL) if state.needs_history else level
        for taken in range(1, MOST_STEPS):
            level = max(level, self._level_for_limits(span))
            while True:
                h, after = span / 2**level, done + (units >> level)
                interval = whole._replace(level=level, part=done >> (DEEPEST - level))
                end = arrival if after == units else start + span * (after / units)
                worst, excess = self._attempt(interval, h, end)
                self._seen.note(h, excess, self.order)
                if excess <= 1:
                    break
                state.reject()
                unsolved += worst[1] in get_args(BalanceCause)
                if level == DEEPEST or not self.adaptive or unsolved > MOST_UNSOLVED:
                    raise self._failure(*worst)
                halvings = math.ceil(min(math.log2(excess) / self.order, MOST_HALVINGS))
                level = min(DEEPEST, level + max(1, halvings))
                self._spend()
            state.accept()
            self.steps, done = self.steps + 1, after
            if level and done % (2 * units >> level) == 0 and excess < self._seen.doubling:
                level -= 1
            if done == units:
                self._level = level
                return
            self._spend()
            if taken % STALLED == 0:
                self.accuracy.concede(worst[0])
        raise self._failure(worst[0], "stalled")

    def _attempt(self, interval: Interval, h: float, end: float) -> tuple[tuple[str, Cause], float]:
        """Take a step. Returns the worst unknown, and its error over what is allowed."""
        accuracy = self.accuracy
        share = self._seen.doubling if interval.level and self.adaptive else 1.0
        try:
            estimates = self.state.attempt(
                interval, h, end, lambda name, size: share * accuracy.allowed(name, size, h)
            )
        except Breakdown as breakdown:
            return (breakdown.unknown, breakdown.cause), math.inf
        if not self.adaptive:
            unstable = self._let_pass(estimates)
            return (unstable or "", "unstable"), math.inf if unstable else 0.0
        worst, excess = "", 0.0
        for estimate in estimates:
            unknown, error, size = estimate
            accuracy.excuse_onset(estimate, h)
            if (own := error / accuracy.allowed(unknown, size, h)) >= excess:
                worst, excess = unknown, own
        if excess <= 1:
            accuracy.record(estimates)
        return (worst, "too fast"), excess

    def _let_pass(self, estimates: list[ErrorEstimate]) -> str | None:
        """Note the errors of a fixed step. Returns an unknown that has become unstable."""
        record, accuracy = self.record, self.accuracy
        for unknown, error, size in estimates:
            if unknown != SIGNAL and self._is_unstable(unknown, error, size):
                return unknown
            if unknown == SIGNAL:
                error = error / size if size else 0.0
            if error > accuracy.absolute.get(unknown, 0.0):
                record.errors[unknown] = max(record.errors.get(unknown, 0.0), error)
        self.accuracy.record(estimates)
        return None

    def _is_unstable(self, unknown: str, error: float, size: float) -> bool:
        """Whether an unknown grows with an error above its size: at all, if the step is known to
        be beyond its limit, or else for long."""
        record, growing = self.record, error > size > self.accuracy.size(unknown) > 0
        record.growth[unknown] = record.growth.get(unknown, 0) + 1 if growing else 0
        beyond = unknown in record.exceeded and record.exceeded[unknown][1].cause == "stability"
        return record.growth[unknown] > (0 if beyond else LONGEST_GROWTH)

    def _level_for_limits(self, span: float) -> int:
        """Start the schemes from the present state, and find the level that their limits need."""
        try:
            limits = self.state.start_step()
        except Breakdown as breakdown:
            raise self._failure(breakdown.unknown, breakdown.cause) from None
        longest = span
        for limit in limits:
            if not self.adaptive and limit.step < self.dt:
                self.record.exceeded.setdefault(limit.unknown, (self.state.t, limit))
            elif self.adaptive and limit.step * MOST_DIVISION >= self.dt:
                longest = min(longest, limit.step)
        return math.ceil(math.log2(span / longest))

    def _spend(self) -> None:
        """Count a step in excess. Many of them may be spent on nothing but rounding."""
        self._excess += self.adaptive
        if self._excess >= PATIENCE:
            self._excess = 0
            self.accuracy.rounding.update(self._measure_rounding())

    def _failure(self, unknown: str, cause: Cause) -> StepFailure:
        limit = min((limit for _, limit in self.record.exceeded.values()), key=_step, default=None)
        name = self.state.names.get(unknown, unknown)
        return failure(cause, name, self.state.t, self.adaptive, limit)

    def snapshot(self) -> dict[str, np.ndarray]:
        errors = [self.record.errors.get(u, 0.0) for u in (*self.state.tolerances, SIGNAL)]
        return {
            "counts": np.array([self._level, self._excess]),
            "seen_order": np.array(astuple(self._seen)),
            "accuracy": self.accuracy.snapshot(),
            "errors": np.array(errors),
        }

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self._level, self._excess = snapshot["counts"].tolist()
        if "seen_order" in snapshot:
            self._seen = _SeenOrder(*snapshot["seen_order"].tolist())
        self.accuracy.restore(snapshot["accuracy"])
        names = (*self.state.tolerances, SIGNAL)
        self.record.errors = dict(zip(names, snapshot["errors"].tolist(), strict=True))


def _step(limit: Limit) -> float:
    return limit.step
