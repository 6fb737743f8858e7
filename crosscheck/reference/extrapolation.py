"""The right answer at the centres of the problem's own cells, with estimates of errors."""

import itertools
from dataclasses import dataclass

import numpy as np

from crosscheck.problems import Layer, Problem
from crosscheck.reference.mesh import Array, Fields
from crosscheck.reference.solvers import solve_on_grid

# The fractions of the run at which the third derivative in time is estimated.
TIMES = np.linspace(0.25, 1, 31)


@dataclass(frozen=True)
class Solution:
    """One field at the end. Each array has a value for each of the problem's cells.

    Attributes:
        values: The best estimate of the exact solution.
        own_error: An estimate of the error of `values`.
        grid_error: The error of finite volumes on the problem's grid.
        step_error: end × dt² × max |∂³u/∂t³|, the size of a second-order method's error in time.
    """

    values: Array
    own_error: Array
    grid_error: Array
    step_error: Array


def solve(problem: Problem) -> dict[str, Solution]:
    """Solves on grids that are 1, 2 and 3 times as fine as the problem's, and extrapolates.

    If the error goes as h², Richardson's extrapolation from grids m and n times as fine is
    (n² uₙ − m² uₘ)/(n² − m²). The difference of two such results estimates their error. On three
    axes the finest grid is left out, and the estimate is the size of the correction.
    """
    history = solve_on_grid(problem, 1, TIMES.tolist())
    twice = _on_own_grid(problem, 2)
    thrice = _on_own_grid(problem, 3) if len(problem.axes) < 3 else None
    solutions = {}
    for name, coarse in history[-1].items():
        best, second = (4 * twice[name] - coarse) / 3, twice[name]
        if thrice:
            best, second = (9 * thrice[name] - 4 * twice[name]) / 5, best
        step_error = np.zeros_like(best)
        if problem.end is not None:
            third = np.diff([fields[name] for fields in history], 3, axis=0)
            step_error = np.abs(third).max(axis=0) / (TIMES[1] - TIMES[0]) ** 3 / problem.steps**2
        solutions[name] = Solution(best, best - second, coarse - best, step_error)
    return solutions


def _on_own_grid(problem: Problem, refinement: int) -> Fields:
    fields = solve_on_grid(problem, refinement)[-1]
    for axis in range(len(problem.axes)):
        matrix = _interpolation(problem, axis, refinement)
        for name, values in fields.items():
            fields[name] = np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)
    return fields


def _interpolation(problem: Problem, axis: int, refinement: int) -> Array:
    """The matrix of cubic interpolation from fine centres to coarse ones, never across a jump."""
    cells = problem.shape[axis]
    edges = {0, cells}
    for profile in problem.coefficients():
        for factor in profile.factors:
            if isinstance(factor, Layer) and factor.axis == axis:
                edges |= {round(factor.low * cells), round(factor.high * cells)}
    matrix = np.zeros((cells, cells * refinement))
    for low, high in itertools.pairwise(sorted(edges)):
        for cell in range(low, high):
            centre = (cell + 0.5) * refinement - 0.5
            first = min(max(int(centre) - 1, low * refinement), high * refinement - 4)
            nodes = np.arange(first, first + 4)
            powers = np.vander(nodes - centre, increasing=True)
            matrix[cell, nodes] = np.linalg.inv(powers)[0]
    return matrix
