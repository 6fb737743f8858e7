"""The fourth-order exponential Runge-Kutta step of bulk fields and scalars (Krogstad 2005).

Write the rate of a wave as f = L u + N. The linear part L is integrated exactly, through the
functions p1(z) = (e^z - 1)/z, p2(z) = (p1 - 1)/z and p3(z) = (p2 - 1/2)/z of z = h L. If D_i is the
change of N from the start to stage i, the stages are

    U_2 = u + h/2 p1(z/2) f                     at the middle of the step
    U_3 = U_2 + h p2(z/2) D_2                   at the middle
    U_4 = u + h p1 f + 2 h p2 D_3               at the end
    new = u + h p1 f + h (2 p2 - 4 p3)(D_2 + D_3) + h (4 p3 - p2) D_4.

In this form no choice of L can move a steady state. With L = 0, as for scalars, it is the classical
Runge-Kutta scheme. Balances are solved at every stage. A term that is stiff but is not in L lowers
the order, and the error estimate then asks for shorter steps.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.cache import kernel
from ...kernels.functions import scaled
from ...plan.bulk import BulkPlan
from ..execution.interface import Attempt, Breakdown, ErrorEstimate, Limit
from ..schemes.evaluation import RateEvaluation
from ..schemes.tables import SemiImplicit
from .base import BulkScheme
from .damping import Damping

_TIMES = (0.5, 0.5, 1.0)  # of the stages, as shares of the step
_SERIES_BELOW = 0.5  # below this |z| the quotients lose digits, and 13 terms of a series lose none
_KEPT_TABLES = 4
_FAINTEST = 1e-6  # a variation below this share of a field's size may be nothing but rounding


class _EtdCoefficients(NamedTuple):
    """For each wave: L, and the factors of the formulas in their order, with h multiplied in."""

    linear: np.ndarray
    first_half: np.ndarray
    second_half: np.ndarray
    whole: np.ndarray
    towards_end: np.ndarray
    of_middle: np.ndarray
    of_end: np.ndarray


class ExponentialScheme(BulkScheme):
    """`absolute` has the absolute tolerance of each unknown."""

    estimate_order = 4

    def __init__(
        self,
        table: SemiImplicit,
        evaluation: RateEvaluation,
        dt: float,
        absolute: Mapping[str, float],
    ) -> None:
        super().__init__(table, evaluation.executor, dt)
        self._absolute = absolute
        self.evaluation, self.scalars = evaluation, evaluation.scalars
        self._steppers = [_Stages(damping, self) for damping in self.dampings]
        self._drifts: list[list[float]] = []
        # A rate may need only a field's spectrum, as one of its slopes alone does.
        plan = self.workspace.plan
        self._read_at_stages = [
            one for one in self.fields if plan.balances or one.values.now in plan.read_for_rates
        ]

    def start(self, values: np.ndarray) -> Iterator[Limit]:
        yield from super().start(values)
        yield from self.scalars.start(values)

    def step(self, step: Attempt) -> None:
        scalars, start, h = self.scalars, step.start, step.h
        for stepper in self._steppers:
            stepper.begin(h)
        self._drifts = drifts = [scalars.known_drifts(start)]
        for number, time in enumerate(_TIMES, 2):
            stage = start.copy()
            scalars.move(start, time * h, stage, drifts[-1])
            for field in self._read_at_stages:
                self._take_spectrum(field, stage)
            self.evaluation.evaluate(stage)
            drifts.append(scalars.known_drifts(stage))
            for stepper in self._steppers:
                stepper.follow(number)
        means = [(k1 + 2 * (k2 + k3) + k4) / 6 for k1, k2, k3, k4 in zip(*drifts, strict=True)]
        for scalar, mean in zip(scalars.scalars, means, strict=True):
            step.end[scalar.value] = start[scalar.value] + h * mean
        for field in self.fields:
            self._take_spectrum(field, step.end)

    def estimate(self, step: Attempt) -> Iterator[ErrorEstimate]:
        """The greater of two estimates, which both go as h^4.

        The first is what would change with N at the result in place of N at the last stage. It is
        blind where N does not depend on the field itself. So the second is the distance from the
        trapezoidal rule, scaled down by how well the step resolves N.

        No node's error exceeds the root of the sum of all their squares, which the spectrum tells
        (Parseval). Where that bound is negligible, it spares a transform.
        """
        for field, stepper in zip(self.fields, self._steppers, strict=True):
            factor, spectrum, norm = stepper.error()
            values, waves = (
                self.workspace.extremes(self.workspace[field.values.now]),
                self.transforms[field.name],
            )
            bound = norm * math.sqrt(waves.greatest_multiplicity / waves.nodes)
            estimate = self._judged(field, (-bound, bound), values)
            if estimate.error > step.negligible(field.name, estimate.size):
                errors = [factor * end for end in self._extremes(field, spectrum)]
                estimate = self._judged(field, errors, values)
            yield estimate
        drifts = zip(*self._drifts, self.scalars.known_drifts(step.end), strict=True)
        for scalar, (k1, k2, k3, k4, k5) in zip(self.scalars.scalars, drifts, strict=True):
            bend, size = abs(k2 + k3 - k1 - k5) / 3, abs(step.end.item(scalar.value))
            error = step.h * max(abs(k4 - k5) / 6, bend * _resolution(bend, abs(k5 - k1) / 3))
            if not math.isfinite(size + k1 + k2 + k3 + k4 + k5):
                raise Breakdown(scalar.name, "not finite")
            yield ErrorEstimate(scalar.name, error, size)

    def _judged(
        self, field: BulkPlan, errors: Sequence[float], values: Sequence[float]
    ) -> ErrorEstimate:
        """Both are given by their extremes. The part of the error that varies from place to place
        counts against the field's own variation, so that a faint pattern is followed too."""
        error, size = max(map(abs, errors)), max(map(abs, values))
        if not math.isfinite(size + error):
            raise Breakdown(field.name, "not finite")
        if size and error > self._absolute[field.name]:
            variation = max(values[1] - values[0], _FAINTEST * size)
            error = max(error, size * ((errors[1] - errors[0]) / variation))
        return ErrorEstimate(field.name, error, size)


