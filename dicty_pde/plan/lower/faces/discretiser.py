"""Rewrite derivatives as differences of values on faces, where plain stencils would be wrong.

A derivative stays as it is if its operand has ghost values at every wall and holds no jump. Any
other one is d(F)/dx = (F[j + 1/2] - F[j - 1/2])/h, with the operand F evaluated on the faces. Away
from jumps, both steps have stencils of eighth order. On a wall's face, F comes from the boundary
conditions. This is the finite-volume method, as in Patankar (1980, chapters 4 and 5).
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy as sp

from ....model.document.walls import Wall
from ....symbolic.algebra import (
    add,
    compare,
    difference,
    elementary,
    logic,
    product,
    quotient,
    where,
)
from ....symbolic.derivatives import pointwise_derivative
from ....symbolic.graph import find, holds, rebuilt, rewrite, substitute, uses
from ....symbolic.nodes import COORDINATES, Initial, Noise, Operator, Partial, is_uniform, partial
from ...ir.buffers import Read
from ...ir.instructions import ONE_SIDED, UNFILLED
from ...ir.stencils import unit, without_one_derivative
from ..calculus import UNIFORM_OPERATORS, Linear, Nodal, pointwise_symbols
from . import formulas
from .at_wall import AtWall
from .ends import End, Symmetry
from .operators import between_walls, continued, weighted
from .setting import Setting

# The two-point Gauss rule on [0, 1], whose weights are equal.
_GAUSS_POINTS = (0.5 - 0.5 / 3**0.5, 0.5 + 0.5 / 3**0.5)


@dataclass(frozen=True)
class Discretiser:
    """Discretises the expressions of one equation, or those that belong to none.

    Attributes:
        kinked: The fields whose gradients jump.
        gradient: Gives the derivative of such a field along an axis at the nodes, or None.
        unknowns: The field of the equation, followed by its other owners.
        ignored: As for `AtWall`.
        narrow: Whether each face reads only the two nodes beside it.
        decay: The rate of a decay that jumps, in the units of the flux.
        for_output: Whether the results are only looked at. A first derivative is then one-sided
            at a wall with a value, which is more accurate but would not let that value act.
    """

    setting: Setting
    symmetry: Symmetry
    kinked: Collection[sp.Symbol] = ()
    gradient: Callable[[sp.Symbol, int], sp.Expr | None] | None = None
    unknowns: Sequence[sp.Symbol] = ()
    ignored: Collection[sp.Symbol] = ()
    narrow: bool = False
    decay: sp.Expr = sp.S.Zero
    for_output: bool = False
    _done: dict[sp.Basic, sp.Basic] = field(default_factory=dict, init=False)
    _on_faces: dict[tuple[sp.Basic, int, str], sp.Expr] = field(default_factory=dict, init=False)

    def nodal(self, expression: sp.Expr) -> sp.Expr:
        """The expression at the nodes."""
        return rewrite(expression, self._rule, self._done)

    def divergence(
        self, flux: sp.Expr, axis: int, at_walls: Sequence[sp.Expr] | None = None
    ) -> sp.Expr:
        """d(flux)/dx at the nodes. `at_walls` may replace the flux on the two walls."""
        faces = self.on_all_faces(flux, axis, at_walls)
        return quotient(weighted(faces, axis, self._line("divergence")), self.setting.spacing[axis])

    def on_all_faces(
        self, flux: sp.Expr, axis: int, at_walls: Sequence[sp.Expr] | None = None
    ) -> sp.Expr:
        """A flux on the faces across an axis, those of its walls included.

        Beyond a wall it is odd about its value there, so that the sum of the divergence over the
        nodes is exactly the difference of the values on the walls.
        """
        faces = self._across_jumps(flux, axis) if self.narrow else self._on_face(flux, axis)
        walls = self.at_walls[axis]
        if not walls:
            return faces
        signs = tuple(
            1 if at_walls is None and self.symmetry.parity(flux, wall.wall) > 0 else -1
            for wall in walls
        )
        return between_walls(faces, at_walls or [self.open(flux, w) for w in walls], axis, signs)

    @cached_property
    def at_walls(self) -> list[list[AtWall]]:
        """For each axis, its two walls, or none."""
        setting = self.setting
        return [
            [
                AtWall(
                    setting, self.symmetry, w, self.nodal, narrow=self.narrow, ignored=self.ignored
                )
                for w in setting.walls
                if w[0] == axis
            ]
            for axis in range(setting.dimensions)
        ]

    def open(self, flux: sp.Expr, wall: AtWall) -> sp.Expr:
        """A flux on a wall, from the fields' values and derivatives there.

        A diffusivity k(u) may vanish at the wall's value while the gradient is infinite. The narrow
        form therefore takes the mean of k between that value and the one at the first node, which
        is Kirchhoff's transformation.
        """
        result = wall.value(flux)
        for u in self.unknowns[:1] if self.narrow else ():
            gradient = Partial(u, *unit(wall.axis, self.setting.dimensions))
            diffusivity = pointwise_derivative(flux, gradient)
            if self.symmetry.ends[u, wall.wall].has_value and not holds(diffusivity, Partial):
                known, stand_in = wall.value(u), sp.Symbol("between")
                general = wall.value(substitute(diffusivity, {u: stand_in}))
                step = difference(wall.inwards(u, "above"), known)
                at_wall, *within = (
                    substitute(general, {stand_in: add(known, product(sp.S(fraction), step))})
                    for fraction in (0, *_GAUSS_POINTS)
                )
                excess = difference(product(sp.S.Half, add(*within)), at_wall)
                result = add(result, product(excess, wall.value(gradient)))
        return result

    @cached_property
    def _narrowed(self) -> Discretiser:
        return self if self.narrow else replace(self, narrow=True)

    def _line(self, name: str) -> str:
        return f"narrow_{name}" if self.narrow else name

    def _rule(self, node: sp.Basic) -> sp.Basic | None:
        if isinstance(node, Initial | Linear):
            return node
        if isinstance(node, Nodal):
            return self.nodal(node.args[0])
        if not isinstance(node, Partial) or is_uniform(node):
            return None
        if holds(node, (Linear, Read), stop_at=UNIFORM_OPERATORS):  # it is discretised already
            return node
        is_rough = self.setting.jumps.within(node) or pointwise_symbols(node) & set(self.kinked)
        result = (self._narrowed if is_rough else self)._derivative(node)
        if formulas.is_formula(node.args[0]) and max(node.orders) <= 2:
            beside_jump = formulas.is_beside_jump(node, self.setting.walls)
            return where(beside_jump, result, formulas.between_jumps(node))
        return result

    def _derivative(self, node: Partial) -> sp.Expr:
        operand = node.args[0]
        axes = [axis for axis, order in enumerate(node.orders) if order]
        if (known := self._jumping_gradient(node)) is not None:
            return known
        if not self.narrow:
            axes = [axis for axis in axes if not self._has_ghost_values(node, axis)]
        if not axes:
            return rebuilt(node, [self.nodal(operand), *node.args[1:]])
        axis = axes[0]
        flux = partial(operand, without_one_derivative(node.orders, axis))
        if self.narrow or self._gradients(flux, axis) or self._must_feel_value(flux, axis):
            return self.divergence(flux, axis)
        central = weighted(self._continued(flux, axis), axis, "central")
        return quotient(central, self.setting.spacing[axis])

    def _jumping_gradient(self, node: sp.Basic) -> sp.Expr | None:
        """The gradient of another field at the nodes, if that field's diffusivity jumps."""
        if not (self.gradient and isinstance(node, Partial) and sum(node.orders) == 1):
            return None
        operand = node.args[0]
        is_other = operand in self.kinked and operand not in self.unknowns
        return self.gradient(operand, node.orders.index(1)) if is_other else None

    def _has_ghost_values(self, node: Partial, axis: int) -> bool:
        operand = node.args[0]
        for wall in (at_wall.wall for at_wall in self.at_walls[axis]):
            is_first = node.orders[axis] == 1 and not self._gradients(operand, axis)
            is_inexact = not self.symmetry.parity(operand, wall) and self._reads_value(
                operand, [wall]
            )
            if self.for_output and is_first and is_inexact:
                return False
            if not self.symmetry.has_ghost_values(operand, wall):
                return False
        return True

    def _gradients(self, flux: sp.Expr, axis: int) -> list[Partial]:
        """The outermost derivatives along an axis in a flux."""
        return [d for d in find(flux, Partial, stop_at=Operator) if d.orders[axis]]

    def _must_feel_value(self, flux: sp.Expr, axis: int) -> bool:
        walls = [at_wall.wall for at_wall in self.at_walls[axis]]
        return not self.for_output and self._reads_value(flux, walls)

    def _reads_value(self, expression: sp.Expr, walls: Sequence[Wall]) -> bool:
        places = ((u, wall) for u in pointwise_symbols(expression) for wall in walls)
        return any(self.symmetry.ends.get(place, End()).has_value for place in places)

    def _continued(self, expression: sp.Expr, axis: int) -> sp.Expr:
        """The expression at the nodes, with ghost values along an axis."""
        walls = [at_wall.wall for at_wall in self.at_walls[axis]]
        is_stored = expression in self.setting.fields and expression not in self.setting.on_band
        if is_stored and self.for_output:
            is_stored = not self._reads_value(expression, walls)
        if self.narrow or is_stored or not walls:
            return self.nodal(expression)
        rules = tuple(
            self.symmetry.parity(expression, wall) or ONE_SIDED if wall in walls else UNFILLED
            for wall in self.setting.walls
        )
        return continued(self.nodal(expression), rules)

    def _across_jumps(self, flux: sp.Expr, axis: int) -> sp.Expr:
        """A flux F = k du/dx + ... on faces at which its coefficients may jump.

        The two halves of the way between two nodes are resistances in series. With F- and F+ for
        the flux under the coefficients of the node below and of the node above,

            F = (k+ F- + k- F+)/(k- + k+).

        For pure diffusion that is the harmonic mean of k (Patankar 1980, section 4.2).
        """
        jumps = self.setting.jumps
        gradients = self._gradients(flux, axis)
        if not gradients and not holds(flux, Noise) and jumps.within(flux):
            return weighted(self.nodal(flux), axis, "narrow_face")
        own = [gradient for gradient in gradients if uses(gradient, *self.unknowns)]
        diffusivity = add(*(pointwise_derivative(flux, gradient) for gradient in own or gradients))
        fitted = add(flux, self._exponential_fit(flux, axis))
        if self.decay != 0 and len(own) == 1:
            gain = self._gain_by_decay(diffusivity, axis)
            fitted = add(fitted, product(gain, diffusivity, *own))
            diffusivity = product(add(gain, sp.S.One), diffusivity)
        below, above = (self._on_face(fitted, axis, side) for side in ("below", "above"))
        k_below, k_above = (self._on_face(diffusivity, axis, side) for side in ("below", "above"))
        mean = product(sp.S.Half, add(below, above))
        if below == above or k_below == k_above:
            return below if below == above else mean
        total = add(k_below, k_above)
        in_series = quotient(add(product(k_above, below), product(k_below, above)), total)
        return where(compare("==", total, sp.S.Zero), mean, in_series)

    def _gain_by_decay(self, diffusivity: sp.Expr, axis: int) -> sp.Expr:
        """The fraction by which a fast decay c raises the conductance of half a spacing.

        It is z/tanh(z) - 1, where z = sqrt(c/k) h/2 is that length over the depth to which the
        field penetrates. A penalty thus holds the field up to the face at which it begins.
        """
        squared = product(quotient(self.decay, diffusivity), self.setting.spacing[axis] ** 2 / 4)
        z = elementary("sqrt", squared)
        gain = difference(quotient(z, elementary("tanh", z)), sp.S.One)
        is_finite = logic(
            "and", compare(">", squared, sp.S.Zero), compare("!=", diffusivity, sp.S.Zero)
        )
        return where(is_finite, gain, sp.S.Zero)

    def _exponential_fit(self, flux: sp.Expr, axis: int) -> sp.Expr:
        """What makes F = k du/dx + v u exact across a step in the potential whose gradient is v.

        The diffusivity becomes p/tanh(p/k) with p = v h/2 (Scharfetter and Gummel 1969). At rest u
        then changes by Boltzmann's factor, however high the step is.
        """
        steps = self.setting.jumps.differentiated(flux)
        steps = [step for step in steps if not uses(step, *self.unknowns)]
        if not (steps and self.unknowns):
            return sp.S.Zero
        gradient = Partial(self.unknowns[0], *unit(axis, self.setting.dimensions))
        diffusivity = pointwise_derivative(flux, gradient)
        speed = pointwise_derivative(flux, self.unknowns[0])
        of_steps = difference(speed, substitute(speed, dict.fromkeys(steps, sp.S.Zero)))
        if of_steps == 0 or diffusivity == 0:
            return sp.S.Zero
        p = product(sp.S.Half, speed, self.setting.spacing[axis])
        excess = difference(quotient(p, elementary("tanh", quotient(p, diffusivity))), diffusivity)
        is_smooth = compare("==", product(p, of_steps), sp.S.Zero)
        return product(where(is_smooth, sp.S.Zero, excess), gradient)

    def _on_face(self, node: sp.Basic, axis: int, side: str = "") -> sp.Expr:
        """An expression on each node's lower face. A jump has its value on the given `side`."""
        if (node, axis, side) not in self._on_faces:
            self._on_faces[node, axis, side] = self._find_on_face(node, axis, side)
        return self._on_faces[node, axis, side]

    def _find_on_face(self, node: sp.Basic, axis: int, side: str) -> sp.Expr:
        setting = self.setting
        if is_uniform(node):
            return self.nodal(node)
        if node == COORDINATES[axis]:
            return difference(node, product(sp.S.Half, setting.spacing[axis]))
        if node in COORDINATES or isinstance(node, Noise):  # each face has noise of its own
            return node
        if side and (
            setting.jumps.is_coefficient(node) or self._jumping_gradient(node) is not None
        ):
            return weighted(self.nodal(node), axis, side)
        if side and setting.jumps.is_jump(node):
            (if_true, test), (if_false, _) = (case.args for case in node.args)
            holding = weighted(self.nodal(where(test, 1, 0)), axis, side)
            branches = (self._on_face(branch, axis, side) for branch in (if_true, if_false))
            return where(compare(">", holding, sp.S.Half), *branches)
        symbols = pointwise_symbols(node) - set(COORDINATES)
        if isinstance(node, Partial) and node.orders[axis]:
            operand = partial(node.args[0], without_one_derivative(node.orders, axis))
            step = weighted(self._continued(operand, axis), axis, self._line("across"))
            gradient = quotient(step, setting.spacing[axis])
            is_tilted = formulas.is_formula(operand) and formulas.is_tilted(operand, axis)
            if is_tilted and not self.at_walls[axis]:
                return where(formulas.is_within_box(axis), gradient, formulas.between_jumps(node))
            return gradient
        # An interpolated field may leave the domain of a root, so the root itself is interpolated.
        is_function = isinstance(node, sp.Function | sp.Pow) and not isinstance(node, sp.Piecewise)
        is_local = symbols and not holds(node, Operator) and not setting.jumps.within(node)
        ends_at_band = symbols & setting.on_band and isinstance(node, sp.Expr) and not node.is_Add
        if (
            node.is_Symbol
            or isinstance(node, Operator)
            or ends_at_band
            or (is_function and is_local)
        ):
            return weighted(self._continued(node, axis), axis, self._line("face"))
        return rebuilt(node, [self._on_face(argument, axis, side) for argument in node.args])
