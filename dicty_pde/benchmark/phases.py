"""Where the time of a step goes, by timing the stepper's own functions from outside."""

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
    """Seconds per internal step."""
    before = simulation.internal_steps
    phases = phases_of(lambda: simulation.advance(steps))  # looked up once it is clocked
    return {phase: whole / (simulation.internal_steps - before) for phase, whole in phases.items()}


def phases_of(job: Callable[[], object]) -> dict[str, float]:
    """The seconds that a job spends in each. A phase does not count the phases that it calls."""
    seconds: Counter[str] = Counter()
    running = [""]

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
