"""Exact fields for any model, which are analytic and suit its cells, bands and walls."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter

import sympy as sp

from ...kernels import compile_system
from ...symbolic import System
from ...symbolic.graph import find, rewrite, uses
from ...symbolic.nodes import COORDINATES, MembraneMax, MembraneMin, Partial
from ...symbolic.system import Field, Scalar
from ..reference import Equations, Formula, formula
from ..reference.formula import TIME, ZERO, make, parameter
from ..short_run import Range
from .patterns import Axis, axes_of, lifted, oval, ripples, sin

Unknown = Field | Scalar

# No model can have these names. The fields change markedly over a time of 1/PACE.
PACE, OFFSET = parameter("pace of"), parameter("offset of")
_PHASE = PACE * TIME + OFFSET
# The patterns stay above the first of these, and pass the second at a few nodes.
USUAL = Range(0.3, 0.75)


def moving_unknowns(system: System) -> list[Unknown]:
    """Those that are not held still."""
    return [unknown for unknown in system.unknowns if unknown.law != 0]


def phase_fields(system: System) -> set[str]:
    """The fields whose contour at 1/2 means something to the model."""
    names = {field.carrier.name for field in system.fields if field.carrier is not None}
    names |= set(system.track.cells if system.track else ())
    names |= {system.grid.follow} if system.grid.follow else set()
    for unknown in moving_unknowns(system):
        names |= {node.args[1].name for node in find(unknown.law, MembraneMin | MembraneMax)}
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
    shapes = phase_fields(system)
    # Steep enough that the band ends before the gradient vanishes, where there is no normal.
    steepness = max(4.0, 1.28 * math.atanh(1 - 2 * system.numerics.band_threshold))
    exact = {}
    for index, field in enumerate(system.fields):
        phase = _PHASE if field.name in equations.rates else ZERO
        axes = axes_of(system.grid, field)
        if field.name in shapes:
            # This is (1 + tanh)/2, which would round to zero far outside and leave no normal there.
            exact[field.name] = 1 / (1 + make("exp", -2 * steepness * oval(axes, phase, index)))
            continue
        level, variation = _pattern(system, field, axes, phase, index, stretchable)
        if tapered:
            level, variation = _flattened(system, field, axes, level, variation)
        exact[field.name] = (level + variation) * _envelope(system, equations, field, axes, tapered)
    for index, scalar in enumerate(system.scalars):
        phase = _PHASE if scalar.name in equations.rates else ZERO
        low, slope = _stretch_of(scalar.name, stretchable)
        pattern = 0.55 + 0.2 * sin(2 * phase + 0.4 + 1.3 * index)
        exact[scalar.name] = low + slope * (pattern - USUAL.low)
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
    """The numbers that map each stretchable field from the USUAL range to the one given."""
    numbers: dict[Formula, float] = {}
    for name, (low, high) in ranges.items():
        slope = (high - low) / (USUAL.high - USUAL.low)
        numbers |= dict(zip(_stretch_of(name, True), (low, slope), strict=True))
    return numbers


def _stretch_of(name: str, stretchable: bool) -> tuple[Formula, Formula]:
    if not stretchable:
        return formula.as_formula(USUAL.low), formula.ONE
    return parameter(f"low of {name}"), parameter(f"slope of {name}")


def has_free_mean(system: System, field: Unknown) -> bool:
    """Whether the field is balanced, and a constant added to it changes no balance."""
    if not isinstance(field, Field) or field.balance is None:
        return False
    balances = sp.Tuple(*(other.balance for other in system.fields if other.balance is not None))
    ends = {end for axis in axes_of(system.grid, field) for end in axis.ends}
    plain = find(balances, sp.Symbol, stop_at=Partial)
    return field.symbol not in plain and not ends & {"value", "odd"}


def sealed_axes(system: System) -> set[int]:
    """The axes at whose walls an exact field would break a condition that cannot be forced.

    It would drive a flux through a closed wall, or is a cell with a condition of its own.
    """
    cells = (field for field in system.fields if field.name in phase_fields(system))
    stated = {one.wall[0] for cell in cells for one in cell.conditions}
    return stated | {axis for _, axis in _sealed(system)}


def _sealed(system: System) -> set[tuple[str, int]]:
    if not system.grid.walled:
        return set()
    plan, _ = compile_system(system)
    return {(plan.names[name], axis) for name, axis in plan.sealed}


def _pattern(
    system: System,
    field: Field,
    axes: Sequence[Axis],
    phase: Formula,
    index: int,
    stretchable: bool,
) -> tuple[Formula, Formula]:
    """A uniform part and the rest."""
    low, slope = _stretch_of(field.name, stretchable)
    half = slope * (USUAL.high - USUAL.low) / 2
    if has_free_mean(system, field):
        return ZERO, half * lifted(axes, phase, index, centred=True)
    if all(end == "even" for axis in axes for end in axis.ends):
        pattern = make("exp", ripples(axes, phase, index)) / 2
        return low + half, slope * (pattern - USUAL.low) - half
    lifting = math.prod(axis.lifting()[0] for axis in axes)
    whole = (low + half) * lifting + half * lifted(axes, phase, index, centred=False)
    level = ZERO if any("odd" in axis.ends for axis in axes) else low + half
    return level, whole - level


def _flattened(
    system: System, field: Field, axes: Sequence[Axis], level: Formula, variation: Formula
) -> tuple[Formula, Formula]:
    """At a sealed wall no flux is left if all is flat, and the fields that drift are zero."""
    for k in sorted(sealed_axes(system)):
        variation *= axes[k].flat_at_ends(3)
        if (field.name, k) in _sealed(system) and _may_vanish(system, field):
            level *= axes[k].flat_at_ends(3)
    return level, variation


def _envelope(
    system: System, equations: Equations, field: Field, axes: Sequence[Axis], tapered: bool
) -> Formula:
    """A factor that takes the field to zero at an edge, where it needs to be."""
    if not _may_vanish(system, field):
        return formula.ONE
    if field.carrier is None:
        # In div([x, y]*w), the jump of x at the box's edge does no harm only if w is zero there.
        wrapping = [COORDINATES[k] for k in system.grid.periodic]
        fluxes = [node for other in system.fields for node in find(other.law, Partial)]
        if any(uses(flux, field.symbol) and uses(flux, *wrapping) for flux in fluxes):
            return formula.ONE * math.prod(axes[k].flat_at_ends(6) for k in system.grid.periodic)
    if field.carrier is None or not tapered:
        return formula.ONE
    carrier = equations.unknown(field.carrier.name)
    taper = carrier if field.region == "inside" else 4 * carrier * (1 - carrier)
    # The square leaves less at the edge, but is too steep for the grids that three axes afford.
    return taper**2 if len(axes) < 3 else taper


def _may_vanish(system: System, field: Field) -> bool:
    """Whether no equation divides by the field or takes its root or logarithm."""
    alike = (f for f in system.fields if (f.carrier is None) == (field.carrier is None))
    zeros = {other.symbol: sp.S.Zero for other in alike}
    done: dict[sp.Basic, sp.Basic] = {}
    for unknown in moving_unknowns(system):
        for node in find(unknown.law, sp.Pow | sp.log):
            base = node.args[0]
            if _is_polynomial(node) or not uses(base, field.symbol):
                continue
            if rewrite(base, zeros.get, done) == 0:
                return False
    return True
