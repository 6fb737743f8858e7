"""Writes the boundary conditions of a species."""

from typing import Any

from crosscheck.problems import Species, Wall
from crosscheck.spelling.sheet import FIELD, TIME, Dimension, Sheet


def write_walls(sheet: Sheet, species: Species) -> None:
    """A closed wall is the default. It is stated only if the equation shows no flux to close."""
    table = sheet.table(f"fields.{species.name}")
    for axis, pair in enumerate(species.walls):
        for side, wall in enumerate(pair):
            if wall.kind != "closed" or not sheet.style.conservative:
                key = f'boundary."{sheet.frame.side(axis, side)}"'
                table[key] = _condition(sheet, species, wall, axis, side)


def write_walls_of_velocity(sheet: Sheet, species: Species) -> None:
    """A viscous term differentiates a wave's velocity, which is 0 where the value is fixed."""
    for axis, pair in enumerate(species.walls):
        for side, wall in enumerate(pair):
            if wall.kind == "value":
                sheet.table("fields.v")[f'boundary."{sheet.frame.side(axis, side)}"'] = {"value": 0}


def _condition(sheet: Sheet, species: Species, wall: Wall, axis: int, side: int) -> Any:
    u = species.name
    name = f"{u}_{sheet.frame.letter(axis)}_{('low', 'high')[side]}"

    def datum(dimension: Dimension) -> str:
        text = sheet.profile(name, wall.datum, dimension)
        if wall.rising and sheet.problem.end:
            return f"{text}*sin(pi*t/(2*{sheet.number('T', sheet.problem.end, TIME)}))^4"
        return text

    def value() -> str:
        return sheet.plus_origin(datum(FIELD))

    def rate(dimension: Dimension) -> str:
        return sheet.number(f"{name}_rate", wall.rate, dimension)

    match wall.kind:
        case "closed":
            return {"flux": 0}
        case "value":
            return {"value": value()}
        case "clamped":
            return {"value": value(), "derivative": 0}
        case "derivative":
            return {"derivative": datum(Dimension(length=-1, field=1))}
        case "flux":
            return {"flux": datum(Dimension(length=1, time=-1, field=1))}
        case "robin-flux":
            return {"flux": f"{rate(Dimension(length=1, time=-1))}*({u} - {value()})"}
        case "robin-derivative":
            return {"derivative": f"-{rate(Dimension(length=-1))}*({u} - {value()})"}
        case "reads-scalar":
            return {"value": "b"}
        case "reads-field":
            both = "*".join(sheet.above_origin(partner.name) for partner in sheet.problem.species)
            return {"derivative": f"-{rate(Dimension(length=-1, field=-1))}*{both}"}
        case "parts":
            s = sheet.fraction((axis + 1) % len(species.walls))
            return [{"where": f"{s} < 0.5", "value": value()}, {"flux": 0}]
