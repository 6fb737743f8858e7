"""The part of a system that the planner may read, which is therefore also the key of its plan."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ..symbolic.system import Field, Output, PopulationTerms, Scalar, System

_ISOLATED = 4  # no resolved profile has a step this many times those on both sides of it


@dataclass(frozen=True, eq=False)
class Structure:
    """A system without the numbers that only matter when it runs.

    The planner receives this and nothing else, and a plan is cached under a hash of all that is in
    here, down to each attribute of a `Field`. To let the planner read a further option, add it
    here and in `structure_of`. It is then part of the key.

    `parameters` has their names. `follow` is None unless `fit` is true, since the planner looks at
    the followed cell only to check that a window may fit it. The other attributes are those of the
    same name in `System`, `Grid` and `Numerics`.
    """

    fields: tuple[Field, ...]
    scalars: tuple[Scalar, ...]
    parameters: tuple[str, ...]
    observables: tuple[tuple[str, sp.Expr], ...]
    outputs: tuple[Output, ...]
    population_terms: PopulationTerms | None
    dimensions: int
    walled: tuple[int, ...]
    fit: bool
    follow: str | None
    derivatives: str
    band_stencil: str
    band_scheme: str
    forced: bool


def structure_of(system: System) -> Structure:
    grid = system.grid
    numerics = system.numerics
    return Structure(
        fields=tuple(map(_without_numbers, system.fields)),
        scalars=tuple(replace(scalar, absolute_tolerance=None) for scalar in system.scalars),
        parameters=tuple(system.parameters),
        observables=tuple(system.observables.items()),
        outputs=system.outputs,
        population_terms=system.population_terms,
        dimensions=len(grid.shape),
        walled=grid.walled,
        fit=grid.fit,
        follow=grid.follow if grid.fit else None,
        derivatives=numerics.derivatives,
        band_stencil=numerics.band_stencil,
        band_scheme=numerics.band_scheme,
        forced=system.forced,
    )


def _without_numbers(field: Field) -> Field:
    """The field with no tolerance, and with an empty array in place of any start data.

    That array has one entry instead if the field is held still and its data have a jump.
    """
    initial = field.initial
    if isinstance(initial, np.ndarray):
        initial = np.ones(int(field.right_side == 0 and _has_jump(initial)))
    return replace(field, initial=initial, absolute_tolerance=None)


def _has_jump(values: np.ndarray) -> bool:
    """Whether a step between two nodes is half of the range, or far above the steps beside it."""
    for axis in range(values.ndim):
        steps = np.abs(np.diff(np.moveaxis(values, axis, 0), axis=0))
        beside = np.maximum(steps[:-2], steps[2:])
        isolated = steps[1:-1] > np.maximum(_ISOLATED * beside, 1e-3 * np.ptp(values))
        if isolated.any() or (len(steps) > 4 and (steps > np.ptp(values) / 2).any()):
            return True
    return False
