"""How much of each wave of a bulk field is taken implicitly.

The implicit part as written damps a wave at the rate W. The whole linearised rate damps it at a
rate between A_least and A_greatest, depending on the place. A step h is stable if the implicit
damping is at least share*A_greatest - 1/h, so where W is less than that, the difference is added.
docs/numerics.md derives the formulas of this module.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ...plan.bulk import BulkPlan, Decay
from ...plan.ir.instructions import Orders
from ..arrays.fourier import DerivativeSum, Transforms
from ..arrays.slots import greatest as most
from ..execution.interface import Limit
from ..schemes.tables import MARGIN, SemiImplicit

# Added damping makes slow motion lag. It may lag by the two steps that the scheme spans anyway.
LONGEST_LAG = 2
# At most so much of the added damping acts on the change of the correction, and causes no lag.
# More would leave the shortest waves too little margin against advection.
MOST_MEMORY = 2.0
# A limit that would divide time.dt by more than this is put down to a singular point, such as
# sqrt(u) has at zero, and the step is left to the error estimate.
MOST_DIVISION = 1024
# A diffusivity may dip below zero by this share of its peak, as a computed density does.
_UNDERSHOOT = 0.01
_OFFSET = 1 / math.e  # keeps the rounded bounds off round numbers, where the last bit would decide
# At this growth in a step, a wave needs 30,000 steps to rise from rounding to 0.1% of its field.
_NEGLIGIBLE_GROWTH = 1e-3


class Factors(NamedTuple):
    """For each wave: the gain on the step's defect, the share of the last correction that joins
    that defect, and two factors of the error estimate, with their product."""

    gain: np.ndarray
    memory: np.ndarray
    filter: np.ndarray
    persistence: np.ndarray
    weight: np.ndarray


class Damping:
    def __init__(self, plan: BulkPlan, scheme: SemiImplicit, waves: Transforms, dt: float) -> None:
        self.plan, self.scheme, self.transforms, self.dt = plan, scheme, waves, dt
        self.limits: list[Limit] = []
        self.backward = False
        # The last correction of a noisy field is mostly noise.
        self.most_memory = MOST_MEMORY if scheme.order == 2 and not plan.noise else 0.0
        # Each bound is rounded down, to a series with this many terms in an octave. The sign
        # turns a slot's value into the bound.
        self._series = dict.fromkeys(plan.speeds.values(), (1, 4))
        for term in plan.decay:
            self._series |= {term.negated_least: (-1, 4), term.greatest: (1, 16)}
        self._state: list[object] | None = None
        self._factors: dict[tuple[float, float, bool], Factors] = {}
        self._linear_parts: dict[float, tuple[np.ndarray, np.ndarray]] = {}
        self.written = self._least = self._greatest = np.empty(0)

    def update(self, values: np.ndarray) -> None:
        """Take the coefficients of the present state."""
        plan = self.plan
        state: list[object] = [most(values, slot) for slot in plan.implicit.values()]
        state += [_position(most(values, slot), *series) for slot, series in self._series.items()]
        if state != self._state:
            self._state = state
            self._recompute(values)

    def _recompute(self, values: np.ndarray) -> None:
        plan = self.plan
        ranges = [self._range(term, values) for term in plan.decay]
        written = tuple((orders, most(values, slot)) for orders, slot in plan.implicit.items())
        self.written = self.transforms.symbol(written)
        self._least, self._greatest = (
            self.transforms.symbol(self._operator(ends[side] for ends in ranges)) for side in (0, 1)
        )
        self._factors, self._linear_parts = {}, {}
        self.limits = [*self._limits(), *self._advection_limits(values)]
        self.backward = self._is_backward(values)

    @property
    def reaction_rate(self) -> float:
        """How fast the longest wave grows or decays, at the most."""
        return max(abs(self._least[0]), abs(self._greatest[0]))

    def factors(self, h: float, ratio: float, steady: bool) -> Factors:
        """A step is `steady` if it is as long as the last two."""
        if (key := (h, ratio, steady)) not in self._factors:
            if len(self._factors) > 3:
                self._factors.clear()
            written = np.maximum(-h * self.written.real, 0)  # growth stays explicit
            implicit, persistence = self._implicit(written, h)
            memory = steady * np.minimum(memory_for(implicit - written), self.most_memory)
            denominator = (1 + 2 * ratio) / (1 + ratio) + implicit - memory
            if np.iscomplexobj(self.written):
                denominator = denominator - 1j * h * self.written.imag
            damped = 1 / (1 + implicit)
            self._factors[key] = Factors(
                1 / denominator, memory, damped, persistence**2, damped * persistence**2
            )
        return self._factors[key]

    def linear_part(self, h: float) -> tuple[np.ndarray, np.ndarray]:
        """For each wave, the rate that an exponential step takes exactly, and its persistence."""
        if h not in self._linear_parts:
            if len(self._linear_parts) > 3:
                self._linear_parts.clear()
            linear = self.written - self._countered_reaction()
            implicit, persistence = self._implicit(written := -h * linear.real, h)
            self._linear_parts[h] = linear - (implicit - written) / h, persistence
        return self._linear_parts[h]

    def _countered_reaction(self) -> float:
        """The written growth or decay, if other terms work against it somewhere.

        Where they do, as at a front, taking it alone exactly would make the error larger.
        """
        rate = float(self.written[0].real)
        weakest = self._least[0] if rate < 0 else self._greatest[0]
        return 0.0 if self.plan.stated or -weakest * rate >= rate**2 / 2 else rate

    def _implicit(self, written: np.ndarray, h: float) -> tuple[np.ndarray, np.ndarray]:
        """The implicit damping in a step, and for how many steps a wrong slope then persists."""
        implicit, fading = written, 1 + h * np.maximum(self._least, 0)
        if not self.plan.stated:
            # The written derivatives act everywhere, whatever a thin layer does against them.
            fading = np.maximum(fading, 1 + written - max(written[0], 0))
            implicit = np.maximum(written, MARGIN * self.scheme.share * h * self._greatest - 1)
        return implicit, (1 + np.maximum(implicit, 0)) / fading

    def _bound(self, slot: int, values: np.ndarray) -> float:
        sign, index = _position(most(values, slot), *self._series[slot])
        return sign * 2 ** min((index - _OFFSET) / self._series[slot][1], 1000)

    def _range(self, term: Decay, values: np.ndarray) -> tuple[float, float]:
        """The least and greatest coefficient. A singular reaction is left explicit."""
        least, greatest = (
            self._bound(term.negated_least, values),
            self._bound(term.greatest, values),
        )
        singular = (
            not any(term.orders) and self._lag_step(least, greatest) < self.dt / MOST_DIVISION
        )
        return (0.0, 0.0) if singular else (least, greatest)

    def _lag_step(self, least: float, greatest: float) -> float:
        """The step at which the damping that a wave needs passes LONGEST_LAG, or one more with
        the memory."""
        most = 1 + LONGEST_LAG + bool(self.most_memory)
        excess = MARGIN * self.scheme.share * greatest - most * max(least, 0)
        return most / excess if excess > 0 else math.inf

    def _operator(self, coefficients: Iterable[float]) -> DerivativeSum:
        """The decay rate sum(coefficient * k^orders), as a sum of derivatives."""
        return tuple(
            (term.orders, (-1) ** (sum(term.orders) // 2) * term.factor * coefficient)
            for term, coefficient in zip(self.plan.decay, coefficients, strict=True)
        )

    def _limits(self) -> Iterator[Limit]:
        name, share = self.plan.name, self.scheme.share
        written = np.maximum(-self.written.real, 0)
        if self.plan.stated:
            if (explicit := np.max(share * self._greatest - written)) > 0:
                yield Limit(name, 1 / (MARGIN * explicit), "stability")
            return
        # The longest wave, the first of the spectrum, is the one that moves an interface.
        if (added := MARGIN * share * self._greatest[0] - written[0]) > 0:
            yield Limit(
                name, max(1 / added, self._lag_step(self._least[0], self._greatest[0])), "lag"
            )

    def _advection_limits(self, values: np.ndarray) -> Iterator[Limit]:
        """Explicit advection makes a wave of frequency f grow by share*(f h)^(2 order) in a step.

        That must be less than its damping, or else negligible. Long waves hold the solution
        itself, so the error estimate sees to them.
        """
        speeds = {axis: self._bound(slot, values) for axis, slot in self.plan.speeds.items()}
        if not any(speeds.values()):
            return
        frequency = sum(
            speed * np.abs(self.transforms.derivative(k)) for k, speed in speeds.items()
        )
        short = frequency > np.max(frequency) / 2
        frequency, decay = np.compress(short, frequency), np.maximum(self._greatest[short], 0)
        share, power = self.scheme.share, 2 * self.scheme.order
        damped = (decay / (share * frequency**power)) ** (1 / (power - 1))
        steps = np.maximum(damped, (_NEGLIGIBLE_GROWTH / share) ** (1 / power) / frequency)
        if self.scheme.turn:
            steps = self.scheme.turn / (MARGIN**4 * frequency)  # speeds are rounded down by 16%
        # A wave that decays three times as fast as it turns is stable at any step.
        if (step := np.min(steps, where=decay < 3 * frequency, initial=math.inf)) < math.inf:
            yield Limit(self.plan.name, float(step), "stability")

    def _is_backward(self, values: np.ndarray) -> bool:
        """Whether the highest derivatives make waves grow, the faster the shorter they are."""
        ranges = (
            (-most(values, t.negated_least), most(values, t.greatest)) for t in self.plan.decay
        )
        terms = [(t, ends) for t, ends in zip(self.plan.decay, ranges, strict=True) if any(ends)]
        order = max((sum(term.orders) for term, _ in terms), default=0)
        if order == 0:
            return False
        highest = max(sum(term.orders) for term in self.plan.decay)
        # Where the coefficient depends on the field, a local excess can limit itself.
        end = 0 if order == highest and not self.plan.quasilinear else 1
        leading = [(t, ends) for t, ends in terms if sum(t.orders) == order]
        decay = sum(t.factor * ends[end] * _monomial(t.orders) for t, ends in leading)
        varies = any(least != greatest for _, (least, greatest) in leading)
        peak = max(abs(number) for _, ends in leading for number in ends)
        return bool(np.min(decay) < -(_UNDERSHOOT if varies else 1e-9) * peak)


def memory_for(added: np.ndarray) -> np.ndarray:
    """Half of the added damping T would cancel its lag, but that is unstable from T = 4 on.

    Beyond T = 2 the memory grows half as fast, which keeps its margin of stability as it is there.
    """
    return np.minimum(added / 2, 1 / 2 + added / 4)


@cache
def _monomial(orders: Orders) -> np.ndarray:
    """k^orders for unit vectors k along the axes and in many other directions."""
    count = len(orders)
    directions = np.vstack([np.eye(count), np.random.default_rng(0).normal(size=(200, count))])
    return np.prod((directions / np.linalg.norm(directions, axis=1)[:, None]) ** orders, axis=1)


def _position(value: float, sign: int, per_octave: int) -> tuple[int, int]:
    """The sign and index of the next term down from sign*value in a geometric series.

    Rounded so, the bounds seldom change, and the factors need not be computed in every step.
    """
    if value == 0 or not math.isfinite(value):
        return 0, 0
    position = per_octave * math.log2(abs(value)) + _OFFSET
    return (1, math.floor(position)) if sign * value > 0 else (-1, math.ceil(position))
