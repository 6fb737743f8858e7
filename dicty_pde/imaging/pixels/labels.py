"""Sort the pixels of a frame or z-stack into labels.

In a label image every value is a label, however close it is to the next. In a mask that was
resampled or compressed, the values along the edge are mixtures of its two colours. The two are
told apart by where the values lie: a label fills a patch, and a mixture only a thin line.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ...errors import InputError
from ..bodies.options import label_text
from ..bodies.stack import Pixels

# Edges are sharp if this fraction of the pixels on the borders between values belong to patches.
_SHARP = 0.9
_FEW_LEVELS = 64  # whole numbers that span less than this are not shades of grey
_MIXTURES = 8  # if fewer values than this fill no patch, they are thin labels and not mixtures
_FAINT = 0.08  # a pixel below this fraction of the greatest contrast is background
_CLEAR = 0.75  # one above this fraction belongs to the shape


@dataclass(frozen=True)
class Label:
    """A pixel value or a colour, whose `text` is what the key `label` calls it.

    A number in a palette also has the text of its `colour`.
    """

    text: str
    brightness: float
    colour: str | None = None


@dataclass(frozen=True, eq=False)
class Labelled:
    """A frame whose pixels are sorted into `labels`, of which the background is one.

    `index` has the shape of the frame, and gives each pixel's index in `labels`.
    """

    index: np.ndarray
    labels: tuple[Label, ...]

    def sizes(self) -> np.ndarray:
        """Count the pixels of each label."""
        return np.bincount(self.index.ravel(), minlength=len(self.labels))

    def indices_by_name(self) -> dict[str | None, int]:
        """Return the index in `labels` for each text or colour by which a label can be named."""
        return {
            name: i for i, label in enumerate(self.labels) for name in (label.colour, label.text)
        }


def find_labels(plane: Pixels) -> Labelled:
    """Sort the pixels of a mask or a label image into labels. A photograph is an error."""
    if plane.numbers is not None and plane.colours is not None:  # an image with a palette
        index, examples = _distinct(plane.numbers)
        if len(examples) <= 2 or (
            _is_patchy(index) and (len(examples) < _MIXTURES or _is_sharp(index))
        ):
            numbers = plane.numbers.ravel()[examples]
            colours = map(_label, plane.colours.reshape(-1, 4)[examples])
            labels = tuple(
                Label(str(number), colour.brightness, colour.text)
                for number, colour in zip(numbers, colours, strict=True)
            )
            return Labelled(index, labels)
    pixels = channels(plane)
    index, examples = _distinct(pixels[..., 0] if pixels.shape[-1] == 1 else _packed(pixels))
    values = pixels.reshape(-1, pixels.shape[-1])[examples]
    exact = not plane.lossy and _is_patchy(index)
    if len(values) > 2 and not (exact and (_has_few_levels(values) or _is_sharp(index))):
        if mask := _two_colours(pixels, index, values, plane.lossy):
            return mask
        if not exact:
            raise _photograph_error(plane.lossy)
        index, values = _without_mixtures(index, values)
    return Labelled(index, tuple(map(_label, values)))


def along_edge(pixels: np.ndarray) -> np.ndarray:
    """Return the pixels of the first and last rows and columns, of every slice if several."""
    rows, columns = pixels.take([0, -1], axis=-2), pixels.take([0, -1], axis=-1)
    return np.concatenate([rows.ravel(), columns.ravel()])


def _shade_of_edge(shades: np.ndarray) -> np.ndarray:
    """Return the median along the image's edge, for each channel."""
    return np.array([np.median(along_edge(channel)) for channel in np.moveaxis(shades, -1, 0)])


def clear_contrast(shades: np.ndarray) -> np.ndarray | None:
    """Return how much each pixel differs from the image's edge, in the channel that differs most.

    The result is None if nothing stands out, or if a patch is neither background nor shape.
    """
    contrast = np.abs(shades - _shade_of_edge(shades)).max(axis=-1)
    span = contrast.max()
    if not span or _is_wide((contrast > _FAINT * span) & (contrast < _CLEAR * span)):
        return None
    return np.asarray(contrast)


def _photograph_error(lossy: bool) -> InputError:
    if lossy:
        return InputError(
            "a JPEG mask has two colours, but this has more. Threshold a photograph first, and "
            "save a label image as PNG or TIFF, since JPEG changes its values."
        )
    return InputError(
        "this is neither a mask in two colours nor a label image: its values vary from pixel to "
        "pixel, as in a photograph or a map of probabilities. Threshold or segment it first."
    )


def channels(plane: Pixels) -> np.ndarray:
    """Return the pixels with their channels last: one if the picture is grey, otherwise four."""
    if plane.colours is not None:
        colours = plane.colours
        if (colours[..., 3] == 255).all():
            return colours if np.ptp(colours[..., :3], axis=-1).any() else colours[..., :1]
        return colours * (colours[..., 3:] > 0)  # the colour of a transparent pixel means nothing
    numbers = np.asarray(plane.numbers)
    if numbers.dtype.kind not in "biuf" or np.isinf(numbers).any():
        raise InputError("the image holds values that are infinite, or are not real numbers.")
    return (numbers.astype(np.uint8) if numbers.dtype == bool else numbers)[..., None]


def _packed(colours: np.ndarray) -> np.ndarray:
    """Pack the four bytes of each colour into one integer."""
    return np.ascontiguousarray(colours).view(">u4")[..., 0].astype(np.uint32)


