"""From a system to functions that the stepper can call."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from types import ModuleType

import sympy as sp

from ..plan import Plan, make_plan
from ..symbolic.system import System
from .cache import load_source, module_key
from .plan_cache import PlanCache, Planned
from .source import write_source

Kernels = Mapping[str, ModuleType]
compiled: dict[Hashable, Planned] = PlanCache(module_key(__name__, __file__))


def generate_sources(plan: Plan) -> dict[str, str]:
    """A module per program, so that a new start or observable leaves the rest compiled."""
    return {p.name: write_source(p, plan) for p in plan.programs if p.steps}


def compile_system(system: System) -> tuple[Plan, Kernels]:
    """The plan, and each program's module by name.

    Loops compile when first called. Systems that differ only in numbers share the result.
    """
    key = _structure(system)
    try:
        plan, sources = compiled[key]
    except KeyError:
        sources = None
    if sources is None:
        plan = make_plan(system)
        compiled[key] = plan, (sources := generate_sources(plan))
    return plan, {name: load_source(source) for name, source in sources.items()}


def _structure(system: System) -> Hashable:
    """All that a plan depends on."""
    starts = tuple(f.initial if isinstance(f.initial, sp.Expr) else None for f in system.fields)
    fields = tuple(
        (
            f.symbol,
            f.rate,
            f.region,
            f.carrier,
            f.implicit,
            f.weight,
            f.balance,
            f.conditions,
            f.given,
        )
        for f in system.fields
    )
    grid, numerics = system.grid, system.numerics
    return (
        (
            starts,
            fields,
            system.scalars,
            system.outputs,
            system.population_terms,
            tuple(system.parameters),
            tuple(system.observables.items()),
        ),
        (len(grid.shape), grid.walled, grid.fit and (grid.follow,), numerics.derivatives),
        (numerics.band_stencil, numerics.band_scheme),
    )
