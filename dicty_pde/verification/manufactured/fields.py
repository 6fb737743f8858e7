"""Smooth exact fields for any model.

All are periodic and analytic. Their constants are arbitrary, so that no symmetry of the grid can
hide an error, and differ from one unknown to the next, so that no two can be swapped unseen.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from graphlib import TopologicalSorter

import sympy as sp

from ...symbolic import System
from ...symbolic.graph import find, rewrite, uses
from ...symbolic.nodes import COORDINATES, MembraneMax, MembraneMin, Partial
from ...symbolic.system import Field, Scalar
from ..reference import Equations, Formula, formula
from ..reference.formula import ONE, TIME, ZERO, coordinate, make, parameter
from ..short_run import Range

Unknown = Field | Scalar

# No model can have these names. The fields change markedly over a time of 1/PACE.
PACE, OFFSET = parameter("pace of"), parameter("offset of")
_PHASE = PACE * TIME + OFFSET
# The patterns stay above the first of these, and pass the second at a few nodes.
USUAL = Range(0.3, 0.75)
sin, cos = partial(make, "sin"), partial(make, "cos")


def moving_unknowns(system: System) -> list[Unknown]:
    return [unknown for unknown in system.unknowns if unknown.rate != 0]


def phase_fields(system: System) -> set[str]:
    """The fields whose contour at 1/2 means something to the model."""
    names = {field.carrier.name for field in system.fields if field.carrier is not None}
    names |= set(system.track.cells if system.track else ())
    names |= {system.grid.follow} if system.grid.follow else set()
    for unknown in moving_unknowns(system):
        names |= {node.args[1].name for node in find(unknown.rate, MembraneMin | MembraneMax)}
    return names


def _is_polynomial(node: sp.Expr) -> bool:
    return bool(node.is_Pow and node.exp.is_Integer and node.exp > 0)


def exact_fields(
    system: System,
    equations: Equations,
    stated: Mapping[str, Formula],
    *,
    tapered: bool,
    stretchable: bool = False,
) -> dict[str, Formula]:
    """A formula of position and time for every unknown.

    A `tapered` band field fades out towards the edge of its band. It then meets the condition of
    no flux there, whatever its equation, and nodes that enter the band start with the right value.
    `stretchable` fields take their ranges from the numbers that `stretched` gives.
    """
    u, v = [
        2 * math.pi / (high - low) * (coordinate(axis) - (low + high) / 2)
        for axis, (low, high) in enumerate(system.grid.bounds)
    ]

    def in_range(name: str, pattern: Formula) -> Formula:
        low, slope = _stretch_of(name)
        return low + slope * (pattern - USUAL.low) if stretchable else pattern

    shapes = phase_fields(system)
    # Steep enough that the band ends before the gradient vanishes, where there is no normal.
    steepness = max(4.0, 1.28 * math.atanh(1 - 2 * system.numerics.band_threshold))
    exact = {}
    for index, field in enumerate(system.fields):
        phase = _PHASE if field.name in equations.rates else ZERO
        if field.name in shapes:
            exact[field.name] = (1 + make("tanh", steepness * _level(u, v, phase, index))) / 2
        else:
            pattern = in_range(field.name, make("exp", _waves(u, v, phase, index)) / 2)
            exact[field.name] = pattern * _envelope(system, equations, field, u, v, tapered)
    for index, scalar in enumerate(system.scalars):
        phase = _PHASE if scalar.name in equations.rates else ZERO
        exact[scalar.name] = in_range(scalar.name, 0.55 + 0.2 * sin(2 * phase + 0.4 + 1.3 * index))
    return written_out(exact | dict(stated))


def written_out(exact: Mapping[str, Formula]) -> dict[str, Formula]:
    """The formulas with no unknown left in them. Raises graphlib.CycleError."""
    inputs = {name: formula.find(one, "field", "scalar") for name, one in exact.items()}
    needs = {name: [node.label[0] for node in nodes] for name, nodes in inputs.items()}
    done: dict[str, Formula] = {}
    for name in TopologicalSorter(needs).static_order():
        done[name] = formula.substitute(exact[name], {n: done[n.label[0]] for n in inputs[name]})
    return done


def stretched(ranges: Mapping[str, Range]) -> dict[Formula, float]:
    numbers: dict[Formula, float] = {}
    for name, (low, high) in ranges.items():
        slope = (high - low) / (USUAL.high - USUAL.low)
        numbers |= dict(zip(_stretch_of(name), (low, slope), strict=True))
    return numbers


def _stretch_of(name: str) -> tuple[Formula, Formula]:
    return parameter(f"low of {name}"), parameter(f"slope of {name}")


def _level(u: Formula, v: Formula, phase: Formula, index: int) -> Formula:
    """Positive in a tilted oval, half as wide as the box, that drifts and swells; 1 at its top."""
    u -= 0.4 * math.sin(2.4 * index) + 0.11 + 0.09 * phase
    v -= 0.4 * math.sin(1.7 * index) - 0.07 - 0.05 * phase
    oval = cos(u) + cos(v) + 0.15 * sin(u) * sin(v)
    return oval - 1 + 0.06 * sin(2 * phase)


def _waves(u: Formula, v: Formula, phase: Formula, index: int) -> Formula:
    first = sin(2 * u + 0.3 + 1.1 * index + 2 * phase) * cos(v - 0.5 + 0.7 * index)
    second = cos(u + 0.9 * index) * sin(2 * v + 0.8 - 1.5 * phase)
    return 0.3 * first + 0.2 * second


def _envelope(
    system: System, equations: Equations, field: Field, u: Formula, v: Formula, tapered: bool
) -> Formula:
    """A factor that takes the field to zero at an edge, where it needs to be."""
    if not _may_vanish(system, field):
        return ONE
    if field.carrier is None:
        # In div([x, y]*w), the jump of x at the box's edge does no harm only if w is zero there.
        fluxes = [node for other in system.fields for node in find(other.rate, Partial)]
        if any(uses(flux, field.symbol) and uses(flux, *COORDINATES) for flux in fluxes):
            return ((1 + cos(u)) * (1 + cos(v)) / 4) ** 6
    if field.carrier is None or not tapered:
        return ONE
    carrier = equations.unknown(field.carrier.name)
    return carrier**2 if field.region == "inside" else 16 * carrier**2 * (1 - carrier) ** 2


def _may_vanish(system: System, field: Field) -> bool:
    """Whether no equation divides by the field or takes its root or logarithm."""
    alike = (f for f in system.fields if (f.carrier is None) == (field.carrier is None))
    zeros = {other.symbol: sp.S.Zero for other in alike}
    done: dict[sp.Basic, sp.Basic] = {}
    for unknown in moving_unknowns(system):
        for node in find(unknown.rate, sp.Pow | sp.log):
            base = node.args[0]
            if _is_polynomial(node) or not uses(base, field.symbol):
                continue
            if rewrite(base, zeros.get, done) == 0:
                return False
    return True
