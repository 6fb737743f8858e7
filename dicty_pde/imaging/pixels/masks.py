"""Read one cell from a mask or a label image, which may be flat or a z-stack."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ..bodies.bodies import Shape
from ..bodies.options import LISTED, ReadOptions, Remarks, choice_needed, counted, listing, written
from ..bodies.solids import Solid
from .background import Background, background_labels, find_background, find_rectangle
from .labels import Labelled, find_labels
from .pictures import Picture, read_picture, steps_of
from .silhouette import keeps_the_cells, silhouette
from .tracing import too_thin_error, traced

# Smoothing that changes a volume by more than this fraction gets a warning. For a well resolved
# cell the change is below 0.01.
_MOST_CHANGE = 0.1


def read_mask(
    content: bytes, options: ReadOptions, axes: int, tracked: bool, remarks: Remarks
) -> tuple[Shape, np.ndarray]:
    """Return the cell that `options` choose, and the step in x, y and z from pixel to pixel.

    The cell's coordinates count columns, rows and slices from the image's middle. The step from one
    row to the next is negative, since up on the screen is +y.
    """
    picture = read_picture(content, options, axes, remarks)
    region = _region(picture, options, remarks)
    steps = steps_of(picture, options, remarks)
    shape = traced(region, picture, np.abs(steps))
    cell = shape.chosen(options.piece)
    if not cell.size:
        raise too_thin_error(picture)
    gaps_to_edge = np.array(picture.shape[::-1]) / 2 - np.abs(cell.extent)
    if tracked and gaps_to_edge[:, :2].min() < 0.9:
        remarks.warnings.append("the cell touches the edge of the image, so it may be cut off.")
    if isinstance(cell, Solid):
        _warn_of_lost_parts(cell, remarks)
    return shape, steps


def _warn_of_lost_parts(cell: Solid, remarks: Remarks) -> None:
    if ends := cell.voxels.ends_reached():
        remarks.warnings.append(
            f"the cell touches the {' and the '.join(ends)} slice, so it may be cut off. It is "
            "closed half a step beyond. If the cell does end there, add an empty slice."
        )
    if abs(change := cell.size / cell.size_of_voxels - 1) > _MOST_CHANGE:
        remarks.warnings.append(
            f"smoothing changes the shape's volume by {change:+.0%}, since much of it is only a "
            "voxel or two thick."
        )


def _empty_label(frame: Labelled, background: Background) -> int | None:
    """Return the index of the background's label, or None for a tissue that has none.

    Among several labels of which none fills the edge, 0 is the background by custom.
    """
    if len(frame.labels) > 2 and not background.surrounds:
        texts = [label.text for label in frame.labels]
        return texts.index("0") if "0" in texts else None
    return background.index


def _region(picture: Picture, options: ReadOptions, remarks: Remarks) -> np.ndarray:
    """Return for each pixel whether it belongs to the cell."""
    plane = picture.pixels
    wanted = options.labels
    # Only a single picture that is no figure may be read as one shape of several values.
    plain = options.frame is None and not plane.figure
    try:
        frame = find_labels(plane)
    except InputError:
        region = silhouette(plane) if plain and wanted in ((), ("all",)) else None
        if region is None:
            raise
        if not wanted:
            remarks.warnings.append(
                f"{picture.name} has more than two colours. All that stands out from the "
                'background is taken. Confirm that with label = "all", or threshold the image '
                "first."
            )
        return region
    if plain and not wanted and len(frame.labels) > 2:
        region = silhouette(plane)
        if region is not None and keeps_the_cells(region, frame):
            taken = np.unique(frame.index[region]).tolist()
            names = ", ".join(written(frame.labels[i].text) for i in taken)
            confirmation = f"[{names}]" if len(taken) <= LISTED else '"all"'
            remarks.warnings.append(
                f"{picture.name} has several values, and all that stands out from the background "
                f"is taken: {_inventory(frame, taken, picture)}. Confirm that with label = "
                f"{confirmation}, or choose one."
            )
            return region
    return _labelled_region(frame, wanted, picture, remarks)


def _labelled_region(
    frame: Labelled, wanted: tuple[str, ...], picture: Picture, remarks: Remarks
) -> np.ndarray:
    """Return for each pixel whether it has a `wanted` label, or the only one if none is named."""
    labels = frame.labels
    if len(labels) == 1:
        value = written(labels[0].text)
        raise InputError(f"{picture.name} is blank: all its {picture.element}s are {value}.")
    background = find_background(frame)
    empty = _empty_label(frame, background)
    cells = [i for i in range(len(labels)) if i != empty]
    if wanted == ("all",) or (not wanted and len(cells) == 1):
        chosen = _without_other_backgrounds(frame, remarks) if empty is None else cells
        if len(cells) == 1 and background.doubt:
            _report_doubt(frame, background, picture.pixels.figure, remarks)
    else:
        indices = frame.indices_by_name()
        if (background.surrounds or len(labels) > 2) and not background.picture:
            indices = {name: i for name, i in indices.items() if i != empty}
        absent = [written(name) for name in wanted if name not in indices]
        if absent or not wanted:
            holds = f"{picture.name} holds {_inventory(frame, cells, picture)}"
            if empty is not None:
                holds += f", on the background {written(labels[empty].text)}"
            example = written(labels[_likeliest_cell(frame, cells)].text)
            raise choice_needed("label", absent[0] if absent else None, holds, example)
        chosen = [indices[name] for name in wanted]
    region = np.isin(np.arange(len(labels)), chosen)[frame.index]
    if background.picture and background.index in chosen:
        within = np.zeros_like(region)
        within[background.picture] = True
        region &= within
        remarks.facts.append("without the margin (a figure's pixels are not the camera's)")
    fact = f"label {listing([written(labels[i].text) for i in chosen])}"
    if len(cells) > 1:
        fact += f" (of {len(cells):,})"
    remarks.facts.append(fact)
    return region


def _likeliest_cell(frame: Labelled, cells: list[int]) -> int:
    """Return the index of the label to suggest, which is mostly the largest of `cells`."""
    sizes = frame.sizes()
    by_size = sorted(cells, key=lambda i: sizes[i], reverse=True)
    # Within the margin of a figure, the largest label is the picture's own background.
    if len(cells) > 1 and find_rectangle(frame.index == by_size[0])[0]:
        return by_size[1]
    return by_size[0]


def _without_other_backgrounds(frame: Labelled, remarks: Remarks) -> list[int]:
    """Return the indices of all cells of an image that has no 0, where some reach the edge."""
    empty, doubt = background_labels(frame)
    if doubt:
        remarks.warnings.append(f"{doubt}. To be sure, list the labels that are meant.")
    return [i for i in range(len(frame.labels)) if i not in empty]


def _report_doubt(frame: Labelled, background: Background, figure: bool, remarks: Remarks) -> None:
    """Warn that either of two colours may be the cell. In a saved figure that is an error."""
    edge, other = (written(frame.labels[i].text) for i in (background.index, 1 - background.index))
    doubt = f"it is not clear which colour is the cell: {background.doubt}."
    # The pixels alone cannot tell a margin from the background of a dark rectangle with a hole.
    if figure and background.bright_margin:
        raise InputError(f"{doubt} Set label = {edge} for the bright one, or label = {other}.")
    remarks.warnings.append(
        f"{doubt} {other} is taken. Confirm it with label = {other}, or set label = {edge}."
    )


def _inventory(frame: Labelled, cells: list[int], picture: Picture) -> str:
    """Describe labels by size and position, for a message. Of very many, list the largest."""
    sizes = frame.sizes()
    shown = sorted(sorted(cells, key=lambda i: -sizes[i])[:LISTED])
    windows = ndimage.find_objects(frame.index + 1)
    entries = []
    for i in shown:
        label = frame.labels[i]
        colour = f"{label.colour}, " if label.colour else ""
        size = counted(int(sizes[i]), picture.element)
        entries.append(f"{written(label.text)} ({colour}{size} at {picture.place(windows[i])})")
    summary = counted(len(cells), "label")
    if len(cells) > LISTED:
        first, last = (written(frame.labels[i].text) for i in (cells[0], cells[-1]))
        summary += f" from {first} to {last}, the largest being"
    return f"{summary}: {listing(entries)}"
