"""The grids on which exact fields are laid out.

A grid is named by its nodes along the axis that has the fewest. An interface needs finer grids than
a few smooth waves do. Three axes can afford fewer nodes along each, so their levels lie closer
together, and none has more than 1.6 million nodes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations, permutations

from ...symbolic.system import Grid

_ALIKE = 0.1  # two spacings should differ by more than this share


@dataclass(frozen=True)
class Grids:
    """`space` and `both` are those ladders, and the one in time runs on the first of `both`.

    Terms are compared on `multiples` of the `coarsest` grid. An odd multiple of a grid of cell
    centres holds all its nodes. `quadrature` is fine enough to tell if an integral vanishes.
    """

    space: tuple[int, ...]
    both: tuple[int, ...]
    coarsest: int
    multiples: tuple[int, ...]
    quadrature: int


# By whether there are more than two axes, and whether there is an interface.
_GRIDS = {
    (False, False): Grids(
        (24, 32, 48, 64, 96, 128, 192, 256), (16, 24, 32, 48, 64, 96), 16, (3, 5, 7, 9), 64
    ),
    (False, True): Grids(
        (96, 128, 192, 256, 384, 512, 768), (64, 96, 128, 192, 256, 384), 32, (3, 5, 7, 9), 160
    ),
    (True, False): Grids((16, 24, 32, 48, 64, 96), (16, 24, 32, 40, 48, 64), 8, (3, 5, 7, 9), 48),
    (True, True): Grids((40, 48, 64, 80, 96), (32, 40, 48, 64, 80, 96), 8, (7, 9, 11, 13), 80),
}


def grids_for(grid: Grid, *, interface: bool) -> Grids:
    return _GRIDS[len(grid.shape) > 2, interface]


def uneven_grid(grid: Grid, count: int) -> Grid:
    """The axes differ in nodes and in spacing, so that a mix-up of two shows.

    They have from `count` to a quarter more, in the first order that leaves fewest spacings alike.
    """
    lengths, axes = [high - low for low, high in grid.bounds], len(grid.shape)
    counts = [count + k * count // max(4 * (axes - 1), 1) for k in reversed(range(axes))]

    def alike(shape: tuple[int, ...]) -> int:
        spacings = (length / n for length, n in zip(lengths, shape, strict=True))
        return sum(math.isclose(*pair, rel_tol=_ALIKE) for pair in combinations(spacings, 2))

    return Grid(grid.bounds, min(permutations(counts), key=alike), walled=grid.walled)
