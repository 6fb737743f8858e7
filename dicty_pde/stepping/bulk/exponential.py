"""The fourth-order exponential Runge-Kutta step of bulk fields and scalars (Krogstad 2005).

Write the rate of a Fourier mode as f = L u + N, where damping.py chooses the number L. The linear
part L u is integrated exactly, through these functions of z = h L:

    phi1(z) = (e^z - 1)/z,     phi2(z) = (phi1 - 1)/z,     phi3(z) = (phi2 - 1/2)/z.

Let u and f be those at the start, and D_i the change of N from the start to stage i. Then

    U_2 = u + h/2 phi1(z/2) f                   at the middle of the step
    U_3 = U_2 + h phi2(z/2) D_2                 at the middle
    U_4 = u + h phi1 f + 2 h phi2 D_3           at the end
    new = u + h phi1 f + h (2 phi2 - 4 phi3)(D_2 + D_3) + h (4 phi3 - phi2) D_4.

In this form no choice of L can move a steady state. With L = 0, as for scalars, it is the classical
Runge-Kutta scheme. Balances are solved at every stage. A term that is stiff but is not in L lowers
the order, and the error estimate then asks for shorter steps. See docs/numerics/exponential.md.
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

_TIMES = (0.5, 0.5, 1.0)  # of the stages 2 to 4, as fractions of the step
# Below this |z| the formulas for phi lose digits, while 13 terms of their Taylor series lose none.
_SERIES_BELOW = 0.5
_KEPT_TABLES = 4  # the coefficients are kept for this many lengths of step
_FAINTEST = 1e-6  # a variation below this fraction of a field's size may be nothing but rounding


class _EtdCoefficients(NamedTuple):
    """For each mode, L and the coefficients in the module's formulas."""

    linear: np.ndarray  # L
    half_step: np.ndarray  # h/2 phi1(z/2), of f in U_2
    of_second: np.ndarray  # h phi2(z/2), of D_2 in U_3
    full_step: np.ndarray  # h phi1, of f in U_4 and in the result
    of_third: np.ndarray  # 2 h phi2, of D_3 in U_4
    of_middle: np.ndarray  # h (2 phi2 - 4 phi3), of D_2 + D_3 in the result
    of_end: np.ndarray  # h (4 phi3 - phi2), of D_4 in the result


class _EtdSpectra(NamedTuple):
    """The spectra of one field that the stages read and write."""

    stage: np.ndarray  # U_i, and in the end the result
    start: np.ndarray  # u
    rate: np.ndarray  # the rate at `stage`
    start_rate: np.ndarray  # f
    middle: np.ndarray  # D_2, then D_2 + D_3, and in the end the second error estimate
    end: np.ndarray  # D_4, and in the end the first error estimate


