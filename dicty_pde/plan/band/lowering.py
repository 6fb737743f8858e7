"""Lower the coefficients of a band's equations, and gather them into one program."""

from __future__ import annotations

from collections.abc import Collection
from typing import Literal

import sympy as sp

from ...symbolic.graph import holds
from ...symbolic.nodes import COORDINATES, Ddt, Noise, Partial, SpatialSymbol, is_uniform
from ..ir import stencils
from ..ir.buffers import Buffer, FrozenField, Read
from ..ir.instructions import Draw, DrawKind, Fold, Instruction, Loop, Store, Wrap
from ..ir.stencils import neighbour
from ..lower.builder import Builder
from ..lower.calculus import expand_derivatives
from ..lower.calls import UnsoundError, translated
from ..lower.context import PlanContext
from ..lower.lowering import FrozenLowering
from .stencil import central_weights

Moment = Literal["start", "middle", "end"]


class BandLowering(FrozenLowering):
    """A lowering for a band, which reads the bulk fields at the start, middle or end of a step.

    The bulk fields take each step before the band does, so all three moments are known.

    It uses local stencils only. A transform would spread what is undefined far from the
    interface, such as its normal.
    """

    def __init__(
        self,
        context: PlanContext,
        held: Collection[Noise],
        moment: Moment,
        builder: Builder | None = None,
    ) -> None:
        super().__init__(context, held, builder)
        self.spectral = False
        self._moment = moment
        self._draws: dict[int, Draw] = {}
        self._at_corner: dict[sp.Basic, sp.Expr] = {}
        self._corners: dict[sp.Expr, Buffer] = {}

    def at(self, moment: Moment) -> BandLowering:
        """A lowering that adds to the same program, but reads another moment."""
        return BandLowering(self.context, self.held, moment, self.builder)

    def at_corner(self, expression: sp.Basic) -> sp.Expr:
        """Lower an expression at the corner half a spacing above each node.

        Its inputs are interpolated and not its result, so that a projection stays exactly one.
        """
        if expression not in self._at_corner:
            self._at_corner[expression] = self._interpolate(expression)
        return self._at_corner[expression]

    def corner_array(self, lowered: sp.Expr) -> Buffer:
        """A buffer that holds this value for the upper corner of each node of the band."""
        if lowered not in self._corners:
            name = f"corner{len(self._corners)}"
            self._corners[lowered] = self.declared.buffer(name, support="band")
        return self._corners[lowered]

    def path_width(self, axis: int) -> Buffer:
        """The buffer of `BandPlan.path_widths` for an axis. Its stored name says "share"."""
        return self.declared.buffer(f"corner_share{axis}")

    def steps(self, *outputs: Store | Fold) -> tuple[Instruction, ...]:
        """The steps of the program: all that these outputs need, and then a loop that has them."""
        steps: list[Instruction] = [*self.builder.ordered(), *self._draws.values()]
        if self._corners:
            corners = tuple(Store(array, entry) for entry, array in self._corners.items())
            steps += [Loop("band", corners), Wrap(tuple(self._corners.values()), "band")]
        return (*steps, Loop("band", outputs))

    def _interpolate(self, expression: sp.Basic) -> sp.Expr:
        dimensions = self.declared.dimensions
        spacing = self.declared.spacing
        if is_uniform(expression) or isinstance(expression, Noise):
            return self(expression)
        if expression in COORDINATES:
            return self(expression) + spacing[COORDINATES.index(expression)] / 2
        if isinstance(expression, FrozenField):
            return Read(expression.buffer, stencils.within_cell(dimensions))
        if isinstance(expression, Partial) and isinstance(expression.args[0], FrozenField):
            if sum(expression.orders) > 1:
                raise UnsoundError(
                    "on a band, a flux may hold first derivatives of its fields only"
                )
            axis = expression.orders.index(1)
            difference = Read(expression.args[0].buffer, stencils.within_cell(dimensions, axis))
            return difference / spacing[axis]
        if isinstance(expression, Partial) and sum(expression.orders) == 1:
            axis = expression.orders.index(1)
            array = self.builder.wrapped(self(expression.args[0]))
            return Read(array, stencils.at_corner(dimensions, axis)) / spacing[axis]
        if isinstance(expression, SpatialSymbol | Partial | Ddt):
            return Read(self.builder.wrapped(self(expression)), stencils.at_corner(dimensions))
        return translated(expression, self.at_corner)

    def _by_faces(self, derivative: Partial) -> sp.Expr:
        return derivative  # a band reads the ghost values of the bulk fields as they are

    def _by_stencil(self, derivative: Partial) -> sp.Expr:
        field = derivative.args[0]
        orders = derivative.orders
        if not holds(field, FrozenField):
            return super()._by_stencil(derivative)
        if not isinstance(field, FrozenField):
            return self(expand_derivatives(derivative))
        if sum(orders) > 2:
            raise UnsoundError("on a band, derivatives of its fields go up to second order")
        weights = central_weights(
            {orders: sp.S.One}, self.declared.spacing, lambda at: Read(field.nodes, neighbour(at))
        )
        return sp.Add(*(w * Read(field.buffer, neighbour(at)) for at, w in weights.items()))

    def _field(self, field: sp.Symbol) -> sp.Expr:
        if isinstance(field, FrozenField):
            return Read(field.buffer)
        storage = self.context.storage[field]
        if field not in self.context.midpoints or self._moment == "end":
            return Read(storage.now)
        return Read(self.context.midpoints[field] if self._moment == "middle" else storage.previous)

    def _reciprocal(self, power: sp.Pow) -> sp.Expr:
        return translated(power, self)  # a band with no normal has no meaning, and must fail

    def _time_derivative(self, field: sp.Symbol) -> sp.Expr:
        return Read(self.context.quotients[field].now)

    def _draw(self, stream: int, kind: DrawKind) -> sp.Expr:
        array = self.declared.buffer(f"noise{stream}", support="band")
        self._draws[stream] = Draw(stream, kind, array, "band")
        return Read(array)
