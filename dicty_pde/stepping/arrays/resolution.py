"""Judge whether a grid is fine enough for a field.

An interface is judged by how much the field changes from one node to the next. A smooth field is
judged by its spectral tail, which is the third of its Fourier modes with the highest wavenumbers.
"""

from __future__ import annotations

import math

import numpy as np

from ...notices import Concern, Notice
from .fft import is_smooth

# The profile (1 + tanh(3 d/epsilon))/2 changes by tanh(3h/(2 epsilon)) between two nodes. It begins
# to stick to the grid below 3.5 spacings, and is accurate from 7.5.
LARGEST_JUMP, COMFORTABLE_JUMP = 0.4, 0.2
# The fraction of a field's range that its spectral tail may hold, and should hold. The modes of a
# smooth field fall exponentially, so those beyond the grid hold about this to the power 3/2.
LARGEST_TAIL, COMFORTABLE_TAIL = 1e-2, 1e-3
_TAIL_OF_JUMP = 0.17  # that fraction for a field with a discontinuity
_FLAT = 1e-6  # a range below this fraction of a field's size may be nothing but rounding


def steepest_jump(field: np.ndarray) -> float:
    """The greatest change from one node to the next."""
    axes = (axis for axis, n in enumerate(field.shape) if n > 1)
    return max((float(np.abs(np.diff(field, axis=axis)).max()) for axis in axes), default=0.0)


def spectral_tail(
    field: np.ndarray, *others: np.ndarray, walled: tuple[int, ...] = (), dealiased: bool = False
) -> float:
    """The greatest magnitude of the field's highest third of modes, over the field's range.

    For a component of a vector, `others` are the other components, and the greatest range counts.
    A `dealiased` field lacks its highest third of modes, so the highest third of the rest counts.
    `walled` lists the axes that have walls.
    """
    components = (field, *others)
    spread = max(max(np.ptp(array), _FLAT * np.abs(array).max()) for array in components)
    if not spread:
        return 0.0
    cutoff = 2 / 9 if dealiased else 1 / 3

    def tail_when_reflected(*, flatten: bool) -> float:
        periodic = field
        for axis in walled:
            periodic = _reflected(periodic, axis, flatten=flatten)
        return float(_high_modes(periodic, cutoff) / spread)

    # A field with no derivative at its walls is best reflected as it is. Any other gets a kink.
    tail = tail_when_reflected(flatten=False)
    if walled and tail >= COMFORTABLE_TAIL:
        return min(tail, tail_when_reflected(flatten=True))
    return tail


def local_tail(field: np.ndarray, spread: float, ignored: np.ndarray, periodic: list[int]) -> float:
    """The like of `spectral_tail` away from the `ignored` nodes, as a fraction of `spread`.

    It is a sixteenth of the greatest fourth difference, which is the amplitude of the highest mode.
    """
    greatest = 0.0
    for axis in range(field.ndim):
        lines, skipped = (np.moveaxis(array, axis, 0) for array in (field, ignored))
        if axis in periodic:
            lines = np.pad(lines, [(2, 2), *[(0, 0)] * (field.ndim - 1)], mode="wrap")
        else:
            skipped = skipped[2:-2]
        greatest = np.abs(np.diff(lines, 4, axis=0)).max(where=~skipped, initial=greatest)
    return float(greatest / 16 / spread)


def _high_modes(field: np.ndarray, cutoff: float) -> float:
    """The greatest magnitude of the sum of the modes above `cutoff` cycles per node on any axis."""
    spectrum = np.fft.rfftn(field)
    low_modes = [
        np.abs(np.fft.fftfreq(n))[:kept] <= cutoff
        for n, kept in zip(field.shape, spectrum.shape, strict=True)
    ]
    spectrum[np.ix_(*low_modes)] = 0
    return float(np.abs(np.fft.irfftn(spectrum, field.shape, range(field.ndim))).max())


def _reflected(field: np.ndarray, axis: int, *, flatten: bool) -> np.ndarray:
    """The field joined to its even reflection along an axis, which makes it periodic.

    With `flatten`, a parabola that has the field's derivatives at both walls is subtracted first.
    """
    lines = np.moveaxis(field, axis, -1)
    count = field.shape[axis]
    if flatten and count > 2:
        # The inward derivative at each wall, from a one-sided difference of second order.
        low, high = (
            np.dot(end[..., :3], (-2, 3, -1))[..., None] for end in (lines, lines[..., ::-1])
        )
        x = np.arange(count) + 0.5
        lines = lines - low * x + (low + high) * x**2 / (2 * count)
    return np.moveaxis(np.concatenate([lines, lines[..., ::-1]], axis=-1), -1, axis)


def interface_warning(
    name: str, field: np.ndarray, t: float, shape: tuple[int, ...] = ()
) -> Notice | None:
    """A warning if the interface of a phase field is too narrow for the grid, and else None.

    `shape` is that of the grid, if the field covers only a patch of it.
    """
    jump = steepest_jump(field)
    if jump <= LARGEST_JUMP:
        return None
    factor = math.atanh(min(jump, 0.99)) / math.atanh(COMFORTABLE_JUMP)
    detail = (
        f"{name} changes by {jump:.2f} from one node to the next, and more than {LARGEST_JUMP} "
        "makes the cell feel the grid. Raise grid.shape to about "
        f"{finer_shape(shape or field.shape, factor)}, or widen the interface {factor:.2g}-fold."
    )
    return Notice(Concern.COARSE_INTERFACE, name, detail, t)


def tail_warning(name: str, tail: float, shape: tuple[int, ...], t: float) -> Notice:
    """The warning for a field whose `spectral_tail` is too large, with a grid that should do."""
    # The tail falls exponentially with the number of nodes, from that of a discontinuity. A front
    # that is pinned to the grid hides how narrow it would be, so this is an estimate.
    fraction = min(tail / _TAIL_OF_JUMP, 0.45)
    factor = math.log(COMFORTABLE_TAIL / _TAIL_OF_JUMP) / math.log(fraction)
    detail = (
        f"the highest third of its Fourier modes hold {tail:.0%} of its range, where "
        f"{LARGEST_TAIL:.0%} is the limit. Raise grid.shape to {finer_shape(shape, factor)} or "
        f"more. If that does not help, {name} has a jump, or it needs a shorter time.dt."
    )
    return Notice(Concern.COARSE_FIELD, name, detail, t)


def finer_shape(shape: tuple[int, ...], factor: float) -> list[int]:
    """A shape at least `factor` times as fine that is quick to transform. An axis of 1 stays 1."""
    return [_next_smooth(math.ceil(n * factor)) if n > 1 else 1 for n in shape]


def _next_smooth(length: int) -> int:
    while not is_smooth(length):
        length += 1
    return length
