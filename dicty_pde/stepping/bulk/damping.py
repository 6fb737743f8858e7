"""Choose, for each Fourier mode of a bulk field, how much damping a step takes implicitly.

A mode has three rates of decay:

- W comes from the *written* implicit part. That is the terms with a uniform coefficient, or else
  those that the model states in `fields.NAME.implicit`.
- A_min and A_max come from the whole rate, linearised about the present state. Its coefficients
  vary over the grid, so their least and greatest values bound the true decay rate.

A step h of the multistep schemes solves (a + T - M) e = r for each mode (see multistep.py). It is
stable if the implicit damping T is above c h A_max - 1, where c is the scheme's
`implicit_fraction`. So, unless the model states its implicit part,

    T = max(h W, MARGIN c h A_max - 1).

The excess T - h W is the *added* damping. It moves no steady state and vanishes as h shrinks. But
slow motion, such as that of an interface, then obeys u' + T h u'' = f, and so *lags* by T steps. A
mode that really decays, by at least P = h A_min in a step, lags by at most (1 + T)/(1 + P) - 1.
Three things deal with the lag: the *memory* M cancels much of it, a limit on the step bounds it,
and the error estimate is weighted by it.

docs/numerics/damping.md derives these formulas.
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
from ..arrays.slots import greatest
from ..execution.interface import Limit
from ..schemes.tables import MARGIN, SemiImplicit

# Slow motion may lag by this many steps, which the scheme spans anyway.
LONGEST_LAG = 2
# The greatest memory M. More would leave the highest modes too little margin against advection.
MOST_MEMORY = 2.0
# A limit that would divide time.dt by more than this is put down to a singular point, such as
# sqrt(u) has at zero, and the step is left to the error estimate.
MAX_DIVISION = 1024
# A drift into a wall makes a mode decay faster than its wavenumber says. With this further margin,
# added damping covers as much of that as a written implicit part does.
_MARGIN_AT_WALLS = 1.25
# A diffusivity may dip below zero by this fraction of its peak, as a computed density does.
_UNDERSHOOT = 0.01
_SHIFT = 1 / math.e  # keeps the rounded bounds off round numbers, where the last bit would decide
# At this growth in a step, a mode needs 30,000 steps to rise from rounding to 0.1% of its field.
_NEGLIGIBLE_GROWTH = 1e-3


class StepFactors(NamedTuple):
    """The factors by which one step of a multistep scheme multiplies each mode.

    The trapezoidal error estimate is weighted by (1 + T)/(1 + P)^2, since a wrong difference
    quotient moves the field by 1/(1 + P) of itself and lasts for (1 + T)/(1 + P) steps. That weight
    is also given as two factors, because the terms between fields are solved for between the two.
    """

    implicit_inverse: np.ndarray  # G = 1/(a + T - M), which turns the residual into the correction
    memory: np.ndarray  # M, the coefficient of the last correction in the residual
    error_filter: np.ndarray  # 1/(1 + T)
    lag_weight: np.ndarray  # ((1 + T)/(1 + P))^2
    error_weight: np.ndarray  # error_filter * lag_weight


class _CoefficientRange(NamedTuple):
    """The least and the greatest value of a coefficient over the grid."""

    least: float
    greatest: float


class _BoundRounding(NamedTuple):
    """How to read a bound from a slot: multiply by `sign`, and round down in a geometric series.

    The series has `per_octave` terms for each factor of 2. Rounded so, the bounds seldom change,
    and the factors of a step need not be computed anew each time.
    """

    sign: int
    per_octave: int

    def term(self, value: float) -> tuple[int, int]:
        """The sign and the index of the term of the series that the bound is rounded to."""
        if value == 0 or not math.isfinite(value):
            return 0, 0
        position = self.per_octave * math.log2(abs(value)) + _SHIFT
        if self.sign * value > 0:
            return 1, math.floor(position)
        return -1, math.ceil(position)

    def bound(self, value: float) -> float:
        sign, index = self.term(value)
        return sign * 2 ** min((index - _SHIFT) / self.per_octave, 1000)


class Damping:
    """The implicit damping of one bulk field. Call `update` for each new state.

    - `written` is the Fourier symbol of the written implicit part. Its real part is -W.
    - `limits` are the limits that lag and stability put on the step.
    - `backward` says that the equation is ill-posed, as diffusion run backwards is.
    - `most_memory` is the greatest M that the field may use.
    """

    def __init__(
        self, plan: BulkPlan, scheme: SemiImplicit, transforms: Transforms, dt: float
    ) -> None:
        self.plan, self.scheme, self.transforms, self.dt = plan, scheme, transforms, dt
        self.limits: list[Limit] = []
        self.backward = False
        # A noisy field has no memory, since its last correction is mostly noise. Nor has one whose
        # walls mix its modes, where the memory would leave too little margin.
        has_memory = scheme.order == 2 and not (plan.noise or plan.by_faces)
        self.most_memory = MOST_MEMORY if has_memory else 0.0
        self._roundings = dict.fromkeys(plan.speeds.values(), _BoundRounding(sign=1, per_octave=4))
        for term in plan.decay:
            self._roundings[term.negated_least] = _BoundRounding(sign=-1, per_octave=4)
            self._roundings[term.greatest] = _BoundRounding(sign=1, per_octave=16)
        self._state: list[object] | None = None
        self._factors: dict[tuple[float, float, bool], StepFactors] = {}
        self._linear_parts: dict[float, tuple[np.ndarray, np.ndarray]] = {}
        self.written = self._least_decay = self._greatest_decay = np.empty(0)

    def update(self, values: np.ndarray) -> None:
        """Read the coefficients of the present state, and recompute the rates if they changed."""
        state: list[object] = [greatest(values, slot) for slot in self.plan.implicit.values()]
        for slot, rounding in self._roundings.items():
            state.append(rounding.term(greatest(values, slot)))
        if state != self._state:
            self._state = state
            self._recompute(values)

    def _recompute(self, values: np.ndarray) -> None:
        plan, symbol = self.plan, self.transforms.symbol
        ranges = [self._rounded_range(term, values) for term in plan.decay]
        written = tuple((orders, greatest(values, slot)) for orders, slot in plan.implicit.items())
        self.written = symbol(written)
        self._least_decay = symbol(self._decay_operator(ends.least for ends in ranges))
        self._greatest_decay = symbol(self._decay_operator(ends.greatest for ends in ranges))
        self._factors, self._linear_parts = {}, {}
        self.limits = [*self._decay_limits(), *self._advection_limits(values)]
        self.backward = self._is_backward(values)

    @property
    def reaction_rate(self) -> float:
        """The greatest rate at which the lowest mode grows or decays."""
        return max(abs(self._least_decay[0]), abs(self._greatest_decay[0]))

    def factors(self, h: float, ratio: float, steady: bool) -> StepFactors:
        """The factors of a multistep step h that is `ratio` times as long as the last.

        Only a `steady` step, which is as long as the last two, has a memory.
        """
        key = (h, ratio, steady)
        if key not in self._factors:
            if len(self._factors) > 3:
                self._factors.clear()
            written = np.maximum(-h * self.written.real, 0)  # h W; growth stays explicit
            implicit, duration = self._implicit_damping(written, h)
            if steady:
                memory = np.minimum(memory_for(implicit - written), self.most_memory)
            else:
                memory = np.zeros_like(implicit)
            denominator = (1 + 2 * ratio) / (1 + ratio) + implicit - memory
            if np.iscomplexobj(self.written):  # written derivatives of odd order are implicit too
                denominator = denominator - 1j * h * self.written.imag
            error_filter = 1 / (1 + implicit)
            self._factors[key] = StepFactors(
                implicit_inverse=1 / denominator,
                memory=memory,
                error_filter=error_filter,
                lag_weight=duration**2,
                error_weight=error_filter * duration**2,
            )
        return self._factors[key]

    def linear_part(self, h: float) -> tuple[np.ndarray, np.ndarray]:
        """For each mode, the rate L that an exponential step takes exactly, and its error weight.

        L is the written implicit part with the added damping, and the weight is (1 + T)/(1 + P).
        """
        if h not in self._linear_parts:
            if len(self._linear_parts) > 3:
                self._linear_parts.clear()
            linear = self.written - self._countered_reaction()
            written = -h * linear.real
            implicit, duration = self._implicit_damping(written, h)
            self._linear_parts[h] = linear - (implicit - written) / h, duration
        return self._linear_parts[h]

    def _countered_reaction(self) -> float:
        """The written growth or decay rate, if other terms undo over half of it somewhere, or 0.

        Where they do, as at a front, integrating it alone exactly would make the error larger.
        """
        rate = float(self.written[0].real)
        weakest = self._least_decay[0] if rate < 0 else self._greatest_decay[0]
        if self.plan.stated or -weakest * rate >= rate**2 / 2:
            return 0.0
        return rate

    def _implicit_damping(self, written: np.ndarray, h: float) -> tuple[np.ndarray, np.ndarray]:
        """From h W, find T, and the (1 + T)/(1 + P) steps for which an error in the rate lasts."""
        implicit = written
        true_damping = 1 + h * np.maximum(self._least_decay, 0)  # 1 + P
        if not self.plan.stated:
            # The written derivatives damp everywhere, whatever a thin layer does against them.
            true_damping = np.maximum(true_damping, 1 + written - max(written[0], 0))
            margin = MARGIN * _MARGIN_AT_WALLS if self.plan.by_faces else MARGIN
            needed = margin * self.scheme.implicit_fraction * h * self._greatest_decay - 1
            implicit = np.maximum(written, needed)
        return implicit, (1 + np.maximum(implicit, 0)) / true_damping

    def _bound(self, slot: int, values: np.ndarray) -> float:
        return self._roundings[slot].bound(greatest(values, slot))

    def _rounded_range(self, term: Decay, values: np.ndarray) -> _CoefficientRange:
        """The range of a term's coefficient. It is zero for a singular reaction, left explicit."""
        ends = _CoefficientRange(
            self._bound(term.negated_least, values), self._bound(term.greatest, values)
        )
        is_reaction = not any(term.orders)
        if is_reaction and self._lag_step(*ends) < self.dt / MAX_DIVISION:
            return _CoefficientRange(0.0, 0.0)
        return ends

    def _lag_step(self, least_decay: float, greatest_decay: float) -> float:
        """The longest step at which a mode with this A_min and A_max does not lag too far.

        A lag of at most n steps means (1 + T)/(1 + P) <= 1 + n, and so

            h <= (1 + n)/(MARGIN c A_max - (1 + n) A_min).
        """
        lag = LONGEST_LAG + 1 if self.most_memory else LONGEST_LAG  # the memory cancels some
        needed = MARGIN * self.scheme.implicit_fraction * greatest_decay
        excess = needed - (1 + lag) * max(least_decay, 0)
        return (1 + lag) / excess if excess > 0 else math.inf

    def _decay_operator(self, coefficients: Iterable[float]) -> DerivativeSum:
        """The sum of derivatives whose Fourier symbol is sum(coefficient * factor * k^orders)."""
        return tuple(
            (term.orders, (-1) ** (sum(term.orders) // 2) * term.factor * coefficient)
            for term, coefficient in zip(self.plan.decay, coefficients, strict=True)
        )

    def _decay_limits(self) -> Iterator[Limit]:
        """The limit on the step from the decay that is not in the written implicit part.

        If the model states that part, nothing is added, and stability needs h < 1/(c A_max - W) for
        every mode. Otherwise damping is added, and the limit is that on its lag.
        """
        name, fraction = self.plan.name, self.scheme.implicit_fraction
        written = np.maximum(-self.written.real, 0)
        if self.plan.stated:
            explicit = np.max(fraction * self._greatest_decay - written)
            if explicit > 0:
                yield Limit(name, 1 / (MARGIN * explicit), "stability")
            return
        # The lowest mode, the first of the spectrum, is the one that moves an interface.
        excess = MARGIN * fraction * self._greatest_decay[0] - written[0]
        if excess > 0:  # up to the step 1/excess, no damping is added
            lag_step = self._lag_step(self._least_decay[0], self._greatest_decay[0])
            yield Limit(name, max(1 / excess, lag_step), "lag")

    def _advection_limits(self, values: np.ndarray) -> Iterator[Limit]:
        """The limit on the step from explicit advection.

        Advection at the speed v makes a mode oscillate at the frequency w = v k. In a multistep
        scheme of order p it then grows by c (w h)^(2p) in a step, where c happens to equal the
        `implicit_fraction`. That must be less than its damping h A_max, or else negligible. The
        exponential scheme is stable up to its `imaginary_limit`.

        Only the upper half of the frequencies count. The low modes hold the solution itself, so the
        error estimate watches them.
        """
        scheme = self.scheme
        speeds = {orders: self._bound(slot, values) for orders, slot in self.plan.speeds.items()}
        if not any(speeds.values()):
            return
        frequency = sum(
            speed * np.abs(self.transforms.derivative(orders)) for orders, speed in speeds.items()
        )
        high = frequency > np.max(frequency) / 2
        frequency = np.compress(high, frequency)
        decay = np.maximum(self._greatest_decay[high], 0)
        if scheme.imaginary_limit:  # MARGIN^4 makes up for speeds that are rounded down by 16%
            steps = scheme.imaginary_limit / (MARGIN**4 * frequency)
        else:
            c, power = scheme.implicit_fraction, 2 * scheme.order
            damped = (decay / (c * frequency**power)) ** (1 / (power - 1))
            steps = np.maximum(damped, (_NEGLIGIBLE_GROWTH / c) ** (1 / power) / frequency)
        # A mode that decays three times as fast as it oscillates is stable at any step.
        step = np.min(steps, where=decay < 3 * frequency, initial=math.inf)
        if step < math.inf:
            yield Limit(self.plan.name, float(step), "stability")

    def _is_backward(self, values: np.ndarray) -> bool:
        """Whether the highest derivatives make modes grow, the faster the higher the wavenumber."""
        terms = []
        for term in self.plan.decay:
            least = -greatest(values, term.negated_least)
            ends = _CoefficientRange(least, greatest(values, term.greatest))
            if any(ends):
                terms.append((term, ends))
        order = max((sum(term.orders) for term, _ in terms), default=0)
        if order == 0:
            return False
        leading = [(term, ends) for term, ends in terms if sum(term.orders) == order]
        # Growth at any one place is enough. But where the coefficient depends on the field, a local
        # growth can limit itself, and so only growth everywhere counts. The same is asked if the
        # equation has higher derivatives whose coefficients vanish at present.
        highest = max(sum(term.orders) for term in self.plan.decay)
        anywhere = order == highest and not self.plan.quasilinear
        decay = sum(
            term.factor * (ends.least if anywhere else ends.greatest) * _monomial(term.orders)
            for term, ends in leading
        )
        varies = any(ends.least != ends.greatest for _, ends in leading)
        peak = max(abs(number) for _, ends in leading for number in ends)
        return bool(np.min(decay) < -(_UNDERSHOOT if varies else 1e-9) * peak)


def memory_for(added: np.ndarray) -> np.ndarray:
    """The memory M = min(T'/2, 1/2 + T'/4) for the added damping T'.

    The memory leaves a lag of T - 2 M steps. So M = T'/2 would cancel the added lag, but that is
    unstable from T' = 4 on. Beyond T' = 2, M grows half as fast, which keeps the margin of
    stability as it is there.
    """
    return np.minimum(added / 2, 1 / 2 + added / 4)


@cache
def _monomial(orders: Orders) -> np.ndarray:
    """k^orders for unit vectors k along the axes and in many other directions."""
    count = len(orders)
    directions = np.vstack([np.eye(count), np.random.default_rng(0).normal(size=(200, count))])
    return np.prod((directions / np.linalg.norm(directions, axis=1)[:, None]) ** orders, axis=1)
