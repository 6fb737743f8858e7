"""Plan the bulk fields: their rates, their implicit parts, and how fast Fourier modes decay.

docs/numerics/semi_implicit.md and docs/numerics/damping.md say what the stepper does with these.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import sympy as sp

from ..symbolic.algebra import Refusal
from ..symbolic.graph import find, rewrite, substitute, uses
from ..symbolic.nodes import DomainIntegral, Operator, Partial, is_uniform
from ..symbolic.variation import variation
from .corrections import WeightPlan, plan_weight, stiff_speeds
from .ir.buffers import Buffer, Slot, Stepped
from .ir.instructions import Orders, Program, Signs
from .lower.calculus import UNIFORM_OPERATORS, is_rough, linked_groups, pointwise_symbols, response
from .lower.calls import absolute, finite_part, greatest, least
from .lower.context import PlanContext
from .lower.faces.operators import on_walls
from .lower.linear import (
    LinearForm,
    add_forms,
    derivatives_of,
    frozen_form,
    implicit_part,
    scale_form,
)
from .lower.lowering import Lowering
from .lower.noise import NoiseParts, drift

# The cosine of the greatest angle between a direction and the nearest axis or diagonal.
_NEAREST_DIRECTION = {1: 1.0, 2: math.cos(math.pi / 8), 3: 0.886}
_FLAT = 1e-6  # a squared gradient below this fraction of its peak is too small to linearise about


@dataclass(frozen=True)
class Decay:
    """One term of the rate at which the Fourier mode k decays: coefficient * factor * k^orders.

    The coefficient may vary over the grid. The slot `greatest` holds its maximum, and
    `negated_least` holds minus its minimum, since kernels find only maxima.
    """

    orders: Orders
    factor: float
    negated_least: Slot
    greatest: Slot


@dataclass(frozen=True)
class NoisePlan:
    """The spectrum of what noise adds to a rate, and the size of its Milstein term."""

    spectrum: Stepped
    milstein: Slot


@dataclass(frozen=True)
class BulkPlan:
    """The buffers and slots of a bulk field that has an equation in ``ddt``."""

    name: str
    values: Stepped
    quotient: Stepped  # the difference quotient (u_n+1 - u_n)/h of the last step
    midpoint: Buffer  # the values at the middle of the step
    spectrum: Stepped
    quotient_spectrum: Stepped
    rate: Stepped  # the spectrum of the drift, which is the rate without noise
    last_rate: Buffer
    signs: Signs
    implicit: dict[Orders, Slot]  # the coefficient of each derivative that is taken implicitly
    coupled: dict[tuple[str, Orders], Slot]  # the same for derivatives of other fields, by name
    stated: bool  # whether the model file chose the implicit part
    decay: tuple[Decay, ...]
    speeds: dict[Orders, Slot]  # the greatest speed of explicit advection along each axis
    by_faces: bool  # whether its own flux on the face of a wall takes the place of reflection
    quasilinear: bool  # whether the coefficients of the highest derivatives depend on the field
    noise: NoisePlan | None
    expanded_rate: sp.Expr | None  # in the model's names, if formulas were written out in it
    weight: WeightPlan | None


@dataclass(frozen=True)
class FeedbackPlan:
    """The integrals of bulk fields that act back on bulk fields.

    There are `count` such integrals r. For a field u with the rate f, `effects` has the spectrum of
    df/dr, and `variations` that of the functional derivative of r with respect to u. Their keys are
    the integral's number and the field's name. `program` computes them.
    """

    count: int
    effects: dict[tuple[int, str], Buffer]
    variations: dict[tuple[int, str], Buffer]
    program: Program


def coupled_groups(context: PlanContext) -> list[list[sp.Symbol]]:
    """The groups of bulk fields that act on each other through terms that could be implicit."""
    free = [u for u in context.evolving if context.fields[u].implicit is None]
    needs = {}
    for u in free:
        with context.blaming(f"{context.key(u)}.equation"):
            read = pointwise_symbols(_drift(u, context))
            needs[u] = [v for v in free if v in read and _written(u, v, None, context)]
    return [group for group in linked_groups(needs) if len(group) > 1]


def _drift(field: sp.Symbol, context: PlanContext) -> sp.Expr:
    """A field's rate without noise, with each field that has a formula written out."""
    return context.bulk_equations.expanded(drift(context.rate(field)))


