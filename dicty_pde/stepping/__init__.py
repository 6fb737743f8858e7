"""Stage 5: the stepper, which advances a model in time by running its plan's kernels.

Start at `simulation.py`. Then follow one step down: `control/controller.py` chooses its length,
`domain/coupled.py` takes it, and `execution/interface.py` says what each scheme has to offer.
`pypde.py` presents all this to py-pde as an equation and a solver.
"""

from .control.failure import StepFailure
from .pypde import ModelPDE, ModelSolver
from .simulation import Simulation

__all__ = ["ModelPDE", "ModelSolver", "Simulation", "StepFailure"]
