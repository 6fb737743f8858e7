"""Choose exact fields for any model: smooth formulas that suit its cells, bands and walls."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from itertools import combinations

import sympy as sp

from ...symbolic import System
from ...symbolic.graph import find, rewrite, uses
from ...symbolic.nodes import COORDINATES, MembraneMax, MembraneMin, Partial
from ...symbolic.system import Field, Scalar
from ..reference import Equations, Formula, formula
from ..reference.calculus import along
from ..reference.formula import TIME, ZERO, make, parameter
from ..reference.identities import vanishes
from ..reference.transport import names_in, order_in, with_fields
from ..short_run import Range
from .patterns import Axis, axes_of, lifted, mode_sum, oval, sin, stream_function
from .walls import Walls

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
    walls: Walls | None = None,
) -> dict[str, Formula]:
    """Return a formula of position and time for every unknown, using those that a case `stated`.

    A phase field is a tanh profile round an oval. Any other field is a sum of a few Fourier modes,
    and a scalar oscillates. A flow under a constraint has no divergence, and a field that the
    solver may write out equals its formula.

    A `tapered` band field fades out towards the edge of its band. It then has no flux through that
    edge, whatever its equation, and nodes that enter the band start with the right value.
    `stretchable` fields take their ranges from the numbers that `stretched` gives.
    """
    walls = walls or Walls(system, equations)
    cells = phase_fields(system)
    # Steep enough that the band ends before the gradient vanishes, where there is no normal.
    steepness = max(4.0, 1.28 * math.atanh(1 - 2 * system.numerics.band_threshold))
    exact = {}
    for index, field in enumerate(system.fields):
        phase = _PHASE if field.name in equations.rates else ZERO
        axes = _axes(walls, field)
        if field.name in cells:
            # This is (1 + tanh)/2, which would round to zero far outside and leave no normal there.
            exact[field.name] = 1 / (1 + make("exp", -2 * steepness * oval(axes, phase, index)))
            continue
        pattern = _pattern(has_free_mean(walls, field), field, axes, phase, index, stretchable)
        exact[field.name] = pattern * _envelope(system, equations, field, axes, tapered)
    for index, scalar in enumerate(system.scalars):
        phase = _PHASE if scalar.name in equations.rates else ZERO
        low, scale = _stretch_of(scalar.name, stretchable)
        pattern = 0.55 + 0.2 * sin(2 * phase + 0.4 + 1.3 * index)
        exact[scalar.name] = low + scale * (pattern - USUAL.low)
    for pressure in walls.constraints:
        exact |= _flow(walls, pressure, stretchable)
    return written_out(exact | _tied(walls, cells) | dict(stated))


def _axes(walls: Walls, field: Field) -> list[Axis]:
    return axes_of(
        walls.system.grid, lambda wall: "even" if field.carrier else walls.end(field.name, wall)
    )


def _tied(walls: Walls, cells: set[str]) -> dict[str, Formula]:
    """Return the formulas of the balanced fields that the solver may write out in other equations.

    They have no conditions of their own. They hold first derivatives at most, unless a field that
    they read is clamped.
    """
    tied = {}
    for name, value in walls.formulas.items():
        read = names_in(value)
        is_clamped = any(walls.order_of_zero(u, wall) == 2 for u in read for wall in walls.all)
        is_owner = any(walls.has_forcing(name, wall, "flux", "derivative") for wall in walls.all)
        is_plain = name not in cells and read.isdisjoint(walls.equations.carriers)
        if is_plain and not is_owner and (order_in(value) < 2 or is_clamped):
            tied[name] = value
    return tied


def _flow(walls: Walls, pressure: str, stretchable: bool) -> dict[str, Formula]:
    """Return a flow with no divergence for the vector that a pressure's constraint binds.

    It is a sum over the planes of two axes, each with its own stream function.
    """
    system = walls.system
    names = walls.equations.siblings(walls.constraints[pressure][0])
    vector = [field for field in system.fields if field.name in names]
    if len(vector) != len(system.grid.shape):
        return {}
    lengths = [high - low for low, high in system.grid.bounds]
    size = _stretch_of(names[0], stretchable)[1] * min(lengths) / 20
    flow = dict.fromkeys(names, ZERO)
    for index, (i, j) in enumerate(combinations(range(len(vector)), 2)):
        stream = size * stream_function(_axes(walls, vector[i]), (i, j), _PHASE, index)
        flow[names[i]] += along(stream, j)
        flow[names[j]] -= along(stream, i)
    return flow if len(vector) > 1 else {}


def unmet_constraints(walls: Walls, exact: Mapping[str, Formula]) -> list[str]:
    """List the pressures whose constraints the exact fields do not meet."""
    rates = walls.equations.rates
    return [p for p in walls.constraints if not vanishes(with_fields(rates[p].formula, exact))]


def written_out(exact: Mapping[str, Formula]) -> dict[str, Formula]:
    """Substitute the formulas into each other until none holds an unknown.

    Raises graphlib.CycleError if they refer to each other in a circle.
    """
    inputs = {name: formula.find(value, "field", "scalar") for name, value in exact.items()}
    needs = {name: [node.label.name for node in nodes] for name, nodes in inputs.items()}
    done: dict[str, Formula] = {}
    for name in TopologicalSorter(needs).static_order():
        done[name] = with_fields(exact[name], done)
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


def has_free_mean(walls: Walls, field: Field) -> bool:
    """Tell whether the field is balanced, and adding a constant to it would change no balance."""
    if field.balance is None:
        return False
    fields, equations = walls.system.fields, walls.equations
    balances = sp.Tuple(*(other.balance for other in fields if other.balance is not None))
    is_held = any(walls.order_of_zero(field.name, wall) for wall in walls.all)
    is_read = any(
        field.name in names_in(stated.formula) for stated in equations.conditions.values()
    )
    undifferentiated = find(balances, sp.Symbol, stop_at=Partial)
    return not (field.symbol in undifferentiated or is_held or is_read)


def _pattern(
    centred: bool,
    field: Field,
    axes: Sequence[Axis],
    phase: Formula,
    index: int,
    stretchable: bool,
) -> Formula:
    """Return the exact value of a field that is not a phase field."""
    low, scale = _stretch_of(field.name, stretchable)
    half_width = scale * (USUAL.high - USUAL.low) / 2
    if centred:
        return half_width * lifted(axes, phase, index, centred=True)
    if all(end == "even" for axis in axes for end in axis.ends):
        return low + scale * (make("exp", mode_sum(axes, phase, index)) / 2 - USUAL.low)
    lifting = math.prod(axis.lifting().formula for axis in axes)
    return (low + half_width) * lifting + half_width * lifted(axes, phase, index, centred=False)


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
