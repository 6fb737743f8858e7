"""The grids on which exact fields are laid out.

A grid is named by its nodes along the axis that has the fewest. An interface needs finer grids than
a few Fourier modes do. With three axes each can have fewer nodes, so the levels lie closer
together, and none has more than 1.6 million nodes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations, permutations

from ...symbolic.system import Grid

_ALIKE = 0.1  # two spacings should differ by more than this fraction


@dataclass(frozen=True)
class Grids:
    """The sizes of the grids that the checks use for one kind of model.

    `space` and `both` are the levels of those ladders. The ladder in time runs on the first of
    `both`.

    Terms are compared on `multiples` of the `coarsest` grid. These are odd, because nodes are
    centred in their grid cells, and only then does the finer grid hold all the nodes of the
    coarser. `quadrature` is fine enough to tell whether an integral vanishes.
    """

    space: tuple[int, ...]
    both: tuple[int, ...]
    coarsest: int
    multiples: tuple[int, ...]
    quadrature: int


_SMOOTH = Grids(
    space=(24, 32, 48, 64, 96, 128, 192, 256),
    both=(16, 24, 32, 48, 64, 96, 128, 192, 256),
    coarsest=16,
    multiples=(3, 5, 7, 9),
    quadrature=64,
)
_INTERFACE = Grids(
    space=(96, 128, 192, 256, 384, 512, 768),
    both=(64, 96, 128, 192, 256, 384),
    coarsest=32,
    multiples=(3, 5, 7, 9),
    quadrature=160,
)
_SMOOTH_3D = Grids(
    space=(16, 24, 32, 48, 64, 96),
    both=(16, 24, 32, 40, 48, 64),
    coarsest=8,
    multiples=(3, 5, 7, 9),
    quadrature=48,
)
_INTERFACE_3D = Grids(
    space=(40, 48, 64, 80, 96),
    both=(32, 40, 48, 64, 80, 96),
    coarsest=8,
    multiples=(7, 9, 11, 13),
    quadrature=80,
)


def grids_for(grid: Grid, *, interface: bool) -> Grids:
    if len(grid.shape) > 2:
        return _INTERFACE_3D if interface else _SMOOTH_3D
    return _INTERFACE if interface else _SMOOTH


def uneven_grid(grid: Grid, count: int) -> Grid:
    """Return a grid on the same box whose axes differ in nodes and spacing, to expose mix-ups.

    The axes get from `count` nodes to a quarter more. The counts are assigned to the axes in the
    first order that leaves the fewest spacings alike.
    """
    lengths = [high - low for low, high in grid.bounds]
    axes = len(grid.shape)
    counts = [count + k * count // max(4 * (axes - 1), 1) for k in reversed(range(axes))]

    def alike(shape: tuple[int, ...]) -> int:
        spacings = (length / n for length, n in zip(lengths, shape, strict=True))
        return sum(math.isclose(*pair, rel_tol=_ALIKE) for pair in combinations(spacings, 2))

    return Grid(grid.bounds, min(permutations(counts), key=alike), walled=grid.walled)
