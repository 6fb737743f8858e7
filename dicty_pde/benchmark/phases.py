"""Find where the time of a step goes, by wrapping the stepper's methods in timers."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

from ..stepping import Simulation
from ..stepping.arrays.fourier import Transforms
from ..stepping.band.scheme import BandScheme
from ..stepping.bulk.multistep import MultistepScheme
from ..stepping.domain.coupled import CoupledScheme
from ..stepping.domain.domain import Domain
from ..stepping.schemes.scalars import ScalarScheme

STAGES = "membrane stages"
# Each entry has a class, the method to time, and the phase that its time counts towards.
_PHASES = (
    (Transforms, "forward", "FFTs"),
    (Transforms, "inverse", "FFTs"),
    (CoupledScheme, "conclude", "shape: forces and integrals"),
    (MultistepScheme, "step", "shape: implicit update"),
    (BandScheme, "step", "membrane band, noise, stencil and amounts"),
    (BandScheme, "_run_stages", STAGES),
    (ScalarScheme, "step", "scalars"),
    (Domain, "move_to", "moving the window"),
    (CoupledScheme, "estimate", "error estimates"),
    (Simulation, "advance", "step control"),
)


def seconds_by_phase(simulation: Simulation, steps: int) -> dict[str, float]:
    """Advance the simulation, and return the seconds per internal step in each phase."""
    before = simulation.internal_steps
    # The lambda looks `advance` up only after it has been wrapped.
    phases = phases_of(lambda: simulation.advance(steps))
    return {phase: total / (simulation.internal_steps - before) for phase, total in phases.items()}


def phases_of(job: Callable[[], object]) -> dict[str, float]:
    """Return the seconds that a job spends in each phase, not counting phases nested in it."""
    seconds: Counter[str] = Counter()
    running = [""]  # the stack of phases that have begun and not ended

    def clocked(function: Callable[..., Any], phase: str) -> Callable[..., Any]:
        def wrapper(*arguments: Any, **options: Any) -> Any:
            running.append(phase)
            began = time.perf_counter_ns()
            result = function(*arguments, **options)
            elapsed = time.perf_counter_ns() - began
            seconds[running.pop()] += elapsed
            seconds[running[-1]] -= elapsed
            return result

        return wrapper

    with ExitStack() as stack:
        for owner, name, phase in _PHASES:
            stack.enter_context(patch.object(owner, name, clocked(getattr(owner, name), phase)))
        job()
    return {phase: seconds[phase] / 1e9 for _, _, phase in _PHASES}
