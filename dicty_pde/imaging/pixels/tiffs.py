"""Read the frames of a TIFF file, whatever its depth and however its pages are arranged."""

from __future__ import annotations

import io
import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from ...errors import InputError
from ...language import limits
from ..bodies.options import FrameIndex
from ..bodies.stack import Pixels, Stack, check_size
from .pixel_size import pixel_size

_AXES = {"T": "time", "Z": "z", "C": "channel"}
_IN_COLOUR = ("RGB", "YCBCR", "SEPARATED", "CIELAB")
# The Orientation tag: whether to swap rows and columns, and which of them to reverse after that.
_TURNS = {2: (0, (1,)), 3: (0, (0, 1)), 4: (0, (0,)), 5: (1, ()), 6: (1, (1,))}
_TURNS |= {7: (1, (0, 1)), 8: (1, (0,))}


def read_tiff(content: bytes) -> Stack:
    """Open a TIFF. Pages that were appended one by one count as frames too."""
    with _refusing_damage():
        file = tifffile.TiffFile(io.BytesIO(content))
        series = [one for one in file.series if not one.keyframe.is_reduced] or file.series
        size = pixel_size(file, series[0].keyframe)
    parts = [_Series(content, one) for one in series]
    first = parts[0]
    if any(part.shape != first.shape for part in parts):
        raise InputError("the file holds stacks of different sizes. Save the one that you need.")
    if size and first.turn[0]:
        size = replace(size, x=size.y, y=size.x)
    if len(parts) == 1:

        def read(frames: Sequence[FrameIndex]) -> Pixels:
            return first.interpreted(np.array([first.samples(frame) for frame in frames]))

        return Stack(first.shape, read, first.frame_size, first.axes, size, first.default_frame())

    def read_across(frames: Sequence[FrameIndex]) -> Pixels:
        samples = [parts[frame[0]].samples(frame[1:]) for frame in frames]
        if len({one.shape for one in samples}) > 1:
            raise InputError("the file's images differ in size, so they are not one z-stack.")
        return parts[frames[0][0]].interpreted(np.array(samples))

    shape, axes = (len(parts), *first.shape), ("image", *first.axes)
    return Stack(shape, read_across, max(part.frame_size for part in parts), axes, size)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """tifffile only logs that a stack is cut short, and goes on with the pages that it finds."""
    damage = []

    def note(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        if any(sign in message for sign in ("corrupted", "invalid page offset", "missing")):
            damage.append(message)
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
    if damage:
        raise InputError("the TIFF is damaged or cut short: some of its frames are missing.")


class _Series:
    """Pages of one size and type, which tifffile presents as one array."""

    def __init__(self, content: bytes, series: Any) -> None:
        self._content, self._series, self._page = content, series, series.keyframe
        page = self._page
        self.frame_size = page.imagelength * page.imagewidth
        check_size(self.frame_size)
        # One decoding may yield all slices of a z-stack, which are then asked for in turn.
        self._decoded, self._all_pages = lru_cache(1)(self._decode), cache(series.asarray)
        self.turn = _TURNS.get(int(page.tags.valueof("Orientation", 1)), (0, ()))
        self._photometric = getattr(page.photometric, "name", "")
        _, _, self._rows, self._columns, interleaved = page.shaped
        # tifffile saves an array of three or four frames as the planes of one picture in colour.
        by_tifffile = series.kind == "shaped" or page.software.startswith("tifffile")
        self._planar_stack = by_tifffile and page.shaped[0] > 1
        self._in_colour = not self._planar_stack and (
            (self._photometric in _IN_COLOUR and page.samplesperpixel > 1)
            or (interleaved == 2 and page.extrasamples != (0,))
        )
        kept = [
            (axis, count)
            for axis, count in zip(series.axes, series.shape, strict=True)
            if count > 1 and axis not in "YX" + "S" * self._in_colour
        ]
        self.shape = tuple(count for _, count in kept)
        self.axes = tuple(_AXES.get(axis, "frame") for axis, _ in kept)
        self._per_page = page.imagedepth * (1 if self._in_colour else page.samplesperpixel)
        if math.prod(self.shape) * self._rows * self._columns != series.size // (
            page.samplesperpixel if self._in_colour else 1
        ):
            raise InputError("the rows and columns of this TIFF are not its last two axes.")

    def default_frame(self) -> FrameIndex | None:
        """The clearest plane, if the planes of a planar RGB picture all show the same shape."""
        if not (self._planar_stack and self.shape in ((3,), (4,))):
            return None
        planes = self._decoded(0).reshape(self.shape[0], -1)
        shapes = [plane != plane[0] for plane in planes]
        index = int(np.argmax([shape.sum() for shape in shapes]))
        alike = all(not shape.any() or (shape == shapes[index]).all() for shape in shapes)
        # With soft edges, the planes of one picture are multiples of one another.
        contrasts = np.abs(planes - planes[:, :1].astype(np.float32))
        scaled = [contrast / contrast.max() for contrast in contrasts if contrast.any()]
        return (index,) if alike or np.ptp(scaled, axis=0).max() < 0.1 else None

    def samples(self, frame: FrameIndex) -> np.ndarray:
        """Rows and columns as they are viewed, and then the channels if it is in colour."""
        position = int(np.ravel_multi_index(frame, self.shape)) if self.shape else 0
        number, within = divmod(position, self._per_page)
        samples = self._decoded(number)  # samples, depth, rows, columns
        if self._in_colour:
            pixels = np.moveaxis(samples[:, within], 0, -1)
        elif self._page.shaped[-1] > 1:
            pixels = samples.swapaxes(0, 1).reshape(-1, self._rows, self._columns)[within]
        else:
            pixels = samples.reshape(-1, self._rows, self._columns)[within]
        swap, reverse = self.turn
        return np.flip(pixels.swapaxes(0, 1) if swap else pixels, reverse)

    def interpreted(self, pixels: np.ndarray) -> Pixels:
        """The samples of all slices together, since their range decides what a colour is."""
        lossy = "JPEG" in getattr(self._page.compression, "name", "")
        if self._in_colour:
            return Pixels(None, self._rgba(pixels), lossy)
        if self._photometric == "PALETTE" and self._page.colormap is not None:
            palette = self._rgba(self._page.colormap.T)
            return Pixels(pixels, palette[pixels.astype(np.uint16)])
        return Pixels(pixels, lossy=lossy)

    def _decode(self, number: int) -> np.ndarray:
        page, series = self._page, self._series
        whole = len(series) * page.size != series.size  # large ImageJ stacks list one page only
        if (series.nbytes if whole else page.nbytes) > limits.DATA_BYTES:
            raise InputError(f"the pixels take more than the limit of {limits.DATA_BYTES:,} bytes.")
        with _refusing_damage():
            try:
                if whole:
                    pixels = self._all_pages().reshape(-1, *page.shaped)[number]
                else:
                    pixels = series[number].asarray().reshape(page.shaped)
            except Exception as error:
                if "imagecodecs" not in str(error):
                    raise
                return self._decoded_by_pillow(series[number].index)
        return np.moveaxis(pixels, -1, 0).reshape(-1, *page.shaped[1:4])

    def _decoded_by_pillow(self, index: int) -> np.ndarray:
        """Pillow has the codecs, such as LZW, for which tifffile needs a further package."""
        page = self._page
        try:
            image = Image.open(io.BytesIO(self._content), formats=["TIFF"])
            image.seek(index)
            pixels = np.atleast_3d(np.asarray(image))
        except (OSError, EOFError):
            raise InputError(
                f"cannot decode {page.bitspersample}-bit pixels with {page.compression.name} "
                "compression. Save the image without compression, or pip install imagecodecs."
            ) from None
        # Pillow shows the picture as it is viewed. Undo that, to get the pixels as they are stored.
        swap, reverse = self.turn
        pixels = np.flip(pixels, reverse).swapaxes(0, 1) if swap else np.flip(pixels, reverse)
        if self._photometric == "MINISWHITE" and page.bitspersample <= 8:
            pixels = ~pixels
        return np.moveaxis(pixels.astype(page.dtype), -1, 0)[:, None]

    def _rgba(self, samples: np.ndarray) -> np.ndarray:
        """Grey and opacity, RGB, RGBA or CMYK of any depth, as four channels from 0 to 255."""
        top = samples.max()
        if samples.dtype.kind == "f" or top > 255:
            samples = np.rint(np.nan_to_num(samples.clip(0) * (255 / (top or 1))))
        samples = samples.astype(np.uint8)
        opaque = np.full_like(samples[..., :1], 255)
        if self._photometric == "SEPARATED":
            light = 255 - samples[..., :4].astype(int)
            samples = (light[..., :3] * light[..., 3:] // 255).astype(np.uint8)
        if samples.shape[-1] == 2:
            return samples[..., [0, 0, 0, 1]]
        # A fourth sample that is zero throughout is padding, not opacity.
        has_opacity = samples.shape[-1] > 3 and samples[..., 3].any()
        return samples[..., :4] if has_opacity else np.concatenate([samples[..., :3], opaque], -1)
