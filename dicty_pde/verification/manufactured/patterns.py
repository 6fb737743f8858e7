"""Smooth functions of position from which exact fields are built, for any box.

Their constants are arbitrary, so that no symmetry of the grid can hide an error. At a wall a field
is its own mirror image, apart from a part that carries the wall's value or derivative. The images
that the solver makes are then exact, and its order holds up to the wall.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from ...symbolic.system import Field, Grid
from ..reference import Formula
from ..reference.formula import ONE, ZERO, coordinate, make, total

sin, cos = partial(make, "sin"), partial(make, "cos")

# With no condition, a field is "even" about a wall, and a vector's normal component is "odd".
End = Literal["value", "derivative", "even", "odd"]


@dataclass(frozen=True)
class Axis:
    """One axis, for one field. `angle` runs from -pi to pi. With walls it has two `ends`."""

    angle: Formula
    ends: tuple[End, ...]

    @property
    def share(self) -> Formula:
        """From 0 at the low end to 1 at the high one."""
        return self.angle / math.tau + 0.5

    def wave(self, count: int, phase: Formula | float) -> Formula:
        """About `count` wavelengths."""
        if not self.ends:
            return sin(count * self.angle + phase)
        low, high = (end in ("value", "odd") for end in self.ends)
        first, second = (
            (sin if low else cos)(math.pi * (halves - (low != high) / 2) * self.share)
            for halves in (2 * count, 2 * count - 1)
        )
        return 0.75 * (cos(phase) * first + sin(phase) * second)

    def lifting(self) -> tuple[Formula, float]:
        """The simplest function that gives the stated conditions something to do, and its mean."""
        distances = zip(self.ends, self.ends[::-1], (self.share, 1 - self.share), strict=False)
        for end, other, distance in distances:
            if end == "odd":
                return (ZERO, 0.0) if other == "odd" else (distance, 0.5)
            if end == "even":
                return (1 - 0.3 * distance**2, 0.9) if other == "derivative" else (ONE, 1.0)
        return (1 - 0.3 * self.share, 0.85) if self.ends else (ONE, 1.0)

    def flat_at_ends(self, power: int) -> Formula:
        return ((1 + cos(self.angle)) / 2) ** power


def axes_of(grid: Grid, field: Field) -> list[Axis]:
    stated: dict[tuple[int, int], End] = {one.wall: one.kind for one in field.conditions}
    axes = []
    for k, (low, high) in enumerate(grid.bounds):
        default: End = "odd" if field.index.count(k) % 2 and not field.carrier else "even"
        ends = tuple(stated.get((k, end), default) for end in (0, 1) if k in grid.walled)
        axes.append(Axis(math.tau / (high - low) * (coordinate(k) - (low + high) / 2), ends))
    return axes


def oval(axes: Sequence[Axis], phase: Formula, index: int) -> Formula:
    """Positive in a tilted oval, half as wide as the box, that drifts and swells; 1 at its top."""
    tops, sides = [], []
    for axis, (turn, shift, drift) in zip(axes, _OVAL, strict=False):
        centre = 0.4 * math.sin(turn * index) + shift + drift * phase
        sides.append(sin(axis.angle / 2) if axis.ends else sin(axis.angle - centre))
        tops.append(cos(axis.angle) + centre * sides[-1] if axis.ends else cos(axis.angle - centre))
    tilt = total(a * b for a, b in zip(sides, sides[1:], strict=False))
    return total(tops) + 0.15 * tilt - (len(axes) - 1) + 0.06 * sin(2 * phase)


# For each axis: how the oval's centre moves with the index, where it starts, and how it drifts.
_OVAL = ((2.4, 0.11, 0.09), (1.7, -0.07, -0.05), (3.1, 0.05, -0.07))
_QUARTER = math.pi / 2
# For each axis: the count of a wave, its phase, and how that moves with the index and with time.
_FIRST = ((2, 0.3, 1.1, 2.0), (1, _QUARTER - 0.5, 0.7, 0.0), (1, 0.6, 1.9, 0.0))
_SECOND = ((1, _QUARTER, 0.9, 0.0), (2, 0.8, 0.0, -1.5), (1, 2.3, 0.5, 1.0))


def _waves(
    axes: Sequence[Axis], table: Sequence[tuple[int, float, float, float]], phase: Formula, n: int
) -> list[Formula]:
    rows = zip(axes, table, strict=False)
    return [axis.wave(k, start + turn * n + pace * phase) for axis, (k, start, turn, pace) in rows]


def ripples(axes: Sequence[Axis], phase: Formula, index: int) -> Formula:
    """Within 0.5 of zero. It differs with the index, so that no two fields can be swapped."""
    first, second = (math.prod(_waves(axes, table, phase, index)) for table in (_FIRST, _SECOND))
    return ZERO + 0.3 * first + 0.2 * second


def lifted(axes: Sequence[Axis], phase: Formula, index: int, *, centred: bool) -> Formula:
    """Within 1 of zero, with values and derivatives at the walls. If `centred`, its mean is 0."""
    result = ONE
    for axis, wave in zip(axes, _waves(axes, _FIRST, phase, index), strict=True):
        lifting, mean = axis.lifting()
        result *= 0.4 * (lifting - mean * centred) + 0.6 * wave
    return result
