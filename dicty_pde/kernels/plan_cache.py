"""Keep each plan and its generated source on disk, so that a later start need not plan again."""

from __future__ import annotations

import io
import pickle
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.core.function import UndefinedFunction

from ..plan import Plan
from ..symbolic.algebra import unevaluated
from ..symbolic.interning import once_per_node
from .cache import digest, read_checked, write_checked


class Planned(NamedTuple):
    """A plan, and the generated source of each of its programs, by the program's name."""

    plan: Plan
    sources: Mapping[str, str]


class PlanCache(dict[str, Planned]):
    """A dictionary of plans that also writes each to disk, and looks there for those it lacks.

    A key is the `fingerprint` of a system's `Structure`. `planner` is a hash of the planner's code.
    """

    def __init__(self, planner: str) -> None:
        self._planner = planner, sp.__version__

    def __missing__(self, key: str) -> Planned:
        if (stored := read_checked(self._file_name(key))) is None:
            raise KeyError(key)
        return self.setdefault(key, pickle.loads(stored))

    def __setitem__(self, key: str, planned: Planned) -> None:
        super().__setitem__(key, planned)
        with suppress(RecursionError, pickle.PicklingError):  # such a plan is made anew each time
            _Pickler(stream := io.BytesIO()).dump(planned)
            write_checked(self._file_name(key), stream.getvalue())

    def _file_name(self, key: str) -> str:
        return digest(self._planner, key) + ".plan"


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Store expressions so that they load as they are.

        On loading, sympy would simplify each node again, which is slow and might reorder a sum.
        """
        if isinstance(value, sp.Basic) and value.args:
            return unevaluated, (type(value), *value.args)
        if isinstance(value, UndefinedFunction):  # sympy 1.13 cannot pickle one
            return sp.Function, (value.__name__,)
        return NotImplemented


def fingerprint(value: object) -> str:
    """A hash of a value and of all that it holds, which is the same in every process.

    It takes in every field of a dataclass, so there is no list to keep up. A type that it does not
    know is an error, since skipping one would give two different values the same hash.
    """
    if isinstance(value, sp.Basic):
        return digest("expression", _of_expression(value))
    if is_dataclass(value):
        return digest({f.name: fingerprint(getattr(value, f.name)) for f in fields(value)})
    if isinstance(value, tuple):
        return digest("tuple", [fingerprint(item) for item in value])
    if isinstance(value, frozenset):
        return digest("set", sorted(map(fingerprint, value)))
    if isinstance(value, np.ndarray):
        return digest("array", value.shape, value.tolist())
    if value is None or isinstance(value, str | int | float):
        return digest(value)
    raise TypeError(f"a plan cannot be filed under a {type(value).__name__}")


@once_per_node
def _of_expression(node: sp.Basic) -> str:
    """A short text that identifies an expression. A part that recurs is hashed only once."""
    if not node.args:
        return str(sp.srepr(node))
    return digest(type(node).__name__, [_of_expression(part) for part in node.args])
