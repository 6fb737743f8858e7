"""Draws well-posed problems that their grids resolve.

All lengths, diffusivities and values are near 1 and all speeds below 5, so the Péclet number of a
cell stays below 1 wherever the diffusivity is near 1. A problem in time ends when diffusion has
reached about a third of the way across the box.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

from crosscheck.dice import Axes, Dice, has_corners
from crosscheck.problems import (
    Layer,
    Problem,
    Profile,
    Reaction,
    Reservoir,
    Species,
    Units,
    Wall,
    WallKind,
)
from crosscheck.tags import tags_of

# Problem k has the form of problem k − FORMS with new numbers, and so needs no new kernels.
FORMS = 200
# A selection gives up after so many problems, as its tags may exclude each other.
SEARCH_LIMIT = 100_000

ANY_COEFFICIENT = ["uniform", "smooth", "smooth", "jump"]


def draw(seed: int, number: int) -> Problem:
    """The problem with this number, which depends on nothing but the two arguments."""
    form = f"form {seed} {number % FORMS}"
    dice = Dice(form, f"numbers {seed} {number}")
    problem = dice.pick(FAMILIES)(dice)
    units = Units(dice.power_of_ten(-6, 3), dice.power_of_ten(-3, 4), dice.power_of_ten(-9, 6))
    return replace(problem, other_units=units, other_origin=dice.signed(20, 300), form=form)


def select(
    seed: int, only: Collection[str] = (), without: Collection[str] = ()
) -> Iterator[tuple[int, Problem]]:
    """The numbered problems that have all the tags of `only` and none of `without`."""
    for number in range(SEARCH_LIMIT):
        problem = draw(seed, number)
        tags = set(tags_of(problem))
        if tags.issuperset(only) and tags.isdisjoint(without):
            yield number, problem


def transport(dice: Dice) -> Problem:
    """Drift and diffusion of one species."""
    axes = dice.axes()
    species = _moving_species(dice, axes)
    radial = _is_radial(dice, axes, species)
    kinds = _wall_kinds(axes, species, radial)
    if not has_corners(axes):
        kinds.append("reads-scalar")
    if dice.chance(0.35):
        kinds = ["closed"]
    walls = dice.walls(axes, kinds, species.initial.base, may_rise=not species.nonlinear)
    species = replace(species, walls=walls)
    if dice.chance(0.25):
        species = replace(species, weight=dice.coefficient(axes, ANY_COEFFICIENT))
    reservoir = None
    if "reads-scalar" in species.wall_kinds:
        reservoir = Reservoir(dice.number(1.5, 2), dice.number(10, 30))
    return Problem(
        "transport",
        axes,
        (species,),
        _diffusion_time(dice, axes),
        radial=radial,
        reservoir=reservoir,
    )


def reaction(dice: Dice) -> Problem:
    """Diffusion with logistic growth, decay, exchange, predation or autocatalysis."""
    axes = dice.axes()
    a, b, c = (dice.number(4, 12) for _ in range(3))
    schemes: list[list[dict[tuple[int, ...], float]]] = [
        [{(1,): a, (2,): -b}],
        [{(0,): a, (1,): -b}],
        [{(1, 0): -a, (0, 1): b}, {(1, 0): a, (0, 1): -b}],
        [{(1, 0): a, (1, 1): -b}, {(1, 1): b, (0, 1): -c}],
        [{(0, 0): a, (1, 0): -c, (2, 1): b}, {(1, 0): c, (2, 1): -b}],
    ]
    scheme = dice.pick(schemes)
    species = []
    for name, terms in zip("uw", scheme, strict=False):
        diffusing = _diffusing_species(dice, axes, name)
        kinds = _wall_kinds(axes, diffusing, radial=False)
        if len(scheme) == 2:
            kinds += ["reads-field"] * 2
        walls = dice.walls(axes, kinds, diffusing.initial.base, may_rise=True)
        reactions = tuple(Reaction(Profile(rate), powers) for powers, rate in terms.items())
        species.append(replace(diffusing, walls=walls, reactions=reactions))
    return Problem("reaction", axes, tuple(species), _diffusion_time(dice, axes))


def wave(dice: Dice) -> Problem:
    """A string, a membrane or sound, with or without damping.

    Nothing smooths a wave, so its start must agree with the walls and with any jump. It is flat
    at the walls, whose data rise from 0. With a jump it is flat everywhere, and a force drives it.
    """
    axes = dice.axes()
    diffusivity = dice.coefficient(axes, ANY_COEFFICIENT)
    species = Species("u", dice.bump(axes, 0, dice.number(0.5, 1)), diffusivity, ())
    if diffusivity.jumps:
        force = Reaction(dice.bump(axes, 0, dice.number(5, 10)), (0,))
        species = replace(species, initial=Profile(0), reactions=(force,))
    if dice.chance(0.25):
        species = replace(species, weight=dice.coefficient(axes, ["smooth"]))
    damping = dice.pick(["none", "none", "friction", "viscosity"])
    kinds: list[WallKind] = ["closed", "value", "value"]
    if damping != "viscosity":
        kinds += ["derivative", "robin-derivative"]

    def wall(index: int) -> Wall:
        kind, rate = dice.pick(kinds), dice.number(1, 4)
        if kind == "closed" or damping == "viscosity" or len(axes) == 3 or dice.chance(0.5):
            return Wall(kind, rate=rate)
        datum = dice.bump(axes, 0, dice.signed(0.1, 0.3), skip=index)
        if not datum.factors:
            datum = Profile(datum.amplitude)
        return Wall(kind, datum, rate, rising=True)

    walls = tuple(
        tuple(wall(index) for _ in range(0 if axis.periodic else 2))
        for index, axis in enumerate(axes)
    )
    return Problem(
        "wave",
        axes,
        (replace(species, walls=walls),),
        dice.number(0.45, 0.7) / len(axes),
        friction=dice.number(0.5, 2) if damping == "friction" else 0,
        viscosity=dice.number(0.005, 0.02) if damping == "viscosity" else 0,
    )


def balance(dice: Dice) -> Problem:
    """A steady state. Absorption, or a wall that reads the value of u, makes it unique."""
    axes = dice.axes()
    species = _moving_species(dice, axes)
    radial = _is_radial(dice, axes, species)
    kinds = _wall_kinds(axes, species, radial)
    if species.drift or species.potential:
        # What drifts in through such a wall grows with u, which can cancel the absorption.
        kinds = [kind for kind in kinds if "derivative" not in kind]
    species = replace(species, initial=Profile(1), walls=dice.walls(axes, kinds, 1))
    reactions = [Reaction(dice.smooth(axes, dice.number(4, 6), dice.number(2, 4)), (0,))]
    anchored = species.wall_kinds & {"value", "robin-flux", "robin-derivative"}
    if dice.chance(0.25):
        reactions.append(Reaction(Profile(-dice.number(2, 6)), (3,)))
    elif not anchored or dice.chance(0.5):
        reactions.append(Reaction(Profile(-dice.number(3, 8)), (1,)))
    species = replace(species, reactions=tuple(reactions))
    return Problem("balance", axes, (species,), None, radial=radial)


def insulator(dice: Dice) -> Problem:
    """A current through a thin layer that conducts 10 to 10,000 times less than the rest."""
    axes = _with_a_wall(dice.axes(most=2))
    layer = Profile(1, dice.power_of_ten(-4, -1) - 1, (Layer(0, 0.5, 0.5625),))
    low = dice.wall(axes, 0, "value", 1)
    high = Wall("value", Profile(dice.number(2.5, 4)))
    walls = ((low, high), *dice.walls(axes, ["closed"], 1)[1:])
    return Problem("balance", axes, (Species("u", Profile(1), layer, walls),), None)


def darcy(dice: Dice) -> Problem:
    """Flow through a porous medium, with the pressure given at one end or at both."""
    axes = _with_a_wall(dice.axes())
    ends: tuple[WallKind, ...] = (dice.pick(["value", "closed"]), "value")
    first = tuple(dice.wall(axes, 0, kind, dice.number(0.5, 2)) for kind in ends)
    walls = (first, *dice.walls(axes, ["closed"], 1)[1:])
    species = Species("p", Profile(1), dice.coefficient(axes, ANY_COEFFICIENT), walls)
    if dice.chance(0.4):
        species = replace(species, gravity=dice.signed(0.5, 2))
    if ends[0] == "closed" or dice.chance(0.5):
        source = Reaction(dice.smooth(axes, dice.number(1, 3), dice.number(1, 3)), (0,))
        species = replace(species, reactions=(source,))
    return Problem("darcy", axes, (species,), None)


def fourth_order(dice: Dice) -> Problem:
    """A beam or a plate on an elastic bed, or Cahn and Hilliard's equation in its stable range."""
    axes = dice.axes(most=2)
    steady, level = dice.chance(0.4), dice.number(0.3, 0.8)
    kinds: list[WallKind] = ["closed", "closed", "value", "clamped"]
    if not steady:
        kinds.append("flux")
    data = {"closed": 0, "flux": dice.signed(0.1, 0.3), "value": level, "clamped": level}
    walls = tuple(
        tuple(Wall(wall.kind, Profile(data[wall.kind])) for wall in pair)
        for pair in dice.walls(axes, kinds, level)
    )
    species = Species(
        "u",
        dice.bump(axes, level, dice.number(0.3, 0.6)),
        Profile(dice.number(0.05, 0.15)),
        walls,
        stiffness=dice.number(0.004, 0.01),
    )
    if steady:
        load = Reaction(dice.smooth(axes, dice.number(2, 4), dice.number(2, 4)), (0,))
        bed = Reaction(Profile(-dice.number(1, 2)), (1,))
        return Problem("fourth-order", axes, (replace(species, reactions=(load, bed)),), None)
    if dice.chance(0.5):
        species = replace(species, cubic=dice.number(0.05, 0.15))
    return Problem("fourth-order", axes, (species,), dice.number(0.04, 0.08) / len(axes))


