"""Pass fields between the cells and the shared grid.

Each sum is added up over the cells in the order of their numbers, whichever thread does it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..domain.domain import Domain
from .group import Group


class _SumComponent(NamedTuple):
    """One component of a sum: its shared field, the cells' field, and where their shares are."""

    total: str
    others: str
    contribution: str
    component: int


class Exchange:
    def __init__(self, shared: Domain) -> None:
        self.shared, self.team = shared, shared.team
        system = shared.system
        own = [field for field in system.fields if not field.given]
        self._early = [field.name for field in own if field.balance is None]
        self._solved = [field.name for field in own if field.balance is not None]
        self.levels = [
            [
                _SumComponent(
                    shared.canonical[f.name],
                    f.name.replace(one.total, one.others),
                    one.contribution,
                    k,
                )
                for one in level
                for k, f in enumerate(f for f in system.fields if f.whole == one.total)
            ]
            for level in system.sums
        ]
        self._totals = {field.name: field.values for field in shared.plan.given}

    def supply(self, group: Group, values: np.ndarray, shared: np.ndarray, *, solved: bool) -> None:
        """Give cells the shared scalars, and the shared fields that are or are not solved for."""
        state = self.shared
        for name in self._solved if solved else self._early:
            group.take(name, state.workspace[state.plan.fields[state.canonical[name]].now])
        group.take_scalars(values, shared)

    def add_up(self, level: int, groups: Sequence[Group], shared: np.ndarray) -> None:
        def add(entry: _SumComponent) -> None:
            total = self.shared.workspace[self._totals[entry.total].now]
            total[:] = 0
            for group in groups:
                for own in self._share(group, level, entry):
                    group.overlay().scatter(own, total)
            self.shared.scheme.executor.close(entry.total, total, shared)

        self.team.map(add, self.levels[level])

    def hand_out(self, level: int, group: Group) -> None:
        for entry in self.levels[level]:
            total = self.shared.workspace[self._totals[entry.total].now]
            group.take(entry.others, total, self._share(group, level, entry))

    def _share(self, group: Group, level: int, entry: _SumComponent) -> tuple[np.ndarray, ...]:
        """Empty if these cells have none."""
        entries = group.plan.contributions[level].contributions.get(entry.contribution)
        return (group.workspace[entries[entry.component][0]],) if entries else ()
