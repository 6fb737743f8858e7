"""Refusals that need numbers: those that depend on parameter values or on the initial state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from ...errors import InputError
from ...symbolic.system import System
from ..control.failure import BACKWARD, failure
from ..domain.domain import Domain
from ..execution.interface import Breakdown, Limit
from ..tissue import Tissue, following
from . import periodicity


def check_values(state: Domain) -> None:
    """Raises InputError if an initial value is not finite."""
    system, plan = state.system, state.plan
    for name in plan.start:
        if not np.isfinite(state.unknown(name)).all():
            raise InputError(
                f"{system.origin}: {_key(system, plan.names[name])}.initial: "
                "the value is not finite everywhere. Look for a division by zero, or a log or "
                "root of a value that is not positive."
            )


def check_cells(tissue: Tissue) -> None:
    for group in tissue.groups:
        check_values(group)
        cells, phases = group.population, group.phases
        key = f"{tissue.system.origin}: populations.{cells.name}"
        if not (phases.reshape(len(phases), -1).max(axis=1) > 0.5).all():
            raise InputError(f"{key}: a cell starts with {cells.cell} nowhere above 1/2.")
        if group.edge_values(cells.cell).max() > following.BODY:
            raise InputError(
                f"{key}: the start of {cells.cell} reaches the edge of its patch. Write it about "
                f"the origin, or widen populations.{cells.name}.patch."
            )


@contextmanager
def refusing_breakdowns(system: System, names: Mapping[str, str]) -> Iterator[None]:
    """What breaks down before the first step is a fault of the model's file."""
    try:
        yield
    except Breakdown as fault:
        own, _, population = names[fault.unknown].partition(" of ")
        holder = next(
            (cells.system for cells in system.populations if cells.name == population), system
        )
        key = f"populations.{population}." * bool(population) + _key(holder, own)
        key += ".boundary" if fault.cause == "wall" else ".equation"
        cause = str(failure(fault.cause, own.partition("[")[0], 0.0, True, None))
        cause = f"cannot be discretised: {BACKWARD}" if fault.cause == "backward" else cause
        raise InputError(f"{system.origin}: {key}: {cause}") from None


def _key(system: System, name: str) -> str:
    section = "scalars" if any(scalar.name == name for scalar in system.scalars) else "fields"
    return f"{section}.{name.partition('[')[0]}"


def check_start(state: Domain, tissue: Tissue | None) -> list[Limit]:
    """Raises InputError or Breakdown if no run can begin. Returns the limits on its first step."""
    for part in tissue.parts if tissue else [state]:
        _check_bands(part)
    if tissue:
        tissue.settle()
        tissue.each(lambda group: group.scheme.inspect(group.values.copy()))
    _check_periodic(state)
    if state.plan.balances:
        state.settle()
    limits = state.scheme.inspect(state.values.copy())
    return tissue.start_step() if tissue else limits


def _check_bands(state: Domain) -> None:
    plan = state.plan
    for band in plan.bands:
        for one in band.species:
            if not state.workspace.view(one.region.nodes.now).any():
                carrier = plan.names[band.name]
                raise InputError(
                    f"{state.system.origin}: fields.{plan.names[one.name]}: its band is empty, "
                    f"because {carrier} has no interface from 0 to 1 that the grid resolves. Check "
                    f"fields.{carrier}.initial, or refine grid.shape."
                )


def _check_periodic(state: Domain) -> None:
    origin = state.system.origin
    for name in cells_of(state.system):
        if periodicity.is_cut(state.unknown(state.canonical[name]), state.system.grid.periodic):
            raise InputError(
                f"{origin}: fields.{name}.initial: the edge of the box cuts the cell {name}, and "
                "the rest of it is missing at the opposite edge. Move the cell's start inwards, or "
                "move or widen grid.bounds."
            )
    for probe, jump in periodicity.probed(state):
        if jump and periodicity.ruins(probe, jump):
            raise InputError(f"{origin}: {periodicity.derivative_fault(probe, jump, 0)}")


def cells_of(system: System) -> list[str]:
    """The phase fields: those that carry a band, or are tracked or followed."""
    carriers = [field.carrier.name for field in system.fields if field.carrier]
    tracked, followed = system.track.cells if system.track else (), system.grid.follow
    return list(dict.fromkeys([*carriers, *tracked, *([followed] if followed else [])]))


def check_axes(system: System) -> None:
    """A cell on one axis has no outline to record."""
    if len(system.grid.shape) == 1 and system.populations:
        raise InputError(
            f"{system.origin}: populations: their cells need a grid of two or three axes."
        )
    if len(system.grid.shape) == 1 and system.track:
        raise InputError(
            f"{system.origin}: track: a cell on one axis has no outline. Remove [track], and "
            "record its position as an observable, such as integral(x*phi)/integral(phi)."
        )
