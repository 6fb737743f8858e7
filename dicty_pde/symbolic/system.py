"""The frozen value that the symbolic stage hands on: a model as continuous equations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import sympy as sp

from .nodes import SpatialSymbol

Region = Literal["bulk", "membrane", "inside"]


@dataclass(frozen=True)
class Grid:
    """A periodic box whose nodes are cell centres. Axis 0 is x."""

    bounds: tuple[tuple[float, float], ...]
    shape: tuple[int, ...]
    follow: str | None = None
    fit: bool = False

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
    bulk_scheme: Literal["sbdf2", "sbdf1"] = "sbdf2"
    band_scheme: Literal["rkl2", "rkc2", "rkl1", "euler"] = "rkl2"
    band_stencil: Literal["symmetric", "central"] = "symmetric"
    band_threshold: float = 2e-3
    scalar_scheme: Literal["rk4", "euler"] = "rk4"
    adaptive: bool = True
    tolerance: float = 1e-2


@dataclass(frozen=True, eq=False)
class Field:
    """A function of position with ``ddt(field) = rate``. A rate of zero holds it still.

    `rate` may hold `Ddt` of other unknowns, never of this one. `initial` is either values on
    the grid or an expression, in which other unknowns stand for their own initial values.
    `implicit` is the part of `rate` that the file asks to have treated implicitly. `weight`
    is what multiplies ``ddt(field)`` in the equation as it was written.
    """

    symbol: SpatialSymbol
    initial: sp.Expr | np.ndarray
    rate: sp.Expr
    region: Region = "bulk"
    carrier: SpatialSymbol | None = None
    implicit: sp.Expr | None = None
    weight: sp.Expr = sp.S.One
    absolute_tolerance: float | None = None

    @property
    def name(self) -> str:
        return str(self.symbol.name)


@dataclass(frozen=True)
class Scalar:
    """One number for the whole box with ``ddt(scalar) = rate``; both expressions are uniform."""

    symbol: sp.Symbol
    initial: sp.Expr
    rate: sp.Expr
    absolute_tolerance: float | None = None

    @property
    def name(self) -> str:
        return str(self.symbol.name)


@dataclass(frozen=True)
class Event:
    """From time `at` on, the parameters have these values. Every parameter is listed."""

    at: float
    parameters: Mapping[str, float]


@dataclass(frozen=True)
class Track:
    """The fields that are cells, and the two parameters that place the source, if any."""

    cells: tuple[str, ...]
    source: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False)
class System:
    """A whole model. Parameter `p` appears in expressions as ``Symbol(p, real=True)``.

    Initial values and the `Ddt` references between rates have no cycles. Events are in time
    order. `origin` names the file in error messages.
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

    @property
    def unknowns(self) -> tuple[Field | Scalar, ...]:
        return (*self.fields, *self.scalars)
