"""The result of the symbolic stage: a frozen `System`, a model as continuous equations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import sympy as sp

from ..model.document.walls import ConditionKind, Wall
from ..model.model import Sum
from .nodes import SpatialSymbol

if TYPE_CHECKING:
    from ..imaging.label_image import LabelImage

Region = Literal["bulk", "membrane", "inside"]


@dataclass(frozen=True)
class Grid:
    """A box whose nodes are cell centres. Axis 0 is x.

    Attributes:
        bounds: The low and the high end of each axis.
        shape: The number of nodes along each axis.
        follow: The name of the field that the window keeps in its middle, if any.
        fit: Whether to compute only on the part of the box that the followed cell covers.
        walled: The axes that end in walls. The others are periodic.
    """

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
    """The model's [time] table, as numbers."""

    end: float
    dt: float
    sample_every: float
    save_every: float


@dataclass(frozen=True)
class Numerics:
    """The model's [numerics] table. `model/document/schema.py` explains each key."""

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
    """A field's value, outward derivative, outward flux or traction at a wall.

    `data` is that quantity, and `key` is where the model states it. A wall may have several parts,
    which are numbered from 0. At each place the first part applies whose `where` holds.
    """

    wall: Wall
    kind: ConditionKind
    data: sp.Expr
    key: str
    part: int = 0
    where: sp.Basic = sp.true


@dataclass(frozen=True, eq=False)
class Field:
    """A scalar function of position and time. A vector or tensor has one for each component.

    It obeys ``ddt(field) = rate``, or else ``balance = 0`` at every instant.

    Attributes:
        symbol: The field in expressions. That of a component has a name such as u[0].
        declared_name: The name that the model declares, such as u for the component u[0].
        initial: Values on the grid, or an expression in which other unknowns stand for their own
            initial values.
        rate: The time derivative. It may hold `Ddt` of other unknowns, but never of this one. A
            rate of zero holds the field still.
        region: Where the field lives.
        carrier: The phase field on whose membrane, or in whose inside, this field lives.
        implicit: The part of `rate` that the file asks to have treated implicitly.
        weight: The coefficient of ``ddt(field)`` in the equation as it was written.
        absolute_tolerance: The error of a step that is always accepted, in the field's own units.
        balance: For an equation without ddt, the expression that the field must make zero. Such a
            field has no rate.
        conditions: The boundary conditions that the model states, but for those of `closed`.
        closed: The walls for which it states flux = 0, which is also the default.
        index: The position of this component in its vector or tensor.
        given: Whether another system of the same tissue supplies the values.
        is_sum: Whether those values are a sum over cells.
    """

    symbol: SpatialSymbol
    declared_name: str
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
    is_sum: bool = False
    closed: tuple[Wall, ...] = ()

    @property
    def name(self) -> str:
        return str(self.symbol.name)

    @property
    def right_side(self) -> sp.Expr:
        """The expression that governs the field: its balance if it has one, and else its rate."""
        return self.rate if self.balance is None else self.balance


@dataclass(frozen=True)
class Output:
    """A field as it is saved.

    `entries` has the symbol of each component, or its formula if the field is `derived`.
    """

    name: str
    rank: int
    entries: tuple[sp.Expr, ...]
    derived: bool


@dataclass(frozen=True)
class Scalar:
    """An unknown that is one number for the whole box, with ``ddt(scalar) = rate``.

    `initial` and `rate` do not depend on position. The other attributes are as for a `Field`.
    """

    symbol: sp.Symbol
    initial: sp.Expr
    rate: sp.Expr
    absolute_tolerance: float | None = None
    given: bool = False

    @property
    def name(self) -> str:
        return str(self.symbol.name)

    @property
    def right_side(self) -> sp.Expr:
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
class Contribution(Output):
    """What one cell adds to a sum over cells. `total` is the name of that sum, for messages."""

    total: str


@dataclass(frozen=True)
class PopulationTerms:
    """What a system has in addition when it describes the cells of a population.

    `varying` names the parameters that differ from cell to cell. `contributions` has what a cell
    adds to each sum over cells, grouped by level as in `System.sums`.
    """

    varying: frozenset[str]
    contributions: tuple[tuple[Contribution, ...], ...]


@dataclass(frozen=True, eq=False)
class Population:
    """Cells that each obey `system` on a patch, which follows their field `system.grid.follow`.

    Attributes:
        parameters: Each parameter's value for each cell: first at t = 0, and then after each of the
            system's events.
        points: The position of each cell, if the model lists them.
        image: The shape of each cell, if the model names a label image. With neither `points` nor
            an `image`, the cells start at random positions.
        raised: Whether the phase field's rate can be nonzero outside the cell, as with some kinds
            of adhesion. Such a cell needs a larger patch.
    """

    name: str
    system: System
    count: int
    parameters: tuple[Mapping[str, np.ndarray], ...]
    points: tuple[tuple[float, ...], ...]
    image: LabelImage | None
    acts_outside_cell: bool

    @property
    def cell(self) -> str:
        """The name of the cells' phase field."""
        return str(self.system.grid.follow)

    @property
    def solved_outputs(self) -> list[Output]:
        """The cells' fields that are not derived. A frame saves the sum of each over the cells."""
        return [output for output in self.system.outputs if not output.derived]

    def summed_name(self, output: Output) -> str:
        """The name under which the sum of a field over these cells is saved."""
        return f"{output.name}_{self.name}"


@dataclass(frozen=True, eq=False)
class System:
    """A whole model. Parameter `p` appears in expressions as ``Symbol(p, real=True)``.

    Initial values and the `Ddt` references between rates have no cycles. Events are in time
    order. `origin` names the file in error messages. With `populations`, this is the system of the
    grid that they share, and `sums` has the sums over their cells. They are grouped in levels, and
    the contributions to a sum read only sums of earlier levels.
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
    forced: bool = False  # whether the caller adds source terms, as for a manufactured solution

    @property
    def unknowns(self) -> tuple[Field | Scalar, ...]:
        return (*self.fields, *self.scalars)

    @property
    def cell_count(self) -> int:
        return sum(cells.count for cells in self.populations)

    @property
    def cell_numbers(self) -> dict[str, slice]:
        """The numbers of each population's cells. They start at 0 and run on through all."""
        numbers = {}
        first = 0
        for cells in self.populations:
            numbers[cells.name] = slice(first, first + cells.count)
            first += cells.count
        return numbers

    @property
    def cell_quantities(self) -> list[str]:
        """The names of the scalars, then the observables, that the cells of any population have."""
        systems = [cells.system for cells in self.populations]
        scalars = [s.name for system in systems for s in system.scalars if not s.given]
        observables = [name for system in systems for name in system.observables]
        return list(dict.fromkeys([*scalars, *observables]))

    @property
    def saved(self) -> list[Output]:
        """The fields of a frame: the system's own, and then those of each population, summed."""
        return [
            *self.outputs,
            *(
                Output(cells.summed_name(output), output.rank, (), derived=True)
                for cells in self.populations
                for output in cells.solved_outputs
            ),
        ]
