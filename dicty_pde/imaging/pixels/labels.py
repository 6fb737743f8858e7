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

_SHARP = 0.9  # of the pixels on the borders between values, the share that belong to patches
_FEW_LEVELS = 64  # whole numbers that span less than this are not shades of grey
_MIXTURES = 8  # fewer thin values than this are thin labels
# Shares of the greatest contrast: below the first is background, and above the second the shape.
_FAINT, _CLEAR = 0.08, 0.75


@dataclass(frozen=True)
class Label:
    """A pixel value or colour, as `label` names it. A palette's numbers also have a `colour`."""

    text: str
    brightness: float
    colour: str | None = None


@dataclass(frozen=True, eq=False)
class Labelled:
    """`index` gives for each pixel its place in `labels`, which has the background too."""

    index: np.ndarray
    labels: tuple[Label, ...]

    def sizes(self) -> np.ndarray:
        """The number of pixels of each label."""
        return np.bincount(self.index.ravel(), minlength=len(self.labels))

    def places(self) -> dict[str | None, int]:
        """The place in `labels` of each text or colour by which a label can be named."""
        return {name: i for i, one in enumerate(self.labels) for name in (one.colour, one.text)}


def find_labels(plane: Pixels) -> Labelled:
    """The labels of a mask or a label image. A photograph is an error."""
    if plane.numbers is not None and plane.colours is not None:
        index, first = _distinct(plane.numbers)
        if len(first) <= 2 or (_is_patchy(index) and (len(first) < _MIXTURES or _is_sharp(index))):
            numbers, colours = plane.numbers.ravel()[first], plane.colours.reshape(-1, 4)[first]
            shades = zip(numbers, map(_label, colours), strict=True)
            return Labelled(index, tuple(Label(str(n), c.brightness, c.text) for n, c in shades))
    pixels = channels(plane)
    index, first = _distinct(pixels[..., 0] if pixels.shape[-1] == 1 else _packed(pixels))
    values = pixels.reshape(-1, pixels.shape[-1])[first]
    exact = not plane.lossy and _is_patchy(index)
    if len(values) > 2 and not (exact and (_has_few_levels(values) or _is_sharp(index))):
        if mask := _two_colours(pixels, index, values, plane.lossy):
            return mask
        if not exact:
            raise _photograph(plane.lossy)
        index, values = _without_mixtures(index, values)
    return Labelled(index, tuple(map(_label, values)))


def along_edge(pixels: np.ndarray) -> np.ndarray:
    """The pixels of the first and last rows and columns, of every slice if there are several."""
    rows, columns = pixels.take([0, -1], axis=-2), pixels.take([0, -1], axis=-1)
    return np.concatenate([rows.ravel(), columns.ravel()])


def _shade_of_edge(shades: np.ndarray) -> np.ndarray:
    """The median along the edge, for each channel."""
    return np.array([np.median(along_edge(channel)) for channel in np.moveaxis(shades, -1, 0)])


def clear_contrast(shades: np.ndarray) -> np.ndarray | None:
    """How much each pixel differs from the image's edge, in the channel where it differs most.

    The result is None if nothing stands out, or if a patch is neither background nor shape.
    """
    contrast = np.abs(shades - _shade_of_edge(shades)).max(axis=-1)
    span = contrast.max()
    if not span or _is_wide((contrast > _FAINT * span) & (contrast < _CLEAR * span)):
        return None
    return np.asarray(contrast)


def _photograph(lossy: bool) -> InputError:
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
    """The pixels with their channels last: one if the picture is grey, and otherwise four."""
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
    return np.ascontiguousarray(colours).view(">u4")[..., 0].astype(np.uint32)


def _distinct(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel the rank of its value, and for each value a pixel that has it."""
    values = np.unique(codes)
    index, first = np.empty(codes.shape, np.int32), np.empty(len(values), int)
    size = codes.shape[-2] * codes.shape[-1]
    for k, at in enumerate(np.ndindex(codes.shape[:-2])):  # by slices, which saves memory
        index[at] = np.searchsorted(values, codes[at])
        first[index[at].ravel()] = np.arange(k * size, (k + 1) * size)
    return index, first


def _label(value: np.ndarray) -> Label:
    if len(value) == 1:
        return Label(label_text(value[0]), float(np.nan_to_num(value[0], nan=-np.inf)))
    if not value[3]:
        return Label("transparent", -1.0)
    return Label("#" + value[: 3 if value[3] == 255 else 4].tobytes().hex(), value[:3].mean())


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
    """For each value, whether it fills a square of this many pixels along each side.

    In a z-stack it must do so in two slices, since a mixture can fill a square in one.
    """
    fills = np.zeros(index.max() + 1, bool)
    pairs = pairwise(index) if index.ndim == 3 else [(index, index)]
    for first, second in pairs:
        shared = np.where(first == second, first, -1)
        low = ndimage.minimum_filter(shared, side, mode="constant", cval=-1)
        fills[first[(low >= 0) & (low == ndimage.maximum_filter(shared, side))]] = True
    return fills


def _is_sharp(index: np.ndarray) -> bool:
    """Whether three or more patches meet one another directly, with no mixtures between them."""
    from skimage.segmentation import find_boundaries

    solid = fills_a_square(index, 3)
    if solid.sum() <= 2:
        return False
    borders = [one[find_boundaries(one)] for one in index.reshape(-1, *index.shape[-2:])]
    return bool(solid.all() or solid[np.concatenate(borders)].mean() >= _SHARP)


def _is_wide(region: np.ndarray) -> bool:
    """Whether a region is more than a thin line anywhere."""
    return bool(ndimage.binary_erosion(region, iterations=2).any())


def shades_of(pixels: np.ndarray) -> np.ndarray:
    """Floats in which a colour counts in proportion to its opacity."""
    shades = np.nan_to_num(pixels.astype(np.float32))
    if shades.shape[-1] == 4:
        shades[..., :3] *= shades[..., 3:] / 255
    return shades


def _two_colours(
    pixels: np.ndarray, index: np.ndarray, values: np.ndarray, lossy: bool
) -> Labelled | None:
    """A mask with soft or noisy edges, cut halfway between its colours. None if it has a third."""
    shades = shades_of(pixels)
    if (contrast := clear_contrast(shades)) is None:
        return None
    outside, span = _shade_of_edge(shades), contrast.max()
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
    """Give each pixel on a soft edge to the patch beside it whose colour is most like its own."""
    solid = fills_a_square(index, 3)
    if (~solid).sum() < _MIXTURES:
        return index, values
    mixed = ~solid[index]
    # The lettering of a figure has a few wide spots, but a photograph has little else.
    if not solid.any() or ndimage.binary_erosion(mixed, iterations=2).sum() > 0.15 * mixed.sum():
        raise _photograph(lossy=False)
    nearest = ndimage.distance_transform_edt(mixed, return_distances=False, return_indices=True)
    filled = index[tuple(nearest)]
    around = sliding_window_view(np.pad(filled, 1, mode="edge"), (3,) * index.ndim)[mixed]
    around = around.reshape(len(around), -1)
    shades = shades_of(values)
    unlike = np.abs(shades[around] - shades[index[mixed], None]).sum(axis=-1)
    filled[mixed] = around[np.arange(len(around)), unlike.argmin(axis=1)]
    return (np.cumsum(solid) - 1)[filled], values[solid]