class ExponentialScheme(BulkScheme):
    """The scheme `etdrk4`. `absolute` has the absolute tolerance of each unknown."""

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
        self._stages = [_FieldStages(damping, self) for damping in self.dampings]
        self._drifts: list[list[float]] = []
        # The stages need not transform a field that the rates read only through its spectrum, as
        # they do if they read only its derivatives.
        plan = self.workspace.plan
        self._read_at_stages = [
            field
            for field in self.fields
            if plan.balances or field.values.now in plan.read_for_rates
        ]

    def start(self, values: np.ndarray) -> Iterator[Limit]:
        yield from super().start(values)
        yield from self.scalars.start(values)

    def step(self, step: Attempt) -> None:
        scalars, start, h = self.scalars, step.start, step.h
        for stages in self._stages:
            stages.begin(h)
        self._drifts = drifts = [scalars.known_drifts(start)]
        for number, time in enumerate(_TIMES, 2):
            stage = start.copy()
            scalars.move(start, time * h, stage, drifts[-1])
            for field in self._read_at_stages:
                self._fill_from_spectrum(field, stage)
            self.evaluation.evaluate(stage)
            drifts.append(scalars.known_drifts(stage))
            for stages in self._stages:
                stages.go_on_from(number)
        means = [(k1 + 2 * (k2 + k3) + k4) / 6 for k1, k2, k3, k4 in zip(*drifts, strict=True)]
        for scalar, mean in zip(scalars.scalars, means, strict=True):
            step.end[scalar.value] = start[scalar.value] + h * mean
        for field in self.fields:
            self._fill_from_spectrum(field, step.end)

    def estimate(self, step: Attempt) -> Iterator[ErrorEstimate]:
        """Estimate each error as the greater of two, which are both proportional to h^4.

        Let D_5 be the change of N from the start to the result. The estimates are

            h (4 phi3 - phi2)(D_4 - D_5)     and     h (2 phi2 - 4 phi3)(D_2 + D_3 - D_5) s.

        The first is how the result would change with D_5 in place of D_4. It is blind where N does
        not depend on the field itself. So the second is the distance from the trapezoidal rule,
        scaled down by the factor s of `_trapezoid_scale`.

        No node's error exceeds the root of the sum of all their squares, which the spectrum gives
        by Parseval's theorem. Where that bound is negligible, it spares an inverse transform.
        """
        for field, stages in zip(self.fields, self._stages, strict=True):
            scale, spectrum, norm = stages.error()
            values = self.workspace.extremes(self.workspace[field.values.now])
            transforms = self.transforms[field.name]
            bound = norm * math.sqrt(transforms.greatest_multiplicity / transforms.nodes)
            estimate = self._estimate_from(field, (-bound, bound), values)
            if estimate.error > step.negligible(field.name, estimate.size):
                errors = [scale * extreme for extreme in self._extremes(field, spectrum)]
                estimate = self._estimate_from(field, errors, values)
            yield estimate
        # For scalars z = 0, where the two coefficients are h/6 and h/3.
        drifts = zip(*self._drifts, self.scalars.known_drifts(step.end), strict=True)
        for scalar, (k1, k2, k3, k4, k5) in zip(self.scalars.scalars, drifts, strict=True):
            size = abs(step.end.item(scalar.value))
            trapezoidal = abs(k2 + k3 - k1 - k5) / 3
            scale = _trapezoid_scale(trapezoidal, abs(k5 - k1) / 3)
            error = step.h * max(abs(k4 - k5) / 6, trapezoidal * scale)
            if not math.isfinite(size + k1 + k2 + k3 + k4 + k5):
                raise Breakdown(scalar.name, "not finite")
            yield ErrorEstimate(scalar.name, error, size)

    def _estimate_from(
        self, field: BulkPlan, errors: Sequence[float], values: Sequence[float]
    ) -> ErrorEstimate:
        """Make an estimate from the least and greatest of a field's errors, and of its values.

        The part of the error that varies from place to place is measured against the field's range
        and not its size, so that a faint pattern is followed too.
        """
        error, size = max(map(abs, errors)), max(map(abs, values))
        if not math.isfinite(size + error):
            raise Breakdown(field.name, "not finite")
        if size and error > self._absolute[field.name]:
            variation = max(values[1] - values[0], _FAINTEST * size)
            error = max(error, size * ((errors[1] - errors[0]) / variation))
        return ErrorEstimate(field.name, error, size)


def _trapezoid_scale(distance: float, change: float) -> float:
    """The factor s = min(1, 2/3 |D_2 + D_3 - D_5|/|D_5|), from those two norms weighted alike.

    It is small if the step resolves N well. If N is proportional to exp(t/tau), then s = h/(6 tau),
    which makes the two error estimates equal.
    """
    return 2 / 3 * distance / change if distance < 3 / 2 * change else 1.0


class _FieldStages:
    """Takes the spectrum of one field through the stages."""

    def __init__(self, damping: Damping, scheme: BulkScheme) -> None:
        self.damping, self.workspace = damping, scheme.workspace
        self.field: BulkPlan = damping.plan
        self._middle, self._end = self.workspace.new_spectrum(), self.workspace.new_spectrum()
        self._tables: dict[float, _EtdCoefficients] = {}

    def begin(self, h: float) -> None:
        """Begin a step, and go to U_2."""
        workspace, field = self.workspace, self.field
        linear, self._error_weight = self.damping.linear_part(h)
        self._coefficients = self._coefficients_for(linear, h)
        workspace.advance(field.values)
        start, stage = workspace.advance(field.spectrum)
        start_rate, rate = workspace.advance(field.rate)
        self._spectra = _EtdSpectra(stage, start, rate, start_rate, self._middle, self._end)
        workspace.team.over(_to_second, (stage, start, start_rate, self._coefficients.half_step))

    def go_on_from(self, stage: int) -> None:
        """Go from stage 2, 3 or 4, whose rate has been computed, to the next or to the result."""
        over, spectra, c = self.workspace.team.over, self._spectra, self._coefficients
        if stage == 2:
            over(_to_third, (spectra, c.linear, c.of_second))
        elif stage == 3:
            over(_to_fourth, (spectra, c.linear, c.full_step, c.of_third))
        else:
            over(_to_result, (spectra, c.linear, c.full_step, c.of_middle, c.of_end))

    def error(self) -> tuple[float, np.ndarray, float]:
        """The estimate with the greater norm: a scale, a spectrum, and their product's norm."""
        c = self._coefficients
        arrays = (self._spectra, c.linear, c.of_middle, c.of_end, self._error_weight)
        by_part = self.workspace.team.over(_errors, arrays)
        first, second, change = (math.sqrt(sum(squares)) for squares in zip(*by_part, strict=True))
        scale = _trapezoid_scale(second, change)
        if scale * second > first:
            return scale, self._middle, scale * second
        return 1.0, self._end, first

    def _coefficients_for(self, linear: np.ndarray, h: float) -> _EtdCoefficients:
        """The coefficients for this L and h. They are computed only if L differs from last time."""
        known = self._tables.get(h)
        if known is None or not (known.linear is linear or np.array_equal(known.linear, linear)):
            if len(self._tables) >= _KEPT_TABLES:
                del self._tables[next(iter(self._tables))]  # the oldest
            known = _EtdCoefficients(linear, *np.empty((6, len(linear)), linear.dtype))
            self.workspace.team.over(_fill_coefficients, (known,), h)
        # With this very array as L, the next step is spared the comparison.
        self._tables[h] = _EtdCoefficients(linear, *known[1:])
        return self._tables[h]


