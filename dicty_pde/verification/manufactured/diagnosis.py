"""Say where an error is, which term it looks like, and what may have caused it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...language.places import shorten
from ...language.vocabulary import AXES
from ..reference import Equation, Evaluation, Formula, Term, Value, root_mean_square
from ..reference.formula import parameter

CHANGE = 0.1  # the fraction by which a term or a parameter is changed
Suspect = Term | str  # a term, or the name of a parameter

# An error looks like a term if the cosine of the angle between the two is above this.
_ALIKE = 0.95
# This fraction of the nodes, the nearest to a singular place, counts as its neighbourhood.
_NEAR = 0.05


class Sensitivity(NamedTuple):
    """The change of a formula at each node when one suspect changes by `CHANGE`."""

    suspect: Suspect
    change: Value


class _Explanation(NamedTuple):
    """A change of one suspect by `fraction`, which would give an error like the one found."""

    suspect: Suspect
    fraction: float
    mismatch: float  # 1 - |cosine| of the angle between its error and the one found

    def rank(self) -> tuple[float, float]:
        """The closest pattern comes first, and among equals the size nearest to `CHANGE`.

        The size matters because an error that is a single number has the pattern of every term.
        """
        return self.mismatch, abs(math.log(abs(self.fraction) / CHANGE))


def changed_value(value: float) -> float:
    """Raise a parameter by 10%. One that is zero becomes 0.1."""
    return value * (1 + CHANGE) if value else CHANGE


def sensitivities(equation: Equation, exact: Evaluation) -> Iterator[Sensitivity]:
    """Yield the sensitivity of an equation to each of its terms and parameters."""
    changes: dict[Suspect, dict[Formula, float]] = {
        term: {term.factor: 1 + CHANGE} for term in equation.terms
    }
    for name in equation.parameters:
        changes[name] = {parameter(name): changed_value(exact.given[parameter(name)])}
    unchanged = exact.value(equation.formula, equation.unmasked)
    for suspect, inputs in changes.items():
        with np.errstate(all="ignore"):
            change = exact.changed(inputs).value(equation.formula, equation.unmasked) - unchanged
        yield Sensitivity(suspect, change)


def diagnose(
    equation: Equation, exact: Evaluation, error: Value, weight: Value, *, of_rate: bool
) -> str:
    """Describe an error, given node by node, in a few sentences.

    Only the error `of_rate`, unlike that of a whole run, can be traced to one of the terms.
    """
    sentences: list[str] = []
    with np.errstate(all="ignore"):
        if of_rate:
            sentences += _likely_suspects(equation, exact, error, weight)
        if np.ndim(error):
            squares = np.where(weight > 0, np.nan_to_num(weight * error**2, nan=math.inf), 0.0)
            node = np.unravel_index(np.argmax(squares), squares.shape)
            at = (np.broadcast_to(along, squares.shape)[node] for along in exact.points)
            place = ", ".join(
                f"{axis} = {value:.3g}" for axis, value in zip(AXES, at, strict=False)
            )
            sentences.append(f"The error is greatest at {place}.")
            sentences += _likely_hazard(equation, exact, squares)
    return " ".join(sentences)


def _likely_suspects(
    equation: Equation, exact: Evaluation, error: Value, weight: Value
) -> Iterator[str]:
    """Name the term, and the parameter, whose change would best explain the error.

    The error e is projected on each sensitivity s. Their weighted inner product is taken from
    norms alone, as <e, s> = (|e + s|² - |e - s|²)/4.
    """

    def norm(values: Value) -> float:
        return root_mean_square(values, weight)

    error_size = norm(error)
    explanations = []
    for suspect, change in sensitivities(equation, exact):
        size = norm(change)
        overlap = (norm(error + change) ** 2 - norm(error - change) ** 2) / 4
        if size > 1e-9 * error_size > 0 and abs(overlap) > _ALIKE * size * error_size:
            mismatch = round(1 - abs(overlap) / (size * error_size), 5)
            explanations.append(_Explanation(suspect, CHANGE * overlap / size**2, mismatch))
    for kind in (Term, str):
        if candidates := [found for found in explanations if isinstance(found.suspect, kind)]:
            best = min(candidates, key=_Explanation.rank)
            percent = float(f"{100 * best.fraction:.2g}")
            yield f"It looks like a change of {percent:+g}% in {_named(best.suspect)}."


def _named(suspect: Suspect) -> str:
    if isinstance(suspect, str):
        return f"the parameter {suspect}"
    return f"the term {shorten(suspect.text)} in {suspect.key}"


def _likely_hazard(equation: Equation, exact: Evaluation, squares: np.ndarray) -> list[str]:
    """Name the piece of text near whose singular places most of the squared error lies, if any."""
    if np.isinf(squares).any():
        squares = np.isinf(squares)
    fractions = {}  # of the squared error that lies near each hazard
    for hazard in equation.hazards:
        indicator = np.abs(exact.on_grid(hazard.indicator, equation.unmasked))
        limit = np.nanquantile(indicator[squares >= 0], _NEAR)
        if limit < np.nanmedian(indicator) / 2:
            fractions[hazard] = squares[indicator <= limit].sum() / squares.sum()
    greatest = max(fractions.values(), default=0.0)
    if not greatest > 1 / 2:
        return []
    # Several may be singular at one place. A mild one, such as a root, is the least likely cause.
    likely = [hazard for hazard, fraction in fractions.items() if fraction > 0.9 * greatest]
    hazard = min(likely, key=lambda hazard: hazard.mild)
    return [
        f"A likely cause is {shorten(hazard.text)} in {hazard.key}, which {hazard.fault} there. "
        "Smooth it, or multiply it by a weight that vanishes there."
    ]