def _expanded_rate(field: sp.Symbol, context: PlanContext) -> sp.Expr | None:
    stated = context.canonical(context.fields[field].rate)
    expanded = context.bulk_equations.expanded(stated)
    return None if expanded is stated else context.original(expanded)


def _acts_on_wall_faces(field: sp.Symbol, context: PlanContext) -> bool:
    walls = context.walls
    at_walls = on_walls(walls.equations.of(field))
    return uses(at_walls, field) or any((field, w) in walls.conditions.fluxes for w in walls.all)


def _written(
    row: sp.Symbol, column: sp.Symbol, stated: sp.Expr | None, context: PlanContext
) -> LinearForm:
    """The terms in the rate of `row` that are linear in `column` and can be taken implicitly.

    `stated` is the implicit part that the model file gives, if any.
    """
    form = implicit_part(_drift(row, context), stated, column, context.declared.dimensions)
    if context.structure.population_terms:  # all cells are stepped with one implicit part
        form = {o: c for o, c in form.items() if set(find(c, sp.Symbol)) <= context.common}
    return {o: c for o, c in form.items() if context.walls.keeps_signs(row, column, o)}


def plan_bulk(
    field: sp.Symbol,
    partners: Collection[sp.Symbol],
    rates: Lowering,
    noise: Lowering,
    parts: NoiseParts,
) -> BulkPlan:
    """Plan one bulk field, which is stepped implicitly together with its `partners`.

    Its drift is added to the program `rates`, and its noise to the program `noise`.
    """
    context = rates.context
    declared = rates.declared
    key = context.key(field)
    stated = context.fields[field].implicit
    with context.blaming(f"{key}.equation"):
        rate = context.declare_rate(field)
        rates.rate_spectrum(field)
        form = frozen_form(_drift(field, context), field, declared.dimensions)
        linearisation = {orders: c for orders, c in form.items() if sum(orders) != 1}
        others = {v: _written(field, v, None, context) for v in partners if v != field}
        decay = (*_decay(field, linearisation, rates), *_cross_decay(field, others, rates))
        noise_plan = None
        if parts.of_unknown(field) != 0:
            spectrum = declared.stepped(f"{field}_noise", "spectrum")
            part = parts.of(context.walls.equations.of(field))
            noise.transform(part, spectrum.now, context.walls.signs[field])
            noise_plan = NoisePlan(spectrum, milstein_size(field, noise, parts))
    with context.blaming(f"{key}.implicit"):
        given = None if stated is None else context.within_step(stated)
        written = _written(field, field, given, context)
        implicit = {
            orders: rates.assign(f"{field}_implicit_{_label(orders)}", coefficient)
            for orders, coefficient in written.items()
        }
    # A speed that depends on the field's own gradient is left out. It is that of an interface,
    # which has diffusion to keep it stable.
    explicit = add_forms(form, scale_form(written, sp.S.NegativeOne))
    steps = dict.fromkeys(
        context.walls.setting.jumps.differentiated(sp.Tuple(*form.values())), sp.S.Zero
    )
    stiff = stiff_speeds(field, context)  # these are implicit, as the drifts across steps are
    explicit = {
        orders: substitute(c, steps) for orders, c in explicit.items() if orders not in stiff
    }
    speeds = {
        orders: rates.maximum(f"{field}_speed_{_label(orders)}", absolute(rates(c)))
        for orders, c in explicit.items()
        if sum(orders) == 1 and not any(map(any, derivatives_of(field, c, declared.dimensions)))
    }
    highest = max(map(sum, linearisation), default=0)
    leading = (c for orders, c in linearisation.items() if sum(orders) == highest)
    return BulkPlan(
        name=field.name,
        values=context.storage[field],
        quotient=context.quotients[field],
        midpoint=context.midpoints[field],
        spectrum=context.spectra[field],
        # "slope" in a buffer's name means the difference quotient. Checkpoints use these names.
        quotient_spectrum=declared.stepped(f"{field}_slope_spectrum", "spectrum"),
        rate=rate,
        last_rate=declared.buffer(f"{field}_last_rate", "spectrum"),
        signs=context.walls.signs[field],
        implicit=implicit,
        coupled={
            (other.name, orders): rates.assign(f"{field}_from_{other}_{_label(orders)}", c)
            for other, form in others.items()
            for orders, c in form.items()
        },
        stated=stated is not None,
        decay=decay,
        speeds=speeds,
        by_faces=_acts_on_wall_faces(field, context),
        quasilinear=any(field in pointwise_symbols(coefficient) for coefficient in leading),
        noise=noise_plan,
        expanded_rate=_expanded_rate(field, context),
        weight=plan_weight(field, context),
    )


