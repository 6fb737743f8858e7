"""Discretise whole equations, with the flux at each wall that its conditions set."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import sympy as sp

from ....model.document.walls import Wall
from ....symbolic.algebra import add, compare, difference, negative, product, quotient, where
from ....symbolic.derivatives import pointwise_derivative
from ....symbolic.graph import find, holds, substitute, uses
from ....symbolic.nodes import Noise, Partial, TimeNoise
from ...ir.stencils import unit
from ..calculus import UNIFORM_OPERATORS, summands
from .at_wall import AtWall
from .conditions import Conditions
from .discretiser import Discretiser
from .ends import Part
from .formulas import is_formula
from .operators import weighted
from .pressure import jumping_drive
from .setting import Setting
from .terms import AxisFlux, DerivativeTerm

# At a clamped wall the third derivative is this times (u - g)/h^3, which holds u within
# O(h^3) of its value g.
_CLAMP = 64


class FaceEquations:
    """Discretises the equations of a system's bulk fields, and any other expression.

    With `spectral`, the periodic derivatives that need no faces are taken by transform.

    Attributes:
        narrow: The fields whose equations have two-point fluxes, because of a jump or of a
            diffusivity that vanishes at a wall.
        general: The discretiser for expressions that belong to no equation.
        for_output: That for results which are only looked at.
    """

    def __init__(self, setting: Setting, conditions: Conditions, *, spectral: bool) -> None:
        self.setting, self.conditions = setting, conditions
        self.symmetry = conditions.symmetry
        self._has_spectral_noise = spectral and not setting.walls
        self.narrow = {
            u for u in setting.equations if self._has_jump(u) or self.degenerate_walls(u)
        }
        self._drives = {v: drive for v in setting.equations if (drive := jumping_drive(setting, v))}
        for v, drive in self._drives.items():
            self.narrow |= {drive.pressure, *setting.siblings(v)}
        while more := {u for u in setting.equations if self._reads_kink(u)} - self.narrow:
            self.narrow |= more
        self.narrow -= set(setting.formulas)
        kinked = {u for u in self.narrow if setting.is_transported(u)}
        self.general = Discretiser(setting, self.symmetry, kinked, cache(self._gradient))
        self.for_output = replace(self.general, for_output=True)
        self.of = cache(self._discretised)

    def _has_jump(self, u: sp.Symbol) -> bool:
        """Whether a flux jumps, or the coefficient of u in a balance, as that of a penalty does."""
        setting, equation = self.setting, self.setting.equations[u]
        if not setting.jumps.within(equation):
            return False
        terms = setting.divergence(u).terms
        if setting.fields[u].balance is None and not setting.walls:
            # The derivative of a formula is a source, as that of a manufactured solution is.
            terms = [term for term in terms if not is_formula(term.flux)]
        if any(setting.jumps.within(t.flux) and not holds(t.factor, Partial) for t in terms):
            return True
        return bool(self._jumping_decay(u) != 0)

    def _jumping_decay(self, u: sp.Symbol) -> sp.Expr:
        """The c of a term -c u in a balance with diffusion, if c jumps, and else 0."""
        setting = self.setting
        if setting.fields[u].balance is None or not setting.diffuses(u):
            return sp.S.Zero
        terms = summands(negative(pointwise_derivative(setting.equations[u], u)))
        return add(*(c for c in terms if setting.jumps.within(c) and not uses(c, u)))

    def degenerate_walls(self, u: sp.Symbol) -> list[Wall]:
        """The walls with a value of u, if its diffusivity vanishes at that value or with u."""
        found = []
        for wall in self.setting.walls:
            parts = self.conditions.ends[u, wall].parts
            values = [part.value for part in parts if part.value is not None]
            if values and self.setting.order(u, u, wall[0]) == 2:
                diffusivity = self.setting.coefficient(u, u, wall[0], 2)
                if any(substitute(diffusivity, {u: g}) == 0 for g in (sp.S.Zero, *values)):
                    found.append(wall)
        return found

    def _reads_kink(self, u: sp.Symbol) -> bool:
        """Whether a flux of u holds the gradient of a field with a narrow equation."""
        if not self.narrow:
            return False
        fluxes = sp.Tuple(*(term.flux for term in self.setting.divergence(u).terms))
        return uses(sp.Tuple(*find(fluxes, Partial, stop_at=UNIFORM_OPERATORS)), *self.narrow)

    def discretiser(self, u: sp.Symbol) -> Discretiser:
        setting = self.setting
        if u in setting.formulas:
            return self.for_output
        owners = {v: None for wall in setting.walls for v in self.conditions.owners(u, wall)}
        unknowns = [u, *(v for v in (*owners, *setting.siblings(u)) if v != u)]
        ignored = [v for v in setting.equations if v not in unknowns and setting.diffuses(v)]
        # The constraint of a flow must stay a sum of differences.
        has_partner = any(setting.first_order_partners(u, k) for k in range(setting.dimensions))
        gradient = None if has_partner else self.general.gradient
        narrow = u in self.narrow
        return replace(
            self.general, gradient=gradient, unknowns=unknowns, ignored=ignored, narrow=narrow
        )

    def _flux(self, u: sp.Symbol, axis: int) -> AxisFlux | None:
        setting = self.setting
        walls = [wall for wall in setting.walls if wall[0] == axis]
        owners = [v for wall in walls for v in self.conditions.owners(u, wall)]
        return setting.divergence(u).flux(axis, (u, *owners))

    def _discretised(self, u: sp.Symbol) -> sp.Expr:
        """The rate or the balance of u.

        Along an axis where a wall sets the flux, the terms are joined into one flux. So they are at
        jumps, whose formulas need the whole flux, and with conserved noise, which has its right
        variance only if noise and diffusion pass through the same differences.
        """
        setting, discretiser = self.setting, self.discretiser(u)
        equation = setting.equations[u]
        axes = {wall[0] for v, wall in self.conditions.fluxes if v == u}
        if discretiser.narrow or self._has_conserved_noise(equation):
            axes = set(range(setting.dimensions))
        if not axes:
            return discretiser.nodal(equation)
        divergence = setting.divergence(u)
        taken: list[DerivativeTerm] = []
        pieces = [discretiser.nodal(divergence.rest)]
        for axis in sorted(axes):
            if flux := self._flux(u, axis):
                taken += [*flux.joined, *(term for term, _ in flux.others)]
                pieces.append(self._along(u, flux, axis, discretiser))
        if drive := self._drives.get(u):
            pressure = replace(self.discretiser(drive.pressure), gradient=None)
            pieces += [drive.at_nodes(pressure), negative(discretiser.nodal(drive.force))]
        left = (t.expression(setting.dimensions) for t in divergence.terms if t not in taken)
        return add(*pieces, *map(discretiser.nodal, left))

    def _has_conserved_noise(self, equation: sp.Expr) -> bool:
        derivatives = sp.Tuple(*find(equation, Partial, stop_at=UNIFORM_OPERATORS))
        streams = [s for s in find(derivatives, Noise) if not isinstance(s, TimeNoise)]
        return bool(streams) and not self._has_spectral_noise

    def _along(self, u: sp.Symbol, flux: AxisFlux, axis: int, discretiser: Discretiser) -> sp.Expr:
        if (decay := self._jumping_decay(u)) != 0:
            discretiser = replace(discretiser, decay=quotient(decay, flux.factor))
        at_walls = self._at_walls(u, flux, axis, discretiser)
        pieces = [
            product(
                discretiser.nodal(flux.factor), discretiser.divergence(flux.flux, axis, at_walls)
            )
        ]
        for term, _ in flux.others:
            open_walls = [wall.value(term.flux) for wall in discretiser.at_walls[axis]]
            difference_of_fluxes = discretiser.divergence(term.flux, axis, open_walls)
            pieces.append(product(discretiser.nodal(term.factor), difference_of_fluxes))
        return add(*pieces)

    def _at_walls(
        self, u: sp.Symbol, flux: AxisFlux, axis: int, discretiser: Discretiser
    ) -> list[sp.Expr]:
        """The joined flux on the two walls of an axis."""
        return [
            wall.by_parts(
                self.conditions.fluxes.get((u, wall.wall), ()),
                partial(self._stated_flux, u, flux, wall),
                partial(discretiser.open, flux.flux, wall),
            )
            for wall in discretiser.at_walls[axis]
        ]

    def _stated_flux(
        self, u: sp.Symbol, flux: AxisFlux, wall: AtWall, part: Part
    ) -> sp.Expr | None:
        """The joined flux that a part of a wall sets, or None if that part is open."""
        if part.flux is None:
            is_clamped = part.value is not None and part.derivative is not None
            return self._clamping_flux(u, flux, wall, part.value) if is_clamped else None
        total = part.flux
        if part.meaning != "given":
            outward = -wall.inward if part.meaning == "traction" else wall.inward
            total = quotient(product(sp.Integer(outward), total), self._scale(u, wall.axis))
        if part.meaning == "traction":
            convected = wall.value(self.setting.convected(u, flux.flux))
            others = (carried for term, carried in flux.others if term.flux != u)
        else:
            convected = sp.S.Zero
            others = (carried for _, carried in flux.others)
        excess = wall.value(difference(total, add(*others)))
        return add(excess and quotient(excess, wall.value(flux.factor)), convected)

    def _scale(self, u: sp.Symbol, axis: int) -> sp.Expr:
        """The factor that turns the equation of u into the form -div(J) + ...

        For a rate it is the weight of ddt(u). In a balance J points down the gradient.
        """
        setting = self.setting
        if setting.fields[u].balance is None:
            return setting.size_of_weight(u)
        for v in self.discretiser(u).unknowns:
            for order, sign in ((4, -1), (2, 1)):
                if (coefficient := self.setting.coefficient(u, v, axis, order)) != 0:
                    # A diffusivity that vanishes at the wall has its sign in its constant factor.
                    number = coefficient.as_coeff_Mul()[0]
                    comparison = "<=" if sign * number < 0 else "<"
                    return where(
                        compare(comparison, product(sp.S(sign), coefficient), sp.S.Zero), -1, 1
                    )
        return sp.S.One

    def _clamping_flux(self, u: sp.Symbol, flux: AxisFlux, wall: AtWall, value: sp.Expr) -> sp.Expr:
        """The flux that holds a field of fourth order to a value, while its derivative is given."""
        owner = next(
            v
            for v in self.discretiser(u).unknowns
            if self.setting.coefficient(u, v, wall.axis, 4) != 0
        )
        stiffness = wall.value(
            quotient(self.setting.coefficient(u, owner, wall.axis, 4), flux.factor)
        )
        excess = difference(wall.extrapolated(owner), wall.value(value))
        return product(sp.Integer(-wall.inward * _CLAMP), stiffness, excess, wall.spacing**-3)

    def _gradient(self, u: sp.Symbol, axis: int) -> sp.Expr | None:
        """du/dx at the nodes, where the diffusivity k of u jumps. None if it does not.

        The gradient jumps with k, but the flux does not. So the flux is averaged over a node's two
        faces, and solved for the gradient with that node's own k.
        """
        setting = self.setting
        flux = self._flux(u, axis) if u in setting.equations else None
        gradient = Partial(u, *unit(axis, setting.dimensions))
        diffusivity = pointwise_derivative(flux.flux, gradient) if flux else sp.S.Zero
        if flux is None or uses(diffusivity, gradient) or not setting.jumps.within(diffusivity):
            return None
        plain = replace(self.discretiser(u), gradient=None)
        faces = plain.on_all_faces(flux.flux, axis, self._at_walls(u, flux, axis, plain))
        rest = plain.nodal(substitute(flux.flux, {gradient: sp.S.Zero}))
        k = plain.nodal(diffusivity)
        solved = quotient(difference(weighted(faces, axis, "narrow_mean"), rest), k)
        return where(compare("==", k, sp.S.Zero), plain.nodal(gradient), solved)
