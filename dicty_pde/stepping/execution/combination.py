"""Add up derivatives in Fourier space, with few passes through memory."""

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
    """Carries out a `Combine` instruction: total = constant + sum(c_j D_j U_j).

    Each term is a uniform coefficient c_j times a derivative D_j of a spectrum U_j. The function
    `numbers(values)` gives the constant, and then each coefficient. With `dealias`, a spectrum that
    was computed from a term at the nodes keeps only its lower two thirds of modes.
    """

    def __init__(
        self,
        instruction: Combine,
        numbers: Callable[[np.ndarray], tuple[float, ...]],
        workspace: Workspace,
        dealias: bool,
    ) -> None:
        self._instruction, self._numbers, self._workspace = instruction, numbers, workspace
        self._truncated = workspace.plan.scratch if dealias else ()
        self._coefficients: list[float] = []
        self._symbols: list[tuple[np.ndarray, Buffer]] = []

    def __call__(self, values: np.ndarray, _: object) -> None:
        workspace = self._workspace
        constant, *coefficients = self._numbers(values)
        if coefficients != self._coefficients:
            self._find_symbols(coefficients)
        total = workspace[self._instruction.spectrum]
        terms = [(symbol, workspace[spectrum]) for symbol, spectrum in self._symbols]
        if len(terms) == 1:
            workspace.team.over(_multiply_into, (total, *terms[0]), False)
        elif terms:  # one pass serves the usual two terms
            workspace.team.over(_sum_of_products, (total, *terms[0], *terms[1]))
            for term in terms[2:]:
                workspace.team.over(_multiply_into, (total, *term), True)
        if constant:  # the mode k = 0 is the sum over the box; patches never get here
            total[0] += constant * workspace.transforms.nodes

    def _find_symbols(self, coefficients: list[float]) -> None:
        """For each spectrum that is read, find the factor that multiplies each of its modes."""
        transforms = self._workspace.transforms
        operators: dict[Buffer, DerivativeSum] = {}
        for (_, orders, spectrum), number in zip(
            self._instruction.terms, coefficients, strict=True
        ):
            operators[spectrum] = (*operators.get(spectrum, ()), (orders, number))
        self._coefficients = coefficients
        self._symbols = []
        for spectrum, operator in operators.items():
            symbol = transforms.symbol(operator)
            if spectrum in self._truncated:
                symbol *= transforms.unaliased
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
