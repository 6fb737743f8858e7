"""The discrete form of one band field's diffusion and advection, at the middle of a step."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from ...symbolic.algebra import quotient
from ...symbolic.graph import holds
from ...symbolic.nodes import Partial
from ..ir.buffers import Read, Slot
from ..ir.instructions import Fold, Store
from ..ir.stencils import Offset, add_offsets, neighbour, unit
from ..lower.calculus import UNIFORM_OPERATORS, derivative_along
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
_LEAST_CARRIER = 0.1  # backward diffusion is looked for only where the carrier is above this


class BandTerms:
    """Writes one field's transport terms, and bounds on them, for a loop over the band.

    `centred` is the slot that multiplies all advection in the stencil. The stepper sets it to 0
    when it takes the advection upwind instead.
    """

    def __init__(
        self, transport: SplitRate, region: RegionPlan, lowering: BandLowering, centred: sp.Symbol
    ) -> None:
        self.transport = transport
        self.region = region
        self.lowering = lowering
        self.centred = centred
        self.spacing = lowering.declared.spacing
        self.dimensions = lowering.declared.dimensions
        self.centre: Offset = (0,) * self.dimensions
        self.weight = lowering(transport.weight)
        self.flows = any(component != 0 for component in transport.flow)
        self.advects = self.flows or any(component != 0 for component in transport.velocity)

    def on_band(self, expression: sp.Expr) -> sp.Expr:
        return masked(Read(self.region.nodes.now), expression)

    def weights(self) -> StencilWeights:
        """The stencil of all the terms that are linear in the field, but for the reaction."""
        transport = self.transport
        lowering = self.lowering
        nodal = {orders: lowering(c) for orders, c in transport.central.items()}
        nodal[self.centre] = nodal.get(self.centre, 0) + lowering(transport.local)
        for axis, speed in enumerate(transport.velocity):
            orders = unit(axis, self.dimensions)
            nodal[orders] = nodal.get(orders, 0) - self.centred * lowering(speed)
        nodes = self.region.nodes.now
        parts = [
            band_stencil.central_weights(nodal, self.spacing, lambda at: Read(nodes, neighbour(at)))
        ]
        if transport.tensor:
            weights = band_stencil.diffusion_weights(*self._tensor_at_corner(), self.spacing)
            parts.append({at: lowering(transport.multiplier) * w for at, w in weights.items()})
        if self.flows:
            weights = band_stencil.advection_weights(self._fluxes(transport.flow))
            parts.append({at: self.centred / self.weight * w for at, w in weights.items()})
        return band_stencil.add_weights(*parts)

    def frozen_flux_term(self) -> sp.Expr:
        """What the flux of frozen fields adds to the rate."""
        return self._divergence(self._fluxes(self.transport.frozen_flux)) / self.weight

    def speeds(self) -> list[sp.Expr]:
        """The speed along each axis, over the spacing."""
        flow = self._fluxes(self.transport.flow)
        return [
            absolute(self._at_node(corner) / self.weight) + absolute(self.lowering(speed) / h)
            for corner, speed, h in zip(flow, self.transport.velocity, self.spacing, strict=True)
        ]

    def peclet(self) -> sp.Expr:
        """An expression that is positive where the flow is too fast for central differences."""
        advection = sp.Add(
            *(speed * h**2 for speed, h in zip(self.speeds(), self.spacing, strict=True))
        )
        if not self.advects:
            return advection
        smallest, _ = self._diffusivity()
        return advection - _CENTRAL_PECLET * absolute(smallest)

    def backward(self, carrier: sp.Symbol) -> sp.Expr:
        """An expression that is positive where the field diffuses backwards.

        The band's outer edge does not count: interpolation can undershoot where the carrier is low.
        """
        smallest, trace = self._diffusivity()
        counts = call("less", _LEAST_CARRIER, self.lowering(carrier))
        return masked(counts, -smallest - _ROUNDING * absolute(trace))

    def budget(
        self, name: str, carrier: sp.Symbol, step: sp.Symbol, *, conserves: bool
    ) -> tuple[Budget, list[Store | Fold]]:
        """The field's budget, and the outputs of `prepare` that fill it."""
        transport = self.transport
        lowering = self.lowering
        declared = self.lowering.declared
        sign = self._sign()

        def band_buffer(role: str) -> Read:
            return Read(declared.buffer(f"{name}_{role}", support="band"))

        start = Read(declared.buffer(f"{name}_start"))
        end = absolute(lowering.at("end")(transport.weight))
        change = (end - start) / step if conserves else sp.S.Zero
        outflow = sign * self._divergence(self._fluxes(transport.flow))
        spurious = sp.S.Zero
        if self.flows:
            spurious = change + outflow - sign * self._continuity_residual()
        values = {
            "middle": absolute(self.weight),
            "change": change,
            "outflow": outflow,
            "spurious": spurious,
        }
        outputs: list[Store | Fold] = [Store(band_buffer(k).buffer, v) for k, v in values.items()]

        def greatest_magnitude(role: str, term: sp.Expr) -> Slot:
            value = declared.value(f"{name}_{role}")
            outputs.append(Fold(value, self.on_band(absolute(lowering(term))), "max"))
            return declared.slot(value)

        material, advection = material_change(carrier, self._total_velocity(), lowering.context)
        slip = greatest_advection = None
        if conserves and self.advects and material != 0:
            slip = greatest_magnitude("slip", material)
            greatest_advection = greatest_magnitude("greatest_advection", advection)
        budget = Budget(
            start=start.buffer,
            **{role: band_buffer(role).buffer for role in (*values, "dilution", "weight_ratio")},
            ends=tuple(band_buffer(f"end{k}").buffer for k in range(4)),
            faces=tuple(band_buffer(f"face{axis}").buffer for axis in range(self.dimensions)),
            velocity=tuple(band_buffer(f"velocity{k}").buffer for k in range(self.dimensions)),
            slip=slip,
            greatest_advection=greatest_advection,
            carries=conserves and self.advects,
            conserves=conserves,
            divergence_form=all(speed == 0 for speed in transport.velocity),
        )
        return budget, outputs

    def depletion_rate(
        self, outputs: Sequence[Store | Fold], budget: Budget, step: sp.Symbol
    ) -> sp.Expr:
        """How fast the flow and its correction could use up the weight of a node."""
        stored = {output.target: output.expression for output in outputs}
        start = Read(budget.start)
        lightest = least([start, start + step * stored[budget.change]])
        flows = absolute(stored[budget.outflow]) + absolute(stored[budget.spurious])
        return flows / lightest if self.flows else sp.S.Zero

    def instant(self, budget: Budget) -> list[Store]:
        """Store the weight's rate of change at one instant, in place of its difference quotient."""
        sign = self._sign()
        exact = sp.S.Zero
        if budget.conserves:
            exact = change_through_fields(self.transport.weight, self.lowering.context)
        change = sign * self.lowering(exact)
        spurious = sp.S.Zero
        if self.flows:
            spurious = change + Read(budget.outflow) - sign * self._continuity_residual()
        return [Store(budget.change, change), Store(budget.spurious, spurious)]

    def faces(self, budget: Budget) -> list[Store]:
        """Store each node's velocity, and the flow through its upper faces, from their corners."""
        transport = self.transport
        pairs = zip(transport.flow, transport.velocity, strict=True)
        flow = self._fluxes(tuple(part + transport.weight * speed for part, speed in pairs))
        velocity = zip(budget.velocity, self._total_velocity(), self.spacing, strict=True)
        stores = [Store(buffer, self.lowering(part) / h) for buffer, part, h in velocity]
        for axis, (face, corner) in enumerate(zip(budget.faces, flow, strict=True)):
            around = [
                corner(at) for at, sides in corners_of_node(self.dimensions) if sides[axis] > 0
            ]
            stores.append(Store(face, self._sign() * sp.Add(*around) / len(around)))
        return stores

    def _sign(self) -> sp.Expr:
        """The sign of the weight, since an equation may be written with a negative one."""
        return sp.S.One if self.weight == 1 else 1 - 2 * call("less", self.weight, 0)

    def _flow_velocity(self) -> Vector:
        return tuple(quotient(part, self.transport.weight) for part in self.transport.flow)

    def _total_velocity(self) -> Vector:
        return tuple(map(sp.Add, self._flow_velocity(), self.transport.velocity))

    def _continuity_residual(self) -> sp.Expr:
        """Compute ddt(w) + div(w v). The weight w is steep, so it gets the chain rule."""
        velocity = self._flow_velocity()
        material, _ = material_change(self.transport.weight, velocity, self.lowering.context)
        return self.lowering(material) + self.weight * self._velocity_divergence(velocity)

    def _velocity_divergence(self, velocity: Vector) -> sp.Expr:
        """Compute div v, by the chain rule unless v has derivatives, as a normal velocity does.

        In that case it is differenced from the corners. At the band's edge a node lacks some of
        them, so v is measured from its mean over the rest.
        """
        if not any(holds(part, Partial, stop_at=UNIFORM_OPERATORS) for part in velocity):
            terms = (derivative_along(part, k, self.dimensions) for k, part in enumerate(velocity))
            return self.lowering(sp.Add(*terms))
        corners = self._per_spacing(velocity)
        around = corners_of_node(self.dimensions)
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
        """The diffusion tensor at the corners, as K_ij/(h_i h_j), and its smallest eigenvalue."""
        tensor = tuple(tuple(map(self.lowering.at_corner, row)) for row in self.transport.tensor)
        entries = [
            [
                self._corner(entry / (self.spacing[i] * h) * (self._path_width(i) if i == j else 1))
                for j, (entry, h) in enumerate(zip(row, self.spacing, strict=True))
            ]
            for i, row in enumerate(tensor)
        ]
        return entries, self._corner(band_stencil.least_eigenvalue(tensor))

    def _diffusivity(self) -> tuple[sp.Expr, sp.Expr]:
        """The smallest eigenvalue of the diffusion tensor, and its trace."""
        axes = range(self.dimensions)
        transport = self.transport
        if transport.tensor:
            entries, smallest = self._tensor_at_corner()
            multiplier = self.lowering(transport.multiplier)
            low = self._at_node(smallest)
            trace = sp.Add(*(self._at_node(entries[i][i]) * self.spacing[i] ** 2 for i in axes))
            high = trace - (self.dimensions - 1) * low
            return least([multiplier * low, multiplier * high]), multiplier * trace

        def entry(i: int, j: int) -> sp.Expr:
            orders = add_offsets(unit(i, self.dimensions), unit(j, self.dimensions))
            return self.lowering(transport.central.get(orders, sp.S.Zero)) / (1 if i == j else 2)

        nodal = tuple(tuple(entry(i, j) for j in axes) for i in axes)
        return band_stencil.least_eigenvalue(nodal), sp.Add(*(nodal[i][i] for i in axes))

    def _at_node(self, corner: Corner) -> sp.Expr:
        """The mean of two opposite corners, which is good enough for a bound."""
        return (corner(self.centre) + corner((-1,) * self.dimensions)) / 2

    def _fluxes(self, vector: Vector) -> list[Corner]:
        parts = enumerate(zip(vector, self.spacing, strict=True))
        return [
            self._corner(self.lowering.at_corner(v) / h * self._path_width(k))
            for k, (v, h) in parts
        ]

    def _path_width(self, axis: int) -> sp.Expr:
        """The width, in spacings, of the path along an axis whose flux a corner stands for.

        No corner lies on a wall, so those next to it also carry the flux that runs along it.
        """
        beside = any(other != axis for other, _ in self.lowering.context.walls.all)
        return Read(self.lowering.path_width(axis)) if beside else sp.S.One

    def _per_spacing(self, vector: Vector) -> list[Corner]:
        pairs = zip(vector, self.spacing, strict=True)
        return [self._corner(self.lowering.at_corner(part) / h) for part, h in pairs]

    def _corner(self, lowered: sp.Expr) -> Corner:
        if lowered == 0:
            return lambda _: sp.S.Zero
        array = self.lowering.corner_array(lowered)
        active = self.region.corners
        return lambda at: masked(Read(active, neighbour(at)), Read(array, neighbour(at)))
