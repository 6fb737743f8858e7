"""Judge a flow that is slow beside its pressure, as a fluid at rest under gravity is.

Its rate is then a small difference of large terms. So the pressure is solved for more exactly, and
what is left of the flow within that accuracy counts as no flow.
"""

from __future__ import annotations

import numpy as np

from ...plan.constraints import ConstraintPlan
from .iteration import FAINTEST


def least_speed(plan: ConstraintPlan, values: np.ndarray) -> float:
    """The speed below which the flow is not told from rest."""
    return float(FAINTEST * values[plan.acceleration] / values[plan.rate])


def tightening(plan: ConstraintPlan, values: np.ndarray) -> float:
    """The factor, at most 1, by which the pressure's tolerance is multiplied."""
    least = least_speed(plan, values)
    return (
        FAINTEST * float(np.clip(values[plan.speed] / least, 1, 1 / FAINTEST)) if least > 0 else 1.0
    )
