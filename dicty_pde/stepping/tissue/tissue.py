"""The shared grid and all groups of cells, as one thing for the controller to step.

They all take the same steps. In each step:

1. The shared grid and every group move their unknowns.
2. The sums over the cells are found, level by level.
3. The shared grid solves its balances and computes its rates at the end.
4. The groups compute theirs. They come last because they may read a balanced shared field.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from ...errors import InputError
from ...symbolic.system import Population
from ..control.switches import TIME_FUNCTION
from ..domain.domain import Arrays, Domain, entries_under
from ..execution.interface import Breakdown, ErrorEstimate, Limit, Negligible
from ..execution.noise import Interval
from .exchange import Exchange
from .group import Group
from .placing import without_overlap

# The most cells in a group. Each group costs the same time in Python, which threads cannot run in
# parallel, so few groups are good. But a large group overflows the processor's cache.
LARGEST_GROUP = 72
_FEWEST_TO_DIVIDE = 16  # a population of fewer cells is one group
Result = TypeVar("Result")


class CellUnknown(NamedTuple):
    """An unknown of a population: a group of its cells, and the canonical name in that group."""

    group: Group
    name: str


class Tissue:
    """Offers the controller the same `Steppable` interface as a single `Domain` does.

    Two populations may both have an unknown "u0". So the controller knows an unknown of the cells
    by a label such as "u0 of cells", which stands for it in all groups of that population.

    Attributes:
        shared: The domain of the shared grid.
        groups: The groups of cells, in the order of the cells' numbers.
        domains: The shared grid, and then the groups.
        cell_unknowns: What each label stands for.
        centres: Where each cell started. `start` sets it.
    """

    def __init__(self, shared: Domain) -> None:
        self.shared = shared
        self.system = shared.system
        self.exchange = Exchange(shared)
        ends = [0]
        for population in self.system.populations:
            first = ends[-1]
            count = _group_count(population)
            ends += [first + population.count * k // count for k in range(1, count + 1)]
        self._make_groups(ends)
        names, tolerances = dict(shared.names), dict(shared.tolerances)
        for label, (group, unknown) in self.cell_unknowns.items():
            names[label] = f"{group.names[unknown]} of {group.population.name}"
            tolerances[label] = group.tolerances[unknown]
        self.names: Mapping[str, str] = names
        self.tolerances: Mapping[str, float] = tolerances

    def _make_groups(self, ends: list[int]) -> None:
        """Make a group of the cells between each two neighbouring numbers in `ends`."""
        self.groups: list[Group] = []
        first = 0
        for population in self.system.populations:
            within = (end for end in ends if first <= end <= first + population.count)
            for start, stop in pairwise(within):
                members = slice(start - first, stop - first)
                self.groups.append(Group(population, range(start, stop), members, self.shared))
            first += population.count
        self.domains: list[Domain] = [self.shared, *self.groups]
        self.cell_unknowns = {
            _label(unknown, group): CellUnknown(group, unknown)
            for group in self.groups
            for unknown in group.unknowns
        }

    @property
    def t(self) -> float:
        return self.shared.t

    @property
    def last_step(self) -> float:
        return self.shared.last_step

    @last_step.setter
    def last_step(self, h: float) -> None:
        for domain in self.domains:
            domain.last_step = h

    @property
    def needs_history(self) -> bool:
        return any(domain.needs_history for domain in self.domains)

    @property
    def estimate_order(self) -> int:
        return self.shared.estimate_order

    def sizes(self) -> dict[str, float]:
        """The greatest magnitude of each unknown, over all the cells that have it."""
        sizes = self.shared.sizes()
        for group in self.groups:
            for unknown, size in group.sizes().items():
                label = _label(unknown, group)
                sizes[label] = max(size, sizes.get(label, 0.0))
        return sizes

    def start(self) -> None:
        """Place the cells and give them their initial values. The shared grid must have its own.

        Random places depend on the sizes of the cells. So such cells first start in the middle of
        the box, where they are measured, and then start again.
        """
        grid, populations = self.system.grid, self.system.populations
        stated = np.concatenate(
            [_stated_centres(population, len(grid.shape)) for population in populations]
        )
        self.shared.scheme.fill_ghost_values(self.shared.values)
        self.centres = np.where(np.isnan(stated), np.mean(grid.bounds, axis=1), stated)
        radii = self._start_cells(from_image=False)
        if any(population.image for population in populations):
            radii = self._start_cells(from_image=True)
        if np.isnan(stated).any():
            scattered = without_overlap(stated, radii, grid, self.shared.noise.seed)
            if scattered is None:
                raise InputError(
                    f"{self.system.origin}: populations: {len(stated):,} cells of radius up to "
                    f"{radii.max():.3g} do not fit into the box without overlap. Start them "
                    "smaller and let them swell, or give fewer cells or a list of positions."
                )
            self.centres = scattered
            self._start_cells(from_image=True)

    def _start_cells(self, *, from_image: bool) -> np.ndarray:
        """Start every cell at its entry in `centres`. Returns the radii of the cells."""

        def supply(group: Group) -> None:
            self.exchange.supply(group, group.values, self.shared.values, solved=False)

        def start_group(group: Group) -> np.ndarray:
            centres = self.centres[group.workspace.box.numbers]
            group.start_at(centres, supply, from_image=from_image)
            return group.radii(centres)

        return np.concatenate(self.for_each_group(start_group))

    def store_initials(self) -> None:
        """Take the present state for the one to which ``initial(...)`` refers."""
        self._store_initials()
        if any(domain.plan.initials for domain in self.domains):
            # A sum may read one initial(...), and another initial(...) may read that sum.
            for _ in range(2):
                with suppress(Breakdown):  # the next evaluation reports it
                    self.update_rates()
                self._store_initials()

    def _store_initials(self) -> None:
        for domain in self.domains:
            domain.run(domain.plan.store_initials, domain.values)
        self.restart()

    def restart(self) -> None:
        for domain in self.domains:
            domain.restart()

    def follow(self) -> None:
        """Move the patches to their cells.

        A move costs an evaluation of the whole tissue, so all patches move when one must.
        """
        if any(self.for_each_group(Group.is_cramped)):
            self.for_each_group(Group.recentre)

    def update_rates(self) -> None:
        """Find the sums, the balanced fields and the rates of the present state, unless known."""
        if all(domain.rates_known for domain in self.domains):
            return
        for domain in self.domains:
            domain.scheme.fill_ghost_values(domain.values)
            domain.rates_known = False
        self._exchange_between(
            begin_group=lambda group: group.values,
            shared_values=self.shared.values,
            finish_shared=self.shared.update_rates,
            finish_group=Group.update_rates,
        )

    def start_step(self) -> list[Limit]:
        self.update_rates()
        by_group = self.for_each_group(Group.start_step)
        limits = self.shared.start_step()
        for group, group_limits in zip(self.groups, by_group, strict=True):
            for limit in group_limits:
                limits.append(limit._replace(unknown=_label(limit.unknown, group)))
        return limits

    def attempt(
        self, interval: Interval, h: float, end: float, negligible: Negligible
    ) -> list[ErrorEstimate]:
        """Try a step. An unknown of the cells gets the greatest error and size of any group."""
        estimates: list[ErrorEstimate] = []

        def begin_group(group: Group) -> np.ndarray:
            def negligible_in_group(unknown: str, size: float) -> float:
                return negligible(_label(unknown, group), size)

            return group.begin_attempt(interval, h, end, negligible_in_group).end

        def finish_shared() -> None:
            estimates.extend(self.shared.conclude_attempt())

        shared_values = self.shared.begin_attempt(interval, h, end, negligible).end
        by_group = self._exchange_between(
            begin_group, shared_values, finish_shared, Group.conclude_attempt
        )
        worst: dict[str, ErrorEstimate] = {}
        for group, group_estimates in zip(self.groups, by_group, strict=True):
            for estimate in group_estimates:
                if estimate.unknown == TIME_FUNCTION:  # each function has its own size
                    estimates.append(estimate)
                    continue
                label = _label(estimate.unknown, group)
                so_far = worst.get(label, estimate)
                worst[label] = ErrorEstimate(
                    label, max(estimate.error, so_far.error), max(estimate.size, so_far.size)
                )
        return [*estimates, *worst.values()]

    def accept(self) -> None:
        for domain in self.domains:
            domain.accept()
        self.shared.rates_known = True

    def reject(self) -> None:
        for domain in self.domains:
            domain.reject()
        self.shared.rates_known = False  # the cells' given fields are still those of that step

    def for_each_group(self, task: Callable[[Group], Result]) -> list[Result]:
        """Call a function on every group, in parallel, and return the results in their order."""

        def run(group: Group) -> Result:
            try:
                return task(group)
            except Breakdown as breakdown:
                raise Breakdown(_label(breakdown.unknown, group), breakdown.cause) from None

        return self.shared.team.map(run, self.groups)

    def _exchange_between(
        self,
        begin_group: Callable[[Group], np.ndarray],
        shared_values: np.ndarray,
        finish_shared: Callable[[], None],
        finish_group: Callable[[Group], Result],
    ) -> list[Result]:
        """Fill all given fields, between the first and the last part of some computation.

        The threads wait for each other only where a level of sums is added up. So the two parts
        are passed in, to be done in the same tasks as the exchange.

        Args:
            begin_group: The first part for a group. It returns the group's vector of numbers.
            shared_values: The shared grid's vector of numbers.
            finish_shared: The last part for the shared grid, which is called once it has all sums.
            finish_group: The last part for a group, which is called once it has all given fields.

        Returns:
            What `finish_group` returns for each group.
        """
        exchange = self.exchange
        level_count = len(exchange.levels)
        values: dict[Group, np.ndarray] = {}

        def prepare(group: Group, level: int) -> None:
            """Give a group all that the sums of this level may read."""
            if level == 0:
                values[group] = begin_group(group)
                exchange.supply(group, values[group], shared_values, solved=False)
            else:
                exchange.hand_out(level - 1, group)

        def contribute(group: Group, level: int) -> None:
            prepare(group, level)
            group.find_contributions(level, values[group])

        def finish(group: Group) -> Result:
            prepare(group, level_count)
            exchange.supply(group, values[group], shared_values, solved=True)
            return finish_group(group)

        for level in range(level_count):
            self.for_each_group(partial(contribute, level=level))
            exchange.add_up(level, self.groups, shared_values)
        finish_shared()
        return self.for_each_group(finish)

    def rates(self) -> list[tuple[str, np.ndarray | float]]:
        """The rates of the shared unknowns and then of each group's, so a label may recur."""
        self.update_rates()
        by_group = self.for_each_group(Group.rates)
        rates = self.shared.rates()
        for group, group_rates in zip(self.groups, by_group, strict=True):
            rates += [(_label(unknown, group), rate) for unknown, rate in group_rates]
        return rates

    def summed(self) -> dict[str, np.ndarray]:
        """Each field of each population, added up over its cells on the shared grid."""
        workspace = self.shared.workspace
        sums = {}
        for population in self.system.populations:
            groups = [group for group in self.groups if group.population is population]
            for output in population.solved_outputs:
                totals = np.zeros((len(output.entries), workspace.layout.size))
                for group in groups:
                    for buffer, total in zip(group.plan.outputs[output.name], totals, strict=True):
                        group.overlay().scatter(group.workspace[buffer], total)
                components = [workspace.layout.view(total) for total in totals]
                shape = (len(workspace.grid.shape),) * output.rank + workspace.grid.shape
                sums[population.summed_name(output)] = np.reshape(components, shape)
        return sums

    def snapshot(self, history_prefix: str) -> Iterator[tuple[str, np.ndarray]]:
        """Yield the physical state of each group, and its history under `history_prefix`."""
        for k, group in enumerate(self.groups):
            history = group.history_snapshot()
            history["lost_switches"] = group.timetable.switchboard.lost.copy()
            for key, value in group.snapshot().items():
                yield f"group{k}/{key}", value
            for key, value in history.items():
                yield f"{history_prefix}group{k}/{key}", value

    def restore(self, snapshot: Arrays) -> None:
        """Take up the physical state of the cells, and group them as the snapshot does."""
        ranges = (snapshot[key].tolist() for key in snapshot if key.endswith("/cells"))
        ends = sorted({end for pair in ranges for end in pair})
        if not ends or ends[-1] != self.system.cell_count:
            raise ValueError("it has another number of cells")
        if ends[1:] != [group.workspace.box.numbers.stop for group in self.groups]:
            self._make_groups(ends)
        for k, group in enumerate(self.groups):
            group.restore(entries_under(f"group{k}/", snapshot))

    def restore_history(self, history: Arrays) -> None:
        for k, group in enumerate(self.groups):
            group_history = entries_under(f"group{k}/", history)
            group.restore_history(group_history)
            group.timetable.switchboard.lost[:] = group_history["lost_switches"]


def _group_count(population: Population) -> int:
    """How many groups a population gets: one, or an even number for two threads to share."""
    if population.count < _FEWEST_TO_DIVIDE:
        return 1
    return 2 * math.ceil(population.count / (2 * LARGEST_GROUP))


def _stated_centres(population: Population, axes: int) -> np.ndarray:
    """The centre of each cell as the model gives it, or NaN if it is to be random."""
    if population.image:
        return population.image.centroids
    if population.points:
        return np.reshape(population.points, (population.count, -1))
    return np.full((population.count, axes), np.nan)


def _label(unknown: str, group: Group) -> str:
    """The name by which the controller knows an unknown of a group."""
    return unknown if unknown == TIME_FUNCTION else f"{unknown} of {group.population.name}"
