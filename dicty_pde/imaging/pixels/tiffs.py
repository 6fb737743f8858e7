"""Read the frames of a TIFF file, whatever its depth and however its pages are arranged."""

from __future__ import annotations

import io
import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any, NamedTuple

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


class _Orientation(NamedTuple):
    """How to get from the stored pixels to the picture as it is viewed."""

    transposed: bool  # whether to swap rows and columns
    flipped: tuple[int, ...]  # the axes to reverse after that


# The meaning of each value of the Orientation tag.
_ORIENTATIONS = {
    1: _Orientation(False, ()),
    2: _Orientation(False, (1,)),
    3: _Orientation(False, (0, 1)),
    4: _Orientation(False, (0,)),
    5: _Orientation(True, ()),
    6: _Orientation(True, (1,)),
    7: _Orientation(True, (0, 1)),
    8: _Orientation(True, (0,)),
}


def read_tiff(content: bytes) -> Stack:
    """Open a TIFF. Pages that were appended one by one count as frames too."""
    with _refusing_damage():
        file = tifffile.TiffFile(io.BytesIO(content))
        # A reduced series is a thumbnail, or a coarse level of an image pyramid.
        kept = [series for series in file.series if not series.keyframe.is_reduced] or file.series
        size = pixel_size(file, kept[0].keyframe)
    parts = [_Series(content, series) for series in kept]
    first = parts[0]
    if any(part.shape != first.shape for part in parts):
        raise InputError("the file holds stacks of different sizes. Save the one that you need.")
    if size and first.orientation.transposed:
        size = replace(size, x=size.y, y=size.x)
    if len(parts) == 1:

        def read(frames: Sequence[FrameIndex]) -> Pixels:
            return first.interpreted(np.array([first.samples(frame) for frame in frames]))

        return Stack(first.shape, read, first.frame_size, first.axes, size, first.default_frame())

    def read_across(frames: Sequence[FrameIndex]) -> Pixels:
        samples = [parts[frame[0]].samples(frame[1:]) for frame in frames]
        if len({plane.shape for plane in samples}) > 1:
            raise InputError("the file's images differ in size, so they are not one z-stack.")
        return parts[frames[0][0]].interpreted(np.array(samples))

    shape, axes = (len(parts), *first.shape), ("image", *first.axes)
    return Stack(shape, read_across, max(part.frame_size for part in parts), axes, size)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Raise an error if tifffile logs that a stack is cut short.

    tifffile itself goes on with the pages that it finds.
    """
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
        self._content = content
        self._series = series
        self._page = page = series.keyframe
        self.frame_size = page.imagelength * page.imagewidth
        check_size(self.frame_size)
        # One decoding may yield all slices of a z-stack, which are then asked for in turn.
        self._decoded = lru_cache(1)(self._decode)
        self._all_pages = cache(series.asarray)
        tag = int(page.tags.valueof("Orientation", 1))
        self.orientation = _ORIENTATIONS.get(tag, _ORIENTATIONS[1])
        self._photometric = getattr(page.photometric, "name", "")
        _, _, self._rows, self._columns, interleaved = page.shaped
        # tifffile saves an array of three or four frames as the planes of one picture in colour.
        by_tifffile = series.kind == "shaped" or page.software.startswith("tifffile")
        self._planar_stack = by_tifffile and page.shaped[0] > 1
        self._in_colour = not self._planar_stack and (
            (self._photometric in _IN_COLOUR and page.samplesperpixel > 1)
            or (interleaved == 2 and page.extrasamples != (0,))
        )
        picture_axes = "YXS" if self._in_colour else "YX"  # S counts the samples of a pixel
        frame_axes = [
            (axis, count)
            for axis, count in zip(series.axes, series.shape, strict=True)
            if count > 1 and axis not in picture_axes
        ]
        self.shape = tuple(count for _, count in frame_axes)
        self.axes = tuple(_AXES.get(axis, "frame") for axis, _ in frame_axes)
        self._per_page = page.imagedepth * (1 if self._in_colour else page.samplesperpixel)
        if math.prod(self.shape) * self._rows * self._columns != series.size // (
            page.samplesperpixel if self._in_colour else 1
        ):
            raise InputError("the rows and columns of this TIFF are not its last two axes.")

    def default_frame(self) -> FrameIndex | None:
        """Return the clearest plane, if the planes of a planar RGB picture all show one shape."""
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
        """Return one frame by row and column as it is viewed, and by channel if it is in colour."""
        position = int(np.ravel_multi_index(frame, self.shape)) if self.shape else 0
        number, within = divmod(position, self._per_page)
        samples = self._decoded(number)  # samples, depth, rows, columns
        if self._in_colour:
            pixels = np.moveaxis(samples[:, within], 0, -1)
        elif self._page.shaped[-1] > 1:
            pixels = samples.swapaxes(0, 1).reshape(-1, self._rows, self._columns)[within]
        else:
            pixels = samples.reshape(-1, self._rows, self._columns)[within]
        if self.orientation.transposed:
            pixels = pixels.swapaxes(0, 1)
        return np.flip(pixels, self.orientation.flipped)

    def interpreted(self, pixels: np.ndarray) -> Pixels:
        """Turn samples into `Pixels`. Give all slices at once: their range scales the colours."""
        lossy = "JPEG" in getattr(self._page.compression, "name", "")
        if self._in_colour:
            return Pixels(None, self._rgba(pixels), lossy)
        if self._photometric == "PALETTE" and self._page.colormap is not None:
            palette = self._rgba(self._page.colormap.T)
            return Pixels(pixels, palette[pixels.astype(np.uint16)])
        return Pixels(pixels, lossy=lossy)

    def _decode(self, number: int) -> np.ndarray:
        """Decode one page, to an array of the shape (samples, depth, rows, columns)."""
        page, series = self._page, self._series
        # Large ImageJ stacks list one page only, so all their pages have to be decoded at once.
        all_at_once = len(series) * page.size != series.size
        if (series.nbytes if all_at_once else page.nbytes) > limits.DATA_BYTES:
            raise InputError(f"the pixels take more than the limit of {limits.DATA_BYTES:,} bytes.")
        with _refusing_damage():
            try:
                if all_at_once:
                    pixels = self._all_pages().reshape(-1, *page.shaped)[number]
                else:
                    pixels = series[number].asarray().reshape(page.shaped)
            except Exception as error:
                if "imagecodecs" not in str(error):
                    raise
                return self._decoded_by_pillow(series[number].index)
        return np.moveaxis(pixels, -1, 0).reshape(-1, *page.shaped[1:4])

    def _decoded_by_pillow(self, index: int) -> np.ndarray:
        """Decode a page with Pillow, which has codecs, such as LZW, that tifffile alone lacks."""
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
        pixels = np.flip(pixels, self.orientation.flipped)
        if self.orientation.transposed:
            pixels = pixels.swapaxes(0, 1)
        if self._photometric == "MINISWHITE" and page.bitspersample <= 8:
            pixels = ~pixels
        return np.moveaxis(pixels.astype(page.dtype), -1, 0)[:, None]

    def _rgba(self, samples: np.ndarray) -> np.ndarray:
        """Convert grey and opacity, RGB, RGBA or CMYK of any depth to RGBA from 0 to 255."""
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
