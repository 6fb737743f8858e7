"""A uniform grid of cells, and the values of profiles on it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from crosscheck.problems import Bump, Cosine, Layer, Problem, Profile

Array = NDArray
Fields = dict[str, Array]


class Mesh:
    """The problem's grid with each cell divided into `refinement` parts along each axis.

    Positions are fractions s of an axis, from 0 to 1, with one array for each axis.
    """

    def __init__(self, problem: Problem, refinement: int = 1) -> None:
        self.axes = problem.axes
        self.radial = problem.radial
        self.shape = tuple(cells * refinement for cells in problem.shape)
        self.spacing = [axis.length / n for axis, n in zip(self.axes, self.shape, strict=True)]

    def centres(self, ghosts: int = 0) -> list[Array]:
        return [(np.arange(-ghosts, n + ghosts) + 0.5) / n for n in self.shape]

    def faces(self, axis: int) -> list[Array]:
        """The centres of the faces that are normal to the axis."""
        positions = self.centres()
        positions[axis] = np.linspace(0, 1, self.shape[axis] + 1)
        return positions

    def first_coordinate(self, positions: Sequence[Array]) -> Array:
        return self.axes[0].start + self.axes[0].length * np.ix_(*positions)[0]

    def radius(self, positions: Sequence[Array]) -> Array:
        """The factor of an area or a volume: r in a radial problem, and otherwise 1."""
        if self.radial:
            return self.first_coordinate(positions)
        return np.ones(())


def evaluate(profile: Profile, positions: Sequence[Array]) -> Array:
    """The profile at every combination of the positions along the axes."""
    s = np.ix_(*positions)
    product = np.full([len(along) for along in positions], float(bool(profile.factors)))
    for factor in profile.factors:
        match factor:
            case Cosine(axis, periods, phase):
                product *= np.cos(2 * np.pi * periods * s[axis] + phase)
            case Bump(axis):
                product *= np.sin(np.pi * s[axis]) ** 4
            case Layer(axis, low, high):
                product *= (low < s[axis]) & (s[axis] < high)
    return profile.base + profile.amplitude * product


def cut(array: Array, axis: int, start: int | None, stop: int | None) -> Array:
    """The view array[start:stop] along the axis."""
    return array[(slice(None),) * axis + (slice(start, stop),)]


def midpoints(array: Array, axis: int) -> Array:
    """The means of neighbours along the axis."""
    return (cut(array, axis, 1, None) + cut(array, axis, None, -1)) / 2


def without_ghosts(array: Array, but: Sequence[int] = ()) -> Array:
    """Drops one cell at both ends of each axis, except the axes in `but`."""
    return array[tuple(slice(None) if i in but else slice(1, -1) for i in range(array.ndim))]


def from_wall(array: Array, axis: int, side: int) -> Array:
    """A view whose first index counts cells from the low wall (side 0) or the high one (side 1)."""
    return np.moveaxis(array, axis, 0)[:: 1 - 2 * side]
