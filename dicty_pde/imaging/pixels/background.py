"""Decide which label of a frame is the background, and say when that is in doubt."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..bodies.options import written
from ..bodies.stack import Window
from .labels import Labelled, along_edge

_CORNERS = [0, 0, -1, -1], [0, -1, 0, -1]  # the rows and the columns of an image's four corners
_ZERO = ("0", "#000000")  # mostly the background, but some programs count their cells from it
_NO_CELL = (*_ZERO, "-1", "nan", "transparent")  # the labels that mean background by custom


@dataclass(frozen=True)
class Background:
    """The label that covers most of the image's edge.

    `index` is its index in the frame's labels, and `surrounds` says that it covers all of the edge.
    `doubt` says why it may be the cell instead. `picture` is the part within a margin, if the image
    seems to have one, and `bright_margin` says that the margin looks just like a saved figure's.
    """

    index: int
    surrounds: bool
    doubt: str | None = None
    bright_margin: bool = False
    picture: Window | None = None


def find_background(frame: Labelled) -> Background:
    """Find the background from the image's edge, so that an inverted mask reads the same.

    Most masks are bright on dark, so the result is doubted sooner if the edge is not the darkest
    colour.
    """
    edge = along_edge(frame.index)
    fractions = np.bincount(edge) / edge.size
    index = int(fractions.argmax())
    surrounds = bool(fractions[index] == 1)
    rest = frame.index != index
    darkest = frame.labels[index].brightness <= min(label.brightness for label in frame.labels)
    picture, closed = find_rectangle(rest)
    if picture and (closed or not darkest):
        doubt = "a rectangle lies around a shape, as when a figure is saved with a margin"
        is_figure = closed or 2 * rest[picture].size > rest.size
        return Background(index, surrounds, doubt, is_figure and not darkest, picture)
    if not surrounds and len(set(ndimage.label(rest)[0][..., *_CORNERS].flat) - {0}) >= 3:
        doubt = "the corners differ from most of the edge, as when a cell is cropped tightly"
        return Background(index, surrounds, doubt)
    if fractions[index] < (0.75 if darkest else 1):
        return Background(index, surrounds, "both colours reach the edge of the image")
    return Background(index, surrounds)


def background_labels(frame: Labelled) -> tuple[list[int], str | None]:
    """Return the indices of the labels that are no cells, and the reason if that is in doubt.

    This is for an image of many cells. The background is the labels in `_NO_CELL`, one that fills
    the whole edge, and a large one that lies around the others. A tissue may have none.
    """
    texts = [label.text for label in frame.labels]
    sizes = frame.sizes()
    empty = [i for i, text in enumerate(texts) if text in _NO_CELL]
    edge = along_edge(frame.index)
    if not np.ptp(edge):
        empty = sorted({*empty, int(edge[0])})
    cells = [i for i in range(len(texts)) if i not in empty]
    if not cells:
        return [int(np.bincount(edge).argmax())], "every label is one that means no cell"
    largest = max(cells, key=lambda i: sizes[i])
    if sizes[largest] > sizes[empty].sum() and _lies_around_others(frame, largest):
        doubt = f"label {written(texts[largest])} lies around the others, so it is no cell"
        return sorted([*empty, largest]), doubt
    usual_size = np.median(sizes[cells])
    for i in empty:
        if texts[i] in _ZERO and usual_size / 3 < sizes[i] < 3 * usual_size:
            _, pieces = ndimage.label(frame.index == i)
            if pieces == 1 and not _lies_around_others(frame, i):
                return empty, f"label {written(texts[i])} is left out, but it looks like a cell"
    return empty, None


def _lies_around_others(frame: Labelled, label: int) -> bool:
    """Whether a label lies around the others, as a background does.

    The largest bounding box of its pieces must span the image's width or height, and hold at least
    half of the other labels.
    """
    pieces, _ = ndimage.label(frame.index == label)
    *_, rows, columns = max(ndimage.find_objects(pieces), key=lambda window: pieces[window].size)
    height, width = pieces.shape[-2:]
    if rows.stop - rows.start < height - 2 and columns.stop - columns.start < width - 2:
        return False
    within = np.bincount(frame.index[..., rows, columns].ravel(), minlength=len(frame.labels))
    return bool(2 * np.delete(within > 0.9 * frame.sizes(), label).sum() >= len(within) - 1)


def find_rectangle(region: np.ndarray) -> tuple[Window | None, bool]:
    """Find a rectangle with a part cut out, as is the backdrop of a picture within a margin.

    Only the largest piece of the region is tried. Returns its window, or None if it is no such
    rectangle, and whether its rim is unbroken.
    """
    if region.ndim > 2:  # a figure is never a z-stack
        return None, False
    pieces, _ = ndimage.label(region)
    sizes = np.bincount(pieces.ravel())[1:]
    if not sizes.size:
        return None, False
    piece = pieces == sizes.argmax() + 1
    # Going by the well-filled rows and columns leaves out the ticks of a figure's axes.
    counts = piece.sum(axis=1), piece.sum(axis=0)
    rows, columns = (np.flatnonzero(2 * count >= count.max()) for count in counts)
    window = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    within = piece[window]
    rim = along_edge(within).mean()
    if (
        within[_CORNERS].all()
        and rim > 0.7
        and within.sum() > 0.9 * sizes.max()
        and within.size > 0.05 * piece.size
        and (~within[2:-2, 2:-2]).sum() > 20
    ):
        return window, bool(rim > 0.98)
    return None, False
