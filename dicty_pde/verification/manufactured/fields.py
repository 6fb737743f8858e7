"""Choose exact fields for any model: smooth formulas that suit its cells, bands and walls."""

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
from .patterns import Axis, axes_of, lifted, mode_sum, oval, sin

Unknown = Field | Scalar

# The exact fields depend on time through a phase, and change markedly over a time of 1/PACE.
# These names hold a space, so that they cannot clash with a model's parameters.
PACE, OFFSET = parameter("pace of"), parameter("offset of")
_PHASE = PACE * TIME + OFFSET
# The range of a field that is not stretched. It exceeds the upper end at a few nodes.
USUAL = Range(0.3, 0.75)


def moving_unknowns(system: System) -> list[Unknown]:
    """List the unknowns that have an equation, and so are not held still."""
    return [unknown for unknown in system.unknowns if unknown.right_side != 0]


def phase_fields(system: System) -> set[str]:
    """Return the names of the fields whose contour at 1/2 the model treats as a cell's outline."""
    names = {field.carrier.name for field in system.fields if field.carrier is not None}
    if system.track:
        names.update(system.track.cells)
    if system.grid.follow:
        names.add(system.grid.follow)
    for unknown in moving_unknowns(system):
        names |= {node.args[1].name for node in find(unknown.right_side, MembraneMin | MembraneMax)}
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
    """Return a formula of position and time for every unknown, using those that a case `stated`.

    A phase field is a tanh profile round an oval. Any other field is a sum of a few Fourier modes,
    and a scalar oscillates.

    A `tapered` band field fades out towards the edge of its band. It then has no flux through that
    edge, whatever its equation, and nodes that enter the band start with the right value.
    `stretchable` fields take their ranges from the numbers that `stretched` gives.
    """
    cells = phase_fields(system)
    # Steep enough that the band ends before the gradient vanishes, where there is no normal.
    steepness = max(4.0, 1.28 * math.atanh(1 - 2 * system.numerics.band_threshold))
    exact = {}
    for index, field in enumerate(system.fields):
        phase = _PHASE if field.name in equations.rates else ZERO
        axes = axes_of(system.grid, field)
        if field.name in cells:
            # This is (1 + tanh)/2, which would round to zero far outside and leave no normal there.
            exact[field.name] = 1 / (1 + make("exp", -2 * steepness * oval(axes, phase, index)))
            continue
        level, variation = _pattern(system, field, axes, phase, index, stretchable)
        if tapered:
            level, variation = _flattened(system, field, axes, level, variation)
        exact[field.name] = (level + variation) * _envelope(system, equations, field, axes, tapered)
    for index, scalar in enumerate(system.scalars):
        phase = _PHASE if scalar.name in equations.rates else ZERO
        low, scale = _stretch_of(scalar.name, stretchable)
        pattern = 0.55 + 0.2 * sin(2 * phase + 0.4 + 1.3 * index)
        exact[scalar.name] = low + scale * (pattern - USUAL.low)
    return written_out(exact | dict(stated))


def written_out(exact: Mapping[str, Formula]) -> dict[str, Formula]:
    """Substitute the formulas into each other until none holds an unknown.

    Raises graphlib.CycleError if they refer to each other in a circle.
    """
    inputs = {name: formula.find(value, "field", "scalar") for name, value in exact.items()}
    needs = {name: [node.label.name for node in nodes] for name, nodes in inputs.items()}
    done: dict[str, Formula] = {}
    for name in TopologicalSorter(needs).static_order():
        done[name] = formula.substitute(exact[name], {n: done[n.label.name] for n in inputs[name]})
    return done


def stretched(ranges: Mapping[str, Range]) -> dict[Formula, float]:
    """Return the numbers that map each stretchable field from the USUAL range to the one given."""
    numbers: dict[Formula, float] = {}
    for name, (low, high) in ranges.items():
        scale = (high - low) / (USUAL.high - USUAL.low)
        numbers |= dict(zip(_stretch_of(name, True), (low, scale), strict=True))
    return numbers


def _stretch_of(name: str, stretchable: bool) -> tuple[Formula, Formula]:
    """Return `low` and `scale` of the map u -> low + scale*(u - USUAL.low)."""
    if not stretchable:
        return formula.as_formula(USUAL.low), formula.ONE
    return parameter(f"low of {name}"), parameter(f"scale of {name}")


