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
from ..bodies.options import (
    FrameIndex,
    ReadOptions,
    Remarks,
    choice_needed,
    written_frame,
    written_sides,
)
from ..bodies.stack import Pixels, PixelSize, Stack, Window, corner_of, window_of
from .images import decoding, read_image
from .labels import along_edge

_UNNAMED = ("frame", "image")  # the axes of which a file does not say what they are
_MARGIN = 12  # pixels of background that a cropped stack keeps: enough to count as a patch
_MOST_UNEQUAL = 100  # a greater ratio of a voxel's sides means that they are in different units


@dataclass(frozen=True, eq=False)
class Picture:
    """The frame or z-stack that was taken from a file.

    `shape` is its full size. `pixels` may be only a part of it, which starts at the index `corner`.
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
        """Spell the middle of a part of `pixels` for a message, as an image viewer gives it."""
        middle = self.corner + [(span.start + span.stop) // 2 for span in window]
        return ", ".join(f"{axis} = {at}" for axis, at in zip(AXES, middle[::-1], strict=False))


def read_picture(content: bytes, options: ReadOptions, axes: int, remarks: Remarks) -> Picture:
    """Decode the frame or z-stack that `options` choose, for a grid with this number of `axes`."""
    stack = read_image(content)
    z_axis = _z_axis(stack, options.z_axis, remarks) if axes == 3 else None
    frame = _chosen_frame(stack, options.frame, z_axis)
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
    remarks.facts.append(f"{len(frames):,} slices, {'down' if options.flip_z else 'up'} along z")
    # With a stated background, what lies around the rest may be a cell, so nothing is cropped.
    window = (slice(0, None),) * 3 if options.background else _occupied(pixels)
    return Picture(pixels[window], corner_of(window), pixels.shape, name, stack.pixel_size)


def _occupied(pixels: Pixels) -> Window:
    """Return the window that crops a z-stack's border of one value, or all of it without one."""
    differs = np.zeros(pixels.shape[1:], bool)
    for array in (pixels.numbers, pixels.colours):
        if array is None:
            continue
        for plane in array:
            differs |= (plane != array[0, 0, 0]).reshape(*differs.shape, -1).any(axis=-1)
    spans = window_of(differs)
    if spans is None or along_edge(differs).any():
        return (slice(0, None),) * 3
    wider = (slice(max(span.start - _MARGIN, 0), span.stop + _MARGIN) for span in spans)
    return slice(0, None), *wider


def _z_axis(stack: Stack, stated: int | None, remarks: Remarks) -> int:
    """Return the axis of the stack that runs through its slices. `stated` is the key `z_axis`."""
    if not stack.shape:
        raise InputError(
            "this is one flat image, but the grid has three axes. Give a z-stack with all the "
            "cell's slices."
        )
    names = _axis_names(stack)
    axes = enumerate(zip(names, stack.shape, strict=True))
    listed = ", ".join(f"{k} ({name}, {count:,} long)" for k, (name, count) in axes)
    holds = f"the stack's {'axes are' if len(names) > 1 else 'only axis is'} {listed}"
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


def _axis_names(stack: Stack) -> tuple[str, ...]:
    return stack.axes or ("frame",) * len(stack.shape)


def _chosen_frame(stack: Stack, frame: FrameIndex | None, z_axis: int | None) -> FrameIndex:
    """Check the key `frame`, and return an index for each axis of the stack but `z_axis`."""
    axes = [
        pair
        for k, pair in enumerate(zip(_axis_names(stack), stack.shape, strict=True))
        if k != z_axis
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


def steps_of(picture: Picture, options: ReadOptions, remarks: Remarks) -> np.ndarray:
    """Return how far x, y and z move from one column, row and slice to the next."""
    axes = len(picture.shape)
    size = picture.pixel_size
    if options.scale:
        sides = np.broadcast_to(options.scale, axes)
        if size and len(options.scale) == 1:
            _warn_of_unequal_sides(size, options.scale[0], axes, remarks)
        # It is easy to give scale in an array's order, z first. No microscope has such voxels.
        if axes == 3 and sides[0] > sides[1] == sides[2] and not (size and size.x > size.y):
            remarks.warnings.append(
                "scale is in the order x, y, z, so the step between slices comes last. Did you "
                f"mean scale = {sides[::-1].tolist()}?"
            )
    else:
        sides = np.array(_stated_sides(picture))
        is_square = axes == 2 and f"{sides[0]:.6g}" == f"{sides[1]:.6g}"
        shown = written_sides(sides[:1] if is_square else sides, 6)
        remarks.facts.append(f"{picture.element}s of {shown} micrometres, as the file says")
    if axes == 3 and sides.max() > _MOST_UNEQUAL * sides.min():
        raise InputError(
            f"the sides of a voxel are {written_sides(sides)}, of which one is over "
            f"{_MOST_UNEQUAL} times another. Give all three in one unit, as in "
            "scale = [0.1, 0.1, 0.5]."
        )
    if axes == 3 and size and size.z and size.z < 0 and options.flip_z is None:
        remarks.warnings.append(
            "the file's step between slices is negative, so they may run downwards, and the shape "
            "be a mirror image. If so set flip_z = true, and otherwise flip_z = false."
        )
    return np.asarray(sides * (1, -1, -1 if options.flip_z else 1)[:axes])


def _stated_sides(picture: Picture) -> list[float]:
    """Return the sides of a pixel or voxel that the file states, in micrometres, or refuse it."""
    size = picture.pixel_size
    flat = len(picture.shape) == 2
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
    """Warn if `scale` is the one number `length`, but the file's pixels have unequal sides."""
    sides = [size.x, size.y]
    if axes == 3 and size.z:
        sides.append(abs(size.z))
    if all(math.isclose(size.x, side, rel_tol=1e-3) for side in sides):
        return
    elements, equal, every = (
        ("pixels", "square", "both") if axes == 2 else ("voxels", "cubes", "all three")
    )
    stated = f"{written_sides(sides, 6)} micrometres" if size.calibrated else f"not {equal}"
    scale = ", ".join(f"{length * side / size.x:.6g}" for side in [*sides, size.x][:axes])
    cure = f"Give {every} sides, as in scale = [{scale}]"
    if size.calibrated and len(sides) == axes:
        cure += ", or leave scale out"
    remarks.warnings.append(
        f"the file says that its {elements} are {stated}, but one number in scale makes them "
        f"{equal}. {cure}."
    )
