"""Turn continuous expressions into stencil reads, transforms and reductions on the grid."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cached_property

import sympy as sp

from ...symbolic.graph import find, holds, substitute
from ...symbolic.interning import interned
from ...symbolic.nodes import (
    COORDINATES,
    BoxMax,
    Ddt,
    Deviate,
    DomainIntegral,
    Initial,
    MembraneMax,
    MembraneMin,
    Noise,
    Partial,
    Reduction,
    ScalarDeviate,
    SpatialSymbol,
    TimeNoise,
    is_uniform,
    split_uniform,
)
from ..ir import instructions
from ..ir.buffers import Buffer, Read, Slot
from ..ir.instructions import Program, Signs, SpectralTerm, inputs_of
from ..ir.stencils import central_difference, sixth_difference
from .band_edges import band_fields_in
from .builder import Builder
from .calculus import UNIFORM_OPERATORS, Linear, Nodal, is_rough, pointwise_symbols
from .calls import call, masked, translated
from .checkerboard import SixthDifference, checkerboard_damping
from .context import PlanContext
from .faces.operators import BetweenWalls, Continued, Weighted, continued
from .linear import LinearTerm, split_derivatives
from .noise import drift
from .reactions import Multiple, cheaper_forms

# A squared gradient below this counts as none. Its powers down to -2 are still finite.
_FLAT = 1e-150


class Lowering:
    """Writes the steps of one program. Equal expressions are computed once.

    Call it on a continuous expression to get the lowered one. Whatever must be computed before
    that, such as a transform or the array under a stencil, is added to `builder` on the way.

    Ddt stands for the drift of a field, unless `rates_with_noise` asks for its noise too. The
    streams of noise in `held` keep one value through a step of time.dt.
    """

    def __init__(
        self,
        context: PlanContext,
        held: Collection[Noise] = (),
        *,
        rates_with_noise: bool = False,
        builder: Builder | None = None,
    ) -> None:
        self.context = context
        self.declared = context.declared
        stepped = (*context.storage.values(), *context.quotients.values())
        with_halo = (*(buffer for pair in stepped for buffer in pair), *context.midpoints.values())
        self.builder = builder or Builder(self.declared, with_halo)
        self.spectral = context.spectral
        self.held = held
        self._rates_with_noise = rates_with_noise
        self._lowered: dict[sp.Basic, sp.Expr] = {}
        self._differentiated: set[sp.Expr] = set()
        self._rates: dict[sp.Symbol, Buffer] = {}
        self._spectra = {context.storage[u].now: pair.now for u, pair in context.spectra.items()}

    def program(self, name: str, *, compiled: bool = True) -> Program:
        return Program(name, self.builder.ordered(), compiled)

    def __call__(self, expression: sp.Basic) -> sp.Expr:
        """Lower an expression: write it in terms of buffers and slots."""
        if expression not in self._lowered:
            lowered = interned(self._lower(expression))
            if expression in self._differentiated:
                lowered = Read(self.builder.array(lowered))
            self._lowered[expression] = lowered
        return self._lowered[expression]

    def store(self, array: Buffer, expression: sp.Expr) -> None:
        self.builder.output(instructions.Store(array, self(expression)))

    def assign(self, name: str, expression: sp.Expr) -> Slot:
        """Compute one number under this name, and return its slot."""
        value = self.declared.value(name)
        self.builder.assign(value, self(expression))
        return self.declared.slot(value)

    def total(self, name: str, lowered: sp.Expr) -> Slot:
        """Sum over the nodes under this name, and return its slot."""
        value = self.declared.value(name)
        self.builder.output(instructions.Fold(value, lowered, "sum"))
        return self.declared.slot(value)

    def maximum(self, name: str, lowered: sp.Expr) -> Slot:
        """Find the maximum over the grid, NaN aside, under this name, and return its slot."""
        value = self.declared.value(name)
        if holds(lowered, Read):
            self.builder.output(instructions.Fold(value, lowered, "bound"))
        else:
            self.builder.assign(value, lowered)
        return self.declared.slot(value)

    def rate_spectrum(self, field: sp.Symbol) -> Buffer:
        """Compute the spectrum of a bulk field's rate, forcing included."""
        if field not in self._rates:
            spectrum = self._rates[field] = self._rate_buffer(field)
            rate, signs = self.context.walls.equations.of(field), self.context.walls.signs[field]
            self.transform(rate if self._rates_with_noise else drift(rate), spectrum, signs)
            force = instructions.Force(field.name, spectrum, signs)
            self.builder.add(force, {spectrum}, spectrum)
        return self._rates[field]

    def _rate_buffer(self, field: sp.Symbol) -> Buffer:
        return self.builder.scratch("spectrum")

    def transform(self, expression: sp.Expr, spectrum: Buffer, signs: Signs) -> None:
        """Compute the spectrum of an expression into `spectrum`."""
        if self.spectral and expression != 0:
            self._combine(expression, spectrum)
            return
        array = self.builder.array(self.by_stencils(expression))
        self.builder.add(instructions.Forward(array, spectrum, signs), {array}, spectrum)

    def by_stencils(self, expression: sp.Expr) -> sp.Expr:
        """Lower an expression whose derivatives are taken by stencil.

        The operand of a stencil has to be stored in an array, so its other uses read that too.
        """
        self._differentiated |= {term.args[0] for term in find(expression, Partial)}
        return self(expression)

    def _lower(self, expression: sp.Basic) -> sp.Expr:
        if isinstance(expression, Read):
            return expression
        if expression in COORDINATES:
            return Read(self.declared.coordinates[COORDINATES.index(expression)])
        if isinstance(expression, SpatialSymbol):
            return self._field(expression)
        if expression.is_Symbol:
            return sp.Symbol(expression.name)
        if isinstance(expression, Partial):
            if is_uniform(expression):
                return sp.S.Zero
            if (by_faces := self._by_faces(expression)) != expression:
                return self(by_faces)
            spectral = self._is_spectral(expression)
            return self._by_transform(expression) if spectral else self._by_stencil(expression)
        if isinstance(expression, Nodal):
            return self(expression.args[0])
        if isinstance(expression, Linear):
            return self._face_operator(expression)
        if isinstance(expression, SixthDifference):
            stencil = sixth_difference(int(expression.args[1]), self.declared.dimensions)
            return Read(self.builder.wrapped(self._beyond_bands(expression.args[0])), stencil)
        if isinstance(expression, DomainIntegral):
            factor, integrand = split_uniform(expression.args[0])
            if factor != 1:
                return self(factor) * self(DomainIntegral(integrand))
            return self._reduction(expression) * self.declared.node_volume
        if isinstance(expression, Reduction):
            return self._reduction(expression)
        if isinstance(expression, Initial):
            return self._initial(expression)
        if isinstance(expression, Ddt):
            return self._time_derivative(expression.args[0])
        if isinstance(expression, Noise):
            return self._noise(expression)
        if isinstance(expression, ScalarDeviate):
            stream = int(expression.args[0])
            value = self.declared.value(f"deviate{stream}")
            # Its streams count downwards, so that it shares none with noise.
            self.builder.add(instructions.DrawNumber(-1 - stream, "standard", value), (), value)
            return value
        if isinstance(expression, Deviate):
            return self._draw(2 * int(expression.args[0]) + 1, "standard")
        if expression.is_Add:
            derivatives = [t for t in expression.args if self._is_spectral(split_uniform(t)[1])]
            if derivatives:
                rest = sp.Add(*(self(term) for term in expression.args if term not in derivatives))
                return self._by_transform(sp.Add(*derivatives)) + rest
        if expression.is_Pow and expression.exp.is_Number and expression.exp < 0:
            return self._reciprocal(expression)
        return translated(expression, self)

    def _by_faces(self, derivative: Partial) -> sp.Expr:
        """The derivative in terms of faces, if a wall or a jump needs that, and else as it is."""
        return self.context.walls.equations.general.nodal(derivative)

    def _face_operator(self, node: Linear) -> sp.Expr:
        operand = node.args[0]
        if isinstance(node, Continued):
            return Read(self.builder.continued(self(operand), node.rules))
        if isinstance(node, BetweenWalls):
            flux, *at_walls = map(self, node.operands)
            return Read(self.builder.on_faces(flux, node.axis, at_walls, node.signs))
        assert isinstance(node, Weighted)
        if not holds(operand, Weighted):  # else a band's field has been checked already
            band_fields_in(operand, self.context)
        return Read(self.builder.wrapped(self(operand)), node.stencil(self.declared.dimensions))

    def _noise(self, noise: Noise) -> sp.Expr:
        kind: instructions.DrawKind = "held" if noise in self.held else "white"
        stream = int(noise.args[0])
        if isinstance(noise, TimeNoise):
            value = self.declared.value(f"time_noise{stream}")
            self.builder.add(instructions.DrawNumber(stream, kind, value), (), value)
            return value
        # At the nodes, noise has the even streams and random initial values have the odd ones.
        return self._draw(2 * stream, kind) / sp.sqrt(self.declared.node_volume)

    def _reciprocal(self, power: sp.Pow) -> sp.Expr:
        """Lower a negative power. That of the length of a gradient is 0 where the field is flat."""
        lowered = translated(power, self)
        if not _is_length_of_gradient(power.base):
            return lowered
        return masked(1 - call("less_equal", self(power.base), _FLAT), lowered)

    def _field(self, field: sp.Symbol) -> sp.Expr:
        return Read(self.context.storage[field].now)

    def _initial(self, expression: Initial) -> sp.Expr:
        return self.declared.initial(expression)

    def _time_derivative(self, field: sp.Symbol) -> sp.Expr:
        return self._inverse(self.rate_spectrum(field), self.context.walls.signs[field])

    def _draw(self, stream: int, kind: instructions.DrawKind) -> sp.Expr:
        array = self.builder.scratch()
        self.builder.add(instructions.Draw(stream, kind, array, "grid"), (), array)
        return Read(array)

    def _reduction(self, reduction: Reduction) -> sp.Symbol:
        """Compute a reduction, and return the symbol of its slot.

        For an integral that is the sum over the nodes, not yet multiplied by a node's volume.
        """
        value = self.declared.reduction(reduction)
        operand = self(reduction.args[0])
        if isinstance(reduction, DomainIntegral | BoxMax):
            self.builder.output(
                instructions.Fold(value, operand, "max" if isinstance(reduction, BoxMax) else "sum")
            )
            return value
        # One pass finds both ends of the range.
        ends = [self.declared.reduction(end(*reduction.args)) for end in (MembraneMin, MembraneMax)]
        arrays = self.builder.wrapped(operand), self.builder.wrapped(self(reduction.args[1]))
        self.builder.add(instructions.ContourRange(*arrays, *ends), arrays, *ends)
        return value

    def _is_spectral(self, node: sp.Expr) -> bool:
        """Whether the node is a derivative that is to be taken by transform."""
        if not (self.spectral and isinstance(node, Partial)):
            return False
        operand = node.args[0]
        walls = self.context.walls
        if is_rough(operand) or pointwise_symbols(operand) & self.context.on_band:
            return False
        if holds(operand, Linear) and walls.all or self._by_faces(node) != node:
            return False
        return not any(node.orders[axis] % 2 for axis, _ in walls.all) and walls.is_even(operand)

    def _by_stencil(self, derivative: Partial) -> sp.Expr:
        result = self._beyond_bands(derivative.args[0])
        scale = sp.S.One
        for axis, order in enumerate(derivative.orders):
            # Take second derivatives, and then a first one if the order is odd.
            for remaining in range(order, 0, -2):
                part = min(remaining, 2)
                stencil = central_difference(axis, part, self.declared.dimensions)
                result = Read(self.builder.wrapped(result), stencil)
            scale /= self.declared.spacing[axis] ** order
        return scale * result + self(checkerboard_damping(derivative, self.context.spacing))

    def _by_transform(self, expression: sp.Expr) -> sp.Expr:
        spectrum = self.builder.scratch("spectrum")
        self._combine(expression, spectrum)
        return self._inverse(spectrum, self.context.walls.even)

    def _combine(self, expression: sp.Expr, spectrum: Buffer) -> None:
        """Sum in Fourier space, so that each operand is transformed once at most."""
        terms: list[SpectralTerm] = []
        constant = sp.S.Zero
        for coefficient, orders, operand in self._terms(expression):
            if operand == 1 and terms:  # a Combine needs at least one spectrum to start from
                constant += self(coefficient)
                continue
            array = self.builder.array(self(operand))
            if array not in self._spectra:
                transformed = self._spectra[array] = self.builder.scratch("spectrum")
                forward = instructions.Forward(array, transformed, self.context.walls.even)
                self.builder.add(forward, {array}, transformed)
            terms.append(SpectralTerm(self(coefficient), orders, self._spectra[array]))
        needs = inputs_of(constant, *(term.coefficient for term in terms))
        needs |= {term.spectrum for term in terms}
        self.builder.add(instructions.Combine(tuple(terms), constant, spectrum), needs, spectrum)

    def _terms(self, expression: sp.Expr) -> Iterator[LinearTerm]:
        terms = split_derivatives(expression, self.declared.dimensions, self._is_spectral)
        for coefficient, orders, operand in terms:
            form = None if any(orders) else self._reactions.get(operand)
            for factor, part in form or [(sp.S.One, operand)]:
                yield LinearTerm(factor * coefficient, orders, part)

    @cached_property
    def _reactions(self) -> dict[sp.Expr, list[Multiple]]:
        """The cheaper forms of the bulk fields' reactions.

        Only rates that are summed in Fourier space anyway count: those with a derivative, in which
        the reaction is not the first term.
        """
        context = self.context
        found = []
        for field in context.evolving:
            with context.blaming(f"{context.key(field)}.equation"):
                rate = drift(context.rate(field))
            terms = split_derivatives(rate, self.declared.dimensions, self._is_spectral)
            found += [operand for _, orders, operand in terms[1:] if not any(orders)]
        return cheaper_forms(found, context.evolving)

    def _inverse(self, spectrum: Buffer, signs: Signs) -> sp.Expr:
        array = self.builder.scratch()
        self.builder.add(instructions.Inverse(spectrum, array, signs), {spectrum}, array)
        return Read(array)

    def _beyond_bands(self, operand: sp.Expr) -> sp.Expr:
        """Lower the operand of a stencil. A band's field in it is reflected evenly in the walls."""
        walls = self.context.walls
        on_band = band_fields_in(operand, self.context)
        if walls.all and not holds(operand, Continued):
            operand = substitute(operand, {u: continued(u, walls.even) for u in on_band})
        return self(operand)


