"""Find the one shape that stands out in an image of more than two values.

A cell with a nucleus, a drawn rim or a texture is such a shape. It needs no `label`, as long as
this reading neither merges cells nor drops one.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..bodies.stack import Pixels
from .labels import Labelled, along_edge, channels, clear_contrast, fills_a_square, shades_of


def silhouette(plane: Pixels) -> np.ndarray | None:
    """Mark the pixels that differ clearly from the image's edge. None if they are not one shape."""
    shades = shades_of(channels(plane))
    if (contrast := clear_contrast(shades)) is None:
        return None
    span = contrast.max()
    region = np.asarray(contrast > span / 2)
    # JPEG leaves no labels to compare, so cells that touch show only in their colours.
    if plane.lossy and _spread_along_rims(region, shades) > 0.12 * span:
        return None
    return region


def _spread_along_rims(region: np.ndarray, shades: np.ndarray) -> float:
    """Return the most that the colour varies around any piece, a few pixels within its edge."""
    region = ndimage.binary_fill_holes(region)  # JPEG darkens the line between two colours
    inner = ndimage.binary_erosion(region, iterations=4)
    rim = inner & ~ndimage.binary_erosion(inner)
    pieces = ndimage.label(region)[0][rim]
    colours = shades[rim]
    ranges = (np.percentile(colours[pieces == n], [10, 90], axis=0) for n in np.unique(pieces))
    return max((float((high - low).max()) for low, high in ranges), default=0.0)


def keeps_the_cells(region: np.ndarray, frame: Labelled) -> bool:
    """Whether taking the region as the shape neither drops a cell nor merges two.

    No patch may lie outside it, other than background, and each of its pieces must have a single
    label along its rim.
    """
    index = frame.index
    # A faint patch that reaches the image's edge is uneven background.
    beside = np.setdiff1d(index[~region], along_edge(index))
    if fills_a_square(index, 5)[beside].any():
        return False
    rim = region & ~ndimage.binary_erosion(region) & fills_a_square(index, 3)[index]
    pieces, _ = ndimage.label(region)
    pairs = np.unique([pieces[rim], index[rim]], axis=1)
    return len(set(pairs[0])) == pairs.shape[1]