def _distinct(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct values of the pixels, from the smallest up.

    Returns the number of each pixel's value, and for each value the flat index of a pixel that has
    it.
    """
    values = np.unique(codes)
    index = np.empty(codes.shape, np.int32)
    examples = np.empty(len(values), int)
    size = codes.shape[-2] * codes.shape[-1]
    for k, at in enumerate(np.ndindex(codes.shape[:-2])):  # by slices, which saves memory
        index[at] = np.searchsorted(values, codes[at])
        examples[index[at].ravel()] = np.arange(k * size, (k + 1) * size)
    return index, examples


def _label(value: np.ndarray) -> Label:
    """Make the label for the channels of one pixel: a grey value, or red, green, blue, opacity."""
    if len(value) == 1:
        return Label(label_text(value[0]), float(np.nan_to_num(value[0], nan=-np.inf)))
    if not value[3]:
        return Label("transparent", -1.0)
    spelled = value[:3] if value[3] == 255 else value  # full opacity is not written
    return Label("#" + spelled.tobytes().hex(), value[:3].mean())


def _has_few_levels(values: np.ndarray) -> bool:
    numbers = values[~np.isnan(values)].astype(float)
    return values.shape[1] == 1 and not (numbers % 1).any() and np.ptp(numbers) < _FEW_LEVELS


def _is_patchy(index: np.ndarray) -> bool:
    """Whether most pixels, apart from those of the commonest value, equal their neighbours."""
    here = index[..., :-1, :-1]
    same = (here == index[..., 1:, :-1]) & (here == index[..., :-1, 1:])
    others = here != np.bincount(index.ravel()).argmax()
    return bool(2 * (same & others).sum() >= others.sum())


def fills_a_square(index: np.ndarray, side: int) -> np.ndarray:
    """Return for each value whether it fills a square of `side` by `side` pixels somewhere.

    In a z-stack it must do so in two slices in a row, since a mixture can fill a square in one.
    """
    fills = np.zeros(index.max() + 1, bool)
    pairs = pairwise(index) if index.ndim == 3 else [(index, index)]
    for first, second in pairs:
        common = np.where(first == second, first, -1)
        low = ndimage.minimum_filter(common, side, mode="constant", cval=-1)
        fills[first[(low >= 0) & (low == ndimage.maximum_filter(common, side))]] = True
    return fills


def _is_sharp(index: np.ndarray) -> bool:
    """Whether three or more patches meet one another directly, with no mixtures between them."""
    from skimage.segmentation import find_boundaries

    is_patch = fills_a_square(index, 3)
    if is_patch.sum() <= 2:
        return False
    borders = [plane[find_boundaries(plane)] for plane in index.reshape(-1, *index.shape[-2:])]
    return bool(is_patch.all() or is_patch[np.concatenate(borders)].mean() >= _SHARP)


def _is_wide(region: np.ndarray) -> bool:
    """Whether a region is more than a thin line anywhere."""
    return bool(ndimage.binary_erosion(region, iterations=2).any())


def shades_of(pixels: np.ndarray) -> np.ndarray:
    """Return the channels as floats, in which a colour counts in proportion to its opacity."""
    shades = np.nan_to_num(pixels.astype(np.float32))
    if shades.shape[-1] == 4:
        shades[..., :3] *= shades[..., 3:] / 255
    return shades


def _two_colours(
    pixels: np.ndarray, index: np.ndarray, values: np.ndarray, lossy: bool
) -> Labelled | None:
    """Read a mask with soft or noisy edges, by cutting it halfway between its two colours.

    The result is None if the image has a third colour. `values` has the channels of each distinct
    value, and `index` the row in `values` of each pixel.
    """
    shades = shades_of(pixels)
    if (contrast := clear_contrast(shades)) is None:
        return None
    outside = _shade_of_edge(shades)
    span = contrast.max()
    shape = contrast > span / 2
    inside = np.median(shades[shape], axis=0)
    # JPEG shifts the level of whole blocks of 8 by 8 pixels, so only larger patches count there.
    side, tolerance = (9, 0.04) if lossy else (5, 0.02)
    patches = shades_of(values[fills_a_square(index, side)])[:, None]
    if (np.abs(patches - [outside, inside]).max(axis=-1).min(axis=-1) > tolerance * span).any():
        return None
    if _is_wide(shape & (np.abs(shades - inside).max(axis=-1) > span / 3)):
        return None
    if not lossy and (contrast[~ndimage.binary_dilation(shape, iterations=4)] > span / 4).any():
        return None
    nearest = [
        np.abs(shades_of(values) - shade).max(axis=-1).argmin() for shade in (outside, inside)
    ]
    return Labelled(shape.astype(np.int32), tuple(map(_label, values[nearest])))


def _without_mixtures(index: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each pixel on a soft edge to the patch beside it whose colour is most like its own.

    Returns `index` and `values` anew, with only the values of patches.
    """
    is_patch = fills_a_square(index, 3)
    if (~is_patch).sum() < _MIXTURES:
        return index, values
    mixed = ~is_patch[index]
    # The lettering of a figure has a few wide spots, but a photograph has little else.
    if not is_patch.any() or ndimage.binary_erosion(mixed, iterations=2).sum() > 0.15 * mixed.sum():
        raise _photograph_error(lossy=False)
    nearest = ndimage.distance_transform_edt(mixed, return_distances=False, return_indices=True)
    filled = index[tuple(nearest)]
    around = sliding_window_view(np.pad(filled, 1, mode="edge"), (3,) * index.ndim)[mixed]
    around = around.reshape(len(around), -1)
    shades = shades_of(values)
    unlike = np.abs(shades[around] - shades[index[mixed], None]).sum(axis=-1)
    filled[mixed] = around[np.arange(len(around)), unlike.argmin(axis=1)]
    return (np.cumsum(is_patch) - 1)[filled], values[is_patch]
