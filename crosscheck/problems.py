"""A problem as a frozen record, with no word of how it is written or solved.

In most families each species u obeys

    weight ∂u/∂t = −div J + reactions,
    J = −k A (∇φ(u) + u ∇V + gravity) + drift u,

where A is a constant tensor, V a potential, and φ(u) is u or u²/2. A balance has 0 on the left,
and so has Darcy flow, whose J is a field of its own. A wave has weight ∂²u/∂t² there. In the
family of fourth order J = −∇(k u + cubic u³ − stiffness ∇²u).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

Family = Literal["transport", "reaction", "wave", "balance", "darcy", "fourth-order"]
WallKind = Literal[
    "closed",  # J·n = 0
    "value",  # u = datum; in fourth order also ∂²u/∂n² = 0
    "derivative",  # ∂u/∂n = datum
    "flux",  # J·n = datum; in fourth order also ∂u/∂n = 0
    "robin-flux",  # J·n = rate (u − datum)
    "robin-derivative",  # ∂u/∂n = −rate (u − datum)
    "reads-scalar",  # u = b, the problem's reservoir
    "reads-field",  # ∂u/∂n = −rate u w, where w is the other species
    "parts",  # u = datum on the lower half of the next axis, and closed on the upper half
    "clamped",  # u = datum and ∂u/∂n = 0
]


@dataclass(frozen=True)
class Cosine:
    """cos(2π periods s + phase), where s runs from 0 to 1 along the axis."""

    axis: int
    periods: float
    phase: float = 0


@dataclass(frozen=True)
class Bump:
    """sin⁴(π s), which vanishes at both ends of the axis together with three derivatives."""

    axis: int


@dataclass(frozen=True)
class Layer:
    """1 for low < s < high, and 0 elsewhere. Both edges must lie on faces of the grid."""

    axis: int
    low: float
    high: float


Factor = Cosine | Bump | Layer


@dataclass(frozen=True)
class Profile:
    """A function of position: base + amplitude × the product of the factors, or base if none."""

    base: float
    amplitude: float = 0
    factors: tuple[Factor, ...] = ()

    @property
    def jumps(self) -> bool:
        return any(isinstance(factor, Layer) for factor in self.factors)


@dataclass(frozen=True)
class Wall:
    """The condition on one species at one wall.

    If it is `rising`, the datum is multiplied by sin⁴(π t / (2 end)).
    """

    kind: WallKind
    datum: Profile = Profile(0)
    rate: float = 0
    rising: bool = False


@dataclass(frozen=True)
class Axis:
    start: float
    length: float
    cells: int
    periodic: bool


@dataclass(frozen=True)
class Reaction:
    """The rate times each species to its power. With no power above 0 it is a source."""

    rate: Profile
    powers: tuple[int, ...]


@dataclass(frozen=True)
class Species:
    """One unknown field. `walls` has the low and the high wall of each axis, or none if periodic.

    Gravity points along the first axis. If `nonlinear` is true, φ(u) = u²/2.
    """

    name: str
    initial: Profile
    diffusivity: Profile
    walls: tuple[tuple[Wall, ...], ...]
    tensor: tuple[tuple[float, ...], ...] | None = None
    nonlinear: bool = False
    drift: tuple[Profile, ...] | None = None
    potential: Profile | None = None
    gravity: float = 0
    weight: Profile | None = None
    reactions: tuple[Reaction, ...] = ()
    stiffness: float = 0
    cubic: float = 0

    @property
    def wall_kinds(self) -> set[WallKind]:
        return {wall.kind for pair in self.walls for wall in pair}


@dataclass(frozen=True)
class Reservoir:
    """A scalar with db/dt = rate (mean(u) − b), where u is the first species."""

    initial: float
    rate: float


@dataclass(frozen=True)
class Units:
    """The factors by which the numbers for a length, a time and a field's value are multiplied."""

    length: float = 1
    time: float = 1
    field: float = 1


@dataclass(frozen=True)
class Problem:
    """A whole problem, to be solved at the time `end`, or as a steady state if that is None.

    If it is `radial`, the first coordinate is a radius r, and div J stands for div(r J)/r.
    A wave starts at rest. Its velocity v adds −friction v to the right side, and its J is
    that of u + viscosity v. `other_units` and `other_origin` are for the spellings that change
    them. Problems with the same `form` differ only in their numbers.
    """

    family: Family
    axes: tuple[Axis, ...]
    species: tuple[Species, ...]
    end: float | None
    steps: int = 400
    radial: bool = False
    friction: float = 0
    viscosity: float = 0
    reservoir: Reservoir | None = None
    other_units: Units = Units()
    other_origin: float = 0
    form: str = ""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.cells for axis in self.axes)

    @property
    def wall_kinds(self) -> set[WallKind]:
        return {kind for species in self.species for kind in species.wall_kinds}

    def coefficients(self) -> Iterator[Profile]:
        """The profiles that may jump."""
        for species in self.species:
            for profile in (species.diffusivity, species.potential, species.weight):
                if profile:
                    yield profile

    def conserves(self, species: Species) -> bool:
        """Whether the integral of weight × u, with the radius if there is one, is constant."""
        if self.end is None or self.family == "wave":
            return False
        return not species.reactions and species.wall_kinds <= {"closed"}