def _is_length_of_gradient(base: sp.Expr) -> bool:
    """Whether this is the length, or the squared length, of a vector of derivatives."""
    if not holds(base, Partial, stop_at=UNIFORM_OPERATORS):
        return False
    squares = (term.as_coeff_Mul() for term in base.args)
    return isinstance(base, sp.Abs) or (
        base.is_Add
        and all(
            number > 0 and all(f.is_Pow and f.exp == 2 for f in sp.Mul.make_args(square))
            for number, square in squares
        )
    )


class RatesLowering(Lowering):
    """A lowering that leaves each bulk field's rate where the stepper reads it.

    That holds also if another equation asks for the rate first, through ddt.
    """

    def _rate_buffer(self, field: sp.Symbol) -> Buffer:
        return self.context.declare_rate(field).now


class FrozenLowering(Lowering):
    """A lowering for use within a step, where the stepper supplies the values of reductions.

    It does not compute them, but lists in `reductions` those that it reads.
    """

    def __init__(
        self, context: PlanContext, held: Collection[Noise] = (), builder: Builder | None = None
    ) -> None:
        super().__init__(context, held, builder=builder)
        self.reductions: list[Reduction] = []

    def _reduction(self, reduction: Reduction) -> sp.Symbol:
        self.reductions.append(reduction)
        return self.declared.reduction(reduction)


class InitialLowering(Lowering):
    """A lowering for t = 0, where initial(e) is e itself and the fields have no spectra yet."""

    def __init__(self, context: PlanContext) -> None:
        super().__init__(context)
        self._spectra = {}

    def _initial(self, expression: Initial) -> sp.Expr:
        return self(expression.args[0])