def _resolution(bend: float, change: float) -> float:
    """If N goes as exp(t/tau), this is h/(6 tau), which makes the two estimates equal."""
    return 2 / 3 * bend / change if bend < 3 / 2 * change else 1.0


class _Stages:
    """The arithmetic of one field's spectrum."""

    def __init__(self, damping: Damping, scheme: BulkScheme) -> None:
        self.damping, self.workspace = damping, scheme.workspace
        self.field: BulkPlan = damping.plan
        # D_2 + D_3 and D_4. In the end they hold the two errors.
        self._middle, self._end = self.workspace.new_spectrum(), self.workspace.new_spectrum()
        self._tables: dict[float, _EtdCoefficients] = {}

    def begin(self, h: float) -> None:
        """Go to the second stage."""
        workspace, field = self.workspace, self.field
        linear, self._persistence = self.damping.linear_part(h)
        known = self._tables.get(h)
        if known is None or not (known.linear is linear or np.array_equal(known.linear, linear)):
            if len(self._tables) >= _KEPT_TABLES:
                del self._tables[next(iter(self._tables))]
            known = _EtdCoefficients(linear, *np.empty((6, len(linear)), linear.dtype))
            workspace.team.over(_fill_weights, known, h)
        self._tables[h] = self._weights = _EtdCoefficients(linear, *known[1:])
        for stepped in (field.values, field.spectrum, field.rate):
            workspace.advance(stepped)
        # The stage, the start, and the rate at each.
        self._spectra = [workspace[buffer] for buffer in (*field.spectrum, *field.rate)]
        workspace.team.over(_to_second, (*self._spectra, known.first_half))

    def follow(self, stage: int) -> None:
        """Go on from a stage, whose rate is known."""
        w, spectra = self._weights, (*self._spectra, self._weights.linear, self._middle)
        if stage == 2:
            self.workspace.team.over(_to_third, (*spectra, w.second_half))
        elif stage == 3:
            self.workspace.team.over(_to_fourth, (*spectra, w.whole, w.towards_end))
        else:
            self.workspace.team.over(
                _to_result, (*spectra, self._end, w.whole, w.of_middle, w.of_end)
            )

    def error(self) -> tuple[float, np.ndarray, float]:
        """The estimate with the greater norm: a factor, a spectrum, and their product's norm."""
        w = self._weights
        arrays = (w.linear, self._middle, self._end, w.of_middle, w.of_end, self._persistence)
        squares = self.workspace.team.over(_errors, (*self._spectra, *arrays))
        at_end, bend, change = (math.sqrt(sum(own)) for own in zip(*squares, strict=True))
        factor = _resolution(bend, change)
        if factor * bend > at_end:
            return factor, self._middle, factor * bend
        return 1.0, self._end, at_end


