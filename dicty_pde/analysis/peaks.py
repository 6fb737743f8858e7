"""Peaks of a signal round a closed membrane."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

THRESHOLD_FRACTION = 0.4
# A signal that varies by no more than this fraction of its size is flat, and has no peaks.
FLAT_FRACTION = 0.05


@dataclass(frozen=True)
class Levels:
    """A signal's resting value, and the height that a peak must reach to count.

    `relative_error` is the error of the signal, as a fraction of its height above rest.
    """

    rest: float
    threshold: float
    relative_error: float = 0.0

    @property
    def foot(self) -> float:
        """The height above which a peak is followed, so that a passing dip does not end it."""
        return (self.rest + self.threshold) / 2

    @property
    def prominence(self) -> float:
        """The least depth that the valleys beside a maximum must have for it to be a peak."""
        return (self.threshold - self.rest) / 4

    def is_prominent(self, top: float, valley: float) -> bool:
        """Whether a maximum lies above a valley by the `prominence`, and by the signal's error."""
        return top - valley >= max(self.prominence, self.relative_error * (top - self.rest))


@dataclass(frozen=True)
class Peak:
    """A peak in one row of a kymograph.

    Its top is at `column`. Its flanks reach `before` columns back and `after` columns on.
    """

    column: int
    height: float
    before: int
    after: int


def typical_levels(extremes: np.ndarray, rest: float | None = None) -> Levels:
    """Choose levels, with the threshold 40% of the way from rest to a typical tallest peak.

    `extremes` has the least and the greatest value at each time. Quantiles over time keep a brief
    burst from setting the scale. A flat signal gets an infinite threshold, and so does one that
    rises or falls everywhere at once.
    """
    lows, highs = extremes.T
    if rest is None:
        rest = float(np.median(lows))
    top = float(np.quantile(highs, 0.75))
    is_uniform = np.quantile(highs - lows - FLAT_FRACTION * np.abs(highs), 0.75) <= 0
    if is_uniform or top - rest <= FLAT_FRACTION * abs(top):
        return Levels(rest, np.inf)
    return Levels(rest, rest + THRESHOLD_FRACTION * (top - rest))


def find_peaks(profile: np.ndarray, levels: Levels) -> list[Peak]:
    """Return the prominent maxima above the foot, in a signal round a closed outline.

    A peak's flanks end at the foot, or in the valley between it and the next peak.
    """
    if not profile.max() > levels.foot:
        return []
    # Cut open at its lowest point, the ring becomes a line with no peak at either end.
    start = int(profile.argmin())
    line = np.concatenate([profile[start:], profile[: start + 1]])
    tops = _prominent_maxima(line, levels)
    valleys = [a + int(line[a:b].argmin()) for a, b in zip(tops, tops[1:], strict=False)]
    ends = np.sort([0, len(profile), *valleys, *np.flatnonzero(line <= levels.foot)])
    return [
        Peak(
            column=(start + top) % len(profile),
            height=float(line[top]),
            before=top - int(ends[after - 1]),
            after=int(ends[after]) - top,
        )
        for top, after in zip(tops, np.searchsorted(ends, tops), strict=True)
    ]


def _prominent_maxima(line: np.ndarray, levels: Levels) -> list[int]:
    """Return the indices of the prominent maxima above the foot.

    A maximum's prominence is its height above the valleys that part it from higher ground.
    Of two equal maxima the first counts as the higher, so a small dip between them leaves one peak.
    scipy.signal.find_peaks would keep both, and importing it would add 0.7 s to every run.
    """
    inner = line[1:-1]
    tops = []
    is_maximum = (inner > line[:-2]) & (inner >= line[2:])
    for top in 1 + np.flatnonzero(is_maximum & (inner > levels.foot)):
        first = np.flatnonzero(line[:top] >= line[top]).max(initial=0)
        end = top + np.flatnonzero(line[top:] > line[top]).min(initial=len(line))
        if levels.is_prominent(line[top], max(line[first:top].min(), line[top:end].min())):
            tops.append(int(top))
    return tops
