"""The step controller, which is the only code that chooses the length of a step.

It covers a span of time, usually one time.dt, with steps of length h = span/2^level. Such steps
end exactly on time, can reuse the factors of the implicit part, and can refine the noise.

After each attempt it finds the error ratio E: the estimated error over the allowed error, for the
unknown where that is greatest. The estimates are proportional to h^p, so the step that would just
pass is h/E^(1/p) (Hairer, Norsett and Wanner 1993). If E > 1, the attempt is taken back and the
level rises. If E is small, the level falls by one. docs/numerics/controller.md derives each
constant.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, field
from typing import NamedTuple, get_args

import numpy as np

from ...symbolic.system import System
from ..bulk.damping import MAX_DIVISION
from ..execution.interface import BalanceCause, Breakdown, Cause, ErrorEstimate, Limit, Steppable
from ..execution.noise import Interval
from .accuracy import Accuracy
from .failure import StepFailure, failure
from .switches import TIME_FUNCTION

# A step doubles if it would then be within this fraction of the step that just passes.
SAFETY = 0.9
# No estimate is proportional to a lower power of the step than that of Euler's method.
LEAST_ORDER = 2
# An estimate that is far too large says little, so one rejection shortens a step at most 8-fold.
MOST_HALVINGS = 3
# After 40 halvings a step nears the rounding of the time itself.
DEEPEST_LEVEL = 40
# Progress through a span is counted in whole ticks. A tick is a step at the deepest level.
TICKS = 2**DEEPEST_LEVEL
# If a step is w times as long as the last, SBDF2 multiplies an error in the last increment by
# w^2/(1 + 2w). That is 1 at this w, so a greater jump in length restarts the schemes.
GREATEST_RATIO = 1 + math.sqrt(2)
# The step after a restart is of first order. At 1/16 of the length its error is 1/256 as large.
STARTING_LEVEL = 4
# Rounding in the rates is measured, at the cost of a few steps, after this many extra attempts.
EXTRA_STEPS_BEFORE_MEASURING = 200
# This many fixed steps in a row may look unstable, as those from zero or after a jump do.
LONGEST_GROWTH = 10
# A balance may fail at the end of a step that is far too long, but only this often in one span.
MOST_UNSOLVED = 2
# A span that takes this many steps has stalled, perhaps on a rate that jumps back and forth.
STALLED_STEPS = 2**12
# A span that takes this many steps is not going to end.
MOST_STEPS = 2**22


class ExceededLimit(NamedTuple):
    """A limit of stability or lag that a fixed step exceeded at time `t`."""

    t: float
    limit: Limit


@dataclass
class FixedStepRecord:
    """The faults of a run with adaptive = false, by unknown. Its warnings are made from these.

    Attributes:
        exceeded: The first limit that the step exceeded.
        errors: The greatest error estimate so far.
        growth: How many steps in a row have looked unstable.
    """

    exceeded: dict[str, ExceededLimit] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    growth: dict[str, int] = field(default_factory=dict)


class _StepVerdict(NamedTuple):
    """The error ratio E of an attempt, and the unknown and cause to blame if it is above 1."""

    error_ratio: float
    unknown: str
    cause: Cause


@dataclass
class _ObservedOrder:
    """The power p in E ~ h^p, as observed between two attempts whose lengths differ twofold.

    Stiff terms lower p below the scheme's nominal order, by which the steps would then hardly
    grow. `h` and `error_ratio` are those of the last attempt.
    """

    power: float
    h: float = 0.0
    error_ratio: float = 0.0

    def update(self, h: float, error_ratio: float, nominal_order: int) -> None:
        if self.h in (h / 2, 2 * h) and 0 < self.error_ratio * error_ratio < math.inf:
            power = math.log(error_ratio / self.error_ratio) / math.log(h / self.h)
            self.power = min(max(power, LEAST_ORDER), nominal_order)
        self.h = h
        self.error_ratio = error_ratio

    @property
    def doubling_threshold(self) -> float:
        """The error ratio below which a step may double: 2^p E < SAFETY^p."""
        return float((SAFETY / 2) ** self.power)


class Controller:
    """Advances a domain or a tissue with steps that keep the local error within the tolerance.

    Args:
        system: The model, for its time.dt and its numerics.
        steppable: What is advanced.
        measure_rounding: Returns the noise that rounding leaves in each rate of the present state.

    Attributes:
        order: The nominal power of the step to which the error estimates are proportional.
        steps: How many steps have been accepted.
    """

    def __init__(
        self,
        system: System,
        steppable: Steppable,
        measure_rounding: Callable[[], Mapping[str, float]],
    ) -> None:
        self.steppable = steppable
        self.dt = system.time.dt
        self.adaptive = system.numerics.adaptive
        self.accuracy = Accuracy(steppable.tolerances, system.numerics.tolerance, self.dt)
        self.order = steppable.estimate_order
        self.fixed_steps = FixedStepRecord()
        self.steps = 0
        self._level = 0  # with which the next span begins
        self._extra_steps = 0  # attempts beyond one a span, since rounding was last measured
        self._observed = _ObservedOrder(self.order)
        self._measure_rounding = measure_rounding

    def reset(self) -> None:
        """Forget all about earlier states."""
        self._level = 0
        self._extra_steps = 0
        self._observed = _ObservedOrder(self.order)
        self.accuracy.reset(self.steppable.sizes())

    def advance(self, interval: Interval, arrival: float) -> None:
        """Step through the span of `interval`, which ends at the time `arrival`.

        Raises:
            StepFailure: No step succeeds. The last good state remains.
        """
        steppable = self.steppable
        span = interval.span
        start = steppable.t
        level = self._level
        if span / 2**level > GREATEST_RATIO * steppable.last_step:
            steppable.last_step = 0.0  # restarts the schemes
            if steppable.needs_history:
                level = max(level, STARTING_LEVEL)
        ticks_done = 0
        unsolved = 0
        for taken in range(1, MOST_STEPS):
            level = max(level, self._start_step(span))
            while True:  # until an attempt passes
                h = span / 2**level
                ticks_after = ticks_done + (TICKS >> level)
                part = interval._replace(level=level, part=ticks_done >> (DEEPEST_LEVEL - level))
                end = arrival if ticks_after == TICKS else start + span * (ticks_after / TICKS)
                verdict = self._attempt(part, h, end)
                self._observed.update(h, verdict.error_ratio, self.order)
                if verdict.error_ratio <= 1:
                    break
                steppable.reject()
                if verdict.cause in get_args(BalanceCause):
                    unsolved += 1
                if level == DEEPEST_LEVEL or not self.adaptive or unsolved > MOST_UNSOLVED:
                    raise self._failure(verdict.unknown, verdict.cause)
                level = min(DEEPEST_LEVEL, level + self._halvings(verdict.error_ratio))
                self._count_extra_step()
            steppable.accept()
            self.steps += 1
            ticks_done = ticks_after
            if self._may_double(level, ticks_done, verdict.error_ratio):
                level -= 1
            if ticks_done == TICKS:
                self._level = level
                return
            self._count_extra_step()
            if taken % STALLED_STEPS == 0:
                self.accuracy.allow_for_chatter(verdict.unknown)
        raise self._failure(verdict.unknown, "stalled")

    def _halvings(self, error_ratio: float) -> int:
        """How often to halve a rejected step: log2(E)/p, rounded up."""
        return max(1, math.ceil(min(math.log2(error_ratio) / self.order, MOST_HALVINGS)))

    def _may_double(self, level: int, ticks_done: int, error_ratio: float) -> bool:
        """Whether the next step may be twice as long. It must begin at a multiple of its length."""
        if level == 0:
            return False
        aligned = ticks_done % (TICKS >> (level - 1)) == 0
        return aligned and error_ratio < self._observed.doubling_threshold

    def _start_step(self, span: float) -> int:
        """Start the schemes from the present state. Returns the least level within their limits."""
        try:
            limits = self.steppable.start_step()
        except Breakdown as breakdown:
            raise self._failure(breakdown.unknown, breakdown.cause) from None
        longest = span
        for limit in limits:
            if not self.adaptive and limit.step < self.dt:
                exceeded = ExceededLimit(self.steppable.t, limit)
                self.fixed_steps.exceeded.setdefault(limit.unknown, exceeded)
            elif self.adaptive and limit.step * MAX_DIVISION >= self.dt:
                longest = min(longest, limit.step)
        return math.ceil(math.log2(span / longest))

    def _attempt(self, interval: Interval, h: float, end: float) -> _StepVerdict:
        """Try a step of length `h`, and judge it."""
        # The schemes may return a cheap bound on an error that is too small to change our choice:
        # one that lets the step pass and, if the step could double, lets it do that too.
        fraction = self._observed.doubling_threshold if interval.level and self.adaptive else 1.0

        def negligible(unknown: str, size: float) -> float:
            return fraction * self.accuracy.allowed(unknown, size, h)

        try:
            estimates = self.steppable.attempt(interval, h, end, negligible)
        except Breakdown as breakdown:
            return _StepVerdict(math.inf, breakdown.unknown, breakdown.cause)
        if self.adaptive:
            return self._judge_adaptive_step(estimates, h)
        return self._judge_fixed_step(estimates)

    def _judge_adaptive_step(self, estimates: list[ErrorEstimate], h: float) -> _StepVerdict:
        worst_unknown, worst_ratio = "", 0.0
        for estimate in estimates:
            unknown, error, size = estimate
            self.accuracy.allow_for_onset(estimate, h)
            error_ratio = error / self.accuracy.allowed(unknown, size, h)
            if error_ratio >= worst_ratio:
                worst_unknown, worst_ratio = unknown, error_ratio
        if worst_ratio <= 1:
            self.accuracy.record(estimates)
        return _StepVerdict(worst_ratio, worst_unknown, "too fast")

    def _judge_fixed_step(self, estimates: list[ErrorEstimate]) -> _StepVerdict:
        """A fixed step passes unless an unknown is unstable. Its errors are noted for a warning."""
        errors = self.fixed_steps.errors
        for unknown, error, size in estimates:
            if unknown == TIME_FUNCTION:  # it has no peak size, so its error is kept as a fraction
                error = error / size if size else 0.0
            elif self._is_unstable(unknown, error, size):
                return _StepVerdict(math.inf, unknown, "unstable")
            if error > self.accuracy.absolute.get(unknown, 0.0):
                errors[unknown] = max(errors.get(unknown, 0.0), error)
        self.accuracy.record(estimates)
        return _StepVerdict(0.0, "", "unstable")

    def _is_unstable(self, unknown: str, error: float, size: float) -> bool:
        """Whether an unknown has looked unstable for too many fixed steps in a row.

        It looks unstable if it grows and its error exceeds its size. One such step is enough if
        the step is known to be beyond the unknown's limit of stability.
        """
        growth = self.fixed_steps.growth
        if error > size > self.accuracy.size(unknown) > 0:
            growth[unknown] = growth.get(unknown, 0) + 1
        else:
            growth[unknown] = 0
        exceeded = self.fixed_steps.exceeded.get(unknown)
        if exceeded and exceeded.limit.cause == "stability":
            return growth[unknown] > 0
        return growth[unknown] > LONGEST_GROWTH

    def _count_extra_step(self) -> None:
        """Count an attempt beyond the one that a span needs anyway.

        Many of them may mean that an unknown holds only rounding noise, which no step can resolve.
        So that noise is then measured, and allowed.
        """
        if not self.adaptive:
            return
        self._extra_steps += 1
        if self._extra_steps >= EXTRA_STEPS_BEFORE_MEASURING:
            self._extra_steps = 0
            self.accuracy.rounding.update(self._measure_rounding())

    def _failure(self, unknown: str, cause: Cause) -> StepFailure:
        limits = [exceeded.limit for exceeded in self.fixed_steps.exceeded.values()]
        strictest = min(limits, key=lambda limit: limit.step, default=None)
        name = self.steppable.names.get(unknown, unknown)
        return failure(cause, name, self.steppable.t, self.adaptive, strictest)

    def snapshot(self) -> dict[str, np.ndarray]:
        """What a checkpoint needs so that a resumed run chooses the same steps."""
        unknowns = (*self.steppable.tolerances, TIME_FUNCTION)
        return {
            "counts": np.array([self._level, self._extra_steps]),
            "seen_order": np.array(astuple(self._observed)),
            "accuracy": self.accuracy.snapshot(),
            "errors": np.array([self.fixed_steps.errors.get(name, 0.0) for name in unknowns]),
        }

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self._level, self._extra_steps = snapshot["counts"].tolist()
        if "seen_order" in snapshot:  # older checkpoints lack it
            self._observed = _ObservedOrder(*snapshot["seen_order"].tolist())
        self.accuracy.restore(snapshot["accuracy"])
        unknowns = (*self.steppable.tolerances, TIME_FUNCTION)
        self.fixed_steps.errors = dict(zip(unknowns, snapshot["errors"].tolist(), strict=True))
