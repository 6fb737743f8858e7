"""The semi-implicit step of the bulk fields, wave by wave.

Let f be a field's drift, w the ratio of this step h to the last, and d the last step's slope.
Backward differences of second order (SBDF2; Wang and Ruuth 2008) then read

    (a - h L) e = (1 + w) f - w f_last - d,     d += e,     u += h d,     a = (1 + 2w)/(1 + w).

With w = 0 and d = 0 this is the first-order SBDF1. The implicit operator L acts on the correction
e alone, so it is never subtracted from the equation and no choice of it can move a steady state.
Where L is more than the equation has, it makes slow motion lag. Between equal steps, up to half
of that excess is taken off L, and as much times the last e is added on the right, against the lag.

Noise n is evaluated at the start of the step, which is Ito's rule. Adding a n - (a - 1) n_last on
the right makes it contribute exactly h n.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...kernels.cache import kernel
from ...kernels.functions import absolute, broadcast, maximum, scaled, select
from ...kernels.lanes import LANES, lane_max, lane_sum, load, store
from ...plan.bulk import BulkPlan, NoisePlan
from ...plan.ir.buffers import Buffer
from ..arrays.slots import greatest
from ..execution.executor import Executor
from ..execution.interface import Attempt, Breakdown, ErrorEstimate, History, Limit
from ..schemes.tables import SemiImplicit
from .base import BulkScheme
from .coupling import Coupling
from .damping import Damping, Factors
from .feedback import Feedback, Spectra

_PEAK = 4  # standard deviations: the greatest of the 10^4 or so normal numbers on a grid
# A damped wave shows the last three draws in its estimate, with the weights 3, -5/2 and 1/2.
_ECHO = math.hypot(3, 5 / 2, 1 / 2)


class MultistepScheme(BulkScheme):
    def __init__(
        self, table: SemiImplicit, executor: Executor, history: History, dt: float
    ) -> None:
        super().__init__(table, executor, dt)
        self.needs_history, self.history, workspace = table.order > 1, history, self.workspace
        dampings = {damping.plan.name: damping for damping in self.dampings}
        self.couplings = [
            Coupling([dampings[name] for name in group], workspace.plan.spectral)
            for group in workspace.plan.coupled
        ]
        self.feedback = Feedback(executor, history, dt)
        self._defects = {field.name: workspace.new_spectrum() for field in self.fields}
        # The last defect that was transformed, and its greatest magnitude.
        self._measured = {field.name: (workspace.new_spectrum(), 0.0) for field in self.fields}
        self._factors: dict[str, Factors] = {}
        self._changes: dict[str, tuple[float, float]] = {}

    def start(self, values: np.ndarray) -> Iterator[Limit]:
        yield from super().start(values)
        for coupling in self.couplings:
            coupling.update(values)
        self.feedback.start(values)

    def step(self, step: Attempt) -> None:
        workspace, h = self.workspace, step.h
        ratio = step.ratio if self.order == 2 else 0.0
        for field, damping in zip(self.fields, self.dampings, strict=True):
            steady = ratio == 1 and self.history.steady and damping.most_memory > 0
            factors = self._factors[field.name] = damping.factors(h, ratio, steady)
            rate = workspace[field.rate.now]
            if field.noise:
                noise, last_noise = (workspace[spectrum] for spectrum in field.noise.spectrum)
                rate = rate + (noise + ratio / (1 + ratio) * (noise - last_noise)) / (1 + ratio)
            spectra = (
                *workspace.advance(field.spectrum),
                *workspace.advance(field.quotient_spectrum),
            )
            arrays = (*spectra, rate, workspace[field.last_rate], factors.gain, factors.memory)
            workspace.team.over(_update, arrays, h, ratio, steady)
        if self.couplings or self.feedback.stiff:
            self._couple(h, ratio)
        for field in self.fields:
            old, new = workspace.advance(field.values)
            self._take_spectrum(field, step.end)
            workspace.advance(field.rate)
            others = (
                *workspace.advance(field.quotient),
                workspace[field.midpoint],
                workspace[workspace.plan.interior],
            )
            changes, sizes = zip(
                *workspace.team.over(_compare, (old, new, *others), h), strict=True
            )
            change, size = max(changes), max(sizes)
            if not math.isfinite(sum(sizes)):
                raise Breakdown(field.name, "not finite")
            self._changes[field.name] = change, size

    def estimate(self, step: Attempt) -> Iterator[ErrorEstimate]:
        """The greater of two distances: from the extrapolated field, and from the trapezoidal rule.

        The first needs a history. The second sees the end of the step and the lag of the added
        damping. It differs from the last one that was transformed by no more than the sum of the
        differences in its waves, and that bound mostly spares a transform.
        """
        h = step.h
        self._find_defects(h)
        for field, damping in zip(self.fields, self.dampings, strict=True):
            change, size = self._changes[field.name]
            error = h * self._change_of_drift(field, step, change) if step.ratio else 0.0
            bound = h * self._bound(field.name)
            if not math.isfinite(bound):
                raise Breakdown(field.name, "not finite")
            if bound > max(error, step.negligible(field.name, size)):
                bound = h * self._measure(field)
            error = max(error, bound)
            if field.noise:
                error = self._with_noise(field, field.noise, damping, step, error)
            yield ErrorEstimate(field.name, error, size)

    def accept(self) -> None:
        for field in self.fields:
            self.workspace.exchange(field.rate.previous, field.last_rate)
        self.feedback.accept()

    def remembered(self, field: BulkPlan) -> dict[str, Buffer]:
        return super().remembered(field) | {
            "slope": field.quotient.now,
            "slope_spectrum": field.quotient_spectrum.now,
            "earlier_slope": field.quotient_spectrum.previous,
            "last_rate": field.last_rate,
            **({"noise": field.noise.spectrum.now} if field.noise else {}),
        }

    def _correction(self, field: BulkPlan, ratio: float) -> np.ndarray:
        quotient, last_slope = (self.workspace[spectrum] for spectrum in field.quotient_spectrum)
        return quotient - last_slope if ratio else quotient

    def _couple(self, h: float, ratio: float) -> None:
        """Correct each field's own step for the terms that it shares with others."""
        own = {field.name: self._correction(field, ratio) for field in self.fields}
        gains = {name: factors.gain for name, factors in self._factors.items()}
        coupled = self._coupled(own, gains, h)
        for field in self.fields:
            if (change := coupled[field.name]) is not own[field.name]:
                addition = change - own[field.name]
                self.workspace[field.quotient_spectrum.now] += addition
                self.workspace[field.spectrum.now] += h * addition

    def _coupled(self, changes: Spectra, gains: Spectra, h: float) -> dict[str, np.ndarray]:
        """The changes with cross terms and stiff integrals implicit, from those without."""

        def mixed(spectra: Spectra) -> dict[str, np.ndarray]:
            result = dict(spectra)
            for coupling in self.couplings:
                result |= coupling.mixed(spectra, gains, h)
            return result

        def response(defects: Spectra) -> Spectra:
            return mixed({name: gains[name] * defect for name, defect in defects.items()})

        result = mixed(changes)
        additions = self.feedback.additions(result, response, h) if self.feedback.stiff else {}
        return result | {name: result[name] + addition for name, addition in additions.items()}

    def _change_of_drift(self, field: BulkPlan, step: Attempt, change: float) -> float:
        """The greatest change of slope, less the jump that the noise makes by itself."""
        if not field.noise:
            return change
        noise, last_noise = (self.workspace[spectrum] for spectrum in field.noise.spectrum)
        gain = self._factors[field.name].gain
        ratio = step.ratio if self.order == 2 else 0.0
        jump = (1 + 2 * ratio) / (1 + ratio) * gain * (noise - last_noise)
        return self._largest(field, self._correction(field, step.ratio) - jump)

    def _with_noise(
        self, field: BulkPlan, noise: NoisePlan, damping: Damping, step: Attempt, error: float
    ) -> float:
        """The error of a noisy field.

        Noise stirs the shortest waves faster than any affordable step can follow, so only the
        excess over what it makes of those counts. But the long waves must follow their reaction
        to it, and the term that Ito's rule leaves out must be small.
        """
        kept = self._factors[field.name].filter
        increment = step.h * kept * self.workspace[noise.spectrum.now]
        whole, damped = (
            _PEAK * math.sqrt(np.max(damping.transforms.mean_product(part, part)))
            for part in (increment, (1 - kept) * increment)
        )
        reaction = min(step.h * damping.reaction_rate, 1) * whole / 2
        milstein = step.h * greatest(step.start, noise.milstein) / math.sqrt(2)
        return max(error - _ECHO * damped, reaction, milstein, 0.0)

    def _find_defects(self, h: float) -> None:
        """The trapezoidal rule's slope less the step's, weighted by how long each wave keeps it."""
        workspace, coupled = self.workspace, bool(self.couplings or self.feedback.stiff)
        for field in self.fields:
            factors, quotient = self._factors[field.name], workspace[field.quotient_spectrum.now]
            if field.noise:
                quotient = quotient - workspace[field.noise.spectrum.now]
            rates = workspace[field.rate.now], workspace[field.rate.previous]
            weight = factors.filter if coupled else factors.weight
            workspace.team.over(_defect, (*rates, quotient, weight, self._defects[field.name]))
        if coupled:
            filters = {name: factors.filter for name, factors in self._factors.items()}
            for name, defect in self._coupled(self._defects, filters, h).items():
                np.multiply(defect, self._factors[name].persistence, out=self._defects[name])

    def _bound(self, name: str) -> float:
        known, largest = self._measured[name]
        defects = self._defects[name].view(float), known.view(float)
        if cells := self.workspace.layout.cells:
            gap = _greatest_distance(*defects, *cells)
        else:
            gap = sum(self.workspace.team.over(_distance, defects))
        waves = self.transforms[name]
        return float(largest + waves.greatest_multiplicity * gap / waves.nodes)

    def _measure(self, field: BulkPlan) -> float:
        name = field.name
        defect, self._defects[name] = self._defects[name], self._measured[name][0]
        self._measured[name] = defect, self._largest(field, defect)
        return self._measured[name][1]

    def _largest(self, field: BulkPlan, spectrum: np.ndarray) -> float:
        return max(map(abs, self._extremes(field, spectrum)))