def milstein_size(unknown: sp.Symbol, lowering: Lowering, parts: NoiseParts) -> Slot:
    """Compute the greatest |g dg/du| over the grid, and return its slot.

    Here du = f dt + g dW, where W is a Wiener process of unit variance. This is the size of the
    Milstein term, which the step leaves out and the error estimate therefore counts.
    """
    part = parts.of_unknown(unknown)
    at_nodes, integrated = parts.milstein_term(part, unknown, part)
    term = lowering(at_nodes) / lowering.declared.node_volume + lowering(integrated)
    return lowering.maximum(f"{unknown}_milstein", finite_part(absolute(term)))


def _label(orders: Orders) -> str:
    return "_".join(map(str, orders))


def _decay(field: sp.Symbol, form: LinearForm, lowering: Lowering) -> Iterator[Decay]:
    """Bound the decay rate of each Fourier mode from above and below, over all nodes.

    `form` is the linearised rate. Its term c d^n u/dx^n, with n even, makes the mode k decay at the
    rate -(-1)^(n/2) c k^n.
    """
    dimensions = lowering.declared.dimensions
    ranges: dict[tuple[sp.Expr, ...], tuple[Slot, Slot]] = {}
    peaks: dict[sp.Expr, sp.Symbol] = {}

    def regularised(node: sp.Basic) -> sp.Basic | None:
        """Add a little to a denominator that is the length of a gradient.

        A unit normal stays bounded where its field is flat, but its linearisation does not.
        """
        if not (node.is_Pow and node.exp.is_negative and is_rough(node)):
            return node if isinstance(node, Operator) else None
        if node.base not in peaks:
            peaks[node.base] = peak = lowering.context.number(f"{field}_peak{len(peaks)}")
            lowering.maximum(peak.name, lowering(node.base))
        return (rewrite(node.base, regularised) + _FLAT * peaks[node.base]) ** node.exp

    def range_of(*candidates: sp.Expr) -> tuple[Slot, Slot]:
        if candidates not in ranges:
            name = f"{field}_decay{len(ranges)}"
            lowered = [lowering(rewrite(candidate, regularised)) for candidate in candidates]
            ranges[candidates] = (
                lowering.maximum(f"{name}_negated_least", -least(lowered)),
                lowering.maximum(f"{name}_greatest", greatest(lowered)),
            )
        return ranges[candidates]

    for order in sorted(set(map(sum, form))):
        sign = -((-1) ** (order // 2))
        terms = {orders: sign * c for orders, c in form.items() if sum(orders) == order}
        # Between walls a mode has two mirrored directions, in which a mixed term differs.
        mixed = {o: c for o, c in terms.items() if any(n % 2 for n in o)}
        walled = lowering.context.structure.walled
        if all(is_uniform(c) and not any(o[k] % 2 for k in walled) for o, c in mixed.items()):
            yield from (Decay(orders, 1.0, *range_of(c)) for orders, c in terms.items())
            continue
        # A mixed derivative damps some directions and feeds others. So take the range over the
        # axes and diagonals, widen it for the directions between, and apply it to |k|^order.
        ends = range_of(*(_along(terms, direction) for direction in _directions(dimensions)))
        widening = _NEAREST_DIRECTION[dimensions] ** -order
        for halves in product(range(order // 2 + 1), repeat=dimensions):
            if 2 * sum(halves) == order:
                ways = math.factorial(order // 2) // math.prod(map(math.factorial, halves))
                yield Decay(tuple(2 * n for n in halves), ways * widening, *ends)


def _cross_decay(
    field: sp.Symbol, implicit: Mapping[sp.Symbol, LinearForm], lowering: Lowering
) -> Iterator[Decay]:
    """Bound what the explicit second derivatives of a vector's other components add to the decay.

    A term c k_i k_j is at most |c| (k_i^2 + k_j^2)/2.
    """
    context = lowering.context
    dimensions = lowering.declared.dimensions
    sizes: dict[int, sp.Expr] = {}
    for other in context.evolving:
        if (
            other == field
            or context.fields[other].declared_name != context.fields[field].declared_name
        ):
            continue
        form = frozen_form(_drift(field, context), other, dimensions)
        explicit = add_forms(form, scale_form(implicit.get(other, {}), sp.S.NegativeOne))
        for orders, c in explicit.items():
            if sum(orders) != 2 or is_rough(c):
                continue
            for axis in range(dimensions):
                sizes[axis] = sizes.get(axis, 0) + orders[axis] * absolute(lowering(c)) / 2
    for axis, size in sizes.items():
        if size != 0:
            least_slot = lowering.maximum(f"{field}_no_decay", sp.S.Zero)
            orders = tuple(2 if k == axis else 0 for k in range(dimensions))
            yield Decay(orders, 1.0, least_slot, lowering.maximum(f"{field}_cross{axis}", size))


def _directions(dimensions: int) -> list[tuple[int, ...]]:
    """The directions of the axes and diagonals, with only one of each opposite pair."""
    return [d for d in product((1, 0, -1), repeat=dimensions) if d > (0,) * dimensions]


def _along(terms: LinearForm, direction: tuple[int, ...]) -> sp.Expr:
    """The sum of coefficient * k^orders for the unit vector k in this direction."""
    squared_length = sum(step * step for step in direction)
    return sp.Add(
        *(
            sp.Rational(
                math.prod(map(pow, direction, orders)), squared_length ** (sum(orders) // 2)
            )
            * coefficient
            for orders, coefficient in terms.items()
        )
    )


def plan_feedback(context: PlanContext) -> FeedbackPlan:
    """Linearise each bulk rate in the integrals that it reads."""
    declared = context.declared
    lowering = Lowering(context)
    rates = {field: drift(context.rate(field)) for field in context.evolving}
    integrals = dict.fromkeys(
        integral
        for rate in rates.values()
        for integral in find(rate, DomainIntegral, stop_at=UNIFORM_OPERATORS)
    )
    effects: dict[tuple[int, str], Buffer] = {}
    variations: dict[tuple[int, str], Buffer] = {}
    count = 0
    for integral in integrals:
        # An integral with no functional derivative on the grid stays explicit, under error control.
        with suppress(Refusal):
            by_field = {u: variation(integral, u) for u in rates if uses(integral, u)}
            on_rate = {
                u: response(rate, {integral: sp.S.One}, through_integrals=False)
                for u, rate in rates.items()
            }
            derivatives = [d for e in by_field.values() for d in find(e, Partial)]
            if not by_field or any(pointwise_symbols(d) & context.on_band for d in derivatives):
                continue
            for role, spectra, terms in (
                ("effect", effects, on_rate),
                ("variation", variations, by_field),
            ):
                for u, term in terms.items():
                    if term != 0:
                        spectrum = declared.buffer(f"{u}_{role}{count}", "spectrum")
                        spectra[count, u.name] = spectrum
                        lowering.transform(term, spectrum, context.walls.signs[u])
            count += 1
    return FeedbackPlan(count, effects, variations, lowering.program("feedback"))
