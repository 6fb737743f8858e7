"""Measure the noise that rounding leaves in the rates of a state."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from ..domain.domain import Domain
from ..execution.interface import Breakdown
from ..tissue import Tissue

# Rounding is found from the response to a change this large, scaled down to about 500 roundings.
# A jump in a rate that the change happens to cross then counts for a millionth of itself.
_PROBE, _ROUNDING = 1e-7, 1e-13


def rounding_of_rates(whole: Domain | Tissue) -> dict[str, float]:
    """How much each rate changes when the state changes by about as much as rounding can."""
    generator, found = np.random.default_rng(0), dict[str, float]()
    try:
        before = whole.rates()
        with ExitStack() as stack:
            for part in whole.parts:
                stack.enter_context(_nudged(part, generator))
            after = whole.rates()
    except Breakdown:  # the steps will meet it, if it is not the nudge's own doing
        before = after = []
    whole.start_step()
    for (unknown, old), (_, new) in zip(before, after, strict=True):
        # A node that the change puts on or off a band says nothing.
        change = np.max(np.abs(new - old) * (old != 0) * (new != 0))
        if np.isfinite(change):
            found[unknown] = max(found.get(unknown, 0.0), _ROUNDING / _PROBE * float(change))
    return found


@contextmanager
def _nudged(state: Domain, generator: np.random.Generator) -> Iterator[None]:
    workspace, plan = state.workspace, state.plan
    buffers = [own.now for own in (*plan.fields.values(), *(one.spectrum for one in plan.bulk))]
    kept, values = [workspace[buffer].copy() for buffer in buffers], state.values.copy()
    for name in state.unknowns:
        own = state.unknown(name)
        change = _PROBE * np.abs(own).max() * generator.uniform(-1, 1, own.shape)
        own += change * (own != 0) if name in state.species else change
        if name in plan.fields:
            workspace.put(plan.fields[name].now, own)
    state.transform_fields()
    state.rates_known = False
    try:
        yield
    finally:
        for buffer, own in zip(buffers, kept, strict=True):
            workspace[buffer][:] = own
        state.values[:], state.rates_known = values, False
        workspace.revision += 1
