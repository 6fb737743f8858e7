"""Link peaks from sample to sample into branches that are born, split and die."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

from .peaks import Levels

LEAST_SAMPLES = 3  # a peak that is seen less often is no pseudopod


class HasHeight(Protocol):
    @property
    def height(self) -> float: ...


AnyPeak = TypeVar("AnyPeak", bound=HasHeight)
# How far a new peak lies from an old one. It is infinite if it cannot be that one's successor.
PeakDistance = Callable[[AnyPeak, AnyPeak], float]


@dataclass(eq=False)
class Branch(Generic[AnyPeak]):
    """One peak in consecutive samples, from sample `first` on."""

    first: int
    peaks: list[AnyPeak]
    parent: Branch[AnyPeak] | None = None
    children: list[Branch[AnyPeak]] = field(default_factory=list)

    @property
    def last(self) -> int:
        return self.first + len(self.peaks) - 1


def link_peaks(
    samples: list[list[AnyPeak]], jump: PeakDistance[AnyPeak], levels: Levels
) -> list[Branch[AnyPeak]]:
    """Branches in order of birth. At a split the parent ends and all its children begin."""
    chains = _follow(samples, jump)
    real = {
        chain
        for chain in chains
        if len(chain.peaks) >= LEAST_SAMPLES
        and max(peak.height for peak in chain.peaks) >= levels.threshold
    }
    branches: list[Branch] = []
    # The branch that now carries the far end of each chain, after the cuts made so far.
    tails: dict[Branch, Branch] = {}
    for chain in chains:
        if chain not in real:
            continue
        trunk = chain.parent
        while trunk is not None and trunk not in real:
            trunk = trunk.parent
        branch = tails[chain] = Branch(chain.first, chain.peaks)
        branches.append(branch)
        if trunk is None or trunk.last < chain.first:
            continue
        if tails[trunk].first < chain.first:
            tails[trunk] = _cut(tails[trunk], chain.first)
            branches.append(tails[trunk])
        parent = branch.parent = tails[trunk].parent
        assert parent is not None
        parent.children.append(branch)
    return branches


def _follow(samples: list[list[AnyPeak]], jump: PeakDistance[AnyPeak]) -> list[Branch[AnyPeak]]:
    """Each peak goes on as its nearest successor; any other successor starts a side chain."""
    chains: list[Branch] = []
    alive: list[Branch] = []
    for sample, peaks in enumerate(samples):
        pairs = sorted(
            (distance, new, old)
            for new, peak in enumerate(peaks)
            for old, chain in enumerate(alive)
            if (distance := jump(peak, chain.peaks[-1])) < math.inf
        )
        continued: dict[int, Branch] = {}
        nearest: dict[int, Branch] = {}
        for _, new, old in pairs:
            nearest.setdefault(new, alive[old])
            if new not in continued and alive[old].last < sample:
                alive[old].peaks.append(peaks[new])
                continued[new] = alive[old]
        born = [
            Branch(sample, [peak], nearest.get(new))
            for new, peak in enumerate(peaks)
            if new not in continued
        ]
        chains += born
        alive = [*continued.values(), *born]
    return chains


def _cut(branch: Branch, sample: int) -> Branch:
    """End the branch before `sample` and return the rest of it as its child."""
    kept = sample - branch.first
    rest = Branch(sample, branch.peaks[kept:], branch)
    branch.peaks = branch.peaks[:kept]
    branch.children.append(rest)
    return rest
