"""Switch a system's noise off."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ..symbolic import System
from ..symbolic.graph import find, holds, substitute
from ..symbolic.nodes import Noise
from .manufactured.fields import moving_unknowns


def without_noise(system: System) -> System:
    """The system with its noise off: by a parameter if one does just that, to keep its kernels."""
    if system.populations:
        quiet = (replace(one, system=without_noise_terms(one.system)) for one in system.populations)
        return replace(without_noise_terms(system), populations=tuple(quiet))
    noisy = [unknown.rate for unknown in moving_unknowns(system) if holds(unknown.rate, Noise)]
    if not noisy:
        return system
    silent = dict.fromkeys(find(sp.Tuple(*noisy), Noise), sp.S.Zero)
    everything = [*(u.law for u in moving_unknowns(system)), *system.observables.values()]
    everything += [u.initial for u in system.unknowns if isinstance(u.initial, sp.Expr)]
    for name in system.parameters:
        zero = {sp.Symbol(name, real=True): sp.S.Zero}
        if all(substitute(e, zero) == substitute(e, silent) for e in (*noisy, *everything)):
            events = [replace(e, parameters={**e.parameters, name: 0.0}) for e in system.events]
            return replace(system, parameters={**system.parameters, name: 0.0}, events=(*events,))
    return without_noise_terms(system)


def without_noise_terms(system: System) -> System:
    """It stays silent with any parameters."""
    rates = sp.Tuple(*(unknown.rate for unknown in system.unknowns))
    silent = dict.fromkeys(find(rates, Noise), sp.S.Zero)
    return replace(
        system,
        fields=tuple(replace(f, rate=substitute(f.rate, silent)) for f in system.fields),
        scalars=tuple(replace(s, rate=substitute(s.rate, silent)) for s in system.scalars),
    )


def has_noise(system: System) -> bool:
    systems = (system, *(cells.system for cells in system.populations))
    return any(holds(unknown.rate, Noise) for one in systems for unknown in moving_unknowns(one))