@kernel
def _phi(z: complex) -> tuple[complex, complex, complex]:
    """phi1, phi2 and phi3 of z. Near zero, phi3 = sum(z^n/(n + 3)!) is summed by Horner's rule."""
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
def _fill_coefficients(coefficients: _EtdCoefficients, h: float) -> None:
    linear, half_step, of_second, full_step, of_third, of_middle, of_end = coefficients
    for k in range(len(linear)):
        p1, p2, _ = _phi(h / 2 * linear[k])
        half_step[k], of_second[k] = h / 2 * p1, h * p2
        p1, p2, p3 = _phi(h * linear[k])
        full_step[k], of_third[k] = h * p1, 2 * h * p2
        of_middle[k], of_end[k] = h * (2 * p2 - 4 * p3), h * (4 * p3 - p2)


@kernel
def _to_second(stage: np.ndarray, u: np.ndarray, f: np.ndarray, half_step: np.ndarray) -> None:
    for k in range(len(u)):
        stage[k] = u[k] + scaled(half_step[k], f[k])


@kernel
def _to_third(spectra: _EtdSpectra, linear: np.ndarray, of_second: np.ndarray) -> None:
    stage, u, rate, f, middle, _ = spectra
    for k in range(len(u)):
        middle[k] = d2 = rate[k] - f[k] - scaled(linear[k], stage[k] - u[k])
        stage[k] += scaled(of_second[k], d2)


@kernel
def _to_fourth(
    spectra: _EtdSpectra, linear: np.ndarray, full_step: np.ndarray, of_third: np.ndarray
) -> None:
    stage, u, rate, f, middle, _ = spectra
    for k in range(len(u)):
        d3 = rate[k] - f[k] - scaled(linear[k], stage[k] - u[k])
        middle[k] += d3
        stage[k] = u[k] + scaled(full_step[k], f[k]) + scaled(of_third[k], d3)


@kernel
def _to_result(
    spectra: _EtdSpectra,
    linear: np.ndarray,
    full_step: np.ndarray,
    of_middle: np.ndarray,
    of_end: np.ndarray,
) -> None:
    stage, u, rate, f, middle, end = spectra
    for k in range(len(u)):
        end[k] = d4 = rate[k] - f[k] - scaled(linear[k], stage[k] - u[k])
        increment = scaled(full_step[k], f[k]) + scaled(of_middle[k], middle[k])
        stage[k] = u[k] + (increment + scaled(of_end[k], d4))


@kernel
def _errors(
    spectra: _EtdSpectra,
    linear: np.ndarray,
    of_middle: np.ndarray,
    of_end: np.ndarray,
    weight: np.ndarray,
) -> tuple[float, float, float]:
    """Write the first error estimate to `end`, and the second, without its scale, to `middle`.

    Each mode is multiplied by its `weight`. Returns the sums of the squares of both, and of D_5
    with the same coefficient as the second.
    """
    new, u, rate, f, middle, end = spectra
    first_squares = second_squares = change_squares = 0.0
    for k in range(len(u)):
        d5 = rate[k] - f[k] - scaled(linear[k], new[k] - u[k])
        end[k] = first = scaled(weight[k] * of_end[k], end[k] - d5)
        middle[k] = second = scaled(weight[k] * of_middle[k], middle[k] - d5)
        change = scaled(weight[k] * of_middle[k], d5)
        first_squares += first.real**2 + first.imag**2
        second_squares += second.real**2 + second.imag**2
        change_squares += change.real**2 + change.imag**2
    return first_squares, second_squares, change_squares
