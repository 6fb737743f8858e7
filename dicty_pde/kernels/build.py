"""Turn a system into its plan and the functions that the stepper calls, or take them from cache."""

from __future__ import annotations

from collections.abc import Mapping
from types import ModuleType

from ..plan import Plan, make_plan
from ..plan.structure import structure_of
from ..symbolic.system import System
from .cache import code_key, load_source
from .plan_cache import PlanCache, Planned, fingerprint
from .source import write_source

Kernels = Mapping[str, ModuleType]
compiled: dict[str, Planned] = PlanCache(code_key())


def generate_sources(plan: Plan) -> dict[str, str]:
    """The source of each program, by name.

    Each is a module of its own, so that a new start or observable leaves the rest compiled.
    """
    return {p.name: write_source(p, plan) for p in plan.programs if p.steps}


def plan_key(system: System) -> str:
    """A hash of all that the planner can read of this system."""
    return fingerprint(structure_of(system))


def compile_system(system: System) -> tuple[Plan, Kernels]:
    """Return the system's plan, and each program's module by name.

    Loops compile when first called. Systems that differ only in numbers share the result.
    """
    key = plan_key(system)
    try:
        planned = compiled[key]
    except KeyError:
        planned = None  # the planning is done below, so that its errors do not chain to this one
    if planned is None:
        plan = make_plan(system)
        planned = compiled[key] = Planned(plan, generate_sources(plan))
    return planned.plan, {name: load_source(source) for name, source in planned.sources.items()}
