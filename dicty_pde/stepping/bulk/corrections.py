"""Two corrections to the implicit part of a multistep step, which a transform cannot hold.

Both act on the step's correction e = G r, where r is its residual (see multistep.py).
"""

from __future__ import annotations

import numpy as np

from ...plan.bulk import BulkPlan
from ..balance import krylov
from ..execution.executor import Executor
from ..execution.walls import reflect

# The walls' equation is solved to this fraction of its right side. The rest acts on e alone, as
# added damping does, so it costs no order of accuracy.
_TOLERANCE = 1e-4


class StiffWalls:
    """Takes implicitly what passes the walls at which a field has cosines, but is not closed.

    Such a wall has Robin's condition, or a value on a part of it, or is clamped. With W for the
    linearised rate through its faces, the correction solves (1 - h G W) e = G r, by GMRES.
    """

    def __init__(self, field: BulkPlan, executor: Executor) -> None:
        assert field.stiff_walls
        self.plan, self.executor, self.workspace = field.stiff_walls, executor, executor.workspace
        self.transforms = self.workspace.transforms_for(field.signs)
        self._spectrum = self.workspace.new_spectrum()

    def corrected(
        self, correction: np.ndarray, inverse: np.ndarray, h: float, values: np.ndarray
    ) -> np.ndarray:
        """The spectrum of e, from that of G r. `inverse` is G."""
        workspace, plan, transforms = self.workspace, self.plan, self.transforms

        def operator(vector: np.ndarray) -> np.ndarray:
            workspace[plan.trial][:] = vector
            reflect(workspace[plan.trial], workspace.layout, plan.rules)
            self.executor.run(plan.program, values.copy())
            transforms.forward(workspace[plan.result], self._spectrum)
            response = np.zeros_like(vector)
            transforms.inverse(h * inverse * self._spectrum, response)
            return vector - response

        solution = np.zeros(workspace.layout.size)
        transforms.inverse(correction, solution)
        # Starting from e = G r, a wall that is not stiff needs a single iteration.
        residual = solution - operator(solution)
        goal = _TOLERANCE * min(krylov.norm(residual), krylov.norm(solution))
        if goal > 0:
            solution += krylov.gmres(operator, residual, goal)
        result = np.zeros_like(correction)
        transforms.forward(solution, result)
        return result


class WeightedAmount:
    """Keeps the amount of a field under a weight m that varies, such as a radius or a capacity.

    G keeps the plain sum of r, but not that of m r. So e gets a multiple of |e| that makes its
    weighted sum the one that the lowest mode's G gives. It is zero where the field stands still.
    """

    def __init__(self, field: BulkPlan, executor: Executor) -> None:
        assert field.weight
        self.plan, self.executor, self.workspace = field.weight, executor, executor.workspace
        self.transforms = self.workspace.transforms_for(field.signs)
        self._magnitude = self.workspace.new_spectrum()
        self._known: object = None

    def update(self, values: np.ndarray) -> None:
        """Compute the weight anew if the parameters, the time or the box may have changed it."""
        state = self.workspace.revision, values[list(self.plan.inputs)].tobytes()
        if state != self._known:
            self._known = state
            self.executor.run(self.plan.program, values.copy())

    def of(self, spectrum: np.ndarray) -> np.ndarray:
        """The mean of m times a field that has this spectrum, for the box or for each patch."""
        return self.transforms.mean_product(self.workspace[self.plan.spectrum], spectrum)

    def addition(self, correction: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """What a correction lacks if its weighted mean is to be the `wanted` one."""
        array = self.workspace.spare
        self.transforms.inverse(correction, array)
        self.transforms.forward(np.abs(array, out=array), self._magnitude)
        scale = self.of(self._magnitude)
        lacking = wanted - self.of(correction)
        factors = np.divide(lacking, scale, out=np.zeros_like(scale), where=scale != 0)
        return np.asarray(np.repeat(factors, len(correction) // len(factors)) * self._magnitude)
