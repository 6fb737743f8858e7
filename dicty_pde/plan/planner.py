"""Decide how each equation of a system is discretised, or say why it cannot be."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from graphlib import TopologicalSorter

import sympy as sp

from ..errors import InputError
from ..notices import Concern, Notice
from ..symbolic.graph import find, walk
from ..symbolic.nodes import Partial, Reduction
from ..symbolic.system import System
from .balances import plan_balances
from .band.planner import BandPlanner
from .boundaries import plan_boundary
from .bulk import coupled_groups, milstein_size, plan_bulk, plan_feedback
from .constraints import plan_constraints
from .corrections import plan_stiff_walls
from .exchange import plan_contributions, plan_given
from .fitting import check_fit
from .ir.buffers import Buffer, Slot
from .ir.instructions import Program, Wrap
from .lower.calculus import pointwise_symbols
from .lower.calls import PlanningError
from .lower.context import PlanContext
from .lower.lowering import FrozenLowering, InitialLowering, Lowering, RatesLowering
from .lower.noise import NoiseParts, drift
from .plan import Plan, ScalarPlan
from .probes import plan_probes
from .structure import Structure, structure_of
from .uptake import plan_uptakes
from .watching import cautions_on_fluxes, plan_watch

_UNLOCATED = (
    "a condition reads t together with an unknown or the position, so the steps cannot land on "
    "its switches, and a pulse shorter than time.dt may be missed. Write the part in t as a "
    "condition of its own, or use a smooth function such as tanh."
)
_NONLINEAR_NOISE = (
    "noise() stands inside a nonlinear function, where white noise has no meaning. It is held "
    "over each step, so the result depends on time.dt and on the grid. Make the equation linear "
    "in noise(), or let noise drive a field of its own and use that."
)


def make_plan(system: System) -> Plan:
    """Plan a system. Raises InputError for an equation that has no sound discretisation."""
    try:
        return _Planner(structure_of(system)).plan()
    except PlanningError as error:
        raise InputError(f"{system.origin}: {error}") from None


class _Planner:
    """Makes one plan. Slots and scratch buffers are numbered in the order that they are asked for.

    Several kinds of unknown add to the same programs, so the `Lowering` of each is kept here.
    """

    def __init__(self, structure: Structure) -> None:
        self.context = context = PlanContext(structure)
        self.declared = context.declared
        self.parts = NoiseParts(context)
        self.rates = RatesLowering(context)
        self.noise = Lowering(context, self.parts.held)
        self.scalar_rates = FrozenLowering(context)
        self.scalar_ends = Lowering(context)

    def plan(self) -> Plan:
        context = self.context
        declared = self.declared
        lowerings = (self.rates, self.noise, self.parts)
        balances = plan_balances(context)
        groups = coupled_groups(context)
        partners = {field: group for group in groups for field in group}
        bulk = tuple(plan_bulk(u, partners.get(u, ()), *lowerings) for u in context.evolving)
        boundaries = {
            u.name: plan_boundary(u, context)
            for u, field in context.fields.items()
            if not (field.carrier or (field.given and context.structure.population_terms))
        }
        carriers = dict.fromkeys(
            context.canonical(f.carrier) for f in context.fields.values() if f.carrier
        )
        bands = [BandPlanner(carrier, *lowerings).plan() for carrier in carriers]
        scalars = tuple(map(self._scalar, context.scalars))
        uptakes = plan_uptakes(self.scalar_rates.reductions, self.rates, self.scalar_ends)
        observed, observables = self._observables()
        outputs, deriving = self._outputs()
        start = self._start()
        given = plan_given(context)
        contributions = plan_contributions(context)
        with context.blaming("grid.fit"):
            check_fit(context.structure)
        feedback = plan_feedback(context)
        constraints = plan_constraints(self.rates)
        stiff_walls = plan_stiff_walls(context)
        probes, probing = plan_probes(context)
        watch = plan_watch(context)
        timing = context.switches.plan()
        store_initials = self._store_initials()
        return Plan(
            names={
                **{symbol.name: unknown.name for symbol, unknown in context.unknowns.items()},
                **{symbol.name: name for symbol, name in context.parameters.items()},
            },
            buffers=frozenset(declared.buffers.values()),
            slots=declared.slots,
            time=declared.slot(declared.time),
            spacing=tuple(map(declared.slot, declared.spacing)),
            forced=declared.slot(context.forced),
            parameters={name: declared.slot(p) for p, name in context.parameters.items()},
            initials=tuple(map(declared.slot, declared.initials.values())),
            coordinates=declared.coordinates,
            interior=declared.interior,
            fields={
                field.name: storage
                for field, storage in context.storage.items()
                if field not in context.given
            },
            walls=tuple(context.walls.all),
            wall_positions=tuple(map(declared.slot, context.walls.setting.positions.values())),
            set_fluxes=frozenset((u.name, wall) for u, wall in context.walls.conditions.fluxes),
            sources=context.sources,
            narrow=frozenset(u.name for u in context.walls.equations.narrow),
            constraints=constraints,
            boundaries=boundaries,
            spectral=context.spectral,
            balances=balances,
            bulk=bulk,
            given=given,
            contributions=contributions,
            by_cell=bool(context.structure.population_terms),
            scratch=frozenset(context.declared.scratch),
            coupled=tuple(tuple(field.name for field in group) for group in groups),
            vectors=self._vectors(),
            feedback=feedback,
            stiff_walls=stiff_walls,
            bands=tuple(band for band, _ in bands),
            band_inputs=self._slots(r for _, reductions in bands for r in reductions),
            scalars=scalars,
            scalar_inputs=self._slots(self.scalar_rates.reductions),
            uptakes=uptakes,
            observed=observed,
            outputs=outputs,
            timing=timing,
            probes=probes,
            watch=watch,
            differentiated=self._differentiated(),
            cautions=(*self._cautions(), *cautions_on_fluxes(context)),
            start=start,
            store_initials=store_initials,
            rates=self.rates.program("rates"),
            noise=self.noise.program("noise"),
            scalar_ends=self.scalar_ends.program("scalar_ends"),
            scalar_rates=self.scalar_rates.program("scalar_rates"),
            observables=observables,
            deriving=deriving,
            probing=probing,
        )

    def _slots(self, reductions: Iterable[Reduction]) -> tuple[Slot, ...]:
        declared = self.declared
        return tuple(dict.fromkeys(declared.slot(declared.reduction(r)) for r in reductions))

    def _scalar(self, scalar: sp.Symbol) -> ScalarPlan:
        context = self.context
        slot = self.declared.slot
        with context.blaming(f"{context.key(scalar)}.equation"):
            rate = self.scalar_rates.assign(f"{scalar}_rate", drift(context.rate(scalar)))
            for reduction in self.scalar_rates.reductions:
                self.rates(reduction)
                self.scalar_ends(reduction)
            noise = milstein = None
            if (part := self.parts.of_unknown(scalar)) != 0:
                noise = self.noise.assign(f"{scalar}_noise", part)
                milstein = milstein_size(scalar, self.noise, self.parts)
        return ScalarPlan(
            scalar.name, slot(scalar), rate, slot(context.forcing[scalar]), noise, milstein
        )

    def _for_output(self, expression: sp.Expr) -> sp.Expr:
        return self.context.walls.equations.for_output.nodal(self.context.canonical(expression))

    def _observables(self) -> tuple[tuple[Slot, ...], Program]:
        lowering = Lowering(self.context, self.parts.held, rates_with_noise=True)
        slots = []
        for k, (name, expression) in enumerate(self.context.structure.observables):
            with self.context.blaming(f"observables.{name}"):
                slots.append(lowering.assign(f"o{k}", self._for_output(expression)))
        return tuple(slots), lowering.program("observables")

    def _outputs(self) -> tuple[dict[str, tuple[Buffer, ...]], Program]:
        """The buffers of each saved field, and the program that computes the derived ones."""
        context = self.context
        outputs = {}
        lowering = Lowering(context, self.parts.held, rates_with_noise=True)
        for k, output in enumerate(context.structure.outputs):
            with context.blaming(f"fields.{output.name}.equation"):
                entries = [self._for_output(entry) for entry in output.entries]
                if not output.derived:
                    outputs[output.name] = tuple(context.storage[u].now for u in entries)
                    continue
                buffers = (self.declared.buffer(f"derived{k}_{n}") for n in range(len(entries)))
                outputs[output.name] = tuple(buffers)
                for buffer, entry in zip(outputs[output.name], entries, strict=True):
                    lowering.store(buffer, entry)
        return outputs, lowering.program("deriving", compiled=False)

    def _vectors(self) -> tuple[tuple[str, ...], ...]:
        components: dict[str, list[str]] = {}
        for symbol, field in self.context.fields.items():
            group = components.setdefault(field.declared_name, [])
            if not field.given:
                group.append(symbol.name)
        return tuple(tuple(group) for group in components.values() if len(group) > 1)

    def _start(self) -> dict[str, Program]:
        """The program that sets each unknown's initial value, each after those that it reads.

        The stepper copies in a start that is an array of data, so its program only fills the halo.
        """
        context = self.context
        programs: dict[str, Program] = {}
        order: TopologicalSorter[str] = TopologicalSorter()
        for symbol, unknown in context.unknowns.items():
            if unknown.given:
                continue
            lowering = InitialLowering(context)
            needs = []
            if isinstance(unknown.initial, sp.Expr):
                with context.blaming(f"{context.key(symbol)}.initial"):
                    value = context.canonical(unknown.initial)
                    if symbol in context.scalars:
                        lowering.assign(symbol.name, value)
                    else:
                        lowering.store(context.storage[symbol].now, value)
                needs = [node.name for node in walk(value) if node in context.unknowns]
            steps = lowering.builder.ordered()
            if symbol in context.fields:
                steps += (Wrap((context.storage[symbol].now,)),)
                if carrier := context.fields[symbol].carrier:
                    needs.append(context.canonical(carrier).name)
            programs[symbol.name] = Program(f"start_{symbol}", steps, compiled=False)
            order.add(symbol.name, *sorted(needs))
        return {name: programs[name] for name in order.static_order() if name in programs}

    def _store_initials(self) -> Program:
        """The program that computes each ``initial(...)`` of the equations, at t = 0."""
        lowering = InitialLowering(self.context)
        with self.context.blaming("initial(...)"):
            for expression, value in self.declared.initials.items():
                lowering.assign(value.name, expression)
        return lowering.program("remember", compiled=False)

    def _differentiated(self) -> frozenset[str]:
        context = self.context
        rates = (context.rate_or_balance(unknown) for unknown in context.unknowns)
        operands = (node.args[0] for rate in rates for node in find(rate, Partial))
        read = {symbol for operand in operands for symbol in pointwise_symbols(operand)}
        others = {*context.on_band, *context.bulk_equations.formulas, *context.given}
        return frozenset(field.name for field in read & set(context.fields) - others)

    def _cautions(self) -> Iterator[Notice]:
        for unknown in self.context.unknowns:
            name = self.context.unknowns[unknown].name
            key = f"{self.context.key(unknown)}.equation"
            if self.context.switches.unlocated(self.context.rate_or_balance(unknown)):
                yield Notice(Concern.NO_GUARANTEE, name, _UNLOCATED, place=key)
            if unknown in self.parts.nonlinear:
                yield Notice(Concern.NO_GUARANTEE, name, _NONLINEAR_NOISE, place=key)