# A family is drawn as often as it is listed.
FAMILIES: list[Callable[[Dice], Problem]] = [
    *[transport] * 7,
    *[reaction] * 3,
    *[wave] * 3,
    *[balance] * 4,
    insulator,
    *[darcy] * 2,
    *[fourth_order] * 2,
]


def _diffusing_species(dice: Dice, axes: Axes, name: str) -> Species:
    initial = dice.smooth(axes, dice.number(0.9, 1.3), dice.number(0.3, 0.5))
    return Species(name, initial, dice.coefficient(axes, ANY_COEFFICIENT), ())


def _moving_species(dice: Dice, axes: Axes) -> Species:
    """A species with any of the terms of J. Its walls are still to be drawn."""
    species = _diffusing_species(dice, axes, "u")
    push = dice.pick(["none", "none", "drift", "drift", "drift", "potential", "step", "gravity"])
    if push == "drift":
        species = replace(species, drift=dice.drift(axes))
    elif push == "potential":
        species = replace(species, potential=dice.smooth(axes, 0, dice.number(0.4, 0.8)))
    elif push == "step":
        return replace(species, potential=Profile(0, dice.signed(0.5, 1.2), (Layer(0, 0.5, 0.75),)))
    elif push == "gravity" and not axes[0].periodic:
        return replace(species, gravity=dice.signed(0.5, 2))
    if len(axes) > 1 and not species.diffusivity.jumps and dice.chance(0.45):
        return replace(species, tensor=dice.tensor(len(axes)))
    return replace(species, nonlinear=push == "none" and dice.chance(0.6))


def _is_radial(dice: Dice, axes: Axes, species: Species) -> bool:
    return not axes[0].periodic and not species.tensor and dice.chance(0.2)


def _wall_kinds(axes: Axes, species: Species, radial: bool) -> list[WallKind]:
    kinds: list[WallKind] = ["closed", "closed", "value", "value", "value"]
    # With a tensor, a normal derivative is an oblique condition, which a corner can make ill posed.
    if not (species.tensor and has_corners(axes)):
        kinds += ["derivative", "derivative", "robin-derivative"]
    # In div(r J)/r, a given flux could mean either J or r J.
    if not radial:
        kinds += ["flux", "robin-flux"]
    if len(axes) == 2 and not species.tensor:
        kinds.append("parts")
    return kinds


def _with_a_wall(axes: Axes) -> Axes:
    return (replace(axes[0], periodic=False), *axes[1:])


def _diffusion_time(dice: Dice, axes: Axes) -> float:
    return dice.number(0.025 / len(axes), 0.05 / len(axes))
