"""Add up derivatives of spectra, with few passes through memory."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..kernels.cache import kernel
from ..kernels.functions import scaled
from ..plan.buffers import Buffer
from ..plan.steps import Combine
from .fourier import Operator
from .workspace import Workspace


class Combination:
    """`numbers(values)` gives the step's constant, and then the coefficient of each term."""

    def __init__(
        self,
        step: Combine,
        numbers: Callable[[np.ndarray], tuple[float, ...]],
        work: Workspace,
        dealias: bool,
    ) -> None:
        self._step, self._numbers, self._work = step, numbers, work
        self._truncated = work.plan.scratch if dealias else ()
        self._coefficients: list[float] = []
        self._symbols: list[tuple[np.ndarray, Buffer]] = []

    def __call__(self, values: np.ndarray, _: object) -> None:
        work = self._work
        constant, *coefficients = self._numbers(values)
        if coefficients != self._coefficients:
            self._take(coefficients)
        total, over = work[self._step.spectrum], work.team.over
        terms = [(symbol, work[spectrum]) for symbol, spectrum in self._symbols]
        paired = len(terms) > 1  # one pass serves the usual two terms
        if paired:
            over(_sum_of_products, (total, *terms[0], *terms[1]))
        for term in terms[2 * paired :]:
            over(_multiply_into, (total, *term), paired)
        if constant:  # the first wave is the sum over the box; patches never get here
            total[0] += constant * work.transforms.nodes

    def _take(self, coefficients: list[float]) -> None:
        """Find the factor of each wave, for each spectrum that is read."""
        waves, operators = self._work.transforms, dict[Buffer, Operator]()
        for (_, orders, spectrum), number in zip(self._step.terms, coefficients, strict=True):
            operators[spectrum] = (*operators.get(spectrum, ()), (orders, number))
        self._coefficients, self._symbols = coefficients, []
        for spectrum, operator in operators.items():
            symbol = waves.symbol(operator)
            if spectrum in self._truncated:
                symbol *= waves.unaliased
            self._symbols.append((symbol, spectrum))


@kernel
def _multiply_into(total: np.ndarray, symbol: np.ndarray, spectrum: np.ndarray, add: bool) -> None:
    for k in range(len(total)):
        product = scaled(symbol[k], spectrum[k])
        total[k] = total[k] + product if add else product


@kernel
def _sum_of_products(
    total: np.ndarray, a: np.ndarray, first: np.ndarray, b: np.ndarray, second: np.ndarray
) -> None:
    for k in range(len(total)):
        total[k] = scaled(a[k], first[k]) + scaled(b[k], second[k])
