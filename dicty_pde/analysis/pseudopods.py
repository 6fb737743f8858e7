"""Pseudopods: peaks of a signal on the membrane, with their family tree and its statistics."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .branches import Branch, link_peaks
from .membrane import NORMAL_VELOCITY, Membrane
from .motion import unit_vectors
from .peaks import Levels, typical_levels
from .signals import OutlineSignal, Signal, SurfaceSignal
from .surface_history import SurfaceHistory

# An edge that would not move this fraction of the cell's radius in the whole run is at rest.
LEAST_ADVANCE = 0.01
# An edge seems to speed up and slow down as it passes the nodes of the grid, by up to 14% of its
# speed in soft_cell. Valleys in the normal velocity that are shallower than this fraction of the
# speed are put down to that error, so a cell that only swells has no peaks.
VELOCITY_ERROR = 0.15


@dataclass(frozen=True, eq=False)
class Pseudopod:
    """One peak from its birth until it splits or fades. Angles are in degrees, anticlockwise.

    Attributes:
        number: Its place in the order of birth.
        parent: The number of the pseudopod that it split from, if any.
        origin: How it began.
        fate: How it ended.
        side: Where it lies beside its siblings, looking outwards. None on three axes.
        winner: Whether its line of descent outlasts those of its siblings. None if it has no
            siblings, or if they last equally long.
        t: The times of its life.
        angle: The membrane angle of its tip at those times. On three axes it is the longitude
            about z, as seen from the centroid.
        tip: The position of its tip at those times.
        height: The signal at its tip at those times.
        direction: The angle of `normal` in the plane of x and y.
        length: How far the membrane advanced at its tip.
        normal: The mean outward normal at its tip, as a unit vector.
    """

    number: int
    parent: int | None
    origin: Literal["initial", "de novo", "split"]
    fate: Literal["split", "retracted", "alive"]
    side: Literal["left", "right"] | None
    winner: bool | None
    t: np.ndarray
    angle: np.ndarray
    tip: np.ndarray
    height: np.ndarray
    direction: float
    length: float
    normal: np.ndarray

    @property
    def birth(self) -> float:
        """The time at which it is first seen."""
        return float(self.t[0])

    @property
    def lifetime(self) -> float:
        """The time from its birth until it is last seen."""
        return float(self.t[-1] - self.t[0])


@dataclass(frozen=True, eq=False)
class PseudopodHistory:
    """The pseudopods of one cell.

    Attributes:
        signal: The signal whose peaks they are.
        threshold: The height that a peak must reach to count.
        pseudopods: Every pseudopod, in order of birth.
        t: The times.
        tallest: The signal's maximum at each time.
        peak_count: The number of peaks above the threshold at each time.
    """

    signal: str
    threshold: float
    pseudopods: tuple[Pseudopod, ...]
    t: np.ndarray
    tallest: np.ndarray
    peak_count: np.ndarray

    def split_times(self, since: float = -np.inf) -> np.ndarray:
        """Return the times at which a pseudopod split.

        Args:
            since: Earlier splits are left out.
        """
        births = {pod.parent: pod.birth for pod in self.pseudopods if pod.parent is not None}
        return np.array([birth for birth in births.values() if birth >= since])

    def successive_winners(self, since: float = -np.inf) -> list[tuple[Pseudopod, Pseudopod]]:
        """Return each winner that split, paired with the winner of that split.

        Args:
            since: Pairs whose first was born earlier are left out.
        """
        pairs = [
            (self.pseudopods[pod.parent], pod)
            for pod in self.pseudopods
            if pod.winner and pod.parent is not None
        ]
        return [(first, second) for first, second in pairs if first.winner and first.birth >= since]

    def statistics(self, since: float = -np.inf) -> dict[str, float]:
        """Return the statistics of `summary.json`, with NaN where there is nothing to average.

        Args:
            since: What begins before this time is left out.
        """
        born = [pod for pod in self.pseudopods if pod.birth >= since and pod.origin != "initial"]
        ended = [pod for pod in born if pod.fate != "alive"]
        splits = self.split_times(since)
        de_novo = sum(pod.origin == "de novo" for pod in born)
        births = len(splits) + de_novo
        pairs = self.successive_winners(since)
        split_angles = [_angle_between(first.normal, second.normal) for first, second in pairs]
        late = self.t >= since
        return {
            "splits": len(splits),
            "de_novo": de_novo,
            "split_fraction": len(splits) / births if births else np.nan,
            "split_interval": _mean(np.diff(splits)),
            "split_angle": _mean(split_angles),
            "alternation": _mean([a.side != b.side for a, b in pairs if a.side]),
            "pseudopod_lifetime": _mean([pod.lifetime for pod in ended]),
            "pseudopod_length": _mean([pod.length for pod in ended]),
            "tallest_peak": float(np.median(self.tallest[late])) if late.any() else np.nan,
            "multiple_peak_fraction": _mean(self.peak_count[late] >= 2),
        }


def track_pseudopods(
    membrane: Membrane | SurfaceHistory, signal: str, threshold: float | None = None
) -> PseudopodHistory:
    """Follow the peaks of a signal on the membrane through time.

    Args:
        membrane: The `membrane` of a cell from `analyse`.
        signal: One of `membrane.signals`.
        threshold: The height that a peak must reach to count. By default it lies 40% of the way
            from the signal's resting value to a typical peak.

    Returns:
        The pseudopods, with their family tree.

    Raises:
        ValueError: The threshold is not above the resting value.
    """
    reader: Signal
    if isinstance(membrane, Membrane):
        reader = OutlineSignal(membrane, signal)
    else:
        reader = SurfaceSignal(membrane, signal)
    levels = _levels(membrane, signal, reader.extremes, threshold)
    peaks = reader.peaks(levels)
    return PseudopodHistory(
        signal=signal,
        threshold=levels.threshold,
        pseudopods=_describe(link_peaks(peaks, reader.distance, levels), reader, membrane.t),
        t=membrane.t,
        tallest=reader.extremes[:, 1],
        peak_count=np.array([sum(p.height >= levels.threshold for p in row) for row in peaks]),
    )


def _levels(
    membrane: Membrane | SurfaceHistory, signal: str, extremes: np.ndarray, threshold: float | None
) -> Levels:
    is_velocity = signal == NORMAL_VELOCITY
    levels = typical_levels(extremes, rest=0.0 if is_velocity else None)
    if threshold is None:
        threshold = levels.threshold
        duration = float(np.ptp(membrane.t))
        if is_velocity and not threshold * duration > LEAST_ADVANCE * membrane.radius:
            threshold = np.inf
    elif not threshold > levels.rest:
        raise ValueError(f"threshold must be above {levels.rest:g}, where {signal} rests")
    return Levels(levels.rest, threshold, VELOCITY_ERROR if is_velocity else 0.0)


def _describe(branches: list[Branch], reader: Signal, times: np.ndarray) -> tuple[Pseudopod, ...]:
    """Make a `Pseudopod` of each branch."""
    numbers: dict[Branch | None, int] = {branch: index for index, branch in enumerate(branches)}
    # For each branch, the last sample that it or any of its descendants reaches.
    line_ends: dict[Branch, int] = {}
    for branch in reversed(branches):
        line_ends[branch] = max([branch.last, *(line_ends[child] for child in branch.children)])
    pseudopods = []
    for branch in branches:
        t = times[branch.first : branch.last + 1].copy()
        tips = reader.tips(branch)
        outward = tips.normals.sum(axis=0)
        pseudopods.append(
            Pseudopod(
                number=numbers[branch],
                parent=numbers.get(branch.parent),
                origin=_origin(branch),
                fate=_fate(branch, last_sample=len(times) - 1),
                side=reader.side(branch),
                winner=_wins(branch, line_ends),
                t=t,
                angle=tips.angles,
                tip=tips.points,
                height=np.array([peak.height for peak in branch.peaks]),
                direction=float(np.degrees(np.arctan2(outward[1], outward[0]))),
                length=float(np.trapezoid(tips.velocities, t)),
                normal=unit_vectors(outward),
            )
        )
    return tuple(pseudopods)


def _origin(branch: Branch) -> Literal["initial", "de novo", "split"]:
    if branch.parent:
        return "split"
    return "initial" if branch.first == 0 else "de novo"


def _fate(branch: Branch, last_sample: int) -> Literal["split", "retracted", "alive"]:
    if branch.children:
        return "split"
    return "alive" if branch.last == last_sample else "retracted"


def _angle_between(first: np.ndarray, second: np.ndarray) -> float:
    """Return the angle between two unit vectors a and b in degrees, as 2 atan(|a - b|/|a + b|).

    Unlike the arc cosine of a · b, this is accurate for small angles.
    """
    return 2 * math.degrees(math.atan2(math.dist(first, second), math.dist(first, -second)))


def _wins(branch: Branch, line_ends: dict[Branch, int]) -> bool | None:
    """Whether a branch's line of descent outlasts its siblings'. None for a tie, or no parent."""
    if branch.parent is None:
        return None
    rival = max(line_ends[other] for other in branch.parent.children if other is not branch)
    return None if rival == line_ends[branch] else line_ends[branch] > rival


def _mean(values: Sequence[float] | np.ndarray) -> float:
    return float(np.mean(values)) if len(values) else np.nan
