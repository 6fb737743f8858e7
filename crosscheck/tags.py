"""The features of a problem as words, by which problems are selected and counted."""

from collections.abc import Callable
from typing import get_args

from crosscheck.problems import Family, Problem, Species, WallKind

_OF_A_PROBLEM: dict[str, Callable[[Problem], object]] = {
    "one-axis": lambda problem: len(problem.axes) == 1,
    "two-axes": lambda problem: len(problem.axes) == 2,
    "three-axes": lambda problem: len(problem.axes) == 3,
    "periodic": lambda problem: not problem.wall_kinds,
    "walls": lambda problem: problem.wall_kinds,
    "smooth": lambda problem: not any(profile.jumps for profile in problem.coefficients()),
    "jump": lambda problem: any(profile.jumps for profile in problem.coefficients()),
    "steady": lambda problem: problem.end is None,
    "conserved": lambda problem: any(problem.conserves(species) for species in problem.species),
    "two-species": lambda problem: len(problem.species) == 2,
    "radial": lambda problem: problem.radial,
    "damped": lambda problem: problem.friction or problem.viscosity,
}
_OF_A_SPECIES: dict[str, Callable[[Species], object]] = {
    "tensor": lambda species: species.tensor,
    "drift": lambda species: species.drift,
    "potential": lambda species: species.potential,
    "gravity": lambda species: species.gravity,
    "weight": lambda species: species.weight,
    "nonlinear": lambda species: (
        species.nonlinear
        or species.cubic
        or any(sum(reaction.powers) > 1 for reaction in species.reactions)
    ),
    "rising": lambda species: any(wall.rising for pair in species.walls for wall in pair),
}
TAGS: tuple[str, ...] = (*get_args(Family), *_OF_A_PROBLEM, *_OF_A_SPECIES, *get_args(WallKind))


def tags_of(problem: Problem) -> list[str]:
    """The problem's tags, in the order of `TAGS`."""
    found: set[str] = {problem.family, *problem.wall_kinds}
    found.update(tag for tag, holds in _OF_A_PROBLEM.items() if holds(problem))
    found.update(tag for tag, holds in _OF_A_SPECIES.items() if any(map(holds, problem.species)))
    return [tag for tag in TAGS if tag in found]
