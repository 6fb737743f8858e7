"""The types that every reader of images returns: frames of pixels, and the size of a pixel."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...language import limits
from .options import FrameIndex

# The first bytes of a file of each kind.
TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
NUMPY_MAGIC = b"\x93NUMPY"
Window = tuple[slice, ...]  # a rectangular part of an array of pixels


@dataclass(frozen=True, eq=False)
class Pixels:
    """The pixels of one frame or of several slices, with row 0 at the top as they are viewed.

    `numbers` has the shape (rows, columns), and `colours` (rows, columns, 4), for red, green, blue
    and opacity from 0 to 255. Slices add a first axis. A grey image needs only `numbers`, and a
    palette image has both. `lossy` says that compression, such as JPEG's, has changed the values.
    `figure` says that a plotting program drew the image, and so put a margin around the picture.
    """

    numbers: np.ndarray | None
    colours: np.ndarray | None = None
    lossy: bool = False
    figure: bool = False

    def __getitem__(self, index: int | Window) -> Pixels:
        numbers = None if self.numbers is None else self.numbers[index]
        colours = None if self.colours is None else self.colours[index]
        return replace(self, numbers=numbers, colours=colours)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.asarray(self.numbers).shape if self.colours is None else self.colours.shape[:-1]


@dataclass(frozen=True)
class PixelSize:
    """The width and height of a pixel. Unless `calibrated`, only their ratio means anything.

    `z` is the step from one slice to the next, if the file states one. It may be negative.
    """

    x: float
    y: float
    calibrated: bool  # if so, the lengths are in micrometres
    z: float | None = None


@dataclass(frozen=True, eq=False)
class Stack:
    """An opened image file, whose frames have not been decoded yet.

    `shape` counts the frames along each of the `axes`, such as time and z. `read` decodes some
    frames, and returns them along a first axis. `default` is the frame to take when none is chosen.
    It is set only if the frames may just as well be the colour planes of one picture.
    """

    shape: tuple[int, ...]
    read: Callable[[Sequence[FrameIndex]], Pixels]
    frame_size: int  # in pixels
    axes: tuple[str, ...] = ()
    pixel_size: PixelSize | None = None
    default: FrameIndex | None = None


def check_size(pixels: float) -> None:
    """Refuse a frame that is too large, before it is decoded."""
    if pixels > limits.MASK_PIXELS:
        raise InputError(f"the image has more than {limits.MASK_PIXELS:,} pixels. Crop it.")


def window_of(region: np.ndarray) -> Window | None:
    """Return the smallest window that holds all True pixels, or None if there are none."""
    axes = range(region.ndim)
    lines = [np.flatnonzero(region.any(tuple(k for k in axes if k != axis))) for axis in axes]
    return tuple(slice(line[0], line[-1] + 1) for line in lines) if lines[0].size else None


def corner_of(window: Window) -> np.ndarray:
    """Return the index of a window's first pixel."""
    return np.array([span.start for span in window])
