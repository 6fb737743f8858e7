"""Find what depends on time alone, so that steps can end at its jumps and resolve the rest."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import sympy as sp

from ...symbolic.algebra import elementary, negative
from ...symbolic.graph import find, rebuilt, substitute, walk
from ...symbolic.nodes import TIME, Initial, Operator
from ..ir.buffers import Declarations, Slot

_STEPWISE = (sp.core.relational.Relational, sp.sign, sp.floor, sp.ceiling)


@dataclass(frozen=True)
class TimePlan:
    """The functions of t in the equations. Their other symbols can change only at an event.

    Each of the `switches`, such as t > 1, is constant between its jumps, and the kernels read it
    from its slot. Each of the `kinks` jumps where the derivative of some term does, as sign(t - 1)
    for abs(t - 1). The `smooth_functions` are the smooth functions.
    """

    switches: tuple[tuple[Slot, sp.Basic], ...]
    kinks: tuple[sp.Expr, ...]
    smooth_functions: tuple[sp.Expr, ...]


class _Dependence(NamedTuple):
    on_time: bool
    on_state: bool  # on unknowns, position or noise


class Switches:
    """Collects the functions of time in the expressions that pass through `replace`.

    `by_cell` says that each cell of a population has its own values of ``initial(...)``.
    """

    def __init__(
        self, declared: Declarations, parameters: set[sp.Symbol], *, by_cell: bool
    ) -> None:
        self._declared = declared
        self._by_cell = by_cell
        self._known = {TIME, *parameters}
        self._switches: dict[sp.Basic, sp.Symbol] = {}
        self._kinks: dict[sp.Expr, None] = {}
        self._signals: dict[sp.Expr, None] = {}
        self._done: dict[sp.Basic, sp.Basic] = {}
        self._dependences: dict[sp.Basic, _Dependence] = {}

    def replace(self, node: sp.Basic) -> sp.Expr:
        """Return the expression with the symbol of a slot in place of each switch."""
        if node not in self._done:
            self._done[node] = self._replaced(node)
        return self._done[node]

    def unlocated(self, replaced: sp.Expr) -> list[sp.Basic]:
        """The comparisons and other jumps in t that `replace` left, because they read the state."""
        jumps = find(replaced, _STEPWISE, Initial)
        return [node for node in jumps if self._dependence(node).on_time]

    def plan(self) -> TimePlan:
        def in_values(node: sp.Basic) -> sp.Basic:
            starts = [n for n in walk(node, stop_at=Initial) if isinstance(n, Initial)]
            return substitute(node, {start: self._declared.initial(start) for start in starts})

        return TimePlan(
            tuple((self._declared.slot(v), in_values(s)) for s, v in self._switches.items()),
            tuple(map(in_values, self._kinks)),
            tuple(map(in_values, self._signals)),
        )

    def _replaced(self, node: sp.Basic) -> sp.Basic:
        reads_time, reads_state = self._dependence(node)
        if not reads_time:
            return node
        if isinstance(node, _STEPWISE) and not reads_state:
            name = self._declared.value(f"switch{len(self._switches)}").name
            value = self._switches[node] = sp.Symbol(name, real=True)
            return sp.Gt(value, 0, evaluate=False) if node.is_Relational else value
        if isinstance(node, sp.Abs | sp.Min | sp.Max):
            sides = [a for a in node.args if not self._dependence(a).on_state]
            if isinstance(node, sp.Abs):
                sides.append(sp.S.Zero)
            for first, second in combinations(sides, 2):
                gap = first + negative(second)
                if self._dependence(gap).on_time:
                    self._kinks[elementary("sign", gap)] = None
        result = rebuilt(node, [self.replace(argument) for argument in node.args])
        smooth = isinstance(node, sp.Function | sp.Pow) and not isinstance(node, sp.Piecewise)
        if smooth and not reads_state and self._dependence(result).on_time:
            self._signals[result] = None
        return result

    def _dependence(self, node: sp.Basic) -> _Dependence:
        if node not in self._dependences:
            if isinstance(node, Initial):  # a constant, unless each cell has its own
                dependence = _Dependence(on_time=False, on_state=self._by_cell)
            else:
                parts = [self._dependence(argument) for argument in node.args]
                foreign = node.is_Symbol and node not in self._known
                is_state = foreign or isinstance(node, Operator)
                dependence = _Dependence(
                    on_time=node == TIME or any(part.on_time for part in parts),
                    on_state=is_state or any(part.on_state for part in parts),
                )
            self._dependences[node] = dependence
        return self._dependences[node]
