"""Stage 5: the stepper that runs a plan's kernels, and its place in py-pde."""

from ..startup import deferring
from .control.failure import StepFailure
from .simulation import Simulation

# py-pde imports these parts of scipy, which take 0.3 s, for features that a run does not use.
with deferring("scipy", "integrate", "optimize", "sparse"):
    from .pypde import ModelPDE, ModelSolver

__all__ = ["ModelPDE", "ModelSolver", "Simulation", "StepFailure"]
