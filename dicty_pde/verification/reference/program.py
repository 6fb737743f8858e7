"""Evaluate formulas as a list of numpy operations."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .formula import REDUCTIONS, Formula, walk

Value = Any  # a float, or an array that broadcasts over the nodes
_SLAB = 2**14  # with this many grid nodes, intermediate arrays stay in the processor's cache


def _power(base: Value, exponent: Value) -> Value:
    if np.ndim(exponent) or exponent not in range(-8, 9):
        return base**exponent
    # numpy's general power is 20 times slower than a product.
    result = base if exponent else np.ones_like(base)
    for _ in range(abs(int(exponent)) - 1):
        result = result * base
    return result if exponent >= 0 else 1 / result


def _erf(value: Value) -> Value:
    from scipy.special import erf

    return erf(value)


# An operation that is not listed here is the numpy function of the same name.
_OPERATIONS: dict[str, Callable[..., Value]] = {
    "power": _power,
    "erf": _erf,
    "min": np.minimum,
    "max": np.maximum,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


class _NumpyCall(NamedTuple):
    """One operation. `last_used` has the arguments that no later operation needs."""

    node: Formula
    function: Callable[..., Value]
    last_used: set[Formula]


class FormulaEvaluator:
    """Computes several formulas from the values of their `inputs`.

    Each common subexpression is computed once, and freed after its last use. Reductions count as
    inputs.
    """

    def __init__(self, results: Sequence[Formula]) -> None:
        nodes = walk(*results, stop_at=REDUCTIONS)
        operations = [node for node in nodes if node.args and node.op not in REDUCTIONS]
        self._numbers = {node: np.float64(node.label) for node in nodes if node.op == "number"}
        known = {*operations, *self._numbers}
        self.inputs = [node for node in nodes if node not in known]
        self._results = results
        last_use = {argument: node for node in operations for argument in node.args}
        self._calls = [
            _NumpyCall(
                node,
                _OPERATIONS.get(node.op) or getattr(np, node.op),
                {a for a in node.args if last_use[a] is node and a not in results},
            )
            for node in operations
        ]

    def __call__(self, inputs: Sequence[Value]) -> list[Value]:
        """Compute the results. A large grid is cut into slabs, to save memory and time."""
        arrays = [np.asarray(value, float) for value in inputs]
        shape = np.broadcast_shapes(*{array.shape for array in arrays})
        if math.prod(shape) <= 4 * _SLAB or not self._calls:
            return self._run(arrays)
        rows = max(2, _SLAB // math.prod(shape[1:]))  # of the first axis, in each slab
        results: list[Value] = []

        def is_sliced(array: Value) -> bool:
            return np.ndim(array) == len(shape) and len(array) > 1

        for first in range(0, shape[0], rows):
            slab = slice(first, first + rows)
            parts = self._run([array[slab] if is_sliced(array) else array for array in arrays])
            if not results:
                results = [
                    np.empty((shape[0], *part.shape[1:]), part.dtype) if is_sliced(part) else part
                    for part in parts
                ]
            for result, part in zip(results, parts, strict=True):
                if is_sliced(result):
                    result[slab] = part
        return results

    def _run(self, inputs: Sequence[np.ndarray]) -> list[Value]:
        values: dict[Formula, Value] = dict(self._numbers)
        values.update(zip(self.inputs, inputs, strict=True))
        with np.errstate(all="ignore"):
            for node, operation, last_used in self._calls:
                values[node] = operation(*[values[argument] for argument in node.args])
                for argument in last_used:
                    del values[argument]
        return [values[result] for result in self._results]


@lru_cache(maxsize=1024)
def evaluator_of(*results: Formula) -> FormulaEvaluator:
    return FormulaEvaluator(results)
