"""Switch a system's noise off."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp

from ..symbolic import System
from ..symbolic.graph import find, holds, substitute
from ..symbolic.nodes import Noise
from .manufactured.fields import moving_unknowns


def without_noise(system: System) -> System:
    """Return the system with its noise switched off.

    If setting one parameter to zero does exactly that, the equations are left as they are, so that
    no new kernels need compiling. Otherwise the noise terms are removed.
    """
    if system.populations:
        populations = tuple(
            replace(population, system=without_noise_terms(population.system))
            for population in system.populations
        )
        return replace(without_noise_terms(system), populations=populations)
    noisy = [unknown.rate for unknown in moving_unknowns(system) if holds(unknown.rate, Noise)]
    if not noisy:
        return system
    zero_noise = dict.fromkeys(find(sp.Tuple(*noisy), Noise), sp.S.Zero)
    everything = [*(u.right_side for u in moving_unknowns(system)), *system.observables.values()]
    everything += [u.initial for u in system.unknowns if isinstance(u.initial, sp.Expr)]
    for name in system.parameters:
        zero = {sp.Symbol(name, real=True): sp.S.Zero}
        if all(substitute(e, zero) == substitute(e, zero_noise) for e in (*noisy, *everything)):
            events = [replace(e, parameters={**e.parameters, name: 0.0}) for e in system.events]
            return replace(system, parameters={**system.parameters, name: 0.0}, events=(*events,))
    return without_noise_terms(system)


def without_noise_terms(system: System) -> System:
    """Remove the noise terms from the rates, so that no value of a parameter brings them back."""
    rates = sp.Tuple(*(unknown.rate for unknown in system.unknowns))
    zero_noise = dict.fromkeys(find(rates, Noise), sp.S.Zero)
    return replace(
        system,
        fields=tuple(replace(f, rate=substitute(f.rate, zero_noise)) for f in system.fields),
        scalars=tuple(replace(s, rate=substitute(s.rate, zero_noise)) for s in system.scalars),
    )


def has_noise(system: System) -> bool:
    parts = (system, *(cells.system for cells in system.populations))
    return any(holds(unknown.rate, Noise) for part in parts for unknown in moving_unknowns(part))
