"""Find the terms that may jump across the edge of a periodic box, so that a run can check them.

The derivative of a term such as x*u makes sense only if the term joins up across the edges.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from ..symbolic.graph import find, holds, uses
from ..symbolic.nodes import COORDINATES, Ddt, DomainIntegral, Initial, Noise, Partial
from .ir.buffers import Buffer
from .ir.instructions import Program
from .lower.calculus import JUMPS, is_rough, pointwise_symbols
from .lower.context import PlanContext
from .lower.faces.formulas import is_formula, is_tilted
from .lower.lowering import Lowering


@dataclass(frozen=True)
class Probe:
    """A term that an equation or observable differentiates or integrates, and that may jump."""

    key: str  # where the model file has it
    term: sp.Expr  # in the model's own names
    buffer: Buffer  # which the program `Plan.probing` fills with it
    axes: tuple[int, ...]  # along which it may fail to be periodic
    integrated: bool
    spectral: bool  # a Fourier derivative is taken of it, which spreads a jump over the whole box
    by_values: bool  # it is no smooth formula in the coordinates, so only its values show a jump

    @property
    def fields(self) -> set[str]:
        return {symbol.name for symbol in pointwise_symbols(self.term)}


def plan_probes(context: PlanContext) -> tuple[tuple[Probe, ...], Program]:
    """Return the probes, and the program that computes their terms."""
    lowering = Lowering(context)
    if context.structure.population_terms:
        return (), lowering.program("probes", compiled=False)
    has_jump = context.walls.setting.jumps.within
    held = set(context.fields) - context.moving
    # Both are by the operand, and whether it is integrated.
    axes_of: dict[tuple[sp.Expr, bool], set[int]] = {}
    keys: dict[tuple[sp.Expr, bool], str] = {}
    for key, node in _operators(context):
        operand = node.args[0]
        integrated = isinstance(node, DomainIntegral)
        symbols = pointwise_symbols(operand)
        if holds(operand, Noise | Ddt) or (not integrated and symbols & context.on_band):
            continue
        axes = {axis for axis, coordinate in enumerate(COORDINATES) if coordinate in symbols}
        if not integrated:
            along = {axis for axis, order in enumerate(node.orders) if order}
            axes = along if symbols & held else along & axes
        if not integrated and has_jump(operand):
            # Its fluxes take a jump at the edge like any other, if that is meant.
            axes = {axis for axis in axes if is_tilted(operand, axis) and not is_formula(operand)}
        axes -= set(context.structure.walled)
        if axes:
            axes_of.setdefault((operand, integrated), set()).update(axes)
            keys.setdefault((operand, integrated), key)
    probes = tuple(
        Probe(
            key=keys[operand, integrated],
            term=context.original(operand),
            buffer=lowering.builder.array(lowering(operand)),
            axes=tuple(sorted(axes)),
            integrated=integrated,
            spectral=lowering.spectral
            and not integrated
            and not (is_rough(operand) or has_jump(operand)),
            by_values=not integrated and (holds(operand, JUMPS) or uses(operand, *held)),
        )
        for (operand, integrated), axes in axes_of.items()
    )
    return probes, lowering.program("probes", compiled=False)


def _operators(context: PlanContext) -> Iterator[tuple[str, Partial | DomainIntegral]]:
    """Each derivative and integral over the whole grid, with the key of the model that has it.

    The derivatives in a band's equations are left out, since they are taken on the band alone.
    """
    for unknown in context.unknowns:
        rate = context.rate_or_balance(unknown)
        key = f"{context.key(unknown)}.equation"
        on_grid = find(rate, DomainIntegral, Initial) if unknown in context.on_band else [rate]
        for part in on_grid:
            yield from ((key, node) for node in find(part, Partial | DomainIntegral, Initial))
    for name, observable in context.structure.observables:
        nodes = find(context.canonical(observable), Partial | DomainIntegral)
        yield from ((f"observables.{name}", node) for node in nodes)
