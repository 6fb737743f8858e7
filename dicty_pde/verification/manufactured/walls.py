"""What holds at each wall, and the forcing that makes an exact solution meet it.

The solver's plan says only where it takes a forcing, and which fields it reflects. The size of each
forcing comes from the second reading: it is the exact value, derivative, flux or traction, minus
what the text prescribes.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...kernels import compile_system
from ...model.document.walls import Wall, wall_name, walls_of
from ...plan.ir.instructions import ONE_SIDED, Mirror, SetWallFaces
from ...plan.plan import Plan
from ...symbolic import System
from ..reference import Equations, Formula
from ..reference.balances import constraints_of, diffuses, formulas_of
from ..reference.calculus import along, partial
from ..reference.equations import Condition
from ..reference.formula import ZERO, make, parameter, substitute, total
from ..reference.transport import Transport, fields_in, names_in, order_in, with_fields
from .implied import implied_data, integrated_fields, outward
from .patterns import End


def spacing(axis: int) -> Formula:
    """Return the input that stands for the grid's spacing along an axis."""
    return parameter(f"spacing of {axis}")


class WallForcing(NamedTuple):
    """The forcing of a condition, as a formula of the fields, and the equation on which it acts."""

    formula: Formula
    equation: str | None = None  # None unless the condition sets that equation's flux


