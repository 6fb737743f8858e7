"""Find what depends on time alone, so that the steps can be laid out to suit it."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import sympy as sp

from ...symbolic.algebra import elementary, negative
from ...symbolic.graph import find, rebuilt, substitute, walk
from ...symbolic.nodes import TIME, Initial, Operator
from ..ir.buffers import Declarations, Slot

_STEPWISE = (sp.core.relational.Relational, sp.sign, sp.floor, sp.ceiling)


@dataclass(frozen=True)
class TimePlan:
    """Functions of t, whose other symbols are values that only an event can change.

    A `switch` is constant between its jumps, and the kernels read it from its slot. Each of the
    `kinks` jumps where the slope of some term does. The `signals` are the smooth functions.
    """

    switches: tuple[tuple[Slot, sp.Basic], ...]
    kinks: tuple[sp.Expr, ...]
    signals: tuple[sp.Expr, ...]


class Switches:
    """Collects the functions of time in the expressions that pass through `held`.

    `by_cell` says that each cell of a population has its own values of ``initial(...)``.
    """

    def __init__(
        self, declared: Declarations, parameters: set[sp.Symbol], *, by_cell: bool
    ) -> None:
        self._declared, self._by_cell = declared, by_cell
        self._known = {TIME, *parameters}
        self._switches: dict[sp.Basic, sp.Symbol] = {}
        self._kinks: dict[sp.Expr, None] = {}
        self._signals: dict[sp.Expr, None] = {}
        self._done: dict[sp.Basic, sp.Basic] = {}
        self._reads: dict[sp.Basic, tuple[bool, bool]] = {}

    def held(self, node: sp.Basic) -> sp.Expr:
        """The expression with a value in place of each switch."""
        if node not in self._done:
            self._done[node] = self._hold(node)
        return self._done[node]

    def unlocated(self, held: sp.Expr) -> list[sp.Basic]:
        """The conditions that are left because they read t together with something else."""
        return [node for node in find(held, _STEPWISE, Initial) if self._dependence(node)[0]]

    def plan(self) -> TimePlan:
        def in_values(node: sp.Basic) -> sp.Basic:
            starts = [n for n in walk(node, stop_at=Initial) if isinstance(n, Initial)]
            return substitute(node, {start: self._declared.initial(start) for start in starts})

        return TimePlan(
            tuple((self._declared.slot(v), in_values(s)) for s, v in self._switches.items()),
            tuple(map(in_values, self._kinks)),
            tuple(map(in_values, self._signals)),
        )

    def _hold(self, node: sp.Basic) -> sp.Basic:
        reads_time, reads_state = self._dependence(node)
        if not reads_time:
            return node
        if isinstance(node, _STEPWISE) and not reads_state:
            name = self._declared.value(f"switch{len(self._switches)}").name
            value = self._switches[node] = sp.Symbol(name, real=True)
            return sp.Gt(value, 0, evaluate=False) if node.is_Relational else value
        if isinstance(node, sp.Abs | sp.Min | sp.Max):
            sides = [a for a in node.args if not self._dependence(a)[1]]
            sides += [sp.S.Zero] * isinstance(node, sp.Abs)
            for first, second in combinations(sides, 2):
                if self._dependence(gap := first + negative(second))[0]:
                    self._kinks[elementary("sign", gap)] = None
        result = rebuilt(node, [self.held(argument) for argument in node.args])
        smooth = isinstance(node, sp.Function | sp.Pow) and not isinstance(node, sp.Piecewise)
        if smooth and not reads_state and self._dependence(result)[0]:
            self._signals[result] = None
        return result

    def _dependence(self, node: sp.Basic) -> tuple[bool, bool]:
        """Whether the node reads the time, and whether it reads unknowns, position or noise."""
        if node not in self._reads:
            parts = [] if isinstance(node, Initial) else list(map(self._dependence, node.args))
            foreign = node.is_Symbol and node not in self._known
            own = foreign or (
                isinstance(node, Operator) and (self._by_cell or not isinstance(node, Initial))
            )
            time = node == TIME or any(part[0] for part in parts)
            self._reads[node] = time, own or any(part[1] for part in parts)
        return self._reads[node]
