"""Refuse an expression that has grown too large or has left the real numbers."""

from __future__ import annotations

import sys

import sympy as sp

from ..language import limits
from .algebra import Refusal, check_exponent
from .graph import walk
from .interning import depth, interned

# An expression's full size is measured only when it gains this many operations at once, since doing
# so after each small step would take n^2 visits. Only a derivative adds so many. Repeated
# derivatives can multiply the size, and are thus stopped early.
_SUDDEN = 5000


class SizeGuard:
    """Checks a model's expressions against the limits. A shared subexpression counts once."""

    def __init__(self) -> None:
        self._seen: set[sp.Basic] = set()
        self._operations = 0

    def check(self, expression: sp.Basic) -> None:
        waiting = [interned(expression)]
        before = self._operations
        while waiting:
            node = waiting.pop()
            if node not in self._seen:
                _check_real(node)
                self._seen.add(node)
                self._operations += len(node.args)
                waiting += node.args
        if depth(expression) > limits.DEPTH:
            limit = f"{limits.DEPTH} levels"
        elif self._operations - before > _SUDDEN and _size(expression) > limits.EXPRESSION_SIZE:
            limit = f"{limits.EXPRESSION_SIZE:,} distinct operations"
        elif self._operations > limits.DISTINCT_OPERATIONS:
            limit = f"{limits.DISTINCT_OPERATIONS:,} distinct operations in the whole model"
        else:
            return
        raise Refusal(f"with its definitions and derivatives, this is beyond the limit of {limit}.")


def _size(expression: sp.Basic) -> int:
    return sum(len(node.args) for node in walk(expression))


def _check_real(node: sp.Basic) -> None:
    if node in (sp.nan, sp.zoo, sp.I) or isinstance(node, sp.re | sp.im | sp.arg):
        raise Refusal("this has no finite real value.")
    if node.is_Number and abs(node) > sys.float_info.max:
        raise Refusal("this is not finite: numbers end near 1e308.")
    if node.is_Pow:
        check_exponent(node.exp)