class Walls:
    """The walls of a system that starts from exact fields and is forced."""

    def __init__(self, system: System, equations: Equations) -> None:
        self.system, self.equations = system, equations
        self.all = walls_of(equations.model.constants.periodic)
        self._transports: dict[str, Transport] = {}

    @cached_property
    def kept_starts(self) -> set[str]:
        """The fields whose own start the solver needs, since their conditions follow from it."""
        return integrated_fields(self.equations)

    @cached_property
    def plan(self) -> Plan:
        system = self.system
        data = np.zeros((1,) * len(system.grid.shape))
        fields = (
            f if f.name in self.kept_starts else replace(f, initial=data) for f in system.fields
        )
        forced = bool(self.all) or any(field.balance is not None for field in system.fields)
        return compile_system(replace(system, fields=tuple(fields), forced=forced))[0]

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        return formulas_of(self.equations)

    @cached_property
    def constraints(self) -> dict[str, list[str]]:
        return constraints_of(self.equations)

    @cached_property
    def narrow(self) -> set[str]:
        """The fields whose equations the solver gives two-point fluxes."""
        return {self.plan.names[name] for name in self.plan.narrow}

    def transport(self, name: str) -> Transport:
        if name not in self._transports:
            self._transports[name] = Transport(self.equations, self.equations.rates[name])
        return self._transports[name]

    def stated(self, name: str, wall: Wall) -> list[Condition]:
        return [c for c in self.equations.conditions if (c.name, c.wall) == (name, wall)]

    @cached_property
    def _rules(self) -> dict[tuple[str, Wall], int]:
        return {
            (self.plan.names[name], wall): rule
            for name, boundary in (self.plan.boundaries.items() if self.all else ())
            for wall, rule in zip(self.all, boundary.rules, strict=False)
        }

    def is_reflected(self, name: str, wall: Wall) -> bool:
        return self._rules.get((name, wall), 1) != ONE_SIDED

    @cached_property
    def _requested(self) -> list[Condition]:
        """The conditions for which the solver takes a forcing, stated or not."""
        requested = []
        for place in self.plan.sources.values() if self.all else ():
            if place.wall is not None:
                name, _, kind, part = place.name.split()
                requested.append(Condition(self.plan.names[name], place.wall, kind, int(part)))
        return requested

    def has_forcing(self, name: str, wall: Wall, *kinds: str) -> bool:
        return any((c.name, c.wall) == (name, wall) and c.kind in kinds for c in self._requested)

    def end(self, name: str, wall: Wall) -> End:
        """Say how a bulk field's exact value must behave at a wall."""
        kinds = {c.kind for c in self._requested if (c.name, c.wall) == (name, wall)}
        rule = self._rules.get((name, wall), 1)
        if rule == -1:
            return "value" if "value" in kinds else "odd"
        if rule == 1:
            return "derivative" if "derivative" in kinds else "even"
        if "value" in kinds and "derivative" not in kinds:
            return "value"
        # An equation of fourth order has a derivative of zero where none is stated.
        rates = (with_fields(r.formula, self.formulas) for r in self.equations.rates.values())
        is_flat = kinds and any(order_in(rate, name, wall[0]) >= 4 for rate in rates)
        return "even" if is_flat and "derivative" not in kinds else "derivative"

    def order_of_zero(self, name: str, wall: Wall) -> int:
        """Return 2 if a field is clamped at a wall, 1 if it has a value there, and else 0."""
        parts: dict[int, set[str]] = {}
        for condition in self.stated(name, wall):
            parts.setdefault(condition.part, set()).add(condition.kind)
        stated = (len(kinds) for kinds in parts.values() if "value" in kinds)
        return max(stated, default=int(self.end(name, wall) in ("value", "odd")))

    @cached_property
    def second_order_axes(self) -> set[int]:
        """The axes at whose walls reflection does not continue the exact fields exactly."""
        if not self.all:
            return set()
        plan, carriers = self.plan, self.equations.carriers
        differentiated = {plan.names[name] for name in plan.differentiated}
        axes = {w[0] for w in self.all for u in differentiated if not self.is_reflected(u, w)}
        axes |= {c.wall[0] for c in self._requested if c.name in carriers.values()}
        outputs = (plan.observables, plan.deriving, plan.probing)
        programs = (p for p in plan.programs if not any(p is output for output in outputs))
        for step in (step for program in programs for step in program.steps):
            if isinstance(step, SetWallFaces):
                axes.add(step.axis)
            elif isinstance(step, Mirror):
                axes |= {w[0] for w, r in zip(self.all, step.rules, strict=True) if r == ONE_SIDED}
        return axes

    @cached_property
    def _found(self) -> dict[Condition, WallForcing | None]:
        return {condition: self._forcing(condition) for condition in self._requested}

    @cached_property
    def forcings(self) -> dict[Condition, WallForcing]:
        return {condition: found for condition, found in self._found.items() if found}

    @cached_property
    def unforced(self) -> dict[Wall, str]:
        """The walls with a condition that cannot be forced, each with a field that has one."""
        unforced = {c.wall: c.name for c, found in self._found.items() if not found}
        acting = {(found.equation, c.wall) for c, found in self.forcings.items()}
        for canonical, wall in sorted(self.plan.set_fluxes if self.all else ()):
            name = self.plan.names[canonical]
            is_clamped = any(self.order_of_zero(u, wall) == 2 for u in self.equations.tables)
            if (name, wall) not in acting and not is_clamped:
                unforced.setdefault(wall, name)
        return unforced

    def _data(self, condition: Condition) -> Formula | None:
        stated = self.equations.conditions.get(condition)
        return stated.formula if stated else None

    def _forcing(self, condition: Condition) -> WallForcing | None:
        name, wall, kind, _ = condition
        if name in self.constraints:
            return self._of_pressure(condition)
        if kind == "flux":
            return self._of_flux(condition)
        data = self._data(condition)
        if data is None and self.stated(name, wall):
            data = ZERO  # a vector slides along this part of the wall, and so does not cross it
        elif data is None:
            data = implied_data(self.equations, condition, self.is_reflected(name, wall))
        exact = self.equations.unknown(name)
        if kind == "derivative":
            exact = outward(wall) * along(exact, wall[0])
        return None if data is None else WallForcing(exact - data)

    def _of_pressure(self, condition: Condition) -> WallForcing | None:
        """The exact flow crosses no wall, so it meets a pressure's condition at a solid one."""
        name, wall, kind, _ = condition
        bound = (self.equations.rates[u] for u in self.constraints[name])
        normal = [rate.name for rate in bound if rate.index == (wall[0],)]
        stated = (c for u in normal for c in self.stated(u, wall))
        is_solid = normal and all(c.kind == "value" and self._data(c) is ZERO for c in stated)
        return WallForcing(ZERO, name) if kind == "flux" and is_solid else None

    def _of_flux(self, condition: Condition) -> WallForcing | None:
        name, wall, _, _ = condition
        governed = self._governed(name, wall[0])
        if governed is None:
            return None
        flux = self.transport(governed).flux(wall[0])
        if (traction := self._data(condition._replace(kind="traction"))) is not None:
            stress = -self.outflow(governed, wall, convected=False)
            return WallForcing(stress - traction, governed)
        if not flux.is_certain:
            return None
        data = self._data(condition)
        carried = names_in(flux.formula) & set(self.formulas)
        given = [c for q in sorted(carried) for c in self.stated(q, wall) if c.kind == "value"]
        if data is None and given:  # a value of q, in an equation such as 0 = div(q)
            if self.stated(name, wall) or any(c.part for c in given) or condition.part:
                return None
            stated = with_fields(flux.formula, {c.name: self._data(c) or ZERO for c in given})
            if stated is not ZERO:
                return WallForcing(self._on_face(governed, wall[0]) - stated, governed)
        return WallForcing(self.outflow(governed, wall) - (data or ZERO), governed)

    def acted_on(self, condition: Condition) -> str:
        """Return the field whose equation feels a condition most directly."""
        name, wall, _, _ = condition
        forcing = self.forcings[condition.forced_as]
        if forcing.equation or name in self.equations.rates:
            return forcing.equation or self._governed(name, wall[0]) or name
        rates = self.equations.rates
        return max(rates, key=lambda u: order_in(rates[u].formula, name, wall[0]))

    def _governed(self, name: str, axis: int) -> str | None:
        """Find the equation whose flux a field's condition sets.

        It is the field's own if that diffuses. Otherwise it is the one that holds the field's
        second derivative, as for a wave or a chemical potential.
        """
        equations = self.equations
        if diffuses(equations, name):
            return name
        readers = [
            other
            for other, rate in equations.rates.items()
            if other not in (*self.formulas, *equations.carriers)
            if order_in(rate.formula, name, axis) > 1
            if other in names_in(with_fields(equations.rates[name].formula, self.formulas))
            or name in self.formulas
        ]
        if len(readers) > 1:
            return None
        return readers[0] if readers else None if name in self.formulas else name

    def _on_face(self, name: str, axis: int, *, convected: bool = True) -> Formula:
        """Return the sum of a F that a wall's face must have.

        By the midpoint rule, the sum of h dF/dx over the nodes is the change in F - h²F''/24 from
        wall to wall. With that F on the walls, a balance in a closed box keeps its solution.
        """
        vector = self.equations.siblings(name)
        pieces = []
        for term in self.transport(name).flux(axis).terms:
            operand = term.operand
            if not convected:
                derivatives = (node for node in fields_in(operand) if node.label.variables)
                plain = substitute(operand, dict.fromkeys(derivatives, ZERO))
                operand += with_fields(plain, dict.fromkeys(vector, ZERO)) - plain
            curvature = along(operand, axis, axis)
            pieces.append(term.factor * (operand - spacing(axis) ** 2 / 24 * curvature))
        return total(pieces)

    def outflow(self, name: str, wall: Wall, *, convected: bool = True) -> Formula:
        """Return J.n for the equation w ddt(u) = -div(J) + ... of this field.

        In a balance J points down the gradient. Without `convected`, J leaves out the terms that
        hold the field with no derivative, and is then minus the stress.
        """
        transport, axis = self.transport(name), wall[0]
        scale = make("abs", transport.weight)
        if transport.rate.balanced:
            flux = with_fields(transport.flux(axis).formula, self.formulas)
            normal = [n for n in fields_in(flux) if set(n.label.variables) == {axis}]
            normal.sort(key=lambda n: (n.label.name == name, len(n.label.variables)))
            for highest in normal[-1:]:
                sign = -1 if len(highest.label.variables) == 3 else 1
                scale = sign * make("sign", partial(flux, highest))
        return -outward(wall) * scale * self._on_face(name, axis, convected=convected)

    def is_closed(self, name: str, wall: Wall) -> bool:
        """Tell whether, by the text alone, nothing of a scalar field may pass this wall."""
        equations = self.equations
        if equations.rates[name].index or self.stated(name, wall):
            return False
        flux = self.transport(name).flux(wall[0]).formula
        read = names_in(flux) | names_in(with_fields(flux, self.formulas))
        partners = {u for u in read if u in equations.rates and not diffuses(equations, u)}
        if any(self.stated(u, wall) for u in (partners if diffuses(equations, name) else read)):
            return False
        drivers = (names_in(equations.rates[u].formula) for u in partners)
        return flux is ZERO or name in read or any(name in found for found in drivers)

    def leak(self, name: str, wall: Wall) -> Formula:
        """Return the outflow, in the units of the rate, at a closed wall that takes no forcing.

        The solver claims that this flux vanishes by symmetry. Anywhere else the result is zero.
        """
        forced = {(found.equation, c.wall) for c, found in self.forcings.items()}
        is_special = name in self.formulas or name in self.constraints or wall in self.unforced
        if is_special or (name, wall) in forced or not self.is_closed(name, wall):
            return ZERO
        return -outward(wall) * self.transport(name).flux(wall[0]).formula

    def why_unforced(self) -> str:
        """Say which walls cannot be forced, or return an empty string."""
        places = " and ".join(f"{u} at {wall_name(wall)}" for wall, u in self.unforced.items())
        return places and f"No forcing is known for the condition of {places}."
