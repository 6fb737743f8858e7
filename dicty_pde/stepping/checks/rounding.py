"""Measure the noise that rounding leaves in the rates of a state.

A rate that should be zero, such as laplace(u) + 2*u for u = sin(x)*sin(y), is only rounding noise.
No step can follow that to a relative tolerance, so the controller allows errors of its size.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from ..domain.domain import Domain
from ..execution.interface import Breakdown
from ..tissue import Tissue

# The state is perturbed by this fraction of its size.
_PERTURBATION = 1e-7
# The response is scaled down to that of this fraction, which is about 500 roundings. If the
# perturbation happens to cross a jump in a rate, only a millionth of that jump then counts.
_ROUNDING = 1e-13


def rounding_of_rates(steppable: Domain | Tissue) -> dict[str, float]:
    """How much each rate changes when the state changes by about as much as rounding can."""
    generator = np.random.default_rng(0)
    try:
        before = steppable.rates()
        with ExitStack() as stack:
            for domain in steppable.domains:
                stack.enter_context(_perturbed(domain, generator))
            after = steppable.rates()
    except Breakdown:  # the steps will report it, unless only the perturbation caused it
        before = after = []
    steppable.start_step()  # the controller is about to step from the unperturbed state
    noise: dict[str, float] = {}
    for (unknown, old), (_, new) in zip(before, after, strict=True):
        # A node that the perturbation puts on or off a band says nothing about rounding.
        change = np.max(np.abs(new - old) * (old != 0) * (new != 0))
        if np.isfinite(change):
            scaled = _ROUNDING / _PERTURBATION * float(change)
            noise[unknown] = max(noise.get(unknown, 0.0), scaled)
    return noise


@contextmanager
def _perturbed(domain: Domain, generator: np.random.Generator) -> Iterator[None]:
    """Add small random numbers to all unknowns, and afterwards restore them bit for bit."""
    workspace, plan = domain.workspace, domain.plan
    buffers = [storage.now for storage in plan.fields.values()]
    buffers += [field.spectrum.now for field in plan.bulk]
    saved_arrays = [workspace[buffer].copy() for buffer in buffers]
    saved_values = domain.values.copy()
    for name in domain.unknowns:
        unknown = domain.unknown(name)
        change = _PERTURBATION * np.abs(unknown).max() * generator.uniform(-1, 1, unknown.shape)
        if name in domain.species:  # it stays zero off its band
            change = change * (unknown != 0)
        unknown += change
        if name in plan.fields:
            workspace.put(plan.fields[name].now, unknown)  # fills its halo too
    domain.transform_fields()
    domain.rates_known = False
    try:
        yield
    finally:
        for buffer, saved in zip(buffers, saved_arrays, strict=True):
            workspace[buffer][:] = saved
        domain.values[:] = saved_values
        domain.rates_known = False
        workspace.revision += 1
