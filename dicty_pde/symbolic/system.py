"""The frozen value that the symbolic stage hands on: a model as continuous equations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Literal

import numpy as np
import sympy as sp

from ..model.document.walls import Wall
from ..model.model import Sum
from .nodes import SpatialSymbol

if TYPE_CHECKING:
    from ..imaging.label_image import LabelImage

Region = Literal["bulk", "membrane", "inside"]


@dataclass(frozen=True)
class Grid:
    """A box whose nodes are cell centres. Axis 0 is x. The axes in `walled` are not periodic."""

    bounds: tuple[tuple[float, float], ...]
    shape: tuple[int, ...]
    follow: str | None = None
    fit: bool = False
    walled: tuple[int, ...] = ()

    @property
    def periodic(self) -> list[int]:
        """The axes that wrap round."""
        return [axis for axis in range(len(self.shape)) if axis not in self.walled]

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple((hi - lo) / n for (lo, hi), n in zip(self.bounds, self.shape, strict=True))


@dataclass(frozen=True)
class Time:
    end: float
    dt: float
    sample_every: float
    save_every: float


@dataclass(frozen=True)
class Numerics:
    derivatives: Literal["spectral", "stencil"] = "spectral"
    bulk_scheme: Literal["auto", "sbdf2", "sbdf1", "etdrk4"] = "auto"
    dealias: bool = False
    band_scheme: Literal["rkl2", "rkc2", "rkl1", "euler"] = "rkl2"
    band_stencil: Literal["symmetric", "central"] = "symmetric"
    band_threshold: float = 2e-3
    scalar_scheme: Literal["rk4", "euler"] = "rk4"
    adaptive: bool = True
    tolerance: float = 1e-2
    solve_tolerance: float = 1e-6


@dataclass(frozen=True)
class BoundaryCondition:
    """A field's value or outward derivative at a wall. `key` is where the model states it."""

    wall: Wall
    kind: Literal["value", "derivative"]
    data: sp.Expr
    key: str


@dataclass(frozen=True, eq=False)
class Field:
    """A function of position with ``ddt(field) = rate``. A rate of zero holds it still.

    `rate` may hold `Ddt` of other unknowns, never of this one. `initial` is either values on
    the grid or an expression, in which other unknowns stand for their own initial values.
    `implicit` is the part of `rate` that the file asks to have treated implicitly. `weight`
    is what multiplies ``ddt(field)`` in the equation as it was written.

    A field with a `balance` has no rate: it is whatever makes that expression zero. A wall with no
    entry in `conditions` lets nothing through. A component of a vector or tensor has an `index`.
    A field that is `given` gets its values from another system of the same tissue.
    """

    symbol: SpatialSymbol
    initial: sp.Expr | np.ndarray
    rate: sp.Expr
    region: Region = "bulk"
    carrier: SpatialSymbol | None = None
    implicit: sp.Expr | None = None
    weight: sp.Expr = sp.S.One
    absolute_tolerance: float | None = None
    balance: sp.Expr | None = None
    conditions: tuple[BoundaryCondition, ...] = ()
    index: tuple[int, ...] = ()
    given: bool = False

    @property
    def name(self) -> str:
        return str(self.symbol.name)

    @property
    def whole(self) -> str:
        """The name that the model gives to the field of which this is a component."""
        return self.name.partition("[")[0]

    @property
    def law(self) -> sp.Expr:
        """The balance if there is one, and else the rate."""
        return self.rate if self.balance is None else self.balance


@dataclass(frozen=True)
class Output:
    """A field as it is saved. Its entries are fields, or expressions if it is `derived`."""

    name: str
    rank: int
    entries: tuple[sp.Expr, ...]
    derived: bool


