"""Sample expressions along a run. Checks that ask for the same run share it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from ..errors import RunError
from ..stepping import ModelPDE, Simulation
from ..stepping.checks.soundness import check_axes
from ..symbolic import System
from .reference import Formula, Value
from .reference.formula import T, find
from .sample import Sample, bands_of

# Runs the model if necessary, and returns for each time the value of each expression.
RecordedValues = Callable[[], list[list[Value]]]


@dataclass
class _Request:
    expressions: Sequence[Formula]
    times: Sequence[float]
    since: float
    values: dict[float, list[Value]] = field(default_factory=dict)


class Recording:
    """Collects requests for values, and runs the model once when the first answer is needed.

    `solver` names a stock solver of py-pde to use in place of ours.
    """

    def __init__(self, system: System, seed: int, solver: str | None = None) -> None:
        check_axes(system)
        self.system, self._seed, self._solver = system, seed, solver
        self._requests: list[_Request] = []
        self._failure: RunError | None = None

    def request(
        self, expressions: Sequence[Formula], times: Sequence[float], since: float = 0.0
    ) -> RecordedValues:
        """Ask for the expressions at these times. ``initial(...)`` refers to the time `since`.

        If the run breaks down, only the requests that it did not complete raise its error.
        """
        request = _Request(expressions, times, since)
        self._requests.append(request)

        def recorded() -> list[list[Value]]:
            if not request.values and not self._failure:
                try:
                    self._record()
                except RunError as failure:
                    self._failure = failure
            if self._failure and max(times) not in request.values:
                raise self._failure
            return [request.values[t] for t in times]

        return recorded

    def _record(self) -> None:
        start_times = {request.since for request in self._requests}
        times = sorted(start_times.union(*(request.times for request in self._requests)))
        starts = {}
        for t, sample in zip(times, self._samples(times), strict=True):
            if t in start_times:
                starts[t] = sample
            for request in self._requests:
                if t in request.times:
                    view = sample.changed({})  # a copy, since each request has its own start
                    view.start = starts[request.since]
                    request.values[t] = view.values(request.expressions)

    def _samples(self, times: list[float]) -> Iterator[Sample]:
        if self._solver:
            yield from self._stock_samples(times)
            return
        dt = self.system.time.dt
        simulation = self._simulation(end=times[-1] + dt)
        for t in times:
            if (steps := math.floor(t / dt + 1e-6) - simulation.step) > 0:
                simulation.advance(steps)
            if t - simulation.t < 1e-6 * dt:
                yield self._sample(simulation)
                continue
            # A copy takes the short step, so that sampling does not change the run.
            copy = self._simulation(end=t)
            copy.restore(simulation.snapshot())
            copy.advance(1)
            yield self._sample(copy)

    def _simulation(self, end: float) -> Simulation:
        return Simulation(replace(self.system, time=replace(self.system.time, end=end)), self._seed)

    def _sample(self, simulation: Simulation) -> Sample:
        wanted = (e for request in self._requests for e in request.expressions)
        return Sample.of(simulation, with_rates=any(map(reads_rates, wanted)))

    def _stock_samples(self, times: list[float]) -> Iterator[Sample]:
        system = self.system
        pde = ModelPDE(system, seed=self._seed)
        state = pde.initial_state()
        now = 0.0
        for t in times:
            if t > now:
                # py-pde overshoots unless its step divides the interval.
                dt = (t - now) / math.ceil((t - now) / system.time.dt - 1e-6)
                state = pde.solve(
                    state, (now, t), dt, tracker=None, solver=self._solver, backend="numpy"
                )
            now = t
            data = list(state.data.copy())
            values = {field.name: data.pop(0) for field in system.fields}
            values |= {scalar.name: data.pop(0).mean() for scalar in system.scalars}
            bands = {name: values[name] != 0 for name in bands_of(pde.simulation)}
            yield Sample(t, system.grid, system.parameters, values, bands)


def reads_rates(formula: Formula) -> bool:
    """Tell whether a formula holds the time derivative of an unknown."""
    return any(T in node.label.variables for node in find(formula, "field", "scalar"))
