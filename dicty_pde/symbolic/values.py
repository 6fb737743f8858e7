"""The kinds of value in the language: scalar, vector, tensor and Boolean.

A vector is a tuple of scalars, and a tensor a tuple of its rows.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import sympy as sp

Value: TypeAlias = sp.Basic | tuple[Any, ...]
Kind = Literal["scalar", "vector", "tensor", "Boolean"]
# What a function may demand of an argument. An "array" is a vector or a tensor, and "any" may be a
# scalar too. A "field" is the name of a scalar field, and "fields" that of a field of any rank.
ArgumentKind = Kind | Literal["array", "any", "field", "fields"]
KINDS: tuple[Kind, ...] = ("scalar", "vector", "tensor")  # by rank


def rank_of(value: Value) -> int:
    return 1 + rank_of(value[0]) if isinstance(value, tuple) else 0


def kind_of(value: Value) -> Kind:
    return KINDS[rank_of(value)] if isinstance(value, tuple | sp.Expr) else "Boolean"


def components(value: Value) -> tuple[sp.Basic, ...]:
    """Return all entries of a value, with the last index running fastest."""
    if isinstance(value, tuple):
        return tuple(entry for part in value for entry in components(part))
    return (value,)


def each(function: Callable[..., Value], *values: Value) -> Value:
    """Apply a function entry by entry to values of one kind."""
    if isinstance(values[0], tuple):
        return tuple(each(function, *parts) for parts in zip(*values, strict=True))
    return function(*values)


def mismatch(expected: str, value: Value) -> str:
    """Return the message for a value that is not of the `expected` kind."""
    found = kind_of(value)
    hint = {
        ("scalar", "vector"): " Use dot, norm or div to make a scalar of it, or take F[0].",
        ("scalar", "tensor"): " Use trace or norm to make a scalar of it, or take S[0, 0].",
        ("vector", "scalar"): " Vectors come from grad(u), [a, b] or a field with rank = 1.",
        ("vector", "tensor"): " Use div or dot to make a vector of it.",
        ("tensor", "scalar"): " Multiply it by identity().",
        ("tensor", "vector"): " Tensors come from grad(F), outer(F, G) or [[a, b], [c, d]].",
        ("scalar", "Boolean"): " Use where(comparison, 1, 0) to make a number of it.",
        ("Boolean", "scalar"): " Compare it, as in u > 0.",
    }.get((expected, found), "")
    return f"expected a {expected}, but this is a {found}.{hint}"
