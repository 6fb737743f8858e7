"""Say where an error is, which term it looks like, and what may have caused it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...language.places import shorten
from ...language.vocabulary import AXES
from ..reference import Equation, Evaluation, Formula, Term, Value, root_mean_square
from ..reference.formula import parameter

CHANGE = 0.1  # the share by which a term or a parameter is changed
Suspect = Term | str  # a term, or the name of a parameter
Sensitivity = tuple[Suspect, Value]

# An error looks like a term if the cosine of the angle between the two is above this.
_ALIKE = 0.95
# An error belongs to a singular place if most of it lies in this share of the nodes, round it.
_NEAR = 0.05


def changed_value(value: float) -> float:
    """A parameter that is zero has no tenth, so it becomes 0.1."""
    return value * (1 + CHANGE) if value else CHANGE


def signals(equation: Equation, exact: Evaluation) -> Iterator[Sensitivity]:
    """How much the formula changes with each of its terms and parameters, at each node."""
    changes: dict[Suspect, dict[Formula, float]] = {
        t: {t.factor: 1 + CHANGE} for t in equation.terms
    }
    for name in equation.parameters:
        changes[name] = {parameter(name): changed_value(exact.given[parameter(name)])}
    unchanged = exact.value(equation.formula, equation.whole)
    for probe, change in changes.items():
        with np.errstate(all="ignore"):
            signal = exact.changed(change).value(equation.formula, equation.whole) - unchanged
        yield probe, signal


def named(probe: Suspect) -> str:
    if isinstance(probe, str):
        return f"the parameter {probe}"
    return f"the term {shorten(probe.text)} in {probe.key}"


def diagnose(
    equation: Equation, exact: Evaluation, miss: Value, weight: Value, *, of_rate: bool
) -> str:
    """Some sentences about an error. Only that of a rate can be laid to one of its terms."""
    with np.errstate(all="ignore"):
        sentences = list(_likeness(equation, exact, miss, weight)) if of_rate else []
        if np.ndim(miss):
            squares = np.where(weight > 0, np.nan_to_num(weight * miss**2, nan=math.inf), 0.0)
            node = np.unravel_index(np.argmax(squares), squares.shape)
            at = (np.broadcast_to(along, squares.shape)[node] for along in exact.points)
            place = ", ".join(
                f"{axis} = {value:.3g}" for axis, value in zip(AXES, at, strict=False)
            )
            sentences.append(f"The error is greatest at {place}.")
            sentences += _hazard(equation, exact, squares)
    return " ".join(sentences)


def _likeness(equation: Equation, exact: Evaluation, miss: Value, weight: Value) -> Iterator[str]:
    """One number looks like every term, so among equals the one whose size fits best is named."""
    fits = []
    for probe, signal in signals(equation, exact):
        sizes = [root_mean_square(v, weight) for v in (signal, miss, miss + signal, miss - signal)]
        overlap = (sizes[2] ** 2 - sizes[3] ** 2) / 4
        if sizes[0] > 1e-9 * sizes[1] > 0 and abs(overlap) > _ALIKE * sizes[0] * sizes[1]:
            share = CHANGE * overlap / sizes[0] ** 2
            unlike = round(1 - abs(overlap) / (sizes[0] * sizes[1]), 5)
            fits.append((unlike, abs(math.log(abs(share) / CHANGE)), probe, share))
    for kind in (Term, str):
        if own := [fit for fit in fits if isinstance(fit[2], kind)]:
            *_, probe, share = min(own, key=lambda fit: fit[:2])
            yield f"It looks like a change of {float(f'{100 * share:.2g}'):+g}% in {named(probe)}."


def _hazard(equation: Equation, exact: Evaluation, squares: np.ndarray) -> list[str]:
    """The piece of text near whose singular places most of the error lies, if there is one."""
    squares = np.isinf(squares) if np.isinf(squares).any() else squares
    shares = []
    for hazard in equation.hazards:
        gauge = np.abs(exact.on_grid(hazard.gauge, equation.whole))
        limit = np.nanquantile(gauge[squares >= 0], _NEAR)
        if limit < np.nanmedian(gauge) / 2:
            shares.append((squares[gauge <= limit].sum() / squares.sum(), hazard))
    if not shares or not max(share for share, _ in shares) > 1 / 2:
        return []
    best = max(share for share, _ in shares)
    # Several may share a place. A root alone is harmless, so it is named last.
    hazard = min((h for share, h in shares if share > 0.9 * best), key=lambda h: h.mild)
    return [
        f"A likely cause is {shorten(hazard.text)} in {hazard.key}, which {hazard.fault} there. "
        "Smooth it, or multiply it by a weight that vanishes there."
    ]
