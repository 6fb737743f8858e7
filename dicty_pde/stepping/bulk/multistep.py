"""The semi-implicit multistep schemes for bulk fields, SBDF2 and SBDF1, in Fourier space.

Write f for a field's drift, which is its rate without noise, and w for the ratio of this step h to
the last. Let d = (u_n+1 - u_n)/h be the step's difference quotient, and e = d - d_last its
*correction*. Semi-implicit backward differences of second order (Wang and Ruuth 2008) then read,
for each Fourier mode,

    r = (1 + w) f_n - w f_n-1 - d_last + M e_last,      the residual
    e = G r,     G = 1/(a + T - M),     a = (1 + 2 w)/(1 + w),
    d = d_last + e,     u_n+1 = u_n + h d.

With w = 0 and d_last = 0 this is SBDF1, of first order, which also takes the step after a restart.

T is the implicit damping: for a linear term -W u that is taken implicitly, T = h W. It multiplies
only e, so it is never subtracted from the equation, and no choice of it can move a steady state.
damping.py chooses T. Where T is more than the equation has, it makes slow motion lag. The memory M
cancels much of that lag; it is zero unless the step is as long as the last two.

Noise n is evaluated at the start of the step, which is Ito's rule. Adding a n - (a - 1) n_last to
the residual makes it contribute exactly h n.

coupling.py, feedback.py and corrections.py make further terms implicit. See
docs/numerics/semi_implicit.md.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ...plan.bulk import BulkPlan, NoisePlan
from ...plan.ir.buffers import Buffer
from ..arrays.slots import greatest
from ..execution.executor import Executor
from ..execution.interface import Attempt, Breakdown, ErrorEstimate, History, Limit
from ..schemes.tables import SemiImplicit
from .base import BulkScheme
from .corrections import StiffWalls, WeightedAmount
from .coupling import Coupling
from .damping import Damping, StepFactors
from .feedback import Feedback, Spectra
from .multistep_kernels import (
    MultistepSpectra,
    compare_ends,
    distance,
    greatest_distance,
    trapezoidal_error,
    update_spectra,
)

_PEAK = 4  # standard deviations: the greatest of the 10^4 or so normal numbers on a grid
# The error estimate of a strongly damped mode holds its last three draws of noise, with the weights
# 3, -5/2 and 1/2. This is their combined standard deviation.
_NOISE_IN_ESTIMATE = math.hypot(3, 5 / 2, 1 / 2)


class _MeasuredError(NamedTuple):
    """The last error of a field that was transformed to the nodes, and its greatest magnitude."""

    spectrum: np.ndarray
    largest: float


class MultistepScheme(BulkScheme):
    """SBDF2, or SBDF1 if the table's order is 1."""

    def __init__(
        self, table: SemiImplicit, executor: Executor, history: History, dt: float
    ) -> None:
        super().__init__(table, executor, dt)
        workspace = self.workspace
        self.history = history
        self.needs_history = table.order > 1
        dampings = {damping.plan.name: damping for damping in self.dampings}
        self.couplings = [
            Coupling([dampings[name] for name in group], workspace.plan.spectral)
            for group in workspace.plan.coupled
        ]
        self.feedback = Feedback(executor, history, dt)
        wall_plan = workspace.plan.stiff_walls
        self._walls = StiffWalls(wall_plan, executor) if wall_plan else None
        self._stiff_walls: StiffWalls | None = None  # the same, if they are implicit in this step
        self._amounts = {f.name: WeightedAmount(f, executor) for f in self.fields if f.weight}
        # The spectrum of each field's error against the trapezoidal rule, divided by h.
        self._errors = {field.name: workspace.new_spectrum() for field in self.fields}
        self._measured = {
            field.name: _MeasuredError(workspace.new_spectrum(), 0.0) for field in self.fields
        }
        self._factors: dict[str, StepFactors] = {}
        # Each field's greatest |e| and |u_n+1| at a node, in the last attempt.
        self._largest_corrections: dict[str, float] = {}
        self._sizes: dict[str, float] = {}

    def start(self, values: np.ndarray) -> Iterator[Limit]:
        yield from super().start(values)
        for coupling in self.couplings:
            coupling.update(values)
        self.feedback.start(values)
        for amount in self._amounts.values():
            amount.update(values)
        if self._walls:
            self._walls.update(values)

    @property
    def _is_coupled(self) -> bool:
        """Whether anything is implicit that one field's Fourier modes do not take one by one."""
        return bool(self.couplings or self.feedback.stiff or self._stiff_walls)

    def step(self, step: Attempt) -> None:
        ratio = step.ratio if self.order == 2 else 0.0
        for field, damping in zip(self.fields, self.dampings, strict=True):
            self._step_spectrum(field, damping, step.h, ratio)
        inverses = {name: factors.implicit_inverse for name, factors in self._factors.items()}
        are_stiff = self._walls and self._walls.are_stiff(inverses, step.h)
        self._stiff_walls = self._walls if are_stiff else None
        # An implicit exchange with other fields changes an amount by right, so it comes afterwards.
        exchanging = {name for coupling in self.couplings for name in coupling.names}
        exchanging |= {name for _, name in self.feedback.plan.effects if self.feedback.stiff}
        self._keep_amounts(step.h, ratio, exchanging)
        if self._is_coupled:
            self._couple(step, ratio)
        self._keep_amounts(step.h, ratio, self._amounts.keys() - exchanging)
        for field in self.fields:
            self._step_nodes(field, step)

    def estimate(self, step: Attempt) -> Iterator[ErrorEstimate]:
        """Estimate each field's error as the greater of two, at the node where it is largest.

        The first is the distance h |e| from the extrapolated field, and needs a last step. The
        second is the distance h |(f_n + f_n+1)/2 - d| from the trapezoidal rule, with each mode
        weighted as `StepFactors` says. It sees the end of the step, and the lag of the added
        damping. It is transformed to the nodes only if a cheap bound on it is not negligible.
        """
        h = step.h
        self._find_trapezoidal_errors(step)
        for field, damping in zip(self.fields, self.dampings, strict=True):
            size = self._sizes[field.name]
            error = h * self._largest_correction(field, step) if step.ratio else 0.0
            trapezoidal = h * self._error_bound(field.name)
            if not math.isfinite(trapezoidal):
                raise Breakdown(field.name, "not finite")
            if trapezoidal > max(error, step.negligible(field.name, size)):
                trapezoidal = h * self._measure_error(field)
            error = max(error, trapezoidal)
            if field.noise:
                error = self._with_noise(field, field.noise, damping, step, error)
            yield ErrorEstimate(field.name, error, size)

    def accept(self) -> None:
        for field in self.fields:
            self.workspace.exchange(field.rate.previous, field.last_rate)
        self.feedback.accept()

    def remembered(self, field: BulkPlan) -> dict[str, Buffer]:
        buffers = super().remembered(field) | {
            "slope": field.quotient.now,  # checkpoints call a difference quotient a slope
            "slope_spectrum": field.quotient_spectrum.now,
            "earlier_slope": field.quotient_spectrum.previous,
            "last_rate": field.last_rate,
        }
        if field.noise:
            buffers["noise"] = field.noise.spectrum.now
        return buffers

    def _step_spectrum(self, field: BulkPlan, damping: Damping, h: float, ratio: float) -> None:
        """Step one field's spectrum, as if it were coupled to nothing."""
        workspace = self.workspace
        steady = ratio == 1 and self.history.steady and damping.most_memory > 0
        factors = self._factors[field.name] = damping.factors(h, ratio, steady)
        rate = workspace[field.rate.now]
        if field.noise:  # the kernel multiplies the rate by 1 + w
            noise, last_noise = (workspace[spectrum] for spectrum in field.noise.spectrum)
            rate = rate + (noise + ratio / (1 + ratio) * (noise - last_noise)) / (1 + ratio)
        old, new = workspace.advance(field.spectrum)
        last_quotient, quotient = workspace.advance(field.quotient_spectrum)
        last_rate = workspace[field.last_rate]
        spectra = MultistepSpectra(old, new, last_quotient, quotient, rate, last_rate)
        arrays = (spectra, factors.implicit_inverse, factors.memory)
        if amount := self._amounts.get(field.name):
            amount.aim((rate, last_rate, last_quotient, quotient), factors, ratio)
        workspace.team.over(update_spectra, arrays, h, ratio, steady)

    def _keep_amounts(self, h: float, ratio: float, names: Collection[str]) -> None:
        for field in self.fields:
            if field.name in self._amounts and field.name in names:
                addition = self._amounts[field.name].addition(self._correction(field, ratio))
                self._amend(field, addition, h)

    def _amend(self, field: BulkPlan, addition: np.ndarray, h: float) -> None:
        """Add to the correction of a field whose spectrum has been stepped."""
        self.workspace[field.quotient_spectrum.now] += addition
        self.workspace[field.spectrum.now] += h * addition

    def _step_nodes(self, field: BulkPlan, step: Attempt) -> None:
        """From a field's new spectrum, find its values, difference quotient and midpoint."""
        workspace = self.workspace
        old, new = workspace.advance(field.values)
        self._fill_from_spectrum(field, step.end)
        workspace.advance(field.rate)  # to make room for f_n+1
        last_quotient, quotient = workspace.advance(field.quotient)
        midpoint, interior = workspace[field.midpoint], workspace[workspace.plan.interior]
        arrays = (old, new, last_quotient, quotient, midpoint, interior)
        corrections, sizes = zip(*workspace.team.over(compare_ends, arrays, step.h), strict=True)
        if not math.isfinite(sum(sizes)):
            raise Breakdown(field.name, "not finite")
        self._largest_corrections[field.name] = max(corrections)
        self._sizes[field.name] = max(sizes)

    def _correction(self, field: BulkPlan, ratio: float) -> np.ndarray:
        """The spectrum of e = d - d_last. After a restart d_last counts as zero."""
        quotient, last_quotient = (self.workspace[buffer] for buffer in field.quotient_spectrum)
        return quotient - last_quotient if ratio else quotient

    def _couple(self, step: Attempt, ratio: float) -> None:
        """Amend each field's step, so that the terms between fields and stiff integrals count."""
        uncoupled = {field.name: self._correction(field, ratio) for field in self.fields}
        inverses = {name: factors.implicit_inverse for name, factors in self._factors.items()}
        coupled = self._coupled(uncoupled, inverses, step)
        for field in self.fields:
            if coupled[field.name] is not uncoupled[field.name]:
                self._amend(field, coupled[field.name] - uncoupled[field.name], step.h)

    def _coupled(
        self, corrections: Spectra, inverses: Spectra, step: Attempt
    ) -> dict[str, np.ndarray]:
        """The corrections with stiff walls, terms between fields and stiff integrals implicit.

        `corrections` are those without them, and `inverses` has each field's G.
        """
        h = step.h

        def between_fields(spectra: Spectra) -> dict[str, np.ndarray]:
            result = dict(spectra)
            for coupling in self.couplings:
                result |= coupling.coupled(spectra, inverses, h)
            return result

        def over_step(rates: Spectra) -> Spectra:
            return between_fields({name: h * inverses[name] * r for name, r in rates.items()})

        def with_cross_terms(spectra: Spectra) -> dict[str, np.ndarray]:
            result = between_fields(spectra)
            walls = self._stiff_walls
            return walls.corrected(result, over_step, step.start) if walls else result

        def response(residuals: Spectra) -> Spectra:
            return with_cross_terms({name: inverses[name] * r for name, r in residuals.items()})

        result = with_cross_terms(corrections)
        if self.feedback.stiff:
            for name, addition in self.feedback.additions(result, response, h).items():
                result[name] = result[name] + addition
        return result

    def _largest_correction(self, field: BulkPlan, step: Attempt) -> float:
        """The greatest |e| at a node, without the part a G (n - n_last) that noise makes."""
        if not field.noise:
            return self._largest_corrections[field.name]
        noise, last_noise = (self.workspace[spectrum] for spectrum in field.noise.spectrum)
        inverse = self._factors[field.name].implicit_inverse
        ratio = step.ratio if self.order == 2 else 0.0
        jump = (1 + 2 * ratio) / (1 + ratio) * inverse * (noise - last_noise)
        return self._largest(field, self._correction(field, step.ratio) - jump)

    def _with_noise(
        self, field: BulkPlan, noise: NoisePlan, damping: Damping, step: Attempt, error: float
    ) -> float:
        """The error of a noisy field, which is the greatest of three.

        1. Noise drives the highest modes faster than any affordable step can follow. So `error`
           counts only in excess of what the noise in those damped modes makes of it.
        2. The low modes must follow their reaction to the noise. That error is h A/2 times the
           noise's increment, where A is the reaction's rate and h A is taken as at most 1.
        3. The Milstein term h |g dg/du|/sqrt(2) of a noise g is left out, and so must be small.
        """
        error_filter = self._factors[field.name].error_filter
        increment = step.h * error_filter * self.workspace[noise.spectrum.now]
        peak, damped_peak = (
            _PEAK * math.sqrt(np.max(damping.transforms.mean_product(part, part)))
            for part in (increment, (1 - error_filter) * increment)
        )
        reaction = min(step.h * damping.reaction_rate, 1) * peak / 2
        milstein = step.h * greatest(step.start, noise.milstein) / math.sqrt(2)
        return max(error - _NOISE_IN_ESTIMATE * damped_peak, reaction, milstein, 0.0)

    def _find_trapezoidal_errors(self, step: Attempt) -> None:
        """Fill `_errors` with (f_n + f_n+1)/2 - d, without noise and with each mode weighted."""
        workspace = self.workspace
        coupled = self._is_coupled
        for field in self.fields:
            factors = self._factors[field.name]
            quotient = workspace[field.quotient_spectrum.now]
            if field.noise:
                quotient = quotient - workspace[field.noise.spectrum.now]
            rates = workspace[field.rate.now], workspace[field.rate.previous]
            weight = factors.error_filter if coupled else factors.error_weight
            arrays = (*rates, quotient, weight, self._errors[field.name])
            workspace.team.over(trapezoidal_error, arrays)
        if coupled:
            filters = {name: factors.error_filter for name, factors in self._factors.items()}
            for name, error in self._coupled(self._errors, filters, step).items():
                np.multiply(error, self._factors[name].lag_weight, out=self._errors[name])

    def _error_bound(self, name: str) -> float:
        """Bound a field's trapezoidal error at the nodes, with no transform.

        It differs from the last error that was measured by no more than the sum of the magnitudes
        of the differences between their modes.
        """
        measured = self._measured[name]
        spectra = self._errors[name].view(float), measured.spectrum.view(float)
        if cells := self.workspace.layout.cells:
            change = greatest_distance(*spectra, *cells)
        else:
            change = sum(self.workspace.team.over(distance, spectra))
        transforms = self.transforms[name]
        change = transforms.greatest_multiplicity * change / transforms.nodes
        return float(measured.largest + change)

    def _measure_error(self, field: BulkPlan) -> float:
        """Find a field's greatest trapezoidal error at a node, and keep it for later bounds."""
        name = field.name
        error = self._errors[name]
        self._errors[name] = self._measured[name].spectrum  # its array is free for the next step
        self._measured[name] = _MeasuredError(error, self._largest(field, error))
        return self._measured[name].largest

    def _largest(self, field: BulkPlan, spectrum: np.ndarray) -> float:
        return max(map(abs, self._extremes(field, spectrum)))
