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
from .bulk import coupled_groups, milstein_size, plan_bulk, plan_feedback
from .conditions import plan_boundary
from .exchange import plan_contributions, plan_given
from .fitting import check_fit
from .ir.buffers import Buffer, Slot
from .ir.instructions import Program, Wrap
from .lower.calculus import pointwise_symbols
from .lower.canonical import Canonical, PlanningError
from .lower.lowering import FrozenLowering, InitialLowering, Lowering
from .lower.noise import NoiseParts, drift
from .plan import Plan, ScalarPlan
from .probes import plan_probes
from .structure import Structure, structure_of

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
    """Raises InputError for an equation that has no sound discretisation."""
    try:
        return _Planner(structure_of(system)).plan()
    except PlanningError as error:
        raise InputError(f"{system.origin}: {error}") from None


class _Planner:
    def __init__(self, structure: Structure) -> None:
        self.names = names = Canonical(structure)
        self.declared = names.declared
        self.parts = NoiseParts(names)
        self.rates, self.noise = Lowering(names), Lowering(names, self.parts.held)
        self.scalar_rates, self.scalar_ends = FrozenLowering(names), Lowering(names)

    def plan(self) -> Plan:
        names, declared = self.names, self.declared
        lowerings = (self.rates, self.noise, self.parts)
        balances, groups = plan_balances(names), coupled_groups(names)
        partners = {field: group for group in groups for field in group}
        bulk = tuple(plan_bulk(u, partners.get(u, ()), *lowerings) for u in names.evolving)
        boundaries = {
            u.name: plan_boundary(u, names)
            for u, field in names.fields.items()
            if not (field.carrier or (field.given and names.structure.population_terms))
        }
        carriers = dict.fromkeys(names(f.carrier) for f in names.fields.values() if f.carrier)
        bands = [BandPlanner(carrier, *lowerings).plan() for carrier in carriers]
        scalars = tuple(map(self._scalar, names.scalars))
        observed, observables = self._observables()
        outputs, deriving = self._outputs()
        start, given, contributions = self._start(), plan_given(names), plan_contributions(names)
        with names.blaming("grid.fit"):
            check_fit(names.structure)
        feedback = plan_feedback(names)
        probes, probing = plan_probes(names)
        timing = names.switches.plan()
        remember = self._remember()
        return Plan(
            names={
                **{symbol.name: unknown.name for symbol, unknown in names.unknowns.items()},
                **{symbol.name: name for symbol, name in names.parameters.items()},
            },
            buffers=frozenset(declared.buffers.values()),
            slots=declared.slots,
            time=declared.slot(declared.time),
            spacing=tuple(map(declared.slot, declared.spacing)),
            forced=declared.slot(names.forced),
            parameters={name: declared.slot(p) for p, name in names.parameters.items()},
            initials=tuple(map(declared.slot, declared.initials.values())),
            coordinates=declared.coordinates,
            interior=declared.interior,
            fields={
                field.name: storage
                for field, storage in names.storage.items()
                if field not in names.given
            },
            walls=tuple(names.walls.all),
            sealed=frozenset(names.walls.sealed_at),
            tapers=names.walls.tapers,
            boundaries=boundaries,
            spectral=names.spectral,
            balances=balances,
            bulk=bulk,
            given=given,
            contributions=contributions,
            by_cell=bool(names.structure.population_terms),
            scratch=frozenset(names.declared.scratch),
            coupled=tuple(tuple(field.name for field in group) for group in groups),
            vectors=self._vectors(),
            feedback=feedback,
            bands=tuple(band for band, _ in bands),
            band_inputs=self._slots(r for _, reductions in bands for r in reductions),
            scalars=scalars,
            scalar_inputs=self._slots(self.scalar_rates.reductions),
            observed=observed,
            outputs=outputs,
            timing=timing,
            probes=probes,
            differentiated=self._differentiated(),
            cautions=tuple(self._cautions()),
            start=start,
            remember=remember,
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
        names, slot = self.names, self.declared.slot
        with names.blaming(f"{names.key(scalar)}.equation"):
            rate = self.scalar_rates.assign(f"{scalar}_rate", drift(names.rate(scalar)))
            for reduction in self.scalar_rates.reductions:
                self.rates(reduction)
                self.scalar_ends(reduction)
            noise = milstein = None
            if (part := self.parts.of_unknown(scalar)) != 0:
                noise = self.noise.assign(f"{scalar}_noise", part)
                milstein = milstein_size(scalar, self.noise, self.parts)
        return ScalarPlan(
            scalar.name, slot(scalar), rate, slot(names.forcing[scalar]), noise, milstein
        )

    def _observables(self) -> tuple[tuple[Slot, ...], Program]:
        lower = Lowering(self.names, self.parts.held, whole_rates=True)
        slots = []
        for k, (name, expression) in enumerate(self.names.structure.observables):
            with self.names.blaming(f"observables.{name}"):
                slots.append(lower.assign(f"o{k}", self.names(expression)))
        return tuple(slots), lower.program("observables")

    def _outputs(self) -> tuple[dict[str, tuple[Buffer, ...]], Program]:
        names, outputs = self.names, {}
        lower = Lowering(names, self.parts.held, whole_rates=True)
        for k, output in enumerate(names.structure.outputs):
            with names.blaming(f"fields.{output.name}.equation"):
                entries = [names(entry) for entry in output.entries]
                if not output.derived:
                    outputs[output.name] = tuple(names.storage[u].now for u in entries)
                    continue
                buffers = (self.declared.buffer(f"derived{k}_{n}") for n in range(len(entries)))
                outputs[output.name] = tuple(buffers)
                for buffer, entry in zip(outputs[output.name], entries, strict=True):
                    lower.store(buffer, entry)
        return outputs, lower.program("deriving", compiled=False)

    def _vectors(self) -> tuple[tuple[str, ...], ...]:
        components: dict[str, list[str]] = {}
        for symbol, field in self.names.fields.items():
            own = components.setdefault(field.whole, [])
            if not field.given:
                own.append(symbol.name)
        return tuple(tuple(own) for own in components.values() if len(own) > 1)

    def _start(self) -> dict[str, Program]:
        """A program per unknown, each after those that it reads. Given data needs no steps."""
        names = self.names
        programs: dict[str, Program] = {}
        order: TopologicalSorter[str] = TopologicalSorter()
        for symbol, unknown in names.unknowns.items():
            if unknown.given:
                continue
            lower, needs = InitialLowering(names), []
            if isinstance(unknown.initial, sp.Expr):
                with names.blaming(f"{names.key(symbol)}.initial"):
                    value = names(unknown.initial)
                    if symbol in names.scalars:
                        lower.assign(symbol.name, value)
                    else:
                        lower.store(names.storage[symbol].now, value)
                needs = [node.name for node in walk(value) if node in names.unknowns]
            steps = lower.builder.ordered()
            if symbol in names.fields:
                steps += (Wrap((names.storage[symbol].now,)),)
                if carrier := names.fields[symbol].carrier:
                    needs.append(names(carrier).name)
            programs[symbol.name] = Program(f"start_{symbol}", steps, compiled=False)
            order.add(symbol.name, *sorted(needs))
        return {name: programs[name] for name in order.static_order() if name in programs}

    def _remember(self) -> Program:
        lower = InitialLowering(self.names)
        with self.names.blaming("initial(...)"):
            for expression, value in self.declared.initials.items():
                lower.assign(value.name, expression)
        return lower.program("remember", compiled=False)

    def _differentiated(self) -> frozenset[str]:
        names = self.names
        rates = (names.law(unknown) for unknown in names.unknowns)
        operands = (node.args[0] for rate in rates for node in find(rate, Partial))
        read = {symbol for operand in operands for symbol in pointwise_symbols(operand)}
        others = {*names.on_band, *names.balanced, *names.given}
        return frozenset(field.name for field in read & set(names.fields) - others)

    def _cautions(self) -> Iterator[Notice]:
        for unknown in self.names.unknowns:
            name = self.names.unknowns[unknown].name
            key = f"{self.names.key(unknown)}.equation"
            if self.names.switches.unlocated(self.names.law(unknown)):
                yield Notice(Concern.NO_GUARANTEE, name, _UNLOCATED, place=key)
            if unknown in self.parts.nonlinear:
                yield Notice(Concern.NO_GUARANTEE, name, _NONLINEAR_NOISE, place=key)
