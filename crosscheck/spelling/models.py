"""Puts a whole model file together."""

from dataclasses import dataclass

from crosscheck.problems import Problem, Species
from crosscheck.spelling.fluxes import Flux
from crosscheck.spelling.fourth_order import fourth_order_terms
from crosscheck.spelling.frame import Frame
from crosscheck.spelling.sheet import FIELD, LENGTH, PURE, RATE, TIME, Dimension, Sheet
from crosscheck.spelling.styles import Style
from crosscheck.spelling.walls import write_walls, write_walls_of_velocity

# The step controller's tolerance. The default of 0.01 would permit more than the judge does.
STEP_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Spelling:
    """The text of a model, and the names of the reference's fields that a run of it gives."""

    style: Style
    frame: Frame
    text: str
    compared: tuple[str, ...]


def spell(problem: Problem, style: Style) -> Spelling:
    sheet = Sheet(problem, style)
    _write_grid_and_time(sheet)
    compared = [species.name for species in problem.species]
    for species in problem.species:
        if problem.family == "darcy" and style.divergence != "eliminated":
            _write_mixed_form(sheet, species)
            # A derived flux is k ∇p at the nodes, which has no one value next to a jump.
            if style.divergence != "derived" or not species.diffusivity.jumps:
                compared += [f"q{axis}" for axis in range(len(problem.axes))]
        else:
            _write_equation(sheet, species)
        write_walls(sheet, species)
    if problem.family == "wave":
        compared.append("v")
    if reservoir := problem.reservoir:
        sheet.table("scalars.b").update(
            initial=sheet.plus_origin(sheet.number("b_0", reservoir.initial, FIELD)),
            equation=f"ddt(b) = {sheet.number('b_rate', reservoir.rate, RATE)}*(mean(u) - b)",
        )
    return Spelling(style, sheet.frame, sheet.to_toml(), tuple(compared))


def _write_grid_and_time(sheet: Sheet) -> None:
    problem, frame = sheet.problem, sheet.frame
    axes = [problem.axes[index] for index in frame.order]
    bounds = [
        sorted(
            sheet.convert(frame.sign(index) * end, LENGTH)
            for end in (axis.start, axis.start + axis.length)
        )
        for index, axis in zip(frame.order, axes, strict=True)
    ]
    sheet.table("grid").update(
        bounds=bounds, shape=[axis.cells for axis in axes], periodic=[a.periodic for a in axes]
    )
    end, steps = (1, 1) if problem.end is None else (problem.end, problem.steps)
    dt, end = sheet.convert(end / steps, TIME), sheet.convert(end, TIME)
    sheet.table("time").update(end=end, dt=dt, sample_every=end, save_every=end)
    if problem.end is not None:
        sheet.table("numerics")["tolerance"] = STEP_TOLERANCE


def _write_equation(sheet: Sheet, species: Species) -> None:
    problem, u = sheet.problem, species.name
    if species.stiffness:
        terms = fourth_order_terms(sheet, species)
    else:
        terms = Flux(sheet, species).terms()
    terms += _reactions(sheet, species)
    table = sheet.table(f"fields.{u}")
    linear = not species.nonlinear and all(
        sum(reaction.powers) < 2 for reaction in species.reactions
    )
    if problem.end is not None or not linear:
        table["initial"] = sheet.plus_origin(sheet.profile(f"{u}_start", species.initial, FIELD))
    if problem.end is None:
        table["equation"] = _arrange(sheet, "", terms)
        return
    weight = ""
    if species.weight:
        weight = sheet.coefficient(f"rho_{u}", sheet.profile(f"rho_{u}", species.weight, PURE))
    if problem.family != "wave":
        table["equation"] = _arrange(sheet, f"ddt({u})", terms, weight)
        return
    if problem.friction:
        terms.append(f"-{sheet.number('gamma', problem.friction, RATE)}*v")
    table["equation"] = f"ddt({u}) = v"
    sheet.table("fields.v")["equation"] = _arrange(sheet, "ddt(v)", terms, weight)
    if problem.viscosity and sheet.style.divergence != "implied":
        write_walls_of_velocity(sheet, species)


def _write_mixed_form(sheet: Sheet, species: Species) -> None:
    """Darcy's law for the flux q, and the balance of mass, which gives the pressure."""
    flux, table = Flux(sheet, species), sheet.table("fields.q")
    table["rank"] = 1
    match sheet.style.divergence:
        case "derived":
            table["equation"] = f"q = -{flux.whole()}"
        case "resistance":
            table["equation"] = f"0 = q/{flux.k} + {flux.slope()}"
        case _:
            table["equation"] = f"0 = q + {flux.whole()}"
    terms = ["-div(q)", *_reactions(sheet, species)]
    sheet.table(f"fields.{species.name}")["equation"] = _arrange(sheet, "", terms)


def _reactions(sheet: Sheet, species: Species) -> list[str]:
    problem, terms = sheet.problem, []
    for index, reaction in enumerate(species.reactions):
        unit = Dimension(0, -2 if problem.family == "wave" else -1, 1 - sum(reaction.powers))
        factors = [sheet.profile(f"r{index}_{species.name}", reaction.rate, unit)]
        for reactant, power in zip(problem.species, reaction.powers, strict=True):
            if power == 1:
                factors.append(sheet.above_origin(reactant.name))
            elif power > 1:
                factors.append(f"{sheet.above_origin(reactant.name)}^{power}")
        terms.append("*".join(factors))
    return terms


def _arrange(sheet: Sheet, change: str, terms: list[str], weight: str = "") -> str:
    """The equation weight × change = the sum of the terms. A balance has no change."""
    left = [f"{weight}*{change}" if weight else change] if change else []
    match sheet.style.arrangement:
        case "moved":
            return f"{_sum([*left, _negative(terms[0])])} = {_sum(terms[1:])}"
        case "scaled":
            factor = sheet.number("factor", -250)
            scaled = [f"{factor}*{term}" for term in left]
            return f"{_sum(scaled)} = {factor}*({_sum(terms)})"
        case "divided":
            return f"{change} = ({_sum(terms)})/{weight}"
    return f"{_sum(left)} = {_sum(terms)}"


def _negative(term: str) -> str:
    return term[1:] if term.startswith("-") else f"-{term}"


def _sum(terms: list[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ") or "0"
