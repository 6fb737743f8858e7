"""Smooth functions of position from which exact fields are built, for any box.

Their constants are arbitrary, so that no symmetry of the grid can hide an error. At a wall a field
is even or odd, apart from a lifting function that carries the wall's value or derivative. Ghost
values that the solver makes by reflection are then exact. Where it does not reflect, the lifting
function drives a flux through the wall.

`phase` is the formula through which a function depends on time. `index` is the number of the field,
and shifts the function, so that no two fields are equal and could be swapped unnoticed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

from ...model.document.walls import Wall
from ...symbolic.system import Grid
from ..reference import Formula
from ..reference.formula import ONE, ZERO, coordinate, make, total

sin, cos = partial(make, "sin"), partial(make, "cos")

# What holds for a field at one wall. It has a "value" or a "derivative" that is not zero, or it is
# exactly "even" or "odd" about the wall.
End = Literal["value", "derivative", "even", "odd"]


class Lifting(NamedTuple):
    """A function along one axis that carries the values at its walls, and that function's mean."""

    formula: Formula
    mean: float


@dataclass(frozen=True)
class Axis:
    """One axis of the box, as one field sees it.

    `angle` is the coordinate, scaled to run from -pi to pi. `ends` has what holds at the low and at
    the high wall, and is empty if the axis is periodic.
    """

    angle: Formula
    ends: tuple[End, ...]

    @property
    def fraction(self) -> Formula:
        """The coordinate, scaled to run from 0 to 1."""
        return self.angle / math.tau + 0.5

    def mode(self, count: int, phase: Formula | float) -> Formula:
        """Return a Fourier mode with about `count` wavelengths along the axis.

        On a periodic axis it travels with the phase. Between walls the phase mixes two standing
        modes, which are odd about a wall that fixes the value and even about any other.
        """
        if not self.ends:
            return sin(count * self.angle + phase)
        odd_at_low, odd_at_high = (end in ("value", "odd") for end in self.ends)
        function = sin if odd_at_low else cos
        shortfall = 0.5 if odd_at_low != odd_at_high else 0.0  # a quarter of a wavelength
        first, second = (
            function(math.pi * (half_wavelengths - shortfall) * self.fraction)
            for half_wavelengths in (2 * count, 2 * count - 1)
        )
        return 0.75 * (cos(phase) * first + sin(phase) * second)

    def lifting(self) -> Lifting:
        """Return a simple function that makes the prescribed values and derivatives nonzero.

        It is still even or odd about a wall at which the field must be.
        """
        distances = (self.fraction, 1 - self.fraction)  # from the low wall, and from the high one
        for end, opposite, distance in zip(self.ends, self.ends[::-1], distances, strict=False):
            if end == "odd":
                return Lifting(ZERO, 0.0) if opposite == "odd" else Lifting(distance, 0.5)
            if end == "even" and opposite == "derivative":
                return Lifting(1 - 0.3 * distance**2, 0.9)
            if end == "even":
                return Lifting(ONE, 1.0)
        return Lifting(1 - 0.3 * self.fraction, 0.85) if self.ends else Lifting(ONE, 1.0)

    def flat_at_ends(self, power: int) -> Formula:
        """Return a bump that is 1 in the middle, with a zero of order 2*power at both ends."""
        return ((1 + cos(self.angle)) / 2) ** power


def axes_of(grid: Grid, end_at: Callable[[Wall], End]) -> list[Axis]:
    axes = []
    for k, (low, high) in enumerate(grid.bounds):
        ends = tuple(end_at((k, end)) for end in (0, 1) if k in grid.walled)
        axes.append(Axis(math.tau / (high - low) * (coordinate(k) - (low + high) / 2), ends))
    return axes


class _OvalCentre(NamedTuple):
    """Along one axis, the centre is 0.4 sin(per_index*index) + shift + drift*phase."""

    per_index: float
    shift: float
    drift: float


