"""The kinds of value in the language: scalar, vector, tensor and condition.

A vector is a tuple of scalars, and a tensor a tuple of its rows.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import sympy as sp

Value: TypeAlias = sp.Basic | tuple[Any, ...]
KINDS = ("scalar", "vector", "tensor")


def rank_of(value: Value) -> int:
    return 1 + rank_of(value[0]) if isinstance(value, tuple) else 0


def kind_of(value: Value) -> str:
    return KINDS[rank_of(value)] if isinstance(value, tuple | sp.Expr) else "condition"


def components(value: Value) -> tuple[sp.Basic, ...]:
    """All entries, with the last index running fastest."""
    if isinstance(value, tuple):
        return tuple(entry for part in value for entry in components(part))
    return (value,)


def each(function: Callable[..., Value], *values: Value) -> Value:
    """Apply a function entry by entry to values of one kind."""
    if isinstance(values[0], tuple):
        return tuple(each(function, *parts) for parts in zip(*values, strict=True))
    return function(*values)


def mismatch(expected: str, value: Value) -> str:
    """What to say when a value is of the wrong kind."""
    found = kind_of(value)
    hint = {
        ("scalar", "vector"): " Use dot, norm or div to make a scalar of it, or take F[0].",
        ("scalar", "tensor"): " Use trace or norm to make a scalar of it, or take S[0, 0].",
        ("vector", "scalar"): " Vectors come from grad(u), [a, b] or a field with rank = 1.",
        ("vector", "tensor"): " Use div or dot to make a vector of it.",
        ("tensor", "scalar"): " Multiply it by identity().",
        ("tensor", "vector"): " Tensors come from grad(F), outer(F, G) or [[a, b], [c, d]].",
        ("scalar", "condition"): " Use where(condition, 1, 0) to make a number of it.",
        ("condition", "scalar"): " Compare it, as in u > 0.",
    }.get((expected, found), "")
    return f"expected a {expected}, but this is a {found}.{hint}"
