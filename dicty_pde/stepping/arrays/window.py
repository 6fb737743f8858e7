"""Move the box of computed nodes with a cell, by whole nodes, and fit it to the cell.

See docs/numerics/window.md.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from ...plan.ir.buffers import Buffer
from .contour import clearance
from .fft import is_smooth
from .workspace import Box, Workspace

# A fitted box ends where the cell's phase field has fallen below this. The effect of the cell's
# periodic image on the cell is about the square of it.
FIT_LEVEL = 1e-4
# The spare nodes on each side of a fitted cell, and how far a cell may stray from the box's centre.
SLACK = 4


def fast_size(least: int) -> int:
    """The next multiple of four with no prime factor above five."""
    size = -(-least // 4) * 4
    while not is_smooth(size):
        size += 4
    return size


def next_box(workspace: Workspace, cell: Buffer, tail: float) -> Box:
    """The box in which to go on. It is the present one until the cell strays or changes size.

    If the box is fitted, the cell counts as ending where its phase field falls below `tail`.
    """
    grid, box = workspace.grid, workspace.box
    gaps = clearance(workspace[cell], tail if grid.fit else 0.5, workspace.layout)
    if gaps is None:
        return box
    gaps = [(0, 0) if axis in grid.walled else gap for axis, gap in enumerate(gaps)]
    axes = list(zip(box.first, box.shape, grid.shape, gaps, strict=True))
    off_centre = any(abs(low - high) > 2 * SLACK for low, high in gaps)
    too_small = any(min(gap) == 0 and n < full for _, n, full, gap in axes)
    too_large = any(low + high > 8 * SLACK for low, high in gaps)
    badly_fitted = grid.fit and (too_small or too_large)
    if not (off_centre or badly_fitted):
        return box
    first, shape = [], []
    for start, n, full, (low, high) in axes:
        extent = n - low - high
        size = min(full, fast_size(extent + 2 * SLACK)) if grid.fit else full
        first.append(start + low - (size - extent) // 2)
        shape.append(size)
    return Box(tuple(first), tuple(shape))


def full_window(box: Box, shape: tuple[int, ...]) -> Box:
    """The window of the declared shape that has the box at its centre."""
    axes = zip(box.first, box.shape, shape, strict=True)
    return Box(tuple(first - (full - n) // 2 for first, n, full in axes), shape)


def move(values: np.ndarray, old: Box, new: Box) -> np.ndarray:
    """The values of the `old` box, placed on the `new` one.

    They are rolled periodically along an axis that keeps its size. Along any other axis they are
    cut off, or padded with zeros.
    """
    moved = np.zeros(new.shape, values.dtype)
    for block in product(*map(_overlaps, old.first, old.shape, new.first, new.shape)):
        sources, targets = zip(*block, strict=True)
        moved[targets] = values[sources]
    return moved


def _overlaps(old: int, n: int, new: int, size: int) -> list[tuple[slice, slice]]:
    """Stretches of nodes that two boxes share along one axis, as slices of the old and the new."""
    shifts = [(new - old) % n, (new - old) % n - n] if size == n else [new - old]
    ends = [(shift, max(shift, 0), min(shift + size, n)) for shift in shifts]
    return [(slice(a, b), slice(a - shift, b - shift)) for shift, a, b in ends if a < b]
