"""Writes ∇²μ, with μ = k u + cubic u³ − stiffness ∇²u, as a list of terms."""

from crosscheck.problems import Species
from crosscheck.spelling.fluxes import switched_on
from crosscheck.spelling.sheet import Dimension, Sheet


def fourth_order_terms(sheet: Sheet, species: Species) -> list[str]:
    u, value = species.name, sheet.above_origin(species.name)
    k = sheet.number("k", species.diffusivity.base, Dimension(2, -1))
    kappa = sheet.number("kappa", species.stiffness, Dimension(4, -1))
    local, energy = f"{k}*{value}", f"{k}*{value}^2/2 + {kappa}*dot(grad({u}), grad({u}))/2"
    if species.cubic:
        beta = sheet.number("beta", species.cubic, Dimension(2, -1, -2))
        local += f" + {beta}*{value}^3"
        energy += f" + {beta}*{value}^4/4"
    mu = f"{local} - {kappa}*laplace({u})"
    match sheet.style.divergence:
        case "several":
            return [f"div(grad({local}))", f"-{kappa}*laplace(laplace({u}))"]
        case "where":
            return [f"-{kappa}*laplace(laplace({u}))", switched_on(sheet, f"laplace({local})")]
        case "diff":
            return [f"diff(diff({mu}, {x}), {x})" for x in "xyz"[: len(species.walls)]]
        case "variation":
            return [f"laplace(variation(integral({energy}), {u}))"]
        case "derived":
            sheet.table("fields.mu")["equation"] = f"mu = {mu}"
            return ["laplace(mu)"]
        case "balance":
            sheet.table("fields.mu")["equation"] = f"0 = {mu} - mu"
            return ["laplace(mu)"]
    return [f"laplace({mu})"]
