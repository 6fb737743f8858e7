"""Compare one quantity of the solver with its text, given their difference and its uncertainty."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..reference import Equation, Evaluation, Value, root_mean_square
from ..reference.formula import without_cancellation
from .diagnosis import Sensitivity, Suspect

# An error is real if it is this many times its uncertainty, and above the relative rounding error.
SIGNIFICANT = 8
ROUNDING = 1e-9


class Discrepancy(NamedTuple):
    """The solver's values minus the text's, their RMS uncertainty, and each node's weight."""

    node_errors: Value
    uncertainty: float
    weight: Value


@dataclass(frozen=True, eq=False)
class Comparison:
    """One quantity of the solver compared with its text, at the nodes of `exact`.

    `node_errors` is their difference in the limit of zero spacing. Its RMS, with this `weight`,
    must be within `allowed`. `sensitivities` has the RMS effect of a change of 10% in each term and
    parameter.
    """

    equation: Equation
    exact: Evaluation
    node_errors: Value
    weight: Value
    allowed: float
    sensitivities: Mapping[Suspect, float]

    @cached_property
    def error(self) -> float:
        return root_mean_square(self.node_errors, self.weight)

    @property
    def fails(self) -> bool:
        return not self.error <= self.allowed

    def margin(self, suspect: Suspect) -> float:
        """Return how clearly a change of 10% in the suspect would show.

        Above 1, the comparison would fail, even if the change doubled the uncertainty.
        """
        hidden = 2 * self.allowed + (0.0 if self.fails else self.error)
        effect = self.sensitivities.get(suspect, 0.0)
        return effect / hidden if hidden and math.isfinite(effect) else 0.0


def comparison_of(
    equation: Equation,
    exact: Evaluation,
    discrepancy: Discrepancy,
    changes: Iterable[Sensitivity],
) -> Iterator[Comparison]:
    """Yield the comparison for a discrepancy, unless no node counts or its bound is not finite."""
    node_errors, uncertainty, weight = discrepancy
    effects = {suspect: root_mean_square(change, weight) for suspect, change in changes}
    uncancelled = exact.value(without_cancellation(equation.formula), equation.unmasked)
    sizes = (root_mean_square(uncancelled, weight), *effects.values())
    scale = max(filter(math.isfinite, sizes), default=math.nan)
    if np.any(weight > 0) and math.isfinite(uncertainty + scale):
        allowed = max(SIGNIFICANT * uncertainty, ROUNDING * scale)
        yield Comparison(equation, exact, node_errors, weight, allowed, effects)
