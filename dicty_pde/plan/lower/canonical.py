"""Rewrite a system in canonical names, so that no user text reaches generated code.

Field k becomes ``u{k}``, scalar k ``s{k}`` and parameter k ``p{k}``. Renaming the symbols of a
model therefore leaves its kernels, and so its numbers, as they were.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import NamedTuple

import sympy as sp

from ...model.document.walls import Wall
from ...symbolic.algebra import Refusal
from ...symbolic.derivatives import space_derivative
from ...symbolic.graph import find, holds, rewrite, substitute, uses
from ...symbolic.nodes import TIME, Ddt, Kept, Partial, Reduction, SpatialSymbol, is_uniform
from ...symbolic.system import Field, Scalar
from ..ir.buffers import Buffer, Declarations, Slot, Stepped
from ..structure import Structure
from .calculus import UNIFORM_OPERATORS, split_off_coordinates, split_off_rough
from .calls import PlanningError, UnsoundError
from .switches import Switches


class SourcePlace(NamedTuple):
    """The name under which a caller gives a source term, and the wall on which it acts, if any."""

    name: str
    wall: Wall | None


class CanonicalSystem:
    """The unknowns of a system under canonical names, and their storage.

    `fields`, `scalars` and `unknowns` map the canonical symbols to the unknowns as the model has
    them, and `parameters` to the parameters' names. `declared` gives out buffers and slots.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.declared = declared = Declarations(structure.dimensions)
        self.fields = {SpatialSymbol(f"u{k}", real=True): f for k, f in enumerate(structure.fields)}
        self.scalars = {self.number(f"s{k}"): s for k, s in enumerate(structure.scalars)}
        self.parameters = {self.number(f"p{k}"): p for k, p in enumerate(structure.parameters)}
        self.unknowns: dict[sp.Symbol, Field | Scalar] = {**self.fields, **self.scalars}
        self.forcing = {scalar: self.number(f"{scalar}_force") for scalar in self.scalars}
        self.forced = self.number("forced")  # 1 if the caller adds any forcing, else 0
        self.storage = {u: declared.stepped(u.name) for u in self.fields}
        # The bulk fields with a rate, those that a balance gives, and those from another system.
        self.evolving = [u for u, f in self.fields.items() if not f.carrier and f.rate != 0]
        self.balanced = [u for u, f in self.fields.items() if f.balance is not None]
        self.given = [u for u, f in self.fields.items() if f.given]
        self.spacing = tuple(self.number(h.name) for h in declared.spacing)
        self.on_band = {u for u, field in self.fields.items() if field.carrier}
        self.moving = {*self.evolving, *self.balanced, *self.given, *self.on_band}
        self.spectra = {u: declared.stepped(f"{u}_spectrum", "spectrum") for u in self.evolving}
        self.quotients = {u: self.declare_quotient(u) for u in self.evolving}
        self.midpoints = {
            u: declared.buffer(f"{u}_midpoint")
            for u in (*self.evolving, *self.balanced, *self.given)
        }
        varying = structure.population_terms.varying if structure.population_terms else ()
        # The parameters that are the same for all cells of a population.
        self.common = {p for p, name in self.parameters.items() if name not in varying}
        self.switches = Switches(declared, self.common, by_cell=bool(structure.population_terms))
        self._symbols = {
            **{unknown.symbol: new for new, unknown in self.unknowns.items()},
            **{sp.Symbol(old, real=True): new for new, old in self.parameters.items()},
        }
        self._done: dict[sp.Basic, sp.Basic] = dict(self._symbols)
        self._renamed: dict[sp.Basic, sp.Basic] = dict(self._symbols)
        self._evaluated: dict[sp.Basic, sp.Basic] = {}
        # The buffers that hold the caller's source terms, where an expression reads them.
        self.sources: dict[Buffer, SourcePlace] = {}

    @cached_property
    def constraint_rate(self) -> sp.Symbol:
        """The rate at which an error in a constraint such as div(u) = 0 decays."""
        return self.number("constraint_rate")

    def source(self, field: sp.Symbol, wall: Wall | None, label: str) -> Buffer:
        """Declare the buffer of the caller's source term for a field, at a wall or in the bulk."""
        place = SourcePlace(f"{field} {label}".strip(), wall)
        known = (buffer for buffer, other in self.sources.items() if other == place)
        buffer = next(known, None) or self.declared.buffer(f"source{len(self.sources)}")
        self.sources[buffer] = place
        return buffer

    def number(self, name: str) -> sp.Symbol:
        """Declare a slot, and return a real symbol for it, for use in continuous expressions."""
        self.declared.value(name)
        return sp.Symbol(name, real=True)

    def slots_in(self, expression: sp.Basic) -> tuple[Slot, ...]:
        """The slots of the time, the parameters, the scalars and the switches in an expression."""
        slots = self.declared.slots
        return tuple(sorted(slots[s.name] for s in find(expression, sp.Symbol) if s.name in slots))

    def inputs_if_constant(self, expression: sp.Basic) -> tuple[Slot, ...] | None:
        """The slots of an expression that only events and switches can change, and else None."""
        changes = uses(expression, *self.moving, *self.scalars, TIME)
        return None if changes or holds(expression, Reduction | Ddt) else self.slots_in(expression)

    def declare_rate(self, field: sp.Symbol) -> Stepped:
        return self.declared.stepped(f"{field}_rate", "spectrum")

    def declare_quotient(self, field: sp.Symbol) -> Stepped:
        """The buffers of a field's difference quotient, (u_n+1 - u_n)/h."""
        return self.declared.stepped(f"{field}_slope")  # the name is a key in checkpoints

    def canonical(self, expression: sp.Basic) -> sp.Expr:
        """Rewrite one of the model's expressions in canonical names."""
        return rewrite(expression, self._rule, self._done)

    def within_step(self, expression: sp.Expr) -> sp.Expr:
        """The same as `canonical`, but each switch, such as t > 1, is read from a slot.

        A switch then keeps one value through a step.
        """
        return self.switches.replace(self.canonical(expression))

    def rate(self, unknown: sp.Symbol) -> sp.Expr:
        """The rate of an unknown. A scalar's includes the value of its forcing."""
        return self.within_step(self.unknowns[unknown].rate) + self.forcing.get(unknown, 0)

    def as_written(self, equation: sp.Expr) -> sp.Expr:
        """The same as `within_step`, but between walls the derivatives keep their written form."""
        if not self.structure.walled:
            return self.within_step(equation)
        return self.switches.replace(rewrite(equation, self._of_ddt, self._renamed))

    def evaluated(self, expression: sp.Expr) -> sp.Expr:
        """Evaluate and merge the derivatives of an expression that has canonical names."""
        return rewrite(expression, partial(self._of_partial, self.evaluated), self._evaluated)

    def with_rates(self, expression: sp.Expr) -> sp.Expr:
        """Write out each ddt of a scalar or a held field in an expression of canonical names."""
        rates = {rate: self._time_derivative(rate.args[0]) for rate in find(expression, Ddt)}
        return self.evaluated(substitute(expression, rates))

    def original(self, expression: sp.Expr) -> sp.Expr:
        """The expression in the model's own names."""
        return substitute(expression, {new: old for old, new in self._symbols.items()})

    def key(self, unknown: sp.Symbol) -> str:
        """The key of the unknown's table in the model file, such as "fields.phi"."""
        if unknown in self.fields:
            return f"fields.{self.fields[unknown].declared_name}"
        return f"scalars.{self.scalars[unknown].name}"

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        """Turn a reason for refusal into an error that names this key of the model."""
        try:
            yield
        except (UnsoundError, Refusal) as reason:
            cause = str(reason).removesuffix(".")
            raise PlanningError(f"{key}: cannot be discretised: {cause}.") from None

    def _rule(self, node: sp.Basic) -> sp.Basic | None:
        if isinstance(node, Ddt):
            return self._of_ddt(node)
        return self._of_partial(self.canonical, node)

    def _of_ddt(self, node: sp.Basic) -> sp.Basic | None:
        if isinstance(node, Ddt):
            return self._time_derivative(self.canonical(node.args[0]))
        return self.canonical(node) if isinstance(node, UNIFORM_OPERATORS) else None

    def _of_partial(self, inner: Callable[[sp.Expr], sp.Expr], node: sp.Basic) -> sp.Basic | None:
        if isinstance(node, Kept):
            return inner(node.args[0])
        if isinstance(node, Partial):
            # x + w is not periodic, but the derivative of x needs no grid.
            known, rest = split_off_coordinates(inner(node.args[0]))
            parts = (known, *split_off_rough(rest))
            return sp.Add(*(space_derivative(part, node.orders) for part in parts))
        return None

    def _time_derivative(self, unknown: sp.Symbol) -> sp.Expr:
        if is_uniform(unknown):
            return self.rate(unknown)
        if unknown in self.balanced:
            name = self.fields[unknown].declared_name
            raise UnsoundError(
                f"{name} is solved for at every instant, so ddt({name}) is not known. Give {name} "
                "an equation in ddt, or write this one without that derivative"
            )
        if unknown in self.given:
            name = self.fields[unknown].declared_name
            raise UnsoundError(f"{name} comes from outside, so ddt({name}) is not known here")
        if self.fields[unknown].rate == 0:
            return sp.S.Zero
        if unknown in self.on_band:
            raise UnsoundError(
                f"ddt({self.fields[unknown].name}) belongs to a field on a band, which is advanced "
                "in stages of its own; write the terms of its equation that you need instead"
            )
        return Ddt(unknown)
