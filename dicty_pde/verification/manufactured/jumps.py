"""Find where the coefficients of a flux jump."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from ..reference import Evaluation, Formula
from ..reference.formula import coordinate, make
from ..reference.transport import names_in
from .walls import Walls


def jumps_of(walls: Walls) -> list[Formula]:
    """List the tests that switch in the equations to which the solver gives two-point fluxes."""
    rates = walls.equations.rates
    read = {name for u in walls.narrow for name in names_in(rates[u].formula)}
    names = sorted(walls.narrow | read.intersection(walls.formulas))
    hazards = (hazard for name in names for hazard in rates[name].hazards if hazard.jumps)
    return list(dict.fromkeys(make(">", hazard.indicator, 0) for hazard in hazards))


def near_jumps(jumps: Sequence[Formula], fields: Evaluation, walled: Collection[int]) -> np.ndarray:
    """Mark the two nodes on either side of each jump, even of a layer thinner than a spacing."""
    near = np.zeros(fields.shape, bool)
    for jump in jumps:
        here = fields.on_grid(jump)
        for axis, h in enumerate(fields.spacing):
            near |= (here != _shifted(here, 1, axis, walled)) | (
                here != _shifted(here, -1, axis, walled)
            )
            for shift in np.linspace(-h / 2, h / 2, 8):
                moved = fields.changed({coordinate(axis): fields.points[axis] + shift})
                near |= here != moved.value(jump)
    for axis in range(near.ndim):
        near = near | _shifted(near, 1, axis, walled) | _shifted(near, -1, axis, walled)
    return near


def _shifted(values: np.ndarray, step: int, axis: int, walled: Collection[int]) -> np.ndarray:
    """Return the values at the neighbouring nodes. A node beside a wall is its own neighbour."""
    indices = np.arange(values.shape[axis]) + step
    return values.take(indices, axis, mode="clip" if axis in walled else "wrap")
