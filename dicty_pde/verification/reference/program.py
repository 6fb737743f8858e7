"""Formulas as a list of numpy operations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from .formula import REDUCTIONS, Formula, walk

Value = Any  # a float, or an array that broadcasts over the nodes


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


class Program:
    """Computes each shared part once, and frees it after its last use."""

    def __init__(self, results: Sequence[Formula]) -> None:
        nodes = walk(*results, stop_at=REDUCTIONS)
        operations = [node for node in nodes if node.args and node.op not in REDUCTIONS]
        self._numbers = {node: np.float64(node.label) for node in nodes if node.op == "number"}
        known = {*operations, *self._numbers}
        self.inputs = [node for node in nodes if node not in known]
        self._results = results
        last_use = {argument: node for node in operations for argument in node.args}
        self._steps = [
            (
                node,
                _OPERATIONS.get(node.op) or getattr(np, node.op),
                {a for a in node.args if last_use[a] is node and a not in results},
            )
            for node in operations
        ]

    def __call__(self, inputs: Sequence[Value]) -> list[Value]:
        values: dict[Formula, Value] = dict(self._numbers)
        values.update(zip(self.inputs, (np.asarray(v, float) for v in inputs), strict=True))
        with np.errstate(all="ignore"):
            for node, operation, spent in self._steps:
                values[node] = operation(*[values[argument] for argument in node.args])
                for argument in spent:
                    del values[argument]
        return [values[result] for result in self._results]


@lru_cache(maxsize=1024)
def program_of(*results: Formula) -> Program:
    return Program(results)