def has_free_mean(system: System, field: Unknown) -> bool:
    """Tell whether the field is balanced, and adding a constant to it would change no balance."""
    if not isinstance(field, Field) or field.balance is None:
        return False
    balances = sp.Tuple(*(other.balance for other in system.fields if other.balance is not None))
    ends = {end for axis in axes_of(system.grid, field) for end in axis.ends}
    undifferentiated = find(balances, sp.Symbol, stop_at=Partial)
    return field.symbol not in undifferentiated and not ends & {"value", "odd"}


def unforceable_axes(system: System) -> set[int]:
    """Return the axes with a boundary condition that no forcing can make an exact field meet.

    Either the exact fields would drive a flux through a no-flux wall, or the boundary condition is
    that of a phase field.
    """
    cells = (field for field in system.fields if field.name in phase_fields(system))
    stated = {boundary.wall[0] for cell in cells for boundary in cell.conditions}
    return stated | {axis for _, axis in _no_flux_axes(system)}


def _no_flux_axes(system: System) -> set[tuple[str, int]]:
    """Return each field and axis for which reflection alone would let a flux through the walls."""
    if not system.grid.walled:
        return set()
    plan, _ = compile_system(system)
    return {(plan.names[name], axis) for name, (axis, _) in plan.set_fluxes}


def _pattern(
    system: System,
    field: Field,
    axes: Sequence[Axis],
    phase: Formula,
    index: int,
    stretchable: bool,
) -> tuple[Formula, Formula]:
    """Return the exact value of a field as the sum of a uniform level and a variation."""
    low, scale = _stretch_of(field.name, stretchable)
    half_width = scale * (USUAL.high - USUAL.low) / 2
    if has_free_mean(system, field):
        return ZERO, half_width * lifted(axes, phase, index, centred=True)
    if all(end == "even" for axis in axes for end in axis.ends):
        pattern = make("exp", mode_sum(axes, phase, index)) / 2
        return low + half_width, scale * (pattern - USUAL.low) - half_width
    lifting = math.prod(axis.lifting().formula for axis in axes)
    complete = (low + half_width) * lifting + half_width * lifted(axes, phase, index, centred=False)
    level = ZERO if any("odd" in axis.ends for axis in axes) else low + half_width
    return level, complete - level


def _flattened(
    system: System, field: Field, axes: Sequence[Axis], level: Formula, variation: Formula
) -> tuple[Formula, Formula]:
    """Flatten a field towards the walls of the `unforceable_axes`, so that no flux is left there.

    Diffusive fluxes vanish with the gradient. For a drift to vanish, the field must be zero there
    too.
    """
    for k in sorted(unforceable_axes(system)):
        variation *= axes[k].flat_at_ends(3)
        if (field.name, k) in _no_flux_axes(system) and _may_vanish(system, field):
            level *= axes[k].flat_at_ends(3)
    return level, variation


def _envelope(
    system: System, equations: Equations, field: Field, axes: Sequence[Axis], tapered: bool
) -> Formula:
    """Return a factor that takes a field to zero at its band's or the box's edge, if needed."""
    if not _may_vanish(system, field):
        return formula.ONE
    if field.carrier is None:
        # In div([x, y]*w), the jump of x at the box's edge does no harm only if w is zero there.
        wrapping = [COORDINATES[k] for k in system.grid.periodic]
        fluxes = [node for other in system.fields for node in find(other.right_side, Partial)]
        if any(uses(flux, field.symbol) and uses(flux, *wrapping) for flux in fluxes):
            return formula.ONE * math.prod(axes[k].flat_at_ends(6) for k in system.grid.periodic)
    if field.carrier is None or not tapered:
        return formula.ONE
    carrier = equations.unknown(field.carrier.name)
    taper = carrier if field.region == "inside" else 4 * carrier * (1 - carrier)
    # The square is smaller at the edge, but too steep for the coarser grids of three axes.
    return taper**2 if len(axes) < 3 else taper


def _may_vanish(system: System, field: Field) -> bool:
    """Tell whether the field may be zero: no equation divides by it or takes its root or log."""
    alike = (f for f in system.fields if (f.carrier is None) == (field.carrier is None))
    zeros = {other.symbol: sp.S.Zero for other in alike}
    done: dict[sp.Basic, sp.Basic] = {}
    for unknown in moving_unknowns(system):
        for node in find(unknown.right_side, sp.Pow | sp.log):
            base = node.args[0]
            if _is_polynomial(node) or not uses(base, field.symbol):
                continue
            if rewrite(base, zeros.get, done) == 0:
                return False
    return True
