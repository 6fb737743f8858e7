"""Charts as plain values, which both the page's script and matplotlib can draw."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...language.vocabulary import AXES
from .style import COLOURS, DIVERGING, SEQUENTIAL

Limits = tuple[float, float]

# A run that blew up leaves numbers so large that their differences would overflow.
LARGEST = 1e300


@dataclass(frozen=True)
class ColourScale:
    """A colour map from `low` to `high`. `clipped` says whether data lie below it, and above it."""

    label: str
    low: float
    high: float
    colormap: str = SEQUENTIAL
    clipped: tuple[bool, bool] = (False, False)

    def fraction(self, values: np.ndarray) -> np.ndarray:
        """Return where the values lie on the scale, from 0 to 1."""
        return (np.clip(values, self.low, self.high) - self.low) / (self.high - self.low)

    def swelling(self, fractions: np.ndarray) -> np.ndarray:
        """Return the width of an outline at these fractions of the scale. The widest is 1."""
        strength = abs(2 * fractions - 1) if self.colormap == DIVERGING else fractions
        return 0.2 + 0.8 * strength


@dataclass(frozen=True, eq=False)
class Image:
    """A rectangle of coloured pixels, with arrows on top if it shows a vector.

    In ``values[i, j]``, i runs to the right and j upwards. NaN is transparent.
    Each row of `arrows` has the x and y of an arrow's tail, and then those of its head.
    """

    values: np.ndarray
    x_limits: Limits
    y_limits: Limits
    scale: ColourScale
    arrows: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Line:
    """A curve or a set of markers in a chart.

    Attributes:
        margin: Half the height of a band round the curve or, in the style "means", of error bars.
        t: The time of each point. If it is given, the player draws the line only up to its time.
    """

    x: np.ndarray
    y: np.ndarray
    label: str = ""
    colour: str = COLOURS[0]
    style: Literal["solid", "dashed", "faint", "dots", "means", "stars"] = "solid"
    margin: np.ndarray | None = None
    t: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Chart:
    """A pair of axes with lines, an image, or both.

    Attributes:
        kind: "time" has time along x, "map" has equal scales on both axes, and "plain" has neither.
        x_range, y_range: The limits of the axes. By default they fit the lines.
        x_ticks, y_ticks: The place and the text of each tick. By default they are round numbers.
        events: Times that are marked by a dotted line.
    """

    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line] = ()
    image: Image | None = None
    kind: Literal["time", "map", "plain"] = "time"
    x_range: Limits | None = None
    y_range: Limits | None = None
    x_ticks: Sequence[tuple[float, str]] = ()
    y_ticks: Sequence[tuple[float, str]] = ()
    events: Sequence[float] = ()

    @property
    def x_limits(self) -> Limits:
        if self.image:
            return self.image.x_limits
        margin = 0.0 if self.kind == "time" else 0.08
        return self.x_range or span((line.x for line in self.lines), margin)

    @property
    def y_limits(self) -> Limits:
        if self.image:
            return self.image.y_limits
        bands = [
            line.y + sign * line.margin
            for line in self.lines
            if line.margin is not None
            for sign in (-1, 1)
        ]
        return self.y_range or span([*(line.y for line in self.lines), *bands], 0.06)


@dataclass(frozen=True, eq=False)
class Section:
    """Charts that belong together, under one `heading` on the page and in the figure file `name`.

    In a `wide` section each chart takes the full width.
    """

    name: str
    heading: str
    charts: Sequence[Chart]
    note: str = ""
    wide: bool = False


def span(arrays: Iterable[np.ndarray], margin: float = 0.0) -> Limits:
    """Return limits round all finite values. The two differ even if all values are equal."""
    values = np.concatenate([np.zeros(0), *(np.ravel(array) for array in arrays)])
    values = np.clip(values[np.isfinite(values)], -LARGEST, LARGEST)
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    size = max(abs(low), abs(high))
    if high - low <= max(1e-9 * size, 1 / LARGEST):
        half = 0.05 * size if size > 1 / LARGEST else 1.0
        return low - half, high + half
    return low - margin * (high - low), high + margin * (high - low)


def square_view(points: np.ndarray, margin: float = 0.06) -> tuple[Limits, Limits]:
    """Return the smallest square round points of shape (..., 2), with a margin."""
    limits = np.array([span([points[..., axis]]) for axis in (0, 1)])
    half = (0.5 + margin) * float(np.ptp(limits, axis=1).max())
    x, y = limits.mean(axis=1).tolist()
    return (x - half, x + half), (y - half, y + half)


def track_views(points: np.ndarray, margin: float = 0.06) -> list[tuple[list[int], Chart]]:
    """Return empty maps round the points: one of x and y, and on three axes one of x and z.

    Each comes after the numbers of the two axes that it shows.
    """
    views = []
    for up in range(1, points.shape[-1]):
        x, y = square_view(points[..., [0, up]], margin)
        views.append(([0, up], Chart("", "x", AXES[up], kind="map", x_range=x, y_range=y)))
    return views


def fit_scale(label: str, samples: Iterable[np.ndarray], signed: bool = False) -> ColourScale:
    """Fit one colour scale to `samples`, which has an array of values for each time.

    A brief burst should not stretch the scale. So the usual range, which leaves out the most
    extreme tenth of the times at each end, is taken if the full range is more than 1.5 times as
    wide. A `signed` scale is symmetric about zero.
    """
    finite = (values[np.isfinite(values)] for values in samples)
    extremes = [(values.min(), values.max()) for values in finite if len(values)] or [(0, 1)]
    lows, highs = np.clip(np.array(extremes, float), -LARGEST, LARGEST).T
    least, greatest = lows.min(), highs.max()
    low, high = least, greatest
    usual = np.quantile(lows, 0.1, method="higher"), np.quantile(highs, 0.9, method="lower")
    if not signed:  # a field that dies away is still measured against its start
        usual = min(usual[0], lows[0]), max(usual[1], highs[0])
    if 0 < 1.5 * (usual[1] - usual[0]) < high - low:
        low, high = usual
    if signed:
        low, high = -max(-low, high), max(-low, high)
    elif 0 < low < 0.05 * high:
        low = 0.0
    slack = 0.05 * (high - low)
    clipped = bool(least < low - slack), bool(greatest > high + slack)
    colormap = DIVERGING if signed else SEQUENTIAL
    return ColourScale(label, *span([np.array([low, high])]), colormap, clipped)


def thinned(count: int, most: int) -> np.ndarray:
    """Return up to `most` evenly spaced indices below `count`, with the first and the last."""
    stride = max(1, -(-(count - 1) // (most - 1)))
    return np.unique(np.append(np.arange(0, count, stride), count - 1)) if count else np.arange(0)


def nearest(times: np.ndarray, wanted: Sequence[float] | np.ndarray) -> np.ndarray:
    """Return the index in the increasing `times` that is closest to each wanted time."""
    return np.rint(np.interp(wanted, times, np.arange(len(times)))).astype(int)