@dataclass(frozen=True)
class Scalar:
    """One number for the whole box with ``ddt(scalar) = rate``; both expressions are uniform."""

    symbol: sp.Symbol
    initial: sp.Expr
    rate: sp.Expr
    absolute_tolerance: float | None = None
    given: bool = False

    @property
    def name(self) -> str:
        return str(self.symbol.name)

    @property
    def law(self) -> sp.Expr:
        return self.rate


@dataclass(frozen=True)
class Event:
    """From time `at` on, the parameters have these values. Every parameter is listed."""

    at: float
    parameters: Mapping[str, float]


@dataclass(frozen=True)
class Track:
    """The fields that are cells, and the parameters that place the source, one for each axis."""

    cells: tuple[str, ...]
    source: tuple[str, ...] | None = None


@dataclass(frozen=True)
class PopulationTerms:
    """What makes a system that of each cell in a population.

    `varying` names the parameters that differ from cell to cell. `contributions` has what the cell
    adds to each sum over cells, level by level.
    """

    varying: frozenset[str]
    contributions: tuple[tuple[Output, ...], ...]


@dataclass(frozen=True, eq=False)
class Population:
    """Cells that each obey `system` on a patch, which follows their field `system.grid.follow`.

    `parameters` has each parameter's value for each cell: at the start, and then after each of the
    system's events. With neither `points` nor an `image`, the cells start at random. The phase
    field is `raised` if its equation acts where the cell is not, as some kinds of adhesion do.
    """

    name: str
    system: System
    count: int
    parameters: tuple[Mapping[str, np.ndarray], ...]
    points: tuple[tuple[float, ...], ...]
    image: LabelImage | None
    raised: bool

    @property
    def cell(self) -> str:
        return str(self.system.grid.follow)

    @property
    def own_outputs(self) -> list[Output]:
        return [output for output in self.system.outputs if not output.derived]

    def summed_name(self, output: Output) -> str:
        """The name under which the sum of a field over these cells is saved."""
        return f"{output.name}_{self.name}"


@dataclass(frozen=True, eq=False)
class System:
    """A whole model. Parameter `p` appears in expressions as ``Symbol(p, real=True)``.

    Initial values and the `Ddt` references between rates have no cycles. Events are in time
    order. `origin` names the file in error messages. With `populations`, this is the system of the
    grid that they share, and `sums` has the sums over their cells, level by level.
    """

    origin: str
    title: str
    grid: Grid
    time: Time
    numerics: Numerics
    parameters: Mapping[str, float]
    fields: tuple[Field, ...]
    scalars: tuple[Scalar, ...]
    observables: Mapping[str, sp.Expr]
    events: tuple[Event, ...] = ()
    track: Track | None = None
    outputs: tuple[Output, ...] = ()
    populations: tuple[Population, ...] = ()
    sums: tuple[tuple[Sum, ...], ...] = ()
    population_terms: PopulationTerms | None = None

    @property
    def unknowns(self) -> tuple[Field | Scalar, ...]:
        return (*self.fields, *self.scalars)

    @property
    def cell_count(self) -> int:
        return sum(cells.count for cells in self.populations)

    @property
    def cell_numbers(self) -> dict[str, slice]:
        """The numbers of each population's cells. They start at 0 and run on through all."""
        ends = pairwise(accumulate((cells.count for cells in self.populations), initial=0))
        return {cells.name: slice(*own) for cells, own in zip(self.populations, ends, strict=True)}

    @property
    def cell_figures(self) -> list[str]:
        """The scalars, and then the observables, that the cells of any population have."""
        systems = [cells.system for cells in self.populations]
        scalars = [one.name for system in systems for one in system.scalars if not one.given]
        return list(
            dict.fromkeys([*scalars, *(name for own in systems for name in own.observables)])
        )

    @property
    def saved(self) -> list[Output]:
        """The fields of a frame: the system's own, and then those of each population, summed."""
        return [
            *self.outputs,
            *(
                Output(cells.summed_name(output), output.rank, (), derived=True)
                for cells in self.populations
                for output in cells.own_outputs
            ),
        ]
