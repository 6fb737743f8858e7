"""The walls of a box, with all that the rest of the planner needs to know of them."""

from __future__ import annotations

from functools import partial
from itertools import groupby

import sympy as sp

from ....model.document.walls import Wall, wall_name
from ....symbolic.algebra import add, product
from ....symbolic.graph import holds, substitute
from ....symbolic.nodes import Ddt
from ...ir.buffers import Read
from ...ir.instructions import ONE_SIDED, GhostRules, Orders, Signs
from ..bulk_equations import BulkEquations
from ..calls import PlanningError, UnsoundError
from ..canonical import CanonicalSystem
from .conditions import Conditions, Place
from .ends import FIXED, End, Part, Parts
from .equations import FaceEquations
from .setting import Setting


class BoxWalls:
    """Reads the boundary conditions of a system, and discretises its equations under them.

    Attributes:
        all: The walls, axis by axis.
        signs: For each field, whether it is expanded in cosines (1) or sines (-1) at each wall.
        all_even: Whether all fields are expanded in cosines, and none has a stated condition.
    """

    def __init__(self, context: CanonicalSystem, bulk: BulkEquations) -> None:
        self._context, self._bulk = context, bulk
        self.setting = setting = Setting(context, bulk)
        self.all = setting.walls
        self.even: Signs = (1,) * len(self.all)
        stated = {
            (u, wall): parts
            for u in context.fields
            for wall in self.all
            if (parts := self._stated(u, wall))
        }
        self._pass_on_values(stated)
        self.conditions = Conditions(setting, stated, self._forced)
        spectral = context.structure.derivatives == "spectral"
        self.equations = FaceEquations(setting, self.conditions, spectral=spectral)
        self.signs = {u: tuple(self.end(u, w).sign for w in self.all) for u in context.fields}
        self.all_even = not stated and all(signs == self.even for signs in self.signs.values())

    def end(self, u: sp.Symbol, wall: Wall) -> End:
        return self.conditions.ends.get((u, wall), End())

    def ghost_rules(self, u: sp.Symbol) -> GhostRules:
        """How the stepper continues a bulk field beyond each wall."""
        ends = (self.end(u, wall) for wall in self.all)
        return tuple(end.sign if end.reflected else ONE_SIDED for end in ends)

    def keeps_signs(self, row: sp.Symbol, column: sp.Symbol, orders: Orders) -> bool:
        """Whether this derivative of the field `column` has the modes of the field `row`."""
        flips = ((-1) ** orders[axis] for axis, _ in self.all)
        return self.signs[row] == tuple(map(int.__mul__, self.signs[column], flips))

    def is_even(self, expression: sp.Expr) -> bool:
        return all(self.equations.symmetry.parity(expression, wall) == 1 for wall in self.all)

    def _stated(self, u: sp.Symbol, wall: Wall) -> Parts:
        """The parts that the model states for one component at one wall."""
        context = self._context
        field = context.fields[u]
        at_wall = (condition for condition in field.conditions if condition.wall == wall)
        parts = []
        for number, conditions in groupby(at_wall, key=lambda condition: condition.part):
            part = Part()
            for condition in conditions:
                with context.blaming(condition.key):
                    data, where = map(context.within_step, (condition.data, condition.where))
                    if holds(sp.Tuple(data, where), Ddt):
                        raise UnsoundError("it reads ddt of a field. Write that rate out instead")
                if condition.kind == "traction":
                    part = Part(where, flux=data, meaning="traction")
                else:
                    part = part._replace(where=where, **{condition.kind: data})
            if field.index == (wall[0],) and self._slides(u, wall, number):
                part = FIXED[0]._replace(where=part.where)
            parts.append(part)
        return tuple(parts)

    def _slides(self, u: sp.Symbol, wall: Wall, part: int) -> bool:
        """Whether a part has flux = 0 for all components of a vector, which then slides."""
        fields = (self._context.fields[v] for v in self.setting.siblings(u))
        stated = [c for f in fields for c in f.conditions if (c.wall, c.part) == (wall, part)]
        return all(condition.kind == "flux" and condition.data == 0 for condition in stated)

    def _pass_on_values(self, stated: dict[Place, Parts]) -> None:
        """Turn the value of a flux q into a condition on u, where u's equation has q written out.

        That is Darcy's law in mixed form, 0 = q + grad(u) and 0 = div(q), with q given at an inlet.
        """
        setting, bulk = self.setting, self._bulk
        for u, (unchanged, eliminated) in bulk.eliminated.items():
            for wall in self.all:
                terms = setting.divergence_of(u, unchanged).terms
                flux = add(*(product(t.factor, t.flux) for t in terms if t.axis == wall[0]))
                given = {q: stated[q, wall] for q in eliminated if (q, wall) in stated}
                given = {
                    q: parts
                    for q, parts in given.items()
                    if substitute(flux, {q: sp.S.Zero}) != flux
                }
                if not given:
                    continue
                own = stated.get((u, wall), ())
                if own and own[-1].where is sp.true:
                    name = setting.fields[next(iter(given))].declared_name
                    raise PlanningError(
                        f"{setting.key(u, wall)}: {name} has a value at this wall too, and only "
                        "one of the two can be imposed. Remove the other."
                    )
                stated[u, wall] = own + tuple(
                    map(partial(self._given, flux, given), *given.values())
                )

    def _given(self, flux: sp.Expr, fields: dict[sp.Symbol, Parts], *parts: Part) -> Part:
        values = {q: part.value or sp.S.Zero for q, part in zip(fields, parts, strict=True)}
        data = self._bulk.expanded(substitute(flux, values))
        return Part(parts[0].where, flux=data, meaning="flux" if data == 0 else "given")

    def _forced(self, place: Place, parts: Parts) -> Parts:
        """The parts with the caller's source terms added, if the system has any."""
        context = self._context
        if not context.structure.forced:
            return parts
        u, wall = place

        def forced(number: int, part: Part) -> Part:
            for kind in ("value", "derivative", "flux"):
                if (data := getattr(part, kind)) is not None:
                    source = context.source(u, wall, f"{wall_name(wall)} {kind} {number}")
                    part = part._replace(**{kind: add(data, Read(source))})
            return part

        return tuple(forced(number, part) for number, part in enumerate(parts))
