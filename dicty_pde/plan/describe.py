"""Write out the expanded equations and their discretisation, as `dicty-pde show` prints them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from ..model.document.walls import wall_name
from ..symbolic.derivatives import without_kept
from ..symbolic.graph import rebuilt
from ..symbolic.interning import are_small, once_per_node
from ..symbolic.nodes import Partial, partial
from ..symbolic.system import Field, System
from .ir.stencils import AXIS_NAMES
from .lower.linear import implicit_part
from .plan import Plan
from .schemes import bulk_scheme_of

# An expression with more nodes than the first is written in named parts of about the second.
_LONGEST_WHOLE, _LONGEST_PART = 3000, 20
_NAMES = {
    "Ddt": "ddt",
    "DomainIntegral": "integral",
    "MembraneMin": "membrane_min",
    "MembraneMax": "membrane_max",
    "Initial": "initial",
    "Noise": "noise",
    "TimeNoise": "noise_in_time",
    "ScalarDeviate": "random_normal",
    "BoxMax": "box_max",
}


def _axes(derivative: Partial) -> str:
    return "".join(axis * n for axis, n in zip(AXIS_NAMES, derivative.orders, strict=False))


class _Text(StrPrinter):
    def _print_Float(self, number: sp.Float) -> str:
        return f"{float(number):.15g}"

    def _print_Function(self, function: sp.Expr) -> str:
        name = function.func.__name__
        if isinstance(function, Partial):
            return f"d_{_axes(function)}({self._print(function.args[0])})"
        return f"{_NAMES.get(name, name)}({self.stringify(function.args, ', ')})"


class _Latex(LatexPrinter):
    def _print_Partial(self, derivative: Partial, exp: Any = None) -> str:
        return rf"\partial_{{{_axes(derivative)}}} {self._print(derivative.args[0])}"


@once_per_node
def _size(node: sp.Basic) -> int:
    return 1 + sum(map(_size, node.args))


def as_text(expression: sp.Expr) -> str:
    """The expression written out. If that is very long, its parts are named and written once."""
    expression = without_kept(expression)
    parts: dict[sp.Symbol, sp.Basic] = {}
    longest = _LONGEST_PART if _size(expression) > _LONGEST_WHOLE else _LONGEST_WHOLE

    @cache
    def shortened(node: sp.Basic) -> tuple[sp.Basic, int]:
        arguments = [shortened(argument) for argument in node.args]
        size = 1 + sum(size for _, size in arguments)
        short = rebuilt(node, [argument for argument, _ in arguments])
        if size <= longest or node is expression or not isinstance(node, sp.Expr):
            return short, size
        name = sp.Symbol(f"#{len(parts) + 1}", real=True)
        parts[name] = short
        return name, 1

    text = _Text().doprint
    main = text(shortened(expression)[0])
    named = "".join(f"; {name} = {text(part)}" for name, part in reversed(parts.items()))
    return f"{main}{named}".replace("**", "^")


def _implicit(field: Field, system: System, plan: Plan) -> sp.Expr:
    """The terms of a field's rate that the plan takes implicitly, in the model's own names."""
    symbols = {other.name: other.symbol for other in system.fields}
    (bulk,) = (bulk for bulk in plan.bulk if plan.names[bulk.name] == field.name)
    rate = without_kept(field.rate) if bulk.expanded_rate is None else bulk.expanded_rate
    terms = []
    for name, orders in (*((bulk.name, orders) for orders in bulk.implicit), *bulk.coupled):
        symbol = symbols[plan.names[name]]
        c = implicit_part(rate, field.implicit, symbol, len(orders)).get(orders, sp.S.Zero)
        terms.append((sp.factor_terms(c) if are_small(c) else c) * partial(symbol, orders))
    return sp.Add(*terms)


def _moving_bulk(system: System) -> list[Field]:
    return [field for field in system.fields if field.region == "bulk" and field.rate != 0]


def implicit_latex(system: System, plan: Plan) -> Iterator[tuple[str, str]]:
    """A label and a LaTeX formula for the implicit part of each bulk field."""
    for field in _moving_bulk(system):
        yield f"implicit in ddt({field.name})", _Latex().doprint(_implicit(field, system, plan))


def describe(system: System, plan: Plan) -> Iterator[list[str]]:
    """For each unknown and each derived field, a heading and then the lines that go under it."""
    numerics = system.numerics
    stencils = {plan.names[u.name]: u.stencil for band in plan.bands for u in band.species}
    ways = {plan.names[u.name]: group.method for group in plan.balances for u in group.fields}
    for field in system.fields:
        if field.given:
            continue
        equation = f"ddt({field.name}) = {as_text(field.rate)}"
        if field.carrier:
            scheme = f"explicit ({numerics.band_scheme}), {stencils[field.name]} stencil"
            place = "the membrane of" if field.region == "membrane" else "the inside of"
            yield [f"{field.name}: field on {place} {field.carrier}; {scheme}", equation]
        elif field.balance is not None:
            heading = f"{field.name}: bulk field, solved for at every instant, {ways[field.name]}"
            yield [heading, f"0 = {as_text(field.balance)}", *_conditions(field, plan)]
        elif field.rate == 0:
            yield [f"{field.name}: bulk field, held as it starts"]
        else:
            derivatives = "spectral" if plan.spectral else "stencil"
            if field.name in map(plan.names.get, plan.narrow):
                derivatives = "two-point"
            scheme = f"semi-implicit ({bulk_scheme_of(system, plan)}), {derivatives} derivatives"
            lines = [f"{field.name}: bulk field; {scheme}", equation]
            lines.append(f"implicit: {as_text(_implicit(field, system, plan))}")
            if field.implicit is None:
                lines.append("and as much further damping as the present state needs to be stable")
            yield [*lines, *_conditions(field, plan)]
    for output in system.outputs:
        if output.derived:
            yield [f"{output.name}: derived field", *map(as_text, output.entries)]
    for scalar in system.scalars:
        if scalar.given:
            continue
        heading = f"{scalar.name}: scalar; explicit ({numerics.scalar_scheme})"
        yield [heading, f"ddt({scalar.name}) = {as_text(scalar.rate)}"]


def _conditions(field: Field, plan: Plan) -> Iterator[str]:
    """A line for the field's boundary condition at each wall."""
    (boundary,) = (b for name, b in plan.boundaries.items() if plan.names[name] == field.name)
    for wall, default in zip(plan.walls, boundary.unstated, strict=True):
        stated = [
            f"{c.kind} = {as_text(c.data)}"
            + ("" if c.where is sp.true else f" where {as_text(c.where)}")
            for c in field.conditions
            if c.wall == wall
        ]
        yield f"at {wall_name(wall)}: {'; '.join(stated) or default}"
