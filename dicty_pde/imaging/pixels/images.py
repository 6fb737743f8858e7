"""Open an image file as a stack of frames, each of which is decoded only when it is asked for."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from PIL import Image, ImageOps

from ...errors import InputError
from ..bodies.options import FrameIndex
from ..bodies.stack import NUMPY_MAGIC, TIFF_MAGIC, Pixels, Stack, check_size

_FORMATS = ("PNG", "BMP", "GIF", "JPEG", "PPM")  # none of these starts another program


def read_image(content: bytes) -> Stack:
    """Open the bytes of a TIFF, PNG, BMP, GIF, JPEG, PPM or .npy file."""
    if content.startswith((b"Iout", b"PK\x03\x04")):
        raise InputError("this is not an image. ImageJ's ROI files go with 'outline', not 'mask'.")
    with decoding():
        if content.startswith(TIFF_MAGIC):
            from .tiffs import read_tiff

            return read_tiff(content)
        if content.startswith(NUMPY_MAGIC):
            return _from_numpy(content)
        return _from_pillow(content)


@contextmanager
def decoding() -> Iterator[None]:
    """Turn whatever a decoder raises on a damaged file into an error for the user."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Image.DecompressionBombError:
        check_size(np.inf)
    except Exception:
        cause = f"not a readable image (TIFF, {', '.join(_FORMATS)} or .npy), or a damaged one."
        raise InputError(cause) from None


def _from_pillow(content: bytes) -> Stack:
    opened = Image.open(io.BytesIO(content), formats=_FORMATS)
    check_size(opened.width * opened.height)
    count = getattr(opened, "n_frames", 1)

    def decode(frame: FrameIndex) -> Pixels:
        opened.seek(frame[0] if frame else 0)
        image = ImageOps.exif_transpose(opened)
        if image.mode.startswith(("I", "F")):
            return Pixels(np.asarray(image))
        colours = np.asarray(image.convert("RGBA"))
        # A GIF renumbers its greys, and its colours from frame to frame.
        renumbered = opened.format == "GIF" and (
            count > 1 or not np.ptp(colours[..., :3], -1).any()
        )
        if image.mode == "P" and not renumbered:
            return Pixels(np.asarray(image), colours)
        if image.mode == "1":
            return Pixels(np.asarray(image).astype(bool))
        # Both savefig and imsave name matplotlib in the file, but imsave keeps a mask in its two
        # colours and adds no margin.
        by_matplotlib = str(opened.info.get("Software")).startswith("Matplotlib")
        figure = by_matplotlib and image.getcolors(2) is None
        return Pixels(None, colours, lossy=opened.format in ("JPEG", "MPO"), figure=figure)

    def read(frames: Sequence[FrameIndex]) -> Pixels:
        planes = [decode(frame) for frame in frames]
        numbers = _stacked([plane.numbers for plane in planes])
        colours = _stacked([plane.colours for plane in planes])
        return replace(planes[0], numbers=numbers, colours=colours)

    return Stack((count,) if count > 1 else (), read, opened.width * opened.height)


def _stacked(arrays: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """Join arrays along a new first axis. The result is None if any of them is."""
    if any(array is None for array in arrays):
        return None
    return np.array(arrays)


def _from_numpy(content: bytes) -> Stack:
    if b"'|O'" in content[:200]:
        raise InputError(
            "this holds pickled Python objects, as Cellpose's _seg.npy does. Loading those can run "
            "any code, so they are never read. Save the masks as PNG or TIFF."
        )
    array = np.load(io.BytesIO(content), allow_pickle=False).squeeze()
    if array.ndim < 2:
        raise InputError("an image needs rows and columns, but this array has fewer axes.")
    if array.ndim > 2 and array.shape[-1] <= 4:
        raise InputError(
            f"the array's shape is {array.shape}, so its last axis seems to hold channels. Save "
            "the one with the cells, as in array[..., 0]."
        )
    frame_size = array.shape[-2] * array.shape[-1]
    check_size(frame_size)

    def read(frames: Sequence[FrameIndex]) -> Pixels:
        return Pixels(np.array([array[frame] for frame in frames]))

    return Stack(array.shape[:-2], read, frame_size)
