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
# The distance of a new peak from an old one. It is infinite if the new cannot be the successor.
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
    samples: list[list[AnyPeak]], distance_of: PeakDistance[AnyPeak], levels: Levels
) -> list[Branch[AnyPeak]]:
    """Link the peaks of each sample into branches, and return these in order of birth.

    First each peak is followed for as long as it lasts, as a *chain*. Chains that are too brief or
    too low are dropped. Where a side chain starts from a trunk, the trunk is then cut in two. So at
    a split the parent ends, and all its children begin.
    """
    chains = _follow(samples, distance_of)
    kept_chains = {
        chain
        for chain in chains
        if len(chain.peaks) >= LEAST_SAMPLES
        and max(peak.height for peak in chain.peaks) >= levels.threshold
    }
    branches: list[Branch] = []
    # For each chain, the branch that holds its last peak after the cuts made so far.
    last_branch: dict[Branch, Branch] = {}
    for chain in chains:
        if chain not in kept_chains:
            continue
        trunk = chain.parent
        while trunk is not None and trunk not in kept_chains:
            trunk = trunk.parent
        branch = Branch(chain.first, chain.peaks)
        last_branch[chain] = branch
        branches.append(branch)
        if trunk is None or trunk.last < chain.first:
            continue
        if last_branch[trunk].first < chain.first:
            last_branch[trunk] = _cut(last_branch[trunk], chain.first)
            branches.append(last_branch[trunk])
        parent = branch.parent = last_branch[trunk].parent
        assert parent is not None
        parent.children.append(branch)
    return branches


def _follow(
    samples: list[list[AnyPeak]], distance_of: PeakDistance[AnyPeak]
) -> list[Branch[AnyPeak]]:
    """Follow each peak from sample to sample, and return the chains in order of birth.

    A chain goes on with its nearest successor. Any other successor starts a side chain.
    """
    chains: list[Branch] = []
    alive: list[Branch] = []
    for sample, peaks in enumerate(samples):
        pairs = sorted(
            (distance, new, old)
            for new, peak in enumerate(peaks)
            for old, chain in enumerate(alive)
            if (distance := distance_of(peak, chain.peaks[-1])) < math.inf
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
