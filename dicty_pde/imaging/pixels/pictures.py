"""Take from an image file what a grid needs: one frame for two axes, and a z-stack for three.

Columns run along x, rows against y, and slices along z. Seen from above, each layer of the grid
then looks as its slice does on the screen.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...language import limits
from ...language.vocabulary import AXES
from ..bodies.options import FrameIndex, ReadOptions, Remarks, by, choice_needed, written_frame
from ..bodies.stack import Pixels, PixelSize, Stack, Window, corner_of, window_of
from .images import decoding, read_image
from .labels import along_edge

_UNNAMED = ("frame", "image")  # the axes of which a file does not say what they are
_MARGIN = 12  # pixels of background that a cropped stack keeps: enough to count as a patch
_MOST_UNEQUAL = 100  # the ratio of a voxel's sides, above which their units must differ


@dataclass(frozen=True, eq=False)
class Picture:
    """A frame or z-stack of this `shape`. `pixels` has its part from the index `corner` on.

    `name` is what messages call it.
    """

    pixels: Pixels
    corner: np.ndarray
    shape: tuple[int, ...]
    name: str
    pixel_size: PixelSize | None

    @property
    def element(self) -> str:
        return "voxel" if len(self.shape) == 3 else "pixel"

    def place(self, window: Window) -> str:
        """The middle of a part of `pixels`, as an image viewer gives it."""
        middle = self.corner + [(span.start + span.stop) // 2 for span in window]
        return ", ".join(f"{axis} = {at}" for axis, at in zip(AXES, middle[::-1], strict=False))


def read_picture(content: bytes, choices: ReadOptions, axes: int, remarks: Remarks) -> Picture:
    """The chosen frame of a file, for a grid with so many axes."""
    stack = read_image(content)
    z_axis = _z_axis(stack, choices.z_axis, remarks) if axes == 3 else None
    frame = _chosen_frame(stack, choices.frame, z_axis)
    frames = [frame]
    if z_axis is not None:
        frames = [(*frame[:z_axis], k, *frame[z_axis:]) for k in range(stack.shape[z_axis])]
        if len(frames) * stack.frame_size > limits.MASK_VOXELS:
            raise InputError(f"the z-stack has more than {limits.MASK_VOXELS:,} voxels. Crop it.")
    with decoding():
        pixels = stack.read(frames)
    name = "the image" if z_axis is None else "the z-stack"
    if frame:
        name = f"frame {written_frame(frame)}"
        remarks.facts.append(f"{name} (of {math.prod(stack.shape) // len(frames):,})")
    if z_axis is None:
        return Picture(pixels[0], np.zeros(2, int), pixels.shape[1:], name, stack.pixel_size)
    remarks.facts.append(f"{len(frames):,} slices, {'down' if choices.flip_z else 'up'} along z")
    # A stated background may make a cell of what lies around the rest.
    window = (slice(0, None),) * 3 if choices.background else _occupied(pixels)
    return Picture(pixels[window], corner_of(window), pixels.shape, name, stack.pixel_size)


def _occupied(pixels: Pixels) -> Window:
    """The columns and rows of a z-stack that are left without a plain surround, if it has one."""
    differs = np.zeros(pixels.shape[1:], bool)
    for array in (array for array in (pixels.numbers, pixels.colours) if array is not None):
        for one in array:
            differs |= (one != array[0, 0, 0]).reshape(*differs.shape, -1).any(axis=-1)
    spans = window_of(differs)
    if spans is None or along_edge(differs).any():
        return (slice(0, None),) * 3
    wider = (slice(max(span.start - _MARGIN, 0), span.stop + _MARGIN) for span in spans)
    return slice(0, None), *wider


def _z_axis(stack: Stack, stated: int | None, remarks: Remarks) -> int:
    """Which axis of the stack runs through its slices."""
    if not stack.shape:
        raise InputError(
            "this is one flat image, but the grid has three axes. Give a z-stack with all the "
            "cell's slices."
        )
    names = _names(stack)
    axes = enumerate(zip(names, stack.shape, strict=True))
    listed = ", ".join(f"{k} ({name}, {count:,} long)" for k, (name, count) in axes)
    holds = f"the stack's {'axes are' if names[1:] else 'only axis is'} {listed}"
    if stated is not None:
        if stated >= len(names):
            raise choice_needed("z_axis", str(stated), holds, "0")
        return stated
    if "z" in names:
        return names.index("z")
    unnamed = [k for k, name in enumerate(names) if name in _UNNAMED]
    if not unnamed:
        raise InputError(
            f"the grid has three axes, but the file has no z: {holds}. If the file misnames its "
            f"slices, say which axis holds them, as in z_axis = {np.argmax(stack.shape)}."
        )
    if len(unnamed) > 1:
        remarks.warnings.append(
            f"the file does not say which axis is z: {holds}. Axis {unnamed[-1]} is taken. Confirm "
            f"that with z_axis = {unnamed[-1]}, or choose another."
        )
    return unnamed[-1]


def _names(stack: Stack) -> tuple[str, ...]:
    return stack.axes or ("frame",) * len(stack.shape)


def _chosen_frame(stack: Stack, frame: FrameIndex | None, z_axis: int | None) -> FrameIndex:
    """An index for each axis of the stack, other than that of its slices."""
    axes = [
        pair for k, pair in enumerate(zip(_names(stack), stack.shape, strict=True)) if k != z_axis
    ]
    counts = [count for _, count in axes]
    if not axes and frame in (None, (0,)):
        return ()
    frame = stack.default if frame is None else frame
    if (
        frame is not None
        and len(frame) == len(axes)
        and all(0 <= index < count for index, count in zip(frame, counts, strict=True))
    ):
        return frame
    ranges = ", ".join(f"{name} 0 to {count - 1}" for name, count in axes)
    if z_axis is not None:
        holds = f"has a z-stack for each of {ranges}" if axes else "is only one z-stack"
    elif len(axes) > 1:
        holds = f"is a stack with {len(axes)} axes: {ranges}"
    elif axes:
        holds = f"is a stack of {counts[0]:,} frames, 0 to {counts[0] - 1}"
    else:
        holds = "has only one frame"
    given = None if frame is None else written_frame(frame)
    raise choice_needed("frame", given, f"the image {holds}", written_frame((0,) * len(axes)))


def steps_of(picture: Picture, choices: ReadOptions, remarks: Remarks) -> np.ndarray:
    """How far x, y and z move from one column, row and slice to the next."""
    axes, size = len(picture.shape), picture.pixel_size
    if choices.scale:
        sides = np.broadcast_to(choices.scale, axes)
        if size and len(choices.scale) == 1:
            _warn_of_unequal_sides(size, choices.scale[0], axes, remarks)
        # The order of an array's axes comes naturally, but no microscope has such voxels.
        if axes == 3 and sides[0] > sides[1] == sides[2] and not (size and size.x > size.y):
            remarks.warnings.append(
                "scale is in the order x, y, z, so the step between slices comes last. Did you "
                f"mean scale = {sides[::-1].tolist()}?"
            )
    else:
        sides = np.array(_stated_sides(picture))
        shown = by(sides if axes == 3 or f"{sides[0]:.6g}" != f"{sides[1]:.6g}" else sides[:1], 6)
        remarks.facts.append(f"{picture.element}s of {shown} micrometres, as the file says")
    if axes == 3 and sides.max() > _MOST_UNEQUAL * sides.min():
        raise InputError(
            f"the sides of a voxel are {by(sides)}, of which one is over {_MOST_UNEQUAL} times "
            "another. Give all three in one unit, as in scale = [0.1, 0.1, 0.5]."
        )
    if axes == 3 and size and size.z and size.z < 0 and choices.flip_z is None:
        remarks.warnings.append(
            "the file's step between slices is negative, so they may run downwards, and the shape "
            "be a mirror image. If so set flip_z = true, and otherwise flip_z = false."
        )
    return np.asarray(sides * (1, -1, -1 if choices.flip_z else 1)[:axes])


def _stated_sides(picture: Picture) -> list[float]:
    size, flat = picture.pixel_size, len(picture.shape) == 2
    if not (size and size.calibrated):
        stated = size and (size.x, size.y) != (1, 1)
        reason = "has a resolution, but not a microscope's" if stated else "states no pixel size"
        cure = (
            "length of one pixel, as in scale = 0.1"
            if flat
            else "sides of a voxel along x, y and z, as in scale = [0.1, 0.1, 0.5]"
        )
        raise InputError(f"the file {reason}. Give the {cure}.")
    if flat:
        return [size.x, size.y]
    if size.z is None:
        raise InputError(
            "the file states the size of a pixel, but no step between its slices. ImageJ leaves "
            f"out a step of 1. Give it last, as in scale = [{size.x:.6g}, {size.y:.6g}, 1]."
        )
    return [size.x, size.y, abs(size.z)]


def _warn_of_unequal_sides(size: PixelSize, length: float, axes: int, remarks: Remarks) -> None:
    """One number in `scale` overrides the shape of the file's pixels too."""
    sides = [size.x, size.y, *([abs(size.z)] if axes == 3 and size.z else [])]
    if all(math.isclose(size.x, side, rel_tol=1e-3) for side in sides):
        return
    elements, equal, every = (
        ("pixels", "square", "both") if axes == 2 else ("voxels", "cubes", "all three")
    )
    stated = f"{by(sides, 6)} micrometres" if size.calibrated else f"not {equal}"
    scale = ", ".join(f"{length * side / size.x:.6g}" for side in [*sides, size.x][:axes])
    complete = size.calibrated and len(sides) == axes
    remarks.warnings.append(
        f"the file says that its {elements} are {stated}, but one number in scale makes them "
        f"{equal}. Give {every} sides, as in scale = [{scale}]{', or leave scale out' * complete}."
    )
