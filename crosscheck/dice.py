"""The random choices from which the families put their problems together."""

from collections.abc import Sequence
from random import Random
from typing import TypeVar

from crosscheck.problems import Axis, Bump, Cosine, Factor, Layer, Profile, Wall, WallKind

T = TypeVar("T")
Axes = tuple[Axis, ...]

# Each count is a multiple of 4, so that a quarter of an axis ends on a face.
SHAPES = {1: (64,), 2: (32, 24), 3: (16, 16, 12)}


class Dice:
    """Two streams of random numbers: one decides the text of a model, the other its parameters."""

    def __init__(self, form: str, numbers: str) -> None:
        self._form = Random(form)
        self._numbers = Random(numbers)

    def pick(self, options: Sequence[T]) -> T:
        return options[int(self._form.random() * len(options))]

    def chance(self, probability: float) -> bool:
        return self._form.random() < probability

    def number(self, low: float, high: float) -> float:
        """A number between the bounds, rounded to three digits so that it is easy to read."""
        return float(f"{low + (high - low) * self._numbers.random():.3g}")

    def signed(self, low: float, high: float) -> float:
        if self._numbers.random() < 0.5:
            return -self.number(low, high)
        return self.number(low, high)

    def power_of_ten(self, low: float, high: float) -> float:
        return float(f"{10 ** self.number(low, high):.2g}")

    def axes(self, most: int = 3) -> Axes:
        """A box with sides near 1. The first axis starts above 0, so that it can be a radius."""
        count = min(most, self.pick([1, 1, 1, 1, 1, 2, 2, 2, 2, 3]))
        periodic = [True] * count
        if self.chance(0.85):
            periodic = [False] + [self.chance(0.5) for _ in range(count - 1)]
        starts = [self.number(0.5, 1.5)] + [self.number(-2, 2) for _ in range(count - 1)]
        return tuple(
            Axis(start, self.number(0.8, 1.25), cells, wraps)
            for start, cells, wraps in zip(starts, SHAPES[count], periodic, strict=True)
        )

    def cosine(self, axes: Axes, index: int) -> Cosine:
        """One period on a periodic axis. Between walls it is less, and has no mirror symmetry."""
        periods = 1 if axes[index].periodic else self.number(0.4, 0.7)
        return Cosine(index, periods, self.number(0, 6.28))

    def smooth(self, axes: Axes, base: float, amplitude: float) -> Profile:
        return Profile(base, amplitude, tuple(self.cosine(axes, i) for i in range(len(axes))))

    def bump(self, axes: Axes, base: float, amplitude: float, skip: int | None = None) -> Profile:
        """A profile that is flat at the walls. It is uniform along the axis `skip`."""
        factors: list[Factor] = []
        for index, axis in enumerate(axes):
            if index == skip:
                continue
            if axis.periodic:
                factors.append(self.cosine(axes, index))
            else:
                factors.append(Bump(index))
        return Profile(base, amplitude, tuple(factors))

    def coefficient(self, axes: Axes, kinds: Sequence[str]) -> Profile:
        """A positive profile near 1, of one of the kinds "uniform", "smooth" and "jump"."""
        kind, base = self.pick(kinds), self.number(0.7, 1.3)
        if kind == "smooth":
            return self.smooth(axes, base, self.number(0.2, 0.45))
        if kind == "jump":
            inside = base * self.pick([self.number(0.15, 0.4), self.number(2, 4)])
            return Profile(base, round(inside - base, 3), (Layer(0, 0.25, self.pick([0.5, 0.75])),))
        return Profile(base)

    def tensor(self, count: int) -> tuple[tuple[float, ...], ...]:
        """A symmetric tensor. It is positive definite because its diagonal dominates."""
        rows = [[0.0] * count for _ in range(count)]
        for i in range(count):
            rows[i][i] = self.number(0.9, 1.2)
            for j in range(i):
                rows[i][j] = rows[j][i] = self.signed(0.4 / (count - 1), 0.8 / (count - 1))
        return tuple(tuple(row) for row in rows)

    def drift(self, axes: Axes) -> tuple[Profile, ...]:
        """A velocity that is uniform, or a shear, or one that also has a divergence."""
        kind = self.pick(["uniform", "shear", "general"])
        parts = [Profile(self.signed(1, 3)) for _ in axes]
        if kind == "general":
            parts[0] = self.smooth(axes, parts[0].base, self.number(0.5, 1.5))
        elif kind == "shear" and len(axes) > 1:
            parts[0] = Profile(parts[0].base, self.number(0.5, 1.5), (self.cosine(axes, 1),))
        return tuple(parts)

    def walls(
        self, axes: Axes, kinds: Sequence[WallKind], level: float, may_rise: bool = False
    ) -> tuple[tuple[Wall, ...], ...]:
        """A wall of one of the kinds at each end of each axis that is not periodic."""
        return tuple(
            tuple(
                self.wall(axes, index, self.pick(kinds), level, may_rise)
                for _ in range(0 if axis.periodic else 2)
            )
            for index, axis in enumerate(axes)
        )

    def wall(
        self, axes: Axes, index: int, kind: WallKind, level: float, may_rise: bool = False
    ) -> Wall:
        """A wall that keeps a positive field positive.

        Where walls meet, all their values are `level`, because a jump at a corner would not be
        resolved on any grid.
        """
        if kind in ("closed", "reads-scalar"):
            return Wall(kind)
        if kind == "reads-field":
            return Wall(kind, rate=self.number(0.5, 2))
        base, rising = self.number(0.6, 1.8), may_rise and self.chance(0.3)
        if kind in ("value", "parts") and has_corners(axes):
            base, rising = level, False
        if kind == "flux":
            base = -base
        datum = Profile(base)
        if len(axes) == 2:  # A grid on three axes is too coarse for a bump on a wall.
            datum = self.bump(axes, base, self.signed(0.15, 0.3), skip=index)
        return Wall(kind, datum, self.number(1, 4), rising)


def has_corners(axes: Axes) -> bool:
    return sum(not axis.periodic for axis in axes) > 1
