"""The terms that make sense on a periodic box only if they join up across its edges."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from ..symbolic.graph import find, holds, uses
from ..symbolic.nodes import COORDINATES, Ddt, DomainIntegral, Initial, Noise, Partial
from .ir.buffers import Buffer
from .ir.instructions import Program
from .lower.calculus import JUMPS, is_rough, pointwise_symbols
from .lower.canonical import Canonical
from .lower.lowering import Lowering


@dataclass(frozen=True)
class Probe:
    """A term, in the model's own names, that the key differentiates or integrates.

    `axes` are those along which it may fail to be periodic. `spectral` says that a Fourier
    derivative is taken of it, which spreads a jump over the whole box. `by_values` says that
    the term is no smooth formula in the coordinates, so that only its values can show a jump.
    """

    key: str
    term: sp.Expr
    buffer: Buffer
    axes: tuple[int, ...]
    integrated: bool
    spectral: bool
    by_values: bool

    @property
    def fields(self) -> set[str]:
        return {symbol.name for symbol in pointwise_symbols(self.term)}


def plan_probes(names: Canonical) -> tuple[tuple[Probe, ...], Program]:
    lower = Lowering(names)
    held = set(names.fields) - {*names.evolving, *names.balanced, *names.given, *names.on_band}
    axes_of: dict[tuple[sp.Expr, bool], set[int]] = {}
    keys: dict[tuple[sp.Expr, bool], str] = {}
    for key, node in () if names.structure.population_terms else _operators(names):
        operand, integrated = node.args[0], isinstance(node, DomainIntegral)
        symbols = pointwise_symbols(operand)
        placed = {axis for axis, coordinate in enumerate(COORDINATES) if coordinate in symbols}
        if holds(operand, Noise | Ddt) or (not integrated and symbols & names.on_band):
            continue
        if not integrated:
            along = {axis for axis, order in enumerate(node.orders) if order}
            placed = along if symbols & held else along & placed
        if placed := placed - set(names.structure.walled):
            axes_of.setdefault((operand, integrated), set()).update(placed)
            keys.setdefault((operand, integrated), key)
    probes = tuple(
        Probe(
            key=keys[operand, integrated],
            term=names.original(operand),
            buffer=lower.builder.array(lower(operand)),
            axes=tuple(sorted(axes)),
            integrated=integrated,
            spectral=lower.spectral and not integrated and not is_rough(operand),
            by_values=not integrated and (holds(operand, JUMPS) or uses(operand, *held)),
        )
        for (operand, integrated), axes in axes_of.items()
    )
    return probes, lower.program("probes", compiled=False)


def _operators(names: Canonical) -> Iterator[tuple[str, Partial | DomainIntegral]]:
    """The derivatives and integrals over the whole grid. A band's own derivatives are local."""
    for unknown in names.unknowns:
        rate, key = names.law(unknown), f"{names.key(unknown)}.equation"
        on_grid = find(rate, DomainIntegral, Initial) if unknown in names.on_band else [rate]
        for part in on_grid:
            yield from ((key, node) for node in find(part, Partial | DomainIntegral, Initial))
    for name, observable in names.structure.observables:
        nodes = find(names(observable), Partial | DomainIntegral)
        yield from ((f"observables.{name}", node) for node in nodes)