_OVAL_CENTRES = (
    _OvalCentre(2.4, 0.11, 0.09),
    _OvalCentre(1.7, -0.07, -0.05),
    _OvalCentre(3.1, 0.05, -0.07),
)


def oval(axes: Sequence[Axis], phase: Formula, index: int) -> Formula:
    """Return a function that is positive inside a tilted oval, and about 1 at its centre.

    The oval is half as wide as the box, and drifts and swells with the phase.
    """
    cosines, sines = [], []
    for axis, (per_index, shift, drift) in zip(axes, _OVAL_CENTRES, strict=False):
        centre = 0.4 * math.sin(per_index * index) + shift + drift * phase
        if axis.ends:  # both stay even about the walls
            sines.append(sin(axis.angle / 2))
            cosines.append(cos(axis.angle) + centre * sines[-1])
        else:
            sines.append(sin(axis.angle - centre))
            cosines.append(cos(axis.angle - centre))
    tilt = total(a * b for a, b in zip(sines, sines[1:], strict=False))
    return total(cosines) + 0.15 * tilt - (len(axes) - 1) + 0.06 * sin(2 * phase)


class _ModeConstants(NamedTuple):
    """A mode with this many `wavelengths`, shifted by start + per_index*index + per_phase*phase."""

    wavelengths: int
    start: float
    per_index: float
    per_phase: float


# Two products of modes, each with one mode for each axis.
_FIRST_PRODUCT = (
    _ModeConstants(2, 0.3, 1.1, 2.0),
    _ModeConstants(1, math.pi / 2 - 0.5, 0.7, 0.0),
    _ModeConstants(1, 0.6, 1.9, 0.0),
)
_SECOND_PRODUCT = (
    _ModeConstants(1, math.pi / 2, 0.9, 0.0),
    _ModeConstants(2, 0.8, 0.0, -1.5),
    _ModeConstants(1, 2.3, 0.5, 1.0),
)


def _modes(
    axes: Sequence[Axis], table: Sequence[_ModeConstants], phase: Formula, index: int
) -> list[Formula]:
    return [
        axis.mode(row.wavelengths, row.start + row.per_index * index + row.per_phase * phase)
        for axis, row in zip(axes, table, strict=False)
    ]


def mode_sum(axes: Sequence[Axis], phase: Formula, index: int) -> Formula:
    """Return the sum of two products of Fourier modes. It lies within 0.5 of zero."""
    first = math.prod(_modes(axes, _FIRST_PRODUCT, phase, index))
    second = math.prod(_modes(axes, _SECOND_PRODUCT, phase, index))
    return ZERO + 0.3 * first + 0.2 * second


def lifted(axes: Sequence[Axis], phase: Formula, index: int, *, centred: bool) -> Formula:
    """Return the product over the axes of a mode plus a lifting function.

    It lies within 1 of zero. If it is `centred`, its mean is 0.
    """
    result = ONE
    for axis, mode in zip(axes, _modes(axes, _FIRST_PRODUCT, phase, index), strict=True):
        lifting = axis.lifting()
        mean = lifting.mean if centred else 0.0
        result *= 0.4 * (lifting.formula - mean) + 0.6 * mode
    return result


def stream_function(
    axes: Sequence[Axis], plane: tuple[int, int], phase: Formula, index: int
) -> Formula:
    """Return the stream function of a flow in the plane of two axes, which crosses no wall.

    Near a wall of that plane it goes as the distance d, up to a term in d^5. So the flow slips, but
    has neither shear nor curvature there.
    """
    result = ONE
    for k, mode in enumerate(_modes(axes, _FIRST_PRODUCT, phase, index)):
        if axes[k].ends and k in plane:
            sine = sin(math.pi * axes[k].fraction)
            wave = cos(math.pi * axes[k].fraction)
            mode = sine + sine**3 / 6 + sine**5 * wave * sin(phase + 1 + k + index)
        result *= mode
    return result