@kernel
def _update(
    old: np.ndarray,
    new: np.ndarray,
    old_slope: np.ndarray,
    new_slope: np.ndarray,
    rate: np.ndarray,
    last_rate: np.ndarray,
    gain: np.ndarray,
    memory: np.ndarray,
    h: float,
    ratio: float,
    steady: bool,
) -> None:
    """If `steady`, `new_slope` comes with the slope from before the old one."""
    kept = 1.0 if ratio else 0.0
    for k in range(len(old)):
        quotient = scaled(kept, old_slope[k])
        defect = scaled(1 + ratio, rate[k]) - scaled(ratio, last_rate[k]) - quotient
        if steady:
            defect += scaled(memory[k], quotient - new_slope[k])
        quotient += gain[k] * defect
        new_slope[k], new[k] = quotient, old[k] + scaled(h, quotient)


@kernel
def _defect(
    end: np.ndarray, start: np.ndarray, quotient: np.ndarray, weight: np.ndarray, defect: np.ndarray
) -> None:
    for k in range(len(defect)):
        defect[k] = scaled(weight[k], scaled(0.5, start[k] + end[k]) - quotient[k])


@kernel
def _greatest_distance(first: np.ndarray, second: np.ndarray, cells: int) -> float:
    size, distance = len(first) // cells, 0.0
    for begin in range(0, len(first), size):
        own = _distance(first[begin : begin + size], second[begin : begin + size])
        distance = distance if own <= distance or math.isnan(distance) else own
    return distance


@kernel
def _distance(first: np.ndarray, second: np.ndarray) -> float:
    total, whole = broadcast(0.0), len(first) - len(first) % LANES
    for k in range(0, whole, LANES):
        total = total + absolute(load(first, k) - load(second, k))
    rest = 0.0
    for k in range(whole, len(first)):
        rest += abs(first[k] - second[k])
    return lane_sum(total) + rest


@kernel
def _compare(
    old: np.ndarray,
    new: np.ndarray,
    old_slope: np.ndarray,
    new_slope: np.ndarray,
    middle: np.ndarray,
    interior: np.ndarray,
    h: float,
) -> tuple[float, float]:
    """Fill the slope and midpoint. Returns the greatest change of slope and the greatest value."""
    change, size = broadcast(0.0), broadcast(0.0)
    for p in range(0, len(old), LANES):
        before, after = load(old, p), load(new, p)
        quotient = (after - before) * (1 / h)
        counts = load(interior, p)
        change = maximum(change, select(counts, absolute(quotient - load(old_slope, p)), 0.0))
        size = maximum(size, select(counts, absolute(after), 0.0))
        store(new_slope, p, quotient)
        store(middle, p, 0.5 * (before + after))
    return lane_max(change), lane_max(size)
