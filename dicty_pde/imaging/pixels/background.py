"""Decide which label of a frame is the background, and say when that is in doubt."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..bodies.options import written
from ..bodies.stack import Window
from .labels import Labelled, along_edge

_CORNERS = [0, 0, -1, -1], [0, -1, 0, -1]
_FIRST = ("0", "#000000")  # mostly the background, but some programs count their cells from it
_NO_CELL = (*_FIRST, "-1", "nan", "transparent")


@dataclass(frozen=True)
class Background:
    """The label of most of the image's edge, by its place in the frame's labels.

    `doubt` says why it may be the cell instead. `picture` is the part within a margin, if the
    image seems to have one, and `bright_margin` says that it looks just like a saved figure's.
    """

    index: int
    surrounds: bool
    doubt: str | None = None
    bright_margin: bool = False
    picture: Window | None = None


def find_background(frame: Labelled) -> Background:
    """Go by the edge, so that an inverted mask reads the same.

    Most masks are also bright on dark, so a doubt weighs more when the edge is the brighter colour.
    """
    edge = along_edge(frame.index)
    shares = np.bincount(edge) / edge.size
    index = int(shares.argmax())
    surrounds, rest = bool(shares[index] == 1), frame.index != index
    darkest = frame.labels[index].brightness <= min(label.brightness for label in frame.labels)
    picture, closed = find_rectangle(rest)
    if picture and (closed or not darkest):
        doubt = "a rectangle lies around a shape, as when a figure is saved with a margin"
        is_figure = closed or 2 * rest[picture].size > rest.size
        return Background(index, surrounds, doubt, is_figure and not darkest, picture)
    if not surrounds and len(set(ndimage.label(rest)[0][..., *_CORNERS].flat) - {0}) >= 3:
        doubt = "the corners differ from most of the edge, as when a cell is cropped tightly"
        return Background(index, surrounds, doubt)
    if shares[index] < (0.75 if darkest else 1):
        return Background(index, surrounds, "both colours reach the edge of the image")
    return Background(index, surrounds)


def between_cells(frame: Labelled) -> tuple[list[int], str | None]:
    """The labels that are no cells, in an image of many, and the reason if that is in doubt.

    They are those that segmenters keep for it, and one that fills the whole edge. A tissue may
    have none.
    """
    texts, sizes = [label.text for label in frame.labels], frame.sizes()
    empty = [i for i, text in enumerate(texts) if text in _NO_CELL]
    if not np.ptp(edge := along_edge(frame.index)):
        empty = sorted({*empty, int(edge[0])})
    cells = [i for i in range(len(texts)) if i not in empty]
    if not cells:
        return [int(np.bincount(edge).argmax())], "every label is one that means no cell"
    largest, usual = max(cells, key=sizes.__getitem__), np.median(sizes[cells])
    if sizes[largest] > sizes[empty].sum() and _lies_around_others(frame, largest):
        doubt = f"label {written(texts[largest])} lies around the others, so it is no cell"
        return sorted([*empty, largest]), doubt
    for i in (i for i in empty if texts[i] in _FIRST and usual / 3 < sizes[i] < 3 * usual):
        if ndimage.label(frame.index == i)[1] == 1 and not _lies_around_others(frame, i):
            return empty, f"label {written(texts[i])} is left out, but it looks like a cell"
    return empty, None


def _lies_around_others(frame: Labelled, label: int) -> bool:
    """Whether one piece of it spans the image's width or height, and half of the other labels."""
    pieces, _ = ndimage.label(frame.index == label)
    *_, rows, columns = max(ndimage.find_objects(pieces), key=lambda window: pieces[window].size)
    height, width = pieces.shape[-2:]
    if rows.stop - rows.start < height - 2 and columns.stop - columns.start < width - 2:
        return False
    within = np.bincount(frame.index[..., rows, columns].ravel(), minlength=len(frame.labels))
    return bool(2 * np.delete(within > 0.9 * frame.sizes(), label).sum() >= len(within) - 1)


def find_rectangle(region: np.ndarray) -> tuple[Window | None, bool]:
    """The largest piece, if it is a rectangle with a part cut out, and whether its rim is whole."""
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
