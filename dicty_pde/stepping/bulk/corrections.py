"""Two corrections to the implicit part of a multistep step, which a transform cannot hold.

Both act on the step's correction e = G r, where r is its residual (see multistep.py).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...plan.bulk import BulkPlan
from ...plan.corrections import StiffWallPlan
from ..balance import krylov
from ..execution.executor import Executor
from ..execution.walls import reflect
from .damping import StepFactors
from .feedback import Response, Spectra

# The walls' equation is solved to this fraction of its right side. The rest acts on e alone, as
# added damping does, so it costs no order of accuracy.
_TOLERANCE = 1e-4
# Beside an implicit part, an explicit decay is stable while h G W is below 1/3.
_STIFF = 0.15


class StiffWalls:
    """Takes implicitly what passes the walls at which a field has cosines, but is not closed.

    Such a wall has Robin's condition, or a value on a part of it, or is clamped. With W for the
    linearised rates through its faces, the corrections solve (1 - h G W) e = G r, by GMRES.
    """

    def __init__(self, plan: StiffWallPlan, executor: Executor) -> None:
        self.plan, self.executor, self.workspace = plan, executor, executor.workspace
        self._boundaries = [self.workspace.plan.boundaries[name] for name in plan.fields]
        self._transforms = [self.workspace.transforms_for(b.signs) for b in self._boundaries]
        self._rates = np.zeros(len(plan.fields))
        self._known: object = None

    def update(self, values: np.ndarray) -> None:
        """Find the greatest rate at which each field's walls act on a constant."""
        plan, workspace = self.plan, self.workspace
        state = (
            object()
            if plan.inputs is None
            else (workspace.revision, values[list(plan.inputs)].tobytes())
        )
        if plan.always_stiff or state == self._known:
            return
        self._known = state
        for k, ones in enumerate(np.eye(len(plan.fields))):
            self._rates[k] = max(map(abs, workspace.extremes(self._applied(ones, values)[k])))

    def are_stiff(self, inverses: Spectra, h: float) -> bool:
        """Whether the walls need to be implicit in a step h. `inverses` has each field's G.

        A layer of nodes beside a wall responds to a rate by the mean of G over the modes across it.
        """
        for name, transforms, rate in zip(
            self.plan.fields, self._transforms, self._rates, strict=True
        ):
            modes = inverses[name].reshape(-1, *transforms.shape[-len(transforms.bases) :])[0]
            lines = (np.moveaxis(modes, k, -1)[(0,) * (modes.ndim - 1)] for k in range(modes.ndim))
            if not h * rate * max(np.abs(line).mean() for line in lines) < _STIFF:
                return True
        return self.plan.always_stiff

    def corrected(
        self, corrections: Spectra, over_step: Response, values: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The spectra of e, from those of G r. `over_step` applies h G. A missing G r is zero."""
        workspace, plan = self.workspace, self.plan

        def change(rows: np.ndarray) -> Spectra:
            """h G W times the rows."""
            return over_step(self._spectra(self._applied(rows, values)))

        def response(rows: np.ndarray) -> np.ndarray:
            return self._at_nodes(change(rows))

        # Starting from e = G r, a wall that is not stiff needs a single iteration.
        solution = self._at_nodes(corrections)
        residual = response(solution)
        sizes = np.maximum(
            *(np.abs(rows).max(axis=1, keepdims=True) for rows in (solution, residual))
        )
        sizes[sizes == 0] = sizes.max() or 1.0

        def operator(vector: np.ndarray) -> np.ndarray:
            return vector - np.ravel(response(vector.reshape(solution.shape) * sizes) / sizes)

        start, side = (np.ravel(rows / sizes) for rows in (solution, residual))
        if (goal := _TOLERANCE * min(krylov.norm(start), krylov.norm(side))) > 0:
            solution += krylov.gmres(operator, side, goal).reshape(solution.shape) * sizes
        result = dict(corrections) | self._spectra(list(solution))
        if workspace.plan.coupled:  # the fields that are coupled to these follow them
            for name, spectrum in change(solution).items():
                if name not in plan.fields:
                    result[name] = result.get(name, 0) + spectrum
        return result

    def _applied(self, rows: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
        """W times the rows. The next call overwrites the result."""
        workspace = self.workspace
        for trial, boundary, row in zip(self.plan.trials, self._boundaries, rows, strict=True):
            workspace[trial][:] = row
            reflect(workspace[trial], workspace.layout, boundary.rules)
        self.executor.run(self.plan.program, values.copy())
        return [workspace[result] for result in self.plan.results]

    def _at_nodes(self, spectra: Spectra) -> np.ndarray:
        rows = np.zeros((len(self.plan.fields), self.workspace.layout.size))
        for name, transforms, row in zip(self.plan.fields, self._transforms, rows, strict=True):
            if name in spectra:
                transforms.inverse(spectra[name], row)
        return rows

    def _spectra(self, arrays: list[np.ndarray]) -> dict[str, np.ndarray]:
        spectra = {name: self.workspace.new_spectrum() for name in self.plan.fields}
        for transforms, array, spectrum in zip(
            self._transforms, arrays, spectra.values(), strict=True
        ):
            transforms.forward(array, spectrum)
        return spectra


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
        self._wanted = np.zeros(0)

    def update(self, values: np.ndarray) -> None:
        """Compute the weight anew if the parameters, the time or the box may have changed it."""
        state = self.workspace.revision, values[list(self.plan.inputs)].tobytes()
        if state != self._known:
            self._known = state
            self.executor.run(self.plan.program, values.copy())

    def of(self, spectrum: np.ndarray) -> np.ndarray:
        """The mean of m times a field that has this spectrum, for the box or for each patch."""
        return self.transforms.mean_product(self.workspace[self.plan.spectrum], spectrum)

    def aim(self, spectra: Sequence[np.ndarray], factors: StepFactors, ratio: float) -> None:
        """Step the weighted mean like the lowest mode, from f_n, f_n-1 and the last two d."""
        now, before, last, earlier = map(self.of, spectra)
        residual = (1 + ratio) * now - ratio * before - (last if ratio else 0)
        residual += factors.memory[0] * (last - earlier)
        self._wanted = factors.implicit_inverse[0].real * residual

    def addition(self, correction: np.ndarray) -> np.ndarray:
        """What a correction lacks if its weighted mean is to be the one aimed at."""
        array = self.workspace.spare
        self.transforms.inverse(correction, array)
        self.transforms.forward(np.abs(array, out=array), self._magnitude)
        scale = self.of(self._magnitude)
        lacking = self._wanted - self.of(correction)
        factors = np.divide(lacking, scale, out=np.zeros_like(scale), where=scale != 0)
        return np.asarray(np.repeat(factors, len(correction) // len(factors)) * self._magnitude)
