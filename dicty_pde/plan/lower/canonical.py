"""Rewrite a system in canonical names, so that no user text reaches generated code.

Field k becomes ``u{k}``, scalar k ``s{k}`` and parameter k ``p{k}``. Renaming the symbols of a
model therefore leaves its kernels, and so its numbers, as they were.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import sympy as sp

from ...symbolic.algebra import Refusal
from ...symbolic.derivatives import space_derivative
from ...symbolic.graph import rewrite, substitute
from ...symbolic.nodes import Ddt, Partial, SpatialSymbol, is_uniform
from ...symbolic.system import Field, Scalar
from ..ir.buffers import Declarations, Stepped
from ..structure import Structure
from .calculus import split_off_coordinates, split_off_rough
from .calls import UnsoundError
from .switches import Switches
from .walls import Walls


class PlanningError(Exception):
    """A key of the model, and why it cannot be discretised. `make_plan` adds the file's name."""


class PlanContext:
    """What all parts of the planner share: the unknowns under canonical names, and their storage.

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
        self.walls = Walls(structure.walled, self.fields, declared)
        self.spacing = tuple(self.number(h.name) for h in declared.spacing)
        self.on_band = {u for u, field in self.fields.items() if field.carrier}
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

    @cached_property
    def spectral(self) -> bool:
        """Whether derivatives are taken from spectra.

        Between walls the spectrum is a cosine series. That suits only fields that are reflected
        evenly, and whose reflection has no kink, as it would if they drifted into a wall.
        """
        if self.structure.derivatives != "spectral" or not self.walls.all_even:
            return False
        if not self.walls.all:
            return True
        # `with_no_flux` is called here for its side effect: it declares a taper at each such kink.
        for u in (*self.evolving, *self.balanced):
            with self.blaming(f"{self.key(u)}.equation"):
                equation = self.rate_or_balance(u)
                weight = self.within_step(self.fields[u].weight)
                self.walls.with_no_flux(u, equation, equation, weight)
        return not self.walls.tapers

    def number(self, name: str) -> sp.Symbol:
        """Declare a slot, and return a real symbol for it, for use in continuous expressions."""
        self.declared.value(name)
        return sp.Symbol(name, real=True)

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

    def rate_or_balance(self, unknown: sp.Symbol) -> sp.Expr:
        """The expression that a balanced field makes zero, or else the unknown's rate."""
        return self.within_step(self.unknowns[unknown].right_side) + self.forcing.get(unknown, 0)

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
            return self._time_derivative(self.canonical(node.args[0]))
        if isinstance(node, Partial):
            # x + w is not periodic, but the derivative of x needs no grid.
            known, rest = split_off_coordinates(self.canonical(node.args[0]))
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
