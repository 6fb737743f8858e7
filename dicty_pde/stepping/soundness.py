"""Refusals that need numbers: those that depend on parameter values or on the initial state."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..errors import InputError
from ..symbolic.system import System
from . import periodicity
from .failure import BACKWARD, failure
from .interface import Breakdown, Limit
from .state import State


def check_values(state: State) -> None:
    """Raises InputError if an initial value is not finite."""
    system, plan = state.system, state.plan
    for name in plan.start:
        if not np.isfinite(state.unknown(name)).all():
            raise InputError(
                f"{system.origin}: {_key(state, name)}.initial: "
                "the value is not finite everywhere. Look for a division by zero, or a log or "
                "root of a value that is not positive."
            )


@contextmanager
def refusing_breakdowns(state: State) -> Iterator[None]:
    """What breaks down before the first step is a fault of the model's file."""
    try:
        yield
    except Breakdown as fault:
        key = _key(state, fault.unknown) + (".boundary" if fault.cause == "wall" else ".equation")
        name = state.plan.names[fault.unknown].partition("[")[0]
        cause = str(failure(fault.cause, name, 0.0, True, None))
        cause = f"cannot be discretised: {BACKWARD}" if fault.cause == "backward" else cause
        raise InputError(f"{state.system.origin}: {key}: {cause}") from None


def _key(state: State, unknown: str) -> str:
    section = "scalars" if unknown in state.scalars else "fields"
    return f"{section}.{state.plan.names[unknown].partition('[')[0]}"


def check_start(state: State) -> list[Limit]:
    """Raises InputError or Breakdown if no run can begin. Returns the limits on its first step."""
    system, plan = state.system, state.plan
    for band in plan.bands:
        for one in band.species:
            if not state.work.view(one.region.nodes.now).any():
                carrier = plan.names[band.name]
                raise InputError(
                    f"{system.origin}: fields.{plan.names[one.name]}: its band is empty, because "
                    f"{carrier} has no interface from 0 to 1 that the grid resolves. Check "
                    f"fields.{carrier}.initial, or refine grid.shape."
                )
    _check_periodic(state)
    if plan.balances:
        state.settle()
    return state.scheme.inspect(state.values.copy())


def _check_periodic(state: State) -> None:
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
            raise InputError(
                f"{origin}: {probe.key}: {periodicity.derivative_fault(probe, jump, 0)}"
            )


def cells_of(system: System) -> list[str]:
    """The phase fields: those that carry a band, or are tracked or followed."""
    carriers = [field.carrier.name for field in system.fields if field.carrier]
    tracked, followed = system.track.cells if system.track else (), system.grid.follow
    return list(dict.fromkeys([*carriers, *tracked, *([followed] if followed else [])]))


def check_axes(system: System) -> None:
    """The stepper takes any number of axes, but what is made of its results does not yet."""
    if len(system.grid.shape) > 2:
        raise InputError(
            f"{system.origin}: grid.shape: runs are saved, drawn and verified in one or two "
            "dimensions only."
        )
    if len(system.grid.shape) == 1 and system.track:
        raise InputError(
            f"{system.origin}: track: a cell on one axis has no outline. Remove [track], and "
            "record its position as an observable, such as integral(x*phi)/integral(phi)."
        )
