"""Pass fields between the cells and the shared grid.

For all_cells(e) and others(e), each cell computes its contribution e on its patch. The
contributions are added up on the shared grid, and a cell gets back the total minus its own.

A sum may read other sums, so they are found level by level. Each is added up in the order of the
cells' numbers, so the result does not depend on the threads.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.model import Sum
from ..domain.domain import Domain
from .group import ComponentKey, Group


class _SumComponent(NamedTuple):
    """One component of a sum over cells.

    Attributes:
        total: The canonical name of all_cells(e) on the shared grid.
        others: The field others(e), which each cell is given.
        contribution: The name of e in a cell's plan.
        position: Which of the components of e this is, in the plan's order.
    """

    total: str
    others: ComponentKey
    contribution: str
    position: int


class Exchange:
    """Fills the given fields: the sums on the shared grid, and all that the cells read from it.

    In its methods, `shared_values` is the shared grid's vector of numbers at the instant in
    question, and `values` is a group's.
    """

    def __init__(self, shared: Domain) -> None:
        self.shared = shared
        fields = shared.system.fields
        self._stepped = [field for field in fields if not field.given and field.balance is None]
        self._solved = [field for field in fields if not field.given and field.balance is not None]
        self.levels = [
            [component for cell_sum in level for component in self._components(cell_sum)]
            for level in shared.system.sums
        ]
        self._totals = {field.name: field.values for field in shared.plan.given}

    def _components(self, cell_sum: Sum) -> list[_SumComponent]:
        totals = [
            field for field in self.shared.system.fields if field.declared_name == cell_sum.total
        ]
        return [
            _SumComponent(
                total=self.shared.canonical[field.name],
                others=ComponentKey(cell_sum.others, field.index),
                contribution=cell_sum.contribution,
                position=position,
            )
            for position, field in enumerate(totals)
        ]

    def supply(
        self, group: Group, values: np.ndarray, shared_values: np.ndarray, *, solved: bool
    ) -> None:
        """Give cells the shared scalars, and either the balanced shared fields or all the others.

        The balanced ones come later, since they can be `solved` only once the sums are known.
        """
        shared = self.shared
        fields = self._solved if solved else self._stepped
        for field in fields:
            array = shared.workspace[shared.plan.fields[shared.canonical[field.name]].now]
            group.take_field(ComponentKey(field.declared_name, field.index), array)
        group.take_scalars(values, shared_values)

    def add_up(self, level: int, groups: Sequence[Group], shared_values: np.ndarray) -> None:
        """Add the cells' contributions to the sums of one level, on the shared grid."""

        def add(component: _SumComponent) -> None:
            total = self._total(component)
            total[:] = 0
            for group in groups:
                contribution = _contribution(group, level, component)
                if contribution is not None:
                    group.overlay().scatter(contribution, total)
            self.shared.scheme.executor.fill_ghost_values(component.total, total, shared_values)

        self.shared.team.map(add, self.levels[level])

    def hand_out(self, level: int, group: Group) -> None:
        """Give each cell of a group others(e) for the sums of one level."""
        for component in self.levels[level]:
            contribution = _contribution(group, level, component)
            group.take_field(component.others, self._total(component), contribution)

    def _total(self, component: _SumComponent) -> np.ndarray:
        return self.shared.workspace[self._totals[component.total].now]


def _contribution(group: Group, level: int, component: _SumComponent) -> np.ndarray | None:
    """What a group's cells add to a sum, or None if their population takes no part in it."""
    entries = group.plan.contributions[level].contributions.get(component.contribution)
    if not entries:
        return None
    buffer, _ = entries[component.position]
    return group.workspace[buffer]
