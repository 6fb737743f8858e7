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
from ..ir.buffers import Declarations
from ..structure import Structure
from .calculus import split_off_coordinates, split_off_rough
from .calls import UnsoundError
from .switches import Switches
from .walls import Walls


class PlanningError(Exception):
    """A key of the model, and why it cannot be discretised. `make_plan` adds the file's name."""


class Canonical:
    """The unknowns of a system under their canonical names, each with its storage.

    `fields` and `scalars` map the new symbols to the unknowns as the model has them. `common` has
    the parameters that do not differ between the cells of a population.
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
        self.evolving = [u for u, f in self.fields.items() if not f.carrier and f.rate != 0]
        self.balanced = [u for u, f in self.fields.items() if f.balance is not None]
        self.given = [u for u, f in self.fields.items() if f.given]
        self.walls = Walls(structure.walled, self.fields, declared)
        self.spacing = tuple(self.number(h.name) for h in declared.spacing)
        self.on_band = {u for u, field in self.fields.items() if field.carrier}
        self.spectra = {u: declared.stepped(f"{u}_spectrum", "spectrum") for u in self.evolving}
        self.quotients = {u: declared.stepped(f"{u}_slope") for u in self.evolving}
        self.midpoints = {
            u: declared.buffer(f"{u}_midpoint")
            for u in (*self.evolving, *self.balanced, *self.given)
        }
        varying = structure.population_terms.varying if structure.population_terms else ()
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

        A cosine series suits only fields that are their own mirror images, and have no kink where
        they drift into a wall.
        """
        if self.structure.derivatives != "spectral" or not self.walls.all_even:
            return False
        for u in (*self.evolving, *self.balanced) if self.walls.all else ():
            with self.blaming(f"{self.key(u)}.equation"):
                self.walls.sealed(u, self.law(u), self.law(u), self.stepped(self.fields[u].weight))
        return not self.walls.tapers

    def number(self, name: str) -> sp.Symbol:
        """A symbol for continuous expressions, which stands for the value of this name."""
        self.declared.value(name)
        return sp.Symbol(name, real=True)

    def __call__(self, expression: sp.Basic) -> sp.Expr:
        return rewrite(expression, self._rule, self._done)

    def stepped(self, expression: sp.Expr) -> sp.Expr:
        """An expression as a step sees it, with each condition on time held at one value."""
        return self.switches.held(self(expression))

    def rate(self, unknown: sp.Symbol) -> sp.Expr:
        """The rate of an unknown. A scalar's includes the value of its forcing."""
        return self.stepped(self.unknowns[unknown].rate) + self.forcing.get(unknown, 0)

    def law(self, unknown: sp.Symbol) -> sp.Expr:
        """The rate of an unknown, or its balance."""
        return self.stepped(self.unknowns[unknown].law) + self.forcing.get(unknown, 0)

    def original(self, expression: sp.Expr) -> sp.Expr:
        """The expression in the model's own names."""
        return substitute(expression, {new: old for old, new in self._symbols.items()})

    def key(self, unknown: sp.Symbol) -> str:
        if unknown in self.fields:
            return f"fields.{self.fields[unknown].whole}"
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
            return self._time_derivative(self(node.args[0]))
        if isinstance(node, Partial):
            # x + w is not periodic, but the derivative of x needs no grid.
            known, rest = split_off_coordinates(self(node.args[0]))
            parts = (known, *split_off_rough(rest))
            return sp.Add(*(space_derivative(part, node.orders) for part in parts))
        return None

    def _time_derivative(self, unknown: sp.Symbol) -> sp.Expr:
        if is_uniform(unknown):
            return self.rate(unknown)
        if unknown in self.balanced:
            name = self.fields[unknown].whole
            raise UnsoundError(
                f"{name} is solved for at every instant, so ddt({name}) is not known. Give {name} "
                "an equation in ddt, or write this one without that derivative"
            )
        if unknown in self.given:
            name = self.fields[unknown].whole
            raise UnsoundError(f"{name} comes from outside, so ddt({name}) is not known here")
        if self.fields[unknown].rate == 0:
            return sp.S.Zero
        if unknown in self.on_band:
            raise UnsoundError(
                f"ddt({self.fields[unknown].name}) belongs to a field on a band, which is advanced "
                "in stages of its own; write the terms of its equation that you need instead"
            )
        return Ddt(unknown)
