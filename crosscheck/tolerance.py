"""How far an answer may be from the reference. The rule never looks at the answer."""

from dataclasses import dataclass

import numpy as np

from crosscheck.problems import Problem, Profile
from crosscheck.reference.extrapolation import Solution
from crosscheck.reference.mesh import Array, Fields, Mesh, evaluate

# Another method of second order may have this many times the error of finite volumes.
GRID_FACTOR = 4
# This fraction of a field's range is always allowed.
FLOOR = 1e-3
# A conserved amount may change by this fraction, which covers the rounding of many steps.
ROUNDING = 1e-10


@dataclass(frozen=True)
class Allowance:
    """The error that a field may have, in its greatest magnitude and in its root mean square.

    Attributes:
        scale: The field's range, to which errors are compared in messages.
        total: What is allowed between an answer and the reference, in the two norms.
        same_grid: What is allowed between two answers whose grids make the same error.
    """

    scale: float
    total: Array
    same_grid: Array


def norms(error: Array) -> Array:
    return np.array([np.abs(error).max(), np.sqrt(np.mean(error**2))])


def allowances(problem: Problem, reference: dict[str, Solution]) -> dict[str, Allowance]:
    """For each field, 4 grid error + 2 own error + step error + (1/n² + 0.001) range.

    n is the least number of cells along an axis. That term allows another method its error where
    finite volumes happen to have none, as for a straight line.
    """
    allowed = {}
    for name, solution in reference.items():
        scale = _range(problem, reference, name)
        same_grid = norms(solution.step_error) + FLOOR * scale
        grid = GRID_FACTOR * norms(solution.grid_error) + scale / min(problem.shape) ** 2
        allowed[name] = Allowance(
            scale, grid + 2 * norms(solution.own_error) + same_grid, same_grid
        )
    return allowed


def amount_changes(problem: Problem, fields: Fields, origin: float) -> dict[str, float]:
    """The relative change of each conserved amount. A field's origin adds to its rounding."""
    mesh = Mesh(problem)
    centres = mesh.centres()
    changes = {}
    for species in filter(problem.conserves, problem.species):
        weight = evaluate(species.weight or Profile(1), centres) * mesh.radius(centres)
        start = evaluate(species.initial, centres)
        change = np.sum(weight * (fields[species.name] - start))
        changes[species.name] = float(change / np.sum(weight * (np.abs(start) + abs(origin))))
    return changes


def _range(problem: Problem, reference: dict[str, Solution], name: str) -> float:
    """The greater of the ranges at the start and the end. For Darcy's flux, its greatest size."""
    if name.startswith("q"):
        return max(
            np.abs(solution.values).max() for key, solution in reference.items() if key[0] == "q"
        )
    ranges = [np.ptp(reference[name].values)]
    for species in problem.species:
        if species.name == name and problem.end is not None:
            ranges.append(np.ptp(evaluate(species.initial, Mesh(problem).centres())))
    return float(max(ranges))