@kernel
def _phi(z: complex) -> tuple[complex, complex, complex]:
    if abs(z) < _SERIES_BELOW:
        p3 = 1 + z / 15
        for n in range(14, 3, -1):
            p3 = 1 + z * p3 * (1 / n)
        p3 *= 1 / 6
        return 1 + z * (0.5 + z * p3), 0.5 + z * p3, p3
    inverse = 1 / z
    p1 = (np.exp(z) - 1) * inverse
    return p1, (p1 - 1) * inverse, ((p1 - 1) * inverse - 0.5) * inverse


@kernel
def _fill_weights(
    linear: np.ndarray,
    first_half: np.ndarray,
    second_half: np.ndarray,
    whole: np.ndarray,
    towards_end: np.ndarray,
    of_middle: np.ndarray,
    of_end: np.ndarray,
    h: float,
) -> None:
    for k in range(len(linear)):
        p1, p2, _ = _phi(h / 2 * linear[k])
        first_half[k], second_half[k] = h / 2 * p1, h * p2
        p1, p2, p3 = _phi(h * linear[k])
        whole[k], towards_end[k] = h * p1, 2 * h * p2
        of_middle[k], of_end[k] = h * (2 * p2 - 4 * p3), h * (4 * p3 - p2)


@kernel
def _to_second(
    stage: np.ndarray, u: np.ndarray, rate: np.ndarray, f: np.ndarray, first_half: np.ndarray
) -> None:
    for k in range(len(u)):
        stage[k] = u[k] + scaled(first_half[k], f[k])


@kernel
def _to_third(
    stage: np.ndarray,
    u: np.ndarray,
    rate: np.ndarray,
    f: np.ndarray,
    linear: np.ndarray,
    middle: np.ndarray,
    second_half: np.ndarray,
) -> None:
    for k in range(len(u)):
        middle[k] = change = rate[k] - f[k] - scaled(linear[k], stage[k] - u[k])
        stage[k] += scaled(second_half[k], change)


@kernel
def _to_fourth(
    stage: np.ndarray,
    u: np.ndarray,
    rate: np.ndarray,
    f: np.ndarray,
    linear: np.ndarray,
    middle: np.ndarray,
    whole: np.ndarray,
    towards_end: np.ndarray,
) -> None:
    for k in range(len(u)):
        change = rate[k] - f[k] - scaled(linear[k], stage[k] - u[k])
        middle[k] += change
        stage[k] = u[k] + scaled(whole[k], f[k]) + scaled(towards_end[k], change)


@kernel
def _to_result(
    stage: np.ndarray,
    u: np.ndarray,
    rate: np.ndarray,
    f: np.ndarray,
    linear: np.ndarray,
    middle: np.ndarray,
    end: np.ndarray,
    whole: np.ndarray,
    of_middle: np.ndarray,
    of_end: np.ndarray,
) -> None:
    for k in range(len(u)):
        end[k] = change = rate[k] - f[k] - scaled(linear[k], stage[k] - u[k])
        increment = scaled(whole[k], f[k]) + scaled(of_middle[k], middle[k])
        stage[k] = u[k] + (increment + scaled(of_end[k], change))


@kernel
def _errors(
    new: np.ndarray,
    u: np.ndarray,
    rate: np.ndarray,
    f: np.ndarray,
    linear: np.ndarray,
    middle: np.ndarray,
    end: np.ndarray,
    of_middle: np.ndarray,
    of_end: np.ndarray,
    persistence: np.ndarray,
) -> tuple[float, float, float]:
    """Returns the sums of the squares of both errors, and of the change of N weighted alike."""
    at_end = bend = whole = 0.0
    for k in range(len(u)):
        change = rate[k] - f[k] - scaled(linear[k], new[k] - u[k])
        end[k] = first = scaled(persistence[k] * of_end[k], end[k] - change)
        middle[k] = second = scaled(persistence[k] * of_middle[k], middle[k] - change)
        change = scaled(persistence[k] * of_middle[k], change)
        at_end += first.real**2 + first.imag**2
        bend += second.real**2 + second.imag**2
        whole += change.real**2 + change.imag**2
    return at_end, bend, whole
