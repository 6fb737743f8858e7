"""Refuse a model that cannot be run from its start.

The earlier stages refuse what is wrong with the equations alone. The faults here mostly show only
in numbers: in the values of the parameters, or in the initial state.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...errors import InputError
from ...symbolic.system import System
from ..control.failure import BACKWARD, failure
from ..domain.domain import Domain
from ..execution.interface import Breakdown, Limit
from ..tissue import Tissue, following
from . import periodicity


def check_values(domain: Domain) -> None:
    """Raise InputError if an initial value is not finite."""
    for unknown in domain.plan.start:
        if not np.isfinite(domain.unknown(unknown)).all():
            table, name = _place_in_file(domain, unknown)
            raise InputError(
                f"{domain.system.origin}: {table}.{name}.initial: "
                "the value is not finite everywhere. Look for a division by zero, or a log or "
                "root of a value that is not positive."
            )


def check_cells(tissue: Tissue) -> None:
    """Raise InputError if a cell starts with no body, or does not fit on its patch."""
    for group in tissue.groups:
        check_values(group)
        population, phases = group.population, group.phases
        key = f"{tissue.system.origin}: populations.{population.name}"
        if not (phases.reshape(len(phases), -1).max(axis=1) > 0.5).all():
            raise InputError(f"{key}: a cell starts with {population.cell} nowhere above 1/2.")
        if group.edge_values(population.cell).max() > following.BODY:
            raise InputError(
                f"{key}: the start of {population.cell} reaches the edge of its patch. Write it "
                f"about the origin, or widen populations.{population.name}.patch."
            )


@contextmanager
def refusing_breakdowns(domain: Domain, tissue: Tissue | None) -> Iterator[None]:
    """Turn a Breakdown into an InputError. Before the first step, the model's file is at fault."""
    try:
        yield
    except Breakdown as breakdown:
        if tissue and breakdown.unknown in tissue.cell_unknowns:
            group, unknown = tissue.cell_unknowns[breakdown.unknown]
            table, name = _place_in_file(group, unknown)
            table = f"populations.{group.population.name}.{table}"
        else:
            table, name = _place_in_file(domain, breakdown.unknown)
        entry = "boundary" if breakdown.cause == "wall" else "equation"
        if breakdown.cause == "backward":
            cause = f"cannot be discretised: {BACKWARD}"
        else:
            cause = str(failure(breakdown.cause, name, 0.0, adaptive=True, limit=None))
        raise InputError(f"{domain.system.origin}: {table}.{name}.{entry}: {cause}") from None


def _place_in_file(domain: Domain, unknown: str) -> tuple[str, str]:
    """The table and the name under which an unknown is stated, as ("fields", "u") for u[0]."""
    name = domain.names[unknown]
    if unknown in domain.scalars:
        return "scalars", name
    return "fields", domain.system_fields[name].declared_name


def check_start(domain: Domain, tissue: Tissue | None) -> list[Limit]:
    """Raise InputError or Breakdown if no run can begin. Returns the limits on its first step."""
    _check_bands(domain)
    if tissue:
        for group in tissue.groups:
            _check_bands(group)
        tissue.update_rates()
        tissue.for_each_group(lambda group: group.scheme.inspect(group.values.copy()))
    _check_periodic(domain)
    if domain.plan.balances:
        domain.update_rates()
    limits = domain.scheme.inspect(domain.values.copy())
    return tissue.start_step() if tissue else limits


def _check_bands(domain: Domain) -> None:
    plan = domain.plan
    for band in plan.bands:
        for species in band.species:
            if not domain.workspace.view(species.region.nodes.now).any():
                name, carrier = plan.names[species.name], plan.names[band.name]
                raise InputError(
                    f"{domain.system.origin}: fields.{name}: its band is empty, "
                    f"because {carrier} has no interface from 0 to 1 that the grid resolves. Check "
                    f"fields.{carrier}.initial, or refine grid.shape."
                )


def _check_periodic(domain: Domain) -> None:
    system = domain.system
    for name in phase_fields_of(system):
        if periodicity.is_cut(domain.unknown(domain.canonical[name]), system.grid.periodic):
            raise InputError(
                f"{system.origin}: fields.{name}.initial: the edge of the box cuts the cell "
                f"{name}, and the rest of it is missing at the opposite edge. Move the cell's "
                "start inwards, or move or widen grid.bounds."
            )
    for probe, jump in periodicity.probe_jumps(domain):
        if periodicity.ruins_derivative(probe, jump):
            raise InputError(f"{system.origin}: {periodicity.derivative_warning(probe, jump, 0)}")


def phase_fields_of(system: System) -> list[str]:
    """The names of the fields that are cells: they carry a band, or are tracked or followed."""
    names = [field.carrier.name for field in system.fields if field.carrier]
    if system.track:
        names += system.track.cells
    if system.grid.follow:
        names.append(system.grid.follow)
    return list(dict.fromkeys(names))


def check_axes(system: System) -> None:
    """Raise InputError for cells on a grid of one axis, where they have no outline to record."""
    if len(system.grid.shape) == 1 and system.populations:
        raise InputError(
            f"{system.origin}: populations: their cells need a grid of two or three axes."
        )
    if len(system.grid.shape) == 1 and system.track:
        raise InputError(
            f"{system.origin}: track: a cell on one axis has no outline. Remove [track], and "
            "record its position as an observable, such as integral(x*phi)/integral(phi)."
        )
