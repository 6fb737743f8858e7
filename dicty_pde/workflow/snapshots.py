"""Reading a simulation's state for the recorder, with as few copies as can be."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy

import numpy as np

from ..runs.frames import Frame, frame_on
from ..stepping import Simulation
from ..stepping.simulation import HISTORY


def computed_frame(simulation: Simulation, t: float) -> Frame:
    """The unknown fields, with components apart, as views that the next step overwrites.

    Of a fitted window it has only the part that is computed, beyond which every field is 0.
    """
    state = simulation.state
    fields = {state.names[name]: state.unknown(name) for name in state.plan.fields}
    return frame_on(t, state.work.box.coordinates(simulation.system.grid), fields, {})


def snapshot_in_parts(simulation: Simulation) -> Iterator[tuple[str, np.ndarray]]:
    """The items of `simulation.snapshot()`. Only one group of cells is copied at a time."""
    shared = copy(simulation)
    shared.tissue = None
    yield from shared.snapshot().items()
    if simulation.tissue:
        part = copy(simulation.tissue)
        for number, group in enumerate(simulation.tissue.groups):
            part.groups = [group]
            for key, values in part.snapshot(HISTORY).items():
                yield key.replace("group0/", f"group{number}/", 1), values
