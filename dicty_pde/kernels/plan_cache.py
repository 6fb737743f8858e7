"""Keep each plan and its generated source on disk, so that a later start need not plan again."""

from __future__ import annotations

import io
import pickle
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import Any

import sympy as sp
from sympy.core.function import UndefinedFunction

from ..plan import Plan
from ..symbolic.algebra import bare
from ..symbolic.interning import once_per_node
from .cache import digest, read_checked, write_checked

Planned = tuple[Plan, Mapping[str, str]]


class PlanCache(dict[Hashable, Planned]):
    """By all that a plan depends on in a system. `planner` is a hash of the code that plans."""

    def __init__(self, planner: str) -> None:
        self._planner = planner, sp.__version__

    def __missing__(self, structure: Hashable) -> Planned:
        if (stored := read_checked(self._name(structure))) is None:
            raise KeyError(structure)
        return self.setdefault(structure, pickle.loads(stored))

    def __setitem__(self, structure: Hashable, planned: Planned) -> None:
        super().__setitem__(structure, planned)
        with suppress(RecursionError, pickle.PicklingError):  # such a plan is made anew each time
            _Pickler(stream := io.BytesIO()).dump(planned)
            write_checked(self._name(structure), stream.getvalue())

    def _name(self, structure: Hashable) -> str:
        return digest(self._planner, _fingerprint(structure)) + ".plan"


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Sympy would simplify each node again, which is slow and might reorder a sum."""
        if isinstance(value, sp.Basic) and value.args:
            return bare, (type(value), *value.args)
        if isinstance(value, UndefinedFunction):  # sympy 1.13 cannot pickle one
            return sp.Function, (value.__name__,)
        return NotImplemented


def _fingerprint(value: Any) -> object:
    """Something whose `repr` is the same in every process, and short however parts are shared."""
    if isinstance(value, sp.Basic):
        return _of_expression(value)
    if is_dataclass(value):
        return [_fingerprint(getattr(value, field.name)) for field in fields(value)]
    if isinstance(value, tuple):
        return [_fingerprint(item) for item in value]
    if isinstance(value, frozenset):
        return sorted(value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"a plan cannot be filed under a {type(value).__name__}")


@once_per_node
def _of_expression(node: sp.Basic) -> str:
    if not node.args:
        return str(sp.srepr(node))
    return digest(type(node).__name__, [_of_expression(part) for part in node.args])
