"""Decide the conditions of every field at every wall: those stated, those implied, and defaults.

An equation needs conditions for its *owners*. That is its own field if it differentiates it. It is
another field if that one has no derivatives in its own equation, as the u of a wave u_t = v,
v_t = u_xx, or the chemical potential of Cahn and Hilliard.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache

import sympy as sp

from ....model.document.walls import Wall, wall_name
from ....symbolic.algebra import product
from ....symbolic.derivatives import pointwise_derivative
from ....symbolic.graph import uses
from ....symbolic.nodes import is_uniform, partial
from ...ir.stencils import without_one_derivative
from ..calls import PlanningError
from .at_wall import AtWall
from .ends import CLOSED, FIXED, FLAT, End, Part, Parts, Symmetry, is_static
from .implied import Implications
from .setting import Setting
from .terms import DerivativeTerm

Place = tuple[sp.Symbol, Wall]


class Conditions:
    """The conditions of one system. `stated` has the parts that the model gives, by field and wall.

    `forced` adds the caller's source terms to a field's parts at a wall.

    Attributes:
        ends: What holds for each bulk field at each wall.
        fluxes: The parts that set the flux of a field's equation at a wall. There is no entry where
            the wall is open, or where the flux vanishes by itself.
    """

    def __init__(
        self,
        setting: Setting,
        stated: Mapping[Place, Parts],
        forced: Callable[[Place, Parts], Parts],
    ) -> None:
        self.setting = setting
        self.owners = cache(self._owners)
        # A derivative at an outlet opens it. The flow carries the field out whatever it says.
        self._stated = {
            place: self._completed(place, parts)
            for place, parts in stated.items()
            if any(part.derivative is None for part in parts) or not self._is_outlet(*place)
        }
        self._stated = Implications(setting, self._stated, self._default).added()
        self._forced = forced
        self._parts = {
            (u, wall): self._stated[u, wall]
            if (u, wall) in self._stated
            else self._default(u, wall)
            for u in setting.fields
            for wall in setting.walls
            if u not in setting.on_band
        }
        self.ends = {place: self._end(place) for place in self._parts}
        self.fluxes: dict[Place, Parts] = {}
        closed = []
        for u in setting.equations:
            for wall in setting.walls:
                source, parts = self._governing(u, wall)
                if parts == CLOSED:
                    closed.append((u, wall))
                elif self._sets_flux(u, wall, parts):
                    self.fluxes[u, wall] = forced((source, wall), parts)
        self._find_leaks(closed)
        for u, wall in self.fluxes:
            self._check_terms(u, wall)
        self._check_fluxes_are_used(stated)

    @property
    def symmetry(self) -> Symmetry:
        return self.setting.symmetry(self.ends)

    def in_words(self, u: sp.Symbol, wall: Wall) -> str:
        """What holds for a field at a wall where the model states nothing."""
        parts = self._parts[u, wall]
        if not parts:
            return "no condition needed"
        if (u, wall) in self._stated:
            return "as follows from another field's condition"
        return "value = 0" if parts == FIXED else "no flux"

    def _owners(self, u: sp.Symbol, wall: Wall) -> tuple[sp.Symbol, ...]:
        """The fields whose conditions the equation of u needs at a wall."""
        setting, axis = self.setting, wall[0]
        if u in setting.formulas:
            return ()
        partners = [
            v
            for v, equation in setting.equations.items()
            if v != u and setting.order(u, v, axis) > 1 and not setting.diffuses(v)
            if uses(setting.expanded(equation), u)
        ]
        if explicit := [v for v in partners if v in setting.formulas]:
            return tuple(explicit)
        if setting.order(u, u, axis) > 1:
            # An immobile field that steers u has no say, unlike the displacement of a damped wave.
            partners = [v for v in partners if self._is_integral_of(v, u)]
        return (*partners, u) if setting.is_transported(u) else tuple(partners)

    def _is_integral_of(self, v: sp.Symbol, u: sp.Symbol) -> bool:
        rate = self.setting.equations[v]
        factor = pointwise_derivative(rate, u)
        return is_uniform(factor) and rate == product(factor, u)

    def _default(self, u: sp.Symbol, wall: Wall) -> Parts:
        """A closed wall for a field that needs a condition, and none for any other."""
        setting, field = self.setting, self.setting.fields[u]
        is_odd = field.index.count(wall[0]) % 2
        if field.is_sum:
            return FIXED if is_odd else FLAT
        if u not in setting.equations:
            return ()
        if self._is_outlet(u, wall):
            return ()
        owns = any(u in self.owners(v, wall) for v in setting.equations)
        if self.is_hyperbolic(u, wall[0]):
            return FIXED if is_odd else CLOSED if owns else FLAT
        if not (owns or self._is_of_fourth_order(u, wall)):
            return ()
        return FIXED if field.index == (wall[0],) else CLOSED

    def _is_outlet(self, u: sp.Symbol, wall: Wall) -> bool:
        """Whether u is only carried along the axis, and has its one condition at the other wall."""
        field, (axis, end) = self.setting.fields[u], wall
        is_fed = any(c.wall == (axis, 1 - end) and c.kind != "derivative" for c in field.conditions)
        if not is_fed or wall in field.closed or u not in self.setting.equations:
            return False
        is_alone = not (self.setting.first_order_partners(u, axis) or len(self.owners(u, wall)) > 1)
        return is_alone and self.setting.order(u, u, axis, expanded=True) == 1

    def is_hyperbolic(self, u: sp.Symbol, axis: int) -> bool:
        """Whether u and a partner drive each other by first derivatives, and neither diffuses."""
        setting = self.setting
        partners = setting.first_order_partners(u, axis)
        return any(max(setting.order(v, v, axis), setting.order(u, u, axis)) < 2 for v in partners)

    def _is_of_fourth_order(self, u: sp.Symbol, wall: Wall) -> bool:
        setting = self.setting
        return any(setting.order(v, u, wall[0], expanded=True) >= 4 for v in setting.equations)

    def _completed(self, place: Place, parts: Parts) -> Parts:
        """Stated parts, with the default on the rest of the wall."""
        u, wall = place
        for part in parts:
            has_two = part.derivative is not None and (part.value, part.flux) != (None, None)
            if has_two and not self._is_of_fourth_order(u, wall):
                raise self._error(
                    place, "give exactly one condition here. Two need an equation of fourth order."
                )
        if parts[-1].where is sp.true:
            return parts
        return parts + (self._default(u, wall) or (Part(),))

    def _end(self, place: Place) -> End:
        """A field's end, as long as no closed wall has been found to need its flux set."""
        u, wall = place
        parts = self._parts[place]
        fourth_order = self._is_of_fourth_order(u, wall)
        if fourth_order:
            zero = sp.S.Zero
            parts = tuple(
                p._replace(derivative=zero) if p.value is None and p.derivative is None else p
                for p in parts
            )
        ghosts = [part.value if part.derivative is None else part.derivative for part in parts]
        reflected = len(parts) == 1 and ghosts[0] is not None
        reflected = reflected and is_static(ghosts[0], self.setting.unknowns)
        if place in self._stated:
            forced = self._forced(place, self._parts[place])
            parts = tuple(
                new._replace(derivative=part.derivative) if new.derivative is None else new
                for part, new in zip(parts, forced, strict=True)
            )
        return End(parts, reflected, fourth_order)

    def _governing(self, u: sp.Symbol, wall: Wall) -> tuple[sp.Symbol, Parts]:
        """The field whose parts say what passes the wall in the equation of u, and those parts."""
        owners = self.owners(u, wall)
        stated = [v for v in owners if (v, wall) in self._stated]
        own = self._stated.get((u, wall), ())
        has_flux = u not in self.setting.formulas and any(p.flux is not None for p in own)
        if has_flux and u not in owners and not stated and self.setting.divergence(u).terms:
            return u, own if not owners else tuple(_only_flux(part) for part in own)
        if not owners:
            return u, ()
        source = (stated or owners)[0]
        parts = self._parts[source, wall]
        if self.ends[source, wall].fourth_order:
            parts = tuple(part if part.value is not None else _only_flux(part) for part in parts)
        return source, parts

    def _sets_flux(self, u: sp.Symbol, wall: Wall, parts: Parts) -> bool:
        """Whether the wall's face needs more than the values of the fields there."""
        has_value = any(part.value is not None for part in parts)
        has_flux = any(part.flux is not None for part in parts)
        return has_flux or (has_value and self.ends[u, wall].sign > 0)

    def _find_leaks(self, closed: list[Place]) -> None:
        """Reflect the owners evenly at each closed wall, unless a flux would pass all the same.

        That is so if anything drifts into the wall. The flux is then set on the wall's face, and
        the owners are continued one-sidedly. This may in turn break the symmetry of other
        equations.
        """
        flat = {
            (u, wall): [
                (v, wall) for v in self.owners(u, wall) if self.ends[v, wall].parts == CLOSED
            ]
            for u, wall in closed
        }
        for places in flat.values():
            self.ends |= dict.fromkeys(places, End(FLAT, reflected=True))
        while flat:
            symmetry = self.symmetry
            walls = {wall: AtWall(self.setting, symmetry, wall, lambda e: e) for _, wall in flat}
            changed = []
            for (u, wall), places in flat.items():
                if self._leaks(u, walls[wall]):
                    source = self._governing(u, wall)[0]
                    self.fluxes[u, wall] = self._forced((source, wall), CLOSED)
                    changed.append((u, wall))
                elif places == [(u, wall)] and self._needs_no_condition(u, walls[wall]):
                    changed.append((u, wall))
            if not changed:
                break
            for place in changed:
                self.ends |= dict.fromkeys(flat.pop(place), End())

    def _leaks(self, u: sp.Symbol, wall: AtWall) -> bool:
        divergence = self.setting.divergence(u)
        passing = [term for term in divergence.terms if self._passes(term, wall)]
        if not passing or any(term.also_along for term in passing):
            return bool(passing)
        flux = divergence.flux(wall.axis, (u, *self.owners(u, wall.wall)))
        return flux is not None and any(wall.value(carried) != 0 for carried in flux.carried)

    def _needs_no_condition(self, u: sp.Symbol, wall: AtWall) -> bool:
        """Whether u is only carried along the wall, by a flow that does not cross it."""
        setting = self.setting
        if setting.order(u, u, wall.axis) > 1 or self.is_hyperbolic(u, wall.axis):
            return False
        terms = (term for term in setting.divergence(u).terms if uses(term.flux, u))
        return not any(self._passes(term, wall) for term in terms)

    def _passes(self, term: DerivativeTerm, wall: AtWall) -> bool:
        """Whether the operand of a term's derivative across the wall may be nonzero there."""
        if wall.axis not in (term.axis, *term.also_along):
            return False
        flux = term.flux
        if wall.axis != term.axis:
            mixed = term.derivative(self.setting.dimensions)
            flux = partial(mixed.args[0], without_one_derivative(mixed.orders, wall.axis))
        return bool(wall.value(flux) != 0 and wall.value(term.factor) != 0)

    def _check_terms(self, u: sp.Symbol, wall: Wall) -> None:
        divergence = self.setting.divergence(u)
        at_wall = AtWall(self.setting, self.symmetry, wall, lambda e: e)
        key = f"fields.{self.setting.fields[u].declared_name}.equation"
        if any(term.also_along and self._passes(term, at_wall) for term in divergence.terms):
            raise PlanningError(
                f"{key}: cannot be discretised: a mixed derivative does not say what the flux "
                f"through the wall {wall_name(wall)} is. Write it inside div(...)."
            )
        if divergence.flux(wall[0], (u, *self.owners(u, wall))) is None:
            raise PlanningError(
                f"{key}: cannot be discretised: it shows no flux to set at the wall "
                f"{wall_name(wall)}. Write its transport as div(...), or state a derivative there."
            )

    def _check_fluxes_are_used(self, stated: Mapping[Place, Parts]) -> None:
        equations = self.setting.equations
        for (u, wall), parts in stated.items():
            if any(part.flux not in (None, 0) for part in parts):
                users = [v for v in equations if (v, wall) in self.fluxes]
                if not any(self._governing(v, wall)[0] == u for v in users):
                    raise self._error(
                        (u, wall),
                        "no equation can take this flux. Either none transports the field, or "
                        "another field's condition at this wall already decides what passes.",
                    )

    def _error(self, place: Place, cause: str) -> PlanningError:
        return PlanningError(f"{self.setting.key(*place)}: {cause}")


def _only_flux(part: Part) -> Part:
    return Part(
        part.where, flux=sp.S.Zero if part.flux is None else part.flux, meaning=part.meaning
    )
