"""Whether a grid is fine enough for a field: by its interface's width, and by its spectrum."""

from __future__ import annotations

import itertools
import math
from functools import partial, reduce

import numpy as np

from ...notices import Concern, Notice
from .fft import is_smooth

# The profile (1 + tanh(3 d/epsilon))/2 changes by tanh(3h/(2 epsilon)) between two nodes. It begins
# to stick to the grid below 3.5 spacings, and is accurate from 7.5.
LARGEST_JUMP, COMFORTABLE_JUMP = 0.4, 0.2
# The share of a field's range that its shortest third of waves may hold, and should hold. The
# waves of a smooth field fall exponentially, so those beyond the grid hold about this to the 3/2.
LARGEST_TAIL, COMFORTABLE_TAIL = 1e-2, 1e-3
_TAIL_OF_JUMP = 0.17  # that share for a field with a bare jump
_FLAT = 1e-6  # a range below this share of a field's size may be nothing but rounding


def steepest_jump(field: np.ndarray) -> float:
    """The greatest change from one node to the next."""
    axes = (axis for axis, n in enumerate(field.shape) if n > 1)
    return max((float(np.abs(np.diff(field, axis=axis)).max()) for axis in axes), default=0.0)


def spectral_tail(
    field: np.ndarray, *others: np.ndarray, walled: tuple[int, ...] = (), dealiased: bool = False
) -> float:
    """The greatest magnitude of the field's shortest third of waves, over the field's range.

    A component of a vector is measured against the `others` too. If the field is `dealiased`, its
    shortest third of waves are not computed, and so a third of the rest counts.
    """
    spread = max(max(np.ptp(one), _FLAT * np.abs(one).max()) for one in (field, *others))
    if not spread:
        return 0.0
    # A field that is level at its walls is best mirrored as it is. Any other would get a kink.
    tails, cutoff = [], 2 / 9 if dealiased else 1 / 3
    for slopes in (False, True) if walled else (False,):
        whole = reduce(partial(_reflected, less_slopes=slopes), walled, field)
        tails.append(_short_waves(whole, cutoff) / spread)
        if tails[-1] < COMFORTABLE_TAIL:
            break
    return float(min(tails))


def _short_waves(field: np.ndarray, cutoff: float) -> float:
    """The greatest magnitude of the waves with over `cutoff` cycles a node along some axis."""
    spectrum = np.fft.rfftn(field)
    long_waves = [
        np.abs(np.fft.fftfreq(n))[:kept] <= cutoff
        for n, kept in zip(field.shape, spectrum.shape, strict=True)
    ]
    spectrum[np.ix_(*long_waves)] = 0
    return float(np.abs(np.fft.irfftn(spectrum, field.shape, range(field.ndim))).max())


def _reflected(field: np.ndarray, axis: int, *, less_slopes: bool) -> np.ndarray:
    """The field and its mirror image, if wanted less a parabola with its slopes at the walls."""
    lines, count = np.moveaxis(field, axis, -1), field.shape[axis]
    if less_slopes and count > 2:
        low, high = (
            np.dot(end[..., :3], (-2, 3, -1))[..., None] for end in (lines, lines[..., ::-1])
        )
        x = np.arange(count) + 0.5
        lines = lines - low * x + (low + high) * x**2 / (2 * count)
    return np.moveaxis(np.concatenate([lines, lines[..., ::-1]], axis=-1), -1, axis)


def interface_warning(
    name: str, field: np.ndarray, t: float, shape: tuple[int, ...] = ()
) -> Notice | None:
    """`shape` is that of the grid, if the field covers only a patch of it."""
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
    # The tail falls exponentially with the nodes, from that of a bare jump. A front that is pinned
    # to the grid hides how narrow it would be, so this is an estimate.
    share = min(tail / _TAIL_OF_JUMP, 0.45)
    factor = math.log(COMFORTABLE_TAIL / _TAIL_OF_JUMP) / math.log(share)
    detail = (
        f"the shortest third of its Fourier modes hold {tail:.0%} of its range, where "
        f"{LARGEST_TAIL:.0%} is the limit. Raise grid.shape to {finer_shape(shape, factor)} or "
        f"more. If that does not help, {name} has a jump, or it needs a shorter time.dt."
    )
    return Notice(Concern.COARSE_FIELD, name, detail, t)


def finer_shape(shape: tuple[int, ...], factor: float) -> list[int]:
    return [
        next(filter(is_smooth, itertools.count(math.ceil(n * factor)))) if n > 1 else 1
        for n in shape
    ]
