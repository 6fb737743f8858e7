"""The discrete form of one band field's diffusion and advection, at the middle of a step."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from ...symbolic.algebra import quotient
from ...symbolic.graph import holds
from ...symbolic.nodes import Partial
from ..ir.buffers import Read
from ..ir.instructions import Fold, Store
from ..ir.stencils import Offset, neighbour, unit
from ..lower.calculus import UNIFORM_OPERATORS, slope_along
from ..lower.calls import absolute, call, least, masked
from . import stencil as band_stencil
from .conservation import change_through_fields, material_change
from .lowering import BandLowering
from .plan import Budget, RegionPlan
from .stencil import Corner, StencilWeights, corners_of_node
from .transport import SplitRate, Vector

# Central advection keeps the stencil's weights positive while the sum of speed times spacing over
# the axes is at most this many diffusivities: a diagonal neighbour has D/6 against v h/8.
_CENTRAL_PECLET = sp.Rational(4, 3)
# Rounding can make the smallest eigenvalue of a singular tensor this negative, beside its trace.
_ROUNDING = 1e-6
_BODY = 0.1  # the body of a band is where its carrier is above this


class BandTerms:
    """Expressions for a loop over the band. `centred` multiplies all advection in the stencil."""

    def __init__(
        self, transport: SplitRate, region: RegionPlan, lower: BandLowering, centred: sp.Symbol
    ) -> None:
        self.transport, self.region, self.lower, self.centred = transport, region, lower, centred
        self.spacing, self.dimensions = lower.declared.spacing, lower.declared.dimensions
        self.centre: Offset = (0,) * self.dimensions
        self.weight = lower(transport.weight)
        self.flows = any(component != 0 for component in transport.flow)
        self.advects = self.flows or any(component != 0 for component in transport.velocity)

    def on_band(self, expression: sp.Expr) -> sp.Expr:
        return masked(Read(self.region.nodes.now), expression)

    def weights(self) -> StencilWeights:
        transport, lower = self.transport, self.lower
        nodal = {orders: lower(c) for orders, c in transport.central.items()}
        nodal[self.centre] = nodal.get(self.centre, 0) + lower(transport.local)
        for axis, speed in enumerate(transport.velocity):
            orders = unit(axis, self.dimensions)
            nodal[orders] = nodal.get(orders, 0) - self.centred * lower(speed)
        nodes = self.region.nodes.now
        parts = [
            band_stencil.central_weights(nodal, self.spacing, lambda at: Read(nodes, neighbour(at)))
        ]
        if transport.tensor:
            weights = band_stencil.diffusion_weights(*self._tensor_at_corner(), self.spacing)
            parts.append({at: lower(transport.multiplier) * w for at, w in weights.items()})
        if self.flows:
            weights = band_stencil.advection_weights(self._fluxes(transport.flow))
            parts.append({at: self.centred / self.weight * w for at, w in weights.items()})
        return band_stencil.add_weights(*parts)

    def driven(self) -> sp.Expr:
        """What the flux of frozen fields adds to the rate."""
        return self._divergence(self._fluxes(self.transport.drive)) / self.weight

    def speeds(self) -> list[sp.Expr]:
        """The speed along each axis, over the spacing."""
        flow = self._fluxes(self.transport.flow)
        return [
            absolute(self._at_node(corner) / self.weight) + absolute(self.lower(speed) / h)
            for corner, speed, h in zip(flow, self.transport.velocity, self.spacing, strict=True)
        ]

    def peclet(self) -> sp.Expr:
        """This is positive where the flow is too fast for central differences."""
        reach = sp.Add(
            *(speed * h**2 for speed, h in zip(self.speeds(), self.spacing, strict=True))
        )
        return reach - _CENTRAL_PECLET * absolute(self._diffusivity()[0]) if self.advects else reach

    def backward(self, carrier: sp.Symbol) -> sp.Expr:
        """This is positive where the field diffuses backwards.

        Only the body of the band counts, since interpolation can undershoot in its tail.
        """
        smallest, trace = self._diffusivity()
        in_body = call("less", _BODY, self.lower(carrier))
        return masked(in_body, -smallest - _ROUNDING * absolute(trace))

    def budget(
        self, name: str, carrier: sp.Symbol, step: sp.Symbol, *, conserves: bool
    ) -> tuple[Budget, list[Store | Fold]]:
        """The field's budget, and the outputs of `prepare` that fill it."""
        transport, lower, declared = self.transport, self.lower, self.lower.declared
        sign = self._sign()

        def band_buffer(role: str) -> Read:
            return Read(declared.buffer(f"{name}_{role}", support="band"))

        start = Read(declared.buffer(f"{name}_start"))
        end = absolute(lower.at("end")(transport.weight))
        change = (end - start) / step if conserves else sp.S.Zero
        outflow = sign * self._divergence(self._fluxes(transport.flow))
        spurious = change + outflow - sign * self._spreading() if self.flows else sp.S.Zero
        values = {
            "middle": absolute(self.weight),
            "change": change,
            "outflow": outflow,
            "spurious": spurious,
        }
        outputs: list[Store | Fold] = [Store(band_buffer(k).buffer, v) for k, v in values.items()]

        slip, sweep = material_change(carrier, self._whole_velocity(), lower.names)
        measured = conserves and self.advects and slip != 0
        slots = []
        for role, term in (("slip", slip), ("sweep", sweep)) if measured else ():
            value = declared.value(f"{name}_{role}")
            outputs.append(Fold(value, self.on_band(absolute(lower(term))), "max"))
            slots.append(declared.slot(value))
        budget = Budget(
            start=start.buffer,
            **{role: band_buffer(role).buffer for role in (*values, "dilution", "gain")},
            ends=tuple(band_buffer(f"end{k}").buffer for k in range(4)),
            faces=tuple(band_buffer(f"face{axis}").buffer for axis in range(self.dimensions)),
            velocity=tuple(band_buffer(f"velocity{k}").buffer for k in range(self.dimensions)),
            slip=slots[0] if measured else None,
            sweep=slots[1] if measured else None,
            carries=conserves and self.advects,
            conserves=conserves,
            divergence_form=all(speed == 0 for speed in transport.velocity),
        )
        return budget, outputs

    def crowding(self, outputs: Sequence[Store | Fold], budget: Budget, step: sp.Symbol) -> sp.Expr:
        """How fast the flow and its correction could use up the weight of a node."""
        stored = {output.target: output.expression for output in outputs}
        start = Read(budget.start)
        lightest = least([start, start + step * stored[budget.change]])
        flows = absolute(stored[budget.outflow]) + absolute(stored[budget.spurious])
        return flows / lightest if self.flows else sp.S.Zero

    def instant(self, budget: Budget) -> list[Store]:
        """The weight's change with no step taken, in place of its change over a step."""
        names, sign = self.lower.names, self._sign()
        exact = change_through_fields(self.transport.weight, names) if budget.conserves else 0
        change = sign * self.lower(sp.sympify(exact))
        spurious = change + Read(budget.outflow) - sign * self._spreading() if self.flows else 0
        return [Store(budget.change, change), Store(budget.spurious, sp.sympify(spurious))]

    def faces(self, budget: Budget) -> list[Store]:
        """The velocity at each node, and the flow through its upper faces from their corners."""
        transport = self.transport
        pairs = zip(transport.flow, transport.velocity, strict=True)
        flow = self._fluxes(tuple(own + transport.weight * speed for own, speed in pairs))
        velocity = zip(budget.velocity, self._whole_velocity(), self.spacing, strict=True)
        stores = [Store(buffer, self.lower(part) / h) for buffer, part, h in velocity]
        for axis, (face, corner) in enumerate(zip(budget.faces, flow, strict=True)):
            around = [
                corner(at) for at, sides in corners_of_node(self.dimensions) if sides[axis] > 0
            ]
            stores.append(Store(face, self._sign() * sp.Add(*around) / len(around)))
        return stores

    def _sign(self) -> sp.Expr:
        """An equation may be written with a negative weight."""
        return sp.S.One if self.weight == 1 else 1 - 2 * call("less", self.weight, 0)

    def _flow_velocity(self) -> Vector:
        return tuple(quotient(part, self.transport.weight) for part in self.transport.flow)

    def _whole_velocity(self) -> Vector:
        return tuple(map(sp.Add, self._flow_velocity(), self.transport.velocity))

    def _spreading(self) -> sp.Expr:
        """ddt(w) + div(w v), with the steep w differentiated by the chain rule."""
        velocity = self._flow_velocity()
        material, _ = material_change(self.transport.weight, velocity, self.lower.names)
        return self.lower(material) + self.weight * self._expansion(velocity)

    def _expansion(self, velocity: Vector) -> sp.Expr:
        """div v, by the chain rule unless v holds derivatives, as a normal velocity does.

        Then it is taken from the corners. At the band's edge a node lacks some of them, so v is
        measured from its mean over the rest.
        """
        if not any(holds(part, Partial, stop_at=UNIFORM_OPERATORS) for part in velocity):
            slopes = (slope_along(part, k, self.dimensions) for k, part in enumerate(velocity))
            return self.lower(sp.Add(*slopes))
        corners, around = self._per_spacing(velocity), corners_of_node(self.dimensions)
        active = [Read(self.region.corners, neighbour(at)) for at, _ in around]
        one_sided = sp.Add(
            *(
                sp.Add(*(corner(at) for at, _ in around))
                * sp.Add(*(sides[axis] * on for (_, sides), on in zip(around, active, strict=True)))
                for axis, corner in enumerate(corners)
            )
        )
        return self._divergence(corners) - one_sided / sp.Add(*active) / (len(around) // 2)

    def _divergence(self, flow: Sequence[Corner]) -> sp.Expr:
        around = corners_of_node(self.dimensions)
        return sp.Add(*(band_stencil.outflow(flow, at, sides) for at, sides in around))

    def _tensor_at_corner(self) -> tuple[list[list[Corner]], Corner]:
        """Each entry over its two spacings, and the smallest eigenvalue."""
        tensor = tuple(tuple(map(self.lower.at_corner, row)) for row in self.transport.tensor)
        entries = [
            [
                self._corner(entry / (self.spacing[i] * h) * (self._share(i) if i == j else 1))
                for j, (entry, h) in enumerate(zip(row, self.spacing, strict=True))
            ]
            for i, row in enumerate(tensor)
        ]
        return entries, self._corner(band_stencil.least_eigenvalue(tensor))

    def _diffusivity(self) -> tuple[sp.Expr, sp.Expr]:
        """The smallest eigenvalue of the diffusion tensor, and its trace."""
        axes, transport = range(self.dimensions), self.transport
        if transport.tensor:
            entries, smallest = self._tensor_at_corner()
            multiplier, low = self.lower(transport.multiplier), self._at_node(smallest)
            trace = sp.Add(*(self._at_node(entries[i][i]) * self.spacing[i] ** 2 for i in axes))
            high = trace - (self.dimensions - 1) * low
            return least([multiplier * low, multiplier * high]), multiplier * trace

        def entry(i: int, j: int) -> sp.Expr:
            orders = tuple((k == i) + (k == j) for k in axes)
            return self.lower(transport.central.get(orders, sp.S.Zero)) / (1 if i == j else 2)

        nodal = tuple(tuple(entry(i, j) for j in axes) for i in axes)
        return band_stencil.least_eigenvalue(nodal), sp.Add(*(nodal[i][i] for i in axes))

    def _at_node(self, corner: Corner) -> sp.Expr:
        """The mean of two opposite corners, which is good enough for a bound."""
        return (corner(self.centre) + corner((-1,) * self.dimensions)) / 2

    def _fluxes(self, vector: Vector) -> list[Corner]:
        parts = enumerate(zip(vector, self.spacing, strict=True))
        return [self._corner(self.lower.at_corner(v) / h * self._share(k)) for k, (v, h) in parts]

    def _share(self, axis: int) -> sp.Expr:
        """No corner lies on a wall, so those next to it also carry the flux that runs along it."""
        beside = any(other != axis for other, _ in self.lower.names.walls.all)
        return Read(self.lower.corner_share(axis)) if beside else sp.S.One

    def _per_spacing(self, vector: Vector) -> list[Corner]:
        pairs = zip(vector, self.spacing, strict=True)
        return [self._corner(self.lower.at_corner(part) / h) for part, h in pairs]

    def _corner(self, lowered: sp.Expr) -> Corner:
        if lowered == 0:
            return lambda _: sp.S.Zero
        array, active = self.lower.corner_array(lowered), self.region.corners
        return lambda at: masked(Read(active, neighbour(at)), Read(array, neighbour(at)))
