"""Find the conditions that one field's condition implies for another, in place of its default."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import sympy as sp

from ....model.document.walls import Wall
from ....symbolic.algebra import add, difference, negative, product, quotient
from ....symbolic.derivatives import pointwise_derivative, space_derivative
from ....symbolic.graph import holds, substitute, uses
from ....symbolic.nodes import TIME, Partial
from ...ir.stencils import unit
from ..calculus import expand_derivatives, is_linear, without
from ..calls import PlanningError
from .at_wall import AtWall
from .ends import CLOSED, FIXED, FLAT, End, Part, Parts, is_static
from .setting import Setting

Place = tuple[sp.Symbol, Wall]


class Implications:
    """Adds to the `stated` parts. `default` gives those of a field that has none."""

    def __init__(
        self,
        setting: Setting,
        stated: Mapping[Place, Parts],
        default: Callable[[sp.Symbol, Wall], Parts],
    ) -> None:
        self.setting = setting
        self._stated, self._known, self._default = stated, dict(stated), default

    def added(self) -> dict[Place, Parts]:
        setting = self.setting
        for wall in setting.walls:
            for u in setting.equations:
                self._of_wave(u, wall)
            # A stated condition comes first, since it replaces the default of its partner.
            for u in sorted(setting.equations, key=lambda u: (u, wall) not in self._stated):
                self._of_first_order_pair(u, wall)
            for pressure in setting.constraints:
                self._of_pressure(pressure, wall)
        return self._known

    def _parts(self, u: sp.Symbol, wall: Wall) -> Parts:
        return self._known[u, wall] if (u, wall) in self._known else self._default(u, wall)

    def _outward(self, expression: sp.Expr, wall: Wall) -> sp.Expr:
        return expression if wall[1] else negative(expression)

    def _of_wave(self, u: sp.Symbol, wall: Wall) -> None:
        """If u_t = a v + f(u), and v is driven by second derivatives of u, each fixes the other."""
        setting = self.setting
        rate = setting.equations[u]
        if setting.fields[u].balance is not None or holds(rate, Partial):
            return
        for v in setting.equations:
            if v == u or setting.order(v, u, wall[0]) < 2 or not uses(rate, v):
                continue
            if not is_linear(rate, {v}.__contains__):
                continue
            factor, rest = pointwise_derivative(rate, v), without(rate, {v}.__contains__)
            parts = self._stated.get((v, wall)) or self._parts(u, wall)
            if all(part.flux is not None for part in parts):
                continue
            if (v, wall) not in self._stated:
                self._known[v, wall] = tuple(
                    self._differentiated(u, p, factor, rest) for p in parts
                )
            elif (u, wall) not in self._stated and rest == 0:
                self._known[u, wall] = tuple(self._integrated(u, v, wall, p) for p in parts)

    def _differentiated(self, u: sp.Symbol, part: Part, factor: sp.Expr, rest: sp.Expr) -> Part:
        """The condition on v = (u_t - rest)/factor that follows from one on u."""
        rate_of = self.setting.rate_of
        value = derivative = None
        if part.value is not None:
            value = quotient(rate_of(part.value) - substitute(rest, {u: part.value}), factor)
        if part.derivative is not None:
            local = product(pointwise_derivative(rest, u), part.derivative)
            derivative = quotient(difference(rate_of(part.derivative), local), factor)
        return Part(part.where, value, derivative, None if part.flux is None else sp.S.Zero)

    def _integrated(self, u: sp.Symbol, v: sp.Symbol, wall: Wall, part: Part) -> Part:
        """The condition on u that follows from a constant one on v, where u_t = a v."""
        setting = self.setting
        factor, start = pointwise_derivative(setting.equations[u], v), setting.starts.get(u)
        data = [entry for entry in (part.value, part.derivative) if entry is not None]
        read = sp.Tuple(factor, part.where, *data)
        if (
            start is None
            or uses(read, TIME)
            or not is_static(sp.Tuple(read, start), setting.unknowns)
        ):
            name = setting.fields[u].declared_name
            raise PlanningError(
                f"{setting.key(v, wall)}: this fixes how {name} changes at the wall, so state the "
                f"condition for {name} instead. That of its rate then follows."
            )
        normal = space_derivative(start, unit(wall[0], setting.dimensions))
        value, derivative = (
            None if rate is None else add(first, product(factor, rate, TIME))
            for first, rate in ((start, part.value), (self._outward(normal, wall), part.derivative))
        )
        return Part(part.where, value, derivative, None if part.flux is None else sp.S.Zero)

    def _of_first_order_pair(self, u: sp.Symbol, wall: Wall) -> None:
        """Two fields that each drive the other by a first derivative share one condition.

        Such are the pressure and the normal velocity of sound, or of an incompressible flow. If u
        has a value, its equation at the wall gives the derivative of its partner.
        """
        setting, axis = self.setting, wall[0]
        parts = self._parts(u, wall)
        is_normal = setting.fields[u].index == (axis,)
        is_stated = (u, wall) in self._stated
        if setting.order(u, u, axis, constrained=True) > 1 and not is_normal:
            return
        if not (any(part.value is not None for part in parts) or (is_stated and parts != FLAT)):
            return
        for v in setting.first_order_partners(u, axis):
            if (v, wall) in self._known or v in setting.constraints:
                continue
            if setting.order(v, v, axis) < 2:
                self._known[v, wall] = self._static_derivative(u, v, wall, parts)
            elif is_stated and setting.fields[v].index == (axis,):
                self._open_to_flow(u, v, wall, parts)

    def _derivative_of_partner(self, u: sp.Symbol, v: sp.Symbol, wall: Wall, g: sp.Expr) -> sp.Expr:
        """Solve the equation of u, which has the value g, for the outward derivative of v."""
        setting = self.setting
        equation = expand_derivatives(setting.constraints.get(u, setting.equations[u]))
        if setting.fields[u].balance is None:
            equation = difference(equation, setting.rate_of(g))
        gradient = Partial(v, *unit(wall[0], setting.dimensions))
        rest = substitute(equation, {gradient: sp.S.Zero})
        return self._outward(
            negative(quotient(rest, pointwise_derivative(equation, gradient))), wall
        )

    def _static_derivative(self, u: sp.Symbol, v: sp.Symbol, wall: Wall, parts: Parts) -> Parts:
        """The derivative of v if it comes out as a formula. Otherwise v is left free."""
        setting, axis = self.setting, wall[0]
        if len(parts) > 1 or parts[0].value is None:
            return ()
        slides = (u, wall) not in self._stated
        if setting.order(u, u, axis) > 1 and not slides:
            return ()
        ends = {(u, wall): End(parts, reflected=True)}
        for other in setting.siblings(u):
            if other != u and self._parts(other, wall) == CLOSED:
                ends[other, wall] = End(FLAT, reflected=True)
        symmetry = setting.symmetry(ends, assumed=slides)
        derivative = self._derivative_of_partner(u, v, wall, parts[0].value)
        data = AtWall(setting, symmetry, wall, lambda e: e).value(derivative)
        is_formula = is_static(data, setting.unknowns) and not uses(data, sp.nan)
        return (Part(derivative=data),) if is_formula else ()

    def _open_to_flow(self, pressure: sp.Symbol, v: sp.Symbol, wall: Wall, parts: Parts) -> None:
        """Let a viscous flow, whose normal component is v, cross a wall that has a pressure.

        It does so at a right angle, which makes the problem well posed (Conca and others 1994).
        """
        if all(part.value is None for part in parts):
            return
        along = [other for other in self.setting.siblings(v) if other != v]
        normal, tangential = [], []
        for part in parts:
            if part.value is None:
                normal.append(FIXED[0]._replace(where=part.where))
                tangential.append(CLOSED[0]._replace(where=part.where))
            else:
                derivative = self._derivative_of_partner(pressure, v, wall, part.value)
                normal.append(Part(part.where, derivative=without(derivative, along.__contains__)))
                tangential.append(FIXED[0]._replace(where=part.where))
        self._known[v, wall] = tuple(normal)
        self._known |= {(other, wall): tuple(tangential) for other in along}

    def _of_pressure(self, pressure: sp.Symbol, wall: Wall) -> None:
        """The conditions of a pressure that keeps an evolving flow to its constraint.

        Where the normal velocity is given, so is the flux in the pressure's equation. Elsewhere the
        pressure has its stated value, or that which the traction leaves, or else 0.
        """
        setting = self.setting
        stated = self._stated.get((pressure, wall), ())
        for v in setting.first_order_partners(pressure, wall[0])[:1]:
            parts = self._parts(v, wall)
            is_needless = any(part.derivative is not None for part in stated)
            is_closed = all(part.value is not None for part in parts)
            if is_needless or (is_closed and any(part.value is not None for part in stated)):
                raise PlanningError(
                    f"{setting.key(pressure, wall)}: the pressure of a flow takes only a value, "
                    "and only where the velocity has none. Its other conditions follow."
                )
            self._known[pressure, wall] = tuple(
                self._pressure_at(pressure, v, wall, part, stated) for part in parts
            )

    def _pressure_at(
        self, pressure: sp.Symbol, v: sp.Symbol, wall: Wall, part: Part, stated: Parts
    ) -> Part:
        setting, axis = self.setting, wall[0]
        if part.value is not None:
            terms = setting.divergence_of(pressure, setting.constraints[pressure]).terms
            carried = add(*(product(t.factor, t.flux) for t in terms if t.axis == axis))
            inflow = substitute(carried, {v: part.value})
            if inflow == 0:
                return CLOSED[0]._replace(where=part.where)
            flux = add(setting.rate_of(inflow), product(setting.constraint_rate, inflow))
            return Part(part.where, flux=flux, meaning="given")
        values = [p for p in stated if p.value is not None]
        if values:
            return Part(
                part.where, next((p for p in values if p.where == part.where), values[0]).value
            )
        flux = setting.divergence(v).flux(axis, (v,))
        if part.flux is None or part.meaning != "traction" or flux is None:
            return Part(part.where, sp.S.Zero)
        carried = difference(flux.flux, setting.convected(v, flux.flux))
        stress = self._outward(product(setting.size_of_weight(v), flux.factor, carried), wall)
        excess = difference(part.flux, without(stress, {pressure}.__contains__))
        return Part(part.where, quotient(excess, pointwise_derivative(stress, pressure)))
