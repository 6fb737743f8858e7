"""The shared grid and all groups of cells, as one thing for the controller to step.

All take the same steps. Each first moves its unknowns. The sums over cells are then found level by
level, and the rates at the end follow: first the shared grid's, since it may solve for a field
that the cells read.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import pairwise
from typing import TypeVar

import numpy as np

from ...errors import InputError
from ..control.switches import SIGNAL
from ..domain.domain import Arrays, Domain
from ..execution.interface import Breakdown, ErrorEstimate, Limit, Negligible
from ..execution.noise import Interval
from .exchange import Exchange
from .group import Group
from .placing import without_overlap

# Each group costs the same Python, which threads cannot share, but a large one overflows the cache.
GROUP = 72
_FEWEST_TO_DIVIDE = 16
Result = TypeVar("Result")


class Tissue:
    """An unknown of the cells goes by its canonical name and that of its population."""

    def __init__(self, shared: Domain) -> None:
        self.shared, self.system, self.team = shared, shared.system, shared.team
        self.exchange = Exchange(shared)
        ends = [0]
        for cells in self.system.populations:
            # An even number of groups, so that two threads share them equally.
            count = (
                2 * math.ceil(cells.count / (2 * GROUP)) if cells.count >= _FEWEST_TO_DIVIDE else 1
            )
            first = ends[-1]
            ends += [first + cells.count * k // count for k in range(1, count + 1)]
        self._divide(ends)
        self.names: Mapping[str, str] = dict(shared.names) | {
            _labelled(u, group): f"{group.names[u]} of {group.population.name}"
            for group in self.groups
            for u in group.unknowns
        }
        self.tolerances: Mapping[str, float] = dict(shared.tolerances) | {
            _labelled(u, group): value
            for group in self.groups
            for u, value in group.tolerances.items()
        }

    def _divide(self, ends: list[int]) -> None:
        """Make the groups, of the cells between each two of these numbers."""
        self.groups, first = [], 0
        for cells in self.system.populations:
            own = (end for end in ends if first <= end <= first + cells.count)
            self.groups += [
                Group(cells, range(a, b), slice(a - first, b - first), self.shared)
                for a, b in pairwise(own)
            ]
            first += cells.count
        self.parts: list[Domain] = [self.shared, *self.groups]

    @property
    def t(self) -> float:
        return self.shared.t

    @property
    def last_step(self) -> float:
        return self.shared.last_step

    @last_step.setter
    def last_step(self, h: float) -> None:
        for part in self.parts:
            part.last_step = h

    @property
    def needs_history(self) -> bool:
        return any(part.needs_history for part in self.parts)

    @property
    def estimate_order(self) -> int:
        return self.shared.estimate_order

    def sizes(self) -> dict[str, float]:
        sizes = self.shared.sizes()
        for group in self.groups:
            for u, size in group.sizes().items():
                sizes[_labelled(u, group)] = max(size, sizes.get(_labelled(u, group), 0.0))
        return sizes

    def start(self) -> None:
        """Place the cells, once the shared grid has its start. A first start tells their sizes."""
        grid, shared = self.system.grid, self.shared.values
        centres = np.concatenate(
            [
                cells.image.centroids
                if cells.image
                else np.reshape(
                    cells.points or [[np.nan] * len(grid.shape)] * cells.count, (cells.count, -1)
                )
                for cells in self.system.populations
            ]
        )
        self.shared.scheme.close(shared)

        def start_all(places: np.ndarray, *, shaped: bool) -> np.ndarray:
            def one(group: Group) -> np.ndarray:
                own = places[group.workspace.box.numbers]
                group.start_at(
                    own,
                    lambda g: self.exchange.supply(g, g.values, shared, solved=False),
                    shaped=shaped,
                )
                return group.radii(own)

            return np.concatenate(self.each(one))

        known = np.where(np.isnan(centres), np.mean(grid.bounds, axis=1), centres)
        radii = start_all(known, shaped=False)
        if any(cells.image for cells in self.system.populations):
            radii = start_all(known, shaped=True)
        self.centres = known
        if np.isnan(centres).any():
            if (places := without_overlap(centres, radii, grid, self.shared.noise.seed)) is None:
                raise InputError(
                    f"{self.system.origin}: populations: {len(centres):,} cells of radius up to "
                    f"{radii.max():.3g} do not fit into the box without overlap. Start them "
                    "smaller and let them swell, or give fewer cells or a list of positions."
                )
            start_all(places, shaped=True)
            self.centres = places

    def remember(self) -> None:
        """A sum may read ``initial(...)``, and another such value the sum."""
        for _ in range(2 * any(part.plan.initials for part in self.parts)):
            for part in self.parts:
                part.run(part.plan.remember, part.values)
            self.restart()
            with suppress(Breakdown):  # the next evaluation reports it
                self.settle()
        for part in self.parts:
            part.run(part.plan.remember, part.values)
        self.restart()

    def restart(self) -> None:
        for part in self.parts:
            part.restart()

    def follow(self) -> None:
        """Moving costs an evaluation of the whole tissue, so all patches move when one must."""
        if any(self.each(Group.is_cramped)):
            self.each(Group.recentre)

    def settle(self) -> None:
        if all(part.rates_known for part in self.parts):
            return
        for part in self.parts:
            part.scheme.close(part.values)
            part.rates_known = False
        self._pass_on(
            lambda group: group.values, self.shared.values, self.shared.settle, Group.settle
        )

    def start_step(self) -> list[Limit]:
        self.settle()
        found = zip(self.groups, self.each(Group.start_step), strict=True)
        own = (
            one._replace(unknown=_labelled(one.unknown, g)) for g, limits in found for one in limits
        )
        return [*self.shared.start_step(), *own]

    def attempt(
        self, interval: Interval, h: float, end: float, negligible: Negligible
    ) -> list[ErrorEstimate]:
        def begin(group: Group) -> np.ndarray:
            return group.begin(
                interval, h, end, lambda u, size: negligible(_labelled(u, group), size)
            ).end

        own: list[ErrorEstimate] = []
        shared = self.shared.begin(interval, h, end, negligible).end
        found = self._pass_on(
            begin, shared, lambda: own.extend(self.shared.conclude()), Group.conclude
        )
        worst: dict[str, ErrorEstimate] = {}
        labelled = (
            one._replace(unknown=_labelled(one.unknown, g))
            for g, estimates in zip(self.groups, found, strict=True)
            for one in estimates
        )
        for one in labelled:
            if one.unknown == SIGNAL:
                own.append(one)
                continue
            known = worst.get(one.unknown, one)
            worst[one.unknown] = ErrorEstimate(
                one.unknown, max(one.error, known.error), max(one.size, known.size)
            )
        return [*own, *worst.values()]

    def accept(self) -> None:
        for part in self.parts:
            part.accept()
        self.shared.rates_known = True

    def reject(self) -> None:
        for part in self.parts:
            part.reject()
        self.shared.rates_known = False  # the cells' given fields are still those of that step

    def each(self, workspace: Callable[[Group], Result]) -> list[Result]:
        def labelled(group: Group) -> Result:
            with _naming(group):
                return workspace(group)

        return self.team.map(labelled, self.groups)

    def _pass_on(
        self,
        first: Callable[[Group], np.ndarray],
        shared: np.ndarray,
        on_shared_grid: Callable[[], None],
        last: Callable[[Group], Result],
    ) -> list[Result]:
        """Fill all given fields between `first`, which gives a group's values, and `last`."""
        exchange, depth, values = self.exchange, len(self.exchange.levels), {}

        def stage(group: Group, level: int) -> None:
            if level == 0:
                values[group] = first(group)
                exchange.supply(group, values[group], shared, solved=False)
            else:
                exchange.hand_out(level - 1, group)
            if level < depth:
                group.find_contributions(level, values[group])

        def finish(group: Group) -> Result:
            stage(group, depth)
            exchange.supply(group, values[group], shared, solved=True)
            return last(group)

        for level in range(depth):
            self.each(lambda group, level=level: stage(group, level))  # type: ignore[misc]
            exchange.add_up(level, self.groups, shared)
        on_shared_grid()
        return self.each(finish)

    def rates(self) -> list[tuple[str, np.ndarray | float]]:
        """Of the shared unknowns, and of those of each group."""
        self.settle()
        found = zip(self.groups, self.each(Group.rates), strict=True)
        own = ((_labelled(u, group), rate) for group, rates in found for u, rate in rates)
        return [*self.shared.rates(), *own]

    def summed(self) -> dict[str, np.ndarray]:
        """Each field of each population, added up over its cells."""
        workspace, sums = self.shared.workspace, {}
        for cells in self.system.populations:
            groups = [group for group in self.groups if group.population is cells]
            for output in cells.own_outputs:
                totals = np.zeros((len(output.entries), workspace.layout.size))
                for group in groups:
                    for buffer, total in zip(group.plan.outputs[output.name], totals, strict=True):
                        group.overlay().scatter(group.workspace[buffer], total)
                shape = (len(workspace.grid.shape),) * output.rank + workspace.grid.shape
                sums[cells.summed_name(output)] = np.reshape(
                    [*map(workspace.layout.view, totals)], shape
                )
        return sums

    def snapshot(self, history: str) -> Iterator[tuple[str, np.ndarray]]:
        """Of the cells. The keys of what only these schemes need begin with `history`."""
        for k, group in enumerate(self.groups):
            own = group.history_snapshot() | {
                "lost_switches": group.timetable.switchboard.lost.copy()
            }
            yield from ((f"group{k}/{key}", value) for key, value in group.snapshot().items())
            yield from ((f"{history}group{k}/{key}", value) for key, value in own.items())

    def restore(self, snapshot: Arrays) -> None:
        """Take up the physical state, in the groups that it has."""
        stored = (snapshot[key].tolist() for key in snapshot if key.endswith("/cells"))
        ends = sorted({end for pair in stored for end in pair})
        if ends[-1:] != [self.system.cell_count]:
            raise ValueError("it has another number of cells")
        if ends[1:] != [group.workspace.box.numbers.stop for group in self.groups]:
            self._divide(ends)
        for k, group in enumerate(self.groups):
            group.restore(under(f"group{k}/", snapshot))

    def restore_history(self, history: Arrays) -> None:
        for k, group in enumerate(self.groups):
            group.restore_history(own := under(f"group{k}/", history))
            group.timetable.switchboard.lost[:] = own["lost_switches"]


def under(prefix: str, snapshot: Arrays) -> dict[str, np.ndarray]:
    return {key.removeprefix(prefix): snapshot[key] for key in snapshot if key.startswith(prefix)}


def _labelled(unknown: str, group: Group) -> str:
    return unknown if unknown == SIGNAL else f"{unknown} of {group.population.name}"


@contextmanager
def _naming(group: Group) -> Iterator[None]:
    try:
        yield
    except Breakdown as fault:
        raise Breakdown(_labelled(fault.unknown, group), fault.cause) from None
