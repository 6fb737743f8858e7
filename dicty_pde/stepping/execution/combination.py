"""Add up derivatives of spectra, with few passes through memory."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...kernels.cache import kernel
from ...kernels.functions import scaled
from ...plan.ir.buffers import Buffer
from ...plan.ir.instructions import Combine
from ..arrays.fourier import DerivativeSum
from ..arrays.workspace import Workspace


class Combination:
    """`numbers(values)` gives the step's constant, and then the coefficient of each term."""

    def __init__(
        self,
        step: Combine,
        numbers: Callable[[np.ndarray], tuple[float, ...]],
        workspace: Workspace,
        dealias: bool,
    ) -> None:
        self._step, self._numbers, self._workspace = step, numbers, workspace
        self._truncated = workspace.plan.scratch if dealias else ()
        self._coefficients: list[float] = []
        self._symbols: list[tuple[np.ndarray, Buffer]] = []

    def __call__(self, values: np.ndarray, _: object) -> None:
        workspace = self._workspace
        constant, *coefficients = self._numbers(values)
        if coefficients != self._coefficients:
            self._take(coefficients)
        total, over = workspace[self._step.spectrum], workspace.team.over
        terms = [(symbol, workspace[spectrum]) for symbol, spectrum in self._symbols]
        paired = len(terms) > 1  # one pass serves the usual two terms
        if paired:
            over(_sum_of_products, (total, *terms[0], *terms[1]))
        for term in terms[2 * paired :]:
            over(_multiply_into, (total, *term), paired)
        if constant:  # the first wave is the sum over the box; patches never get here
            total[0] += constant * workspace.transforms.nodes

    def _take(self, coefficients: list[float]) -> None:
        """Find the factor of each wave, for each spectrum that is read."""
        waves, operators = self._workspace.transforms, dict[Buffer, DerivativeSum]()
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
