"""The ways to write a problem, and the problems for which each has only one meaning.

Each style differs from the plain one in one respect, so that a fault points to its cause.
"""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Literal

from crosscheck.problems import Problem, Species


@dataclass(frozen=True)
class Style:
    """A way to write a problem.

    Attributes:
        applies: Whether the style has one defensible meaning for a problem, its walls included.
        coefficients: Where the diffusivity, drift, potential and weight are stated.
        divergence: How the term −div J is written.
        arrangement: On which side the terms stand, and what the equation is multiplied by.
        frame: Which units, origin or axes differ from the problem's own.
    """

    name: str
    applies: Callable[[Problem], bool] = lambda problem: True
    coefficients: Literal["definition", "inline", "held", "derived"] = "definition"
    divergence: Literal[
        "one",
        "several",
        "diff",
        "product",
        "advective",
        "square",
        "where",
        "derived",
        "resistance",
        "eliminated",
        "implied",
        "variation",
        "balance",
    ] = "one"
    arrangement: Literal["plain", "moved", "scaled", "divided"] = "plain"
    frame: Literal["own", "units", "origin", "permuted", "reversed"] = "own"

    @property
    def same_grid_error(self) -> bool:
        """Whether any method must make the same error in space as it does for the plain style."""
        return self.divergence == "one" and self.coefficients in ("definition", "inline")

    @property
    def conservative(self) -> bool:
        """Whether the terms are written as a divergence, which conserves to rounding."""
        return self.divergence not in ("product", "advective")


def _second_order(problem: Problem) -> bool:
    return problem.family != "fourth-order"


def _primal(problem: Problem) -> bool:
    return problem.family not in ("fourth-order", "darcy")


def _no_given_flux(problem: Problem) -> bool:
    """A factor on an equation leaves it open whether a given flux includes that factor."""
    return problem.wall_kinds.isdisjoint({"flux", "robin-flux"})


def _only_diffuses(species: Species) -> bool:
    return not (species.drift or species.potential or species.gravity or species.tensor)


def _has_several_fluxes(problem: Problem) -> bool:
    pushed = any(
        species.drift or species.potential or species.gravity for species in problem.species
    )
    return problem.family != "darcy" and bool(pushed or problem.viscosity or not _primal(problem))


def _allows_product_rule(problem: Problem) -> bool:
    """Without a divergence there is no J, so a wall may stop it only where that means ∂u/∂n = 0."""
    if not _primal(problem) or not _no_given_flux(problem):
        return False
    for species in problem.species:
        if species.diffusivity.jumps or (species.potential and species.potential.jumps):
            return False
        if species.wall_kinds & {"closed", "parts"} and not _only_diffuses(species):
            return False
    return True


def _drift_has_no_divergence(problem: Problem) -> bool:
    drift = problem.species[0].drift
    if not drift or problem.radial or not _no_given_flux(problem):
        return False
    return all(factor.axis != axis for axis, part in enumerate(drift) for factor in part.factors)


def _closed_fourth_order(problem: Problem) -> bool:
    return problem.family == "fourth-order" and problem.wall_kinds <= {"closed"}


PLAIN = Style("plain")
STYLES = (
    PLAIN,
    Style("inline", _second_order, coefficients="inline"),
    Style("held-coefficients", _second_order, coefficients="held"),
    Style("derived-coefficients", _second_order, coefficients="derived"),
    Style("several-divs", _has_several_fluxes, divergence="several"),
    Style("diff", lambda problem: problem.family != "darcy", divergence="diff"),
    Style("product-rule", _allows_product_rule, divergence="product"),
    Style("advective", _drift_has_no_divergence, divergence="advective"),
    Style("square", lambda problem: problem.species[0].nonlinear, divergence="square"),
    Style("where", lambda problem: problem.family != "darcy", divergence="where"),
    Style("derived-flux", divergence="derived"),
    Style("resistance", lambda problem: problem.family == "darcy", divergence="resistance"),
    Style("eliminated", lambda problem: problem.family == "darcy", divergence="eliminated"),
    Style(
        "implied-wall",
        lambda problem: problem.viscosity > 0 and "value" in problem.wall_kinds,
        divergence="implied",
    ),
    Style("variation", _closed_fourth_order, divergence="variation"),
    Style("mu-as-balance", _closed_fourth_order, divergence="balance"),
    Style("moved", arrangement="moved"),
    Style("scaled", _no_given_flux, arrangement="scaled"),
    Style(
        "divided",
        lambda problem: _no_given_flux(problem) and problem.species[0].weight is not None,
        arrangement="divided",
    ),
    Style("units", frame="units"),
    Style("origin", frame="origin"),
    Style("permuted", lambda problem: len(problem.axes) > 1, frame="permuted"),
    Style("reversed", frame="reversed"),
)


def styles_for(problem: Problem, most: int | None = None) -> list[Style]:
    """The plain style and the others that apply, or a sample that the problem's form decides."""
    others = [style for style in STYLES if style is not PLAIN and style.applies(problem)]
    if most is not None:
        ranked = sorted(others, key=lambda style: Random(f"{problem.form} {style.name}").random())
        others = [style for style in others if style in ranked[: most - 1]]
    return [PLAIN, *others]
