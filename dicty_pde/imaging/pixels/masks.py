"""Choose one cell of a mask or label image, be it flat or a z-stack."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ..bodies.bodies import Shape
from ..bodies.options import LISTED, ReadOptions, Remarks, choice_needed, counted, listing, written
from ..bodies.solids import Solid
from .background import Background, between_cells, find_background, find_rectangle
from .labels import Labelled, find_labels
from .pictures import Picture, read_picture, steps_of
from .silhouette import keeps_the_cells, silhouette
from .tracing import nothing_wide, traced

_MOST_CHANGE = 0.1  # of a volume by smoothing. That of a well resolved cell is below 0.01


def read_mask(
    content: bytes, choices: ReadOptions, axes: int, tracked: bool, remarks: Remarks
) -> tuple[Shape, np.ndarray]:
    """The cell in columns, rows and slices from the image's middle, and the step along each.

    The step from one row to the next is negative, since up on the screen is +y.
    """
    picture = read_picture(content, choices, axes, remarks)
    region = _region(picture, choices, remarks)
    steps = steps_of(picture, choices, remarks)
    shape = traced(region, picture, np.abs(steps))
    cell = shape.chosen(choices.piece)
    if not cell.size:
        raise nothing_wide(picture)
    room = np.array(picture.shape[::-1]) / 2 - np.abs(cell.extent)
    if tracked and room[:, :2].min() < 0.9:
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


def _empty_label(frame: Labelled, background: Background) -> int:
    """Among several labels 0 is the background by custom. A tissue may have none."""
    if len(frame.labels) > 2 and not background.surrounds:
        return next((i for i, label in enumerate(frame.labels) if label.text == "0"), -1)
    return background.index


def _region(picture: Picture, choices: ReadOptions, remarks: Remarks) -> np.ndarray:
    """Whether each pixel belongs to the cell."""
    plane, holder, wanted = picture.pixels, picture.name, choices.labels
    # Only a single picture that is no figure may be read as one shape of several values.
    plain = choices.frame is None and not plane.figure
    try:
        frame = find_labels(plane)
    except InputError:
        region = silhouette(plane) if plain and wanted in ((), ("all",)) else None
        if region is None:
            raise
        if not wanted:
            remarks.warnings.append(
                f"{holder} has more than two colours. All that stands out from the background is "
                'taken. Confirm that with label = "all", or threshold the image first.'
            )
        return region
    if plain and not wanted and len(frame.labels) > 2:
        region = silhouette(plane)
        if region is not None and keeps_the_cells(region, frame):
            taken = np.unique(frame.index[region]).tolist()
            names = ", ".join(written(frame.labels[i].text) for i in taken)
            confirmation = f"[{names}]" if len(taken) <= LISTED else '"all"'
            remarks.warnings.append(
                f"{holder} has several values, and all that stands out from the background is "
                f"taken: {_inventory(frame, taken, picture)}. Confirm that with label = "
                f"{confirmation}, or choose one."
            )
            return region
    return _labelled_region(frame, wanted, picture, remarks)


def _labelled_region(
    frame: Labelled, wanted: tuple[str, ...], picture: Picture, remarks: Remarks
) -> np.ndarray:
    labels, holder = frame.labels, picture.name
    if len(labels) == 1:
        value = written(labels[0].text)
        raise InputError(f"{holder} is blank: all its {picture.element}s are {value}.")
    background = find_background(frame)
    empty = _empty_label(frame, background)
    cells = [i for i in range(len(labels)) if i != empty]
    if wanted == ("all",) or (not wanted and len(cells) == 1):
        chosen = cells if empty >= 0 else _without_other_backgrounds(frame, remarks)
        if len(cells) == 1 and background.doubt:
            _report_doubt(frame, background, picture.pixels.figure, remarks)
    else:
        places = frame.places()
        if (background.surrounds or len(labels) > 2) and not background.picture:
            places = {name: i for name, i in places.items() if i != empty}
        absent = next((written(name) for name in wanted if name not in places), None)
        if absent or not wanted:
            holds = f"{holder} holds {_inventory(frame, cells, picture)}"
            holds += f", on the background {written(labels[empty].text)}" * (empty >= 0)
            # Within the margin of a figure, the largest label is the picture's own background.
            by_size = sorted(cells, key=frame.sizes().__getitem__, reverse=True)
            is_backdrop = len(cells) > 1 and find_rectangle(frame.index == by_size[0])[0]
            likeliest = by_size[1 if is_backdrop else 0]
            raise choice_needed("label", absent, holds, written(labels[likeliest].text))
        chosen = [places[name] for name in wanted]
    region = np.isin(np.arange(len(labels)), chosen)[frame.index]
    if background.picture and background.index in chosen:
        within = np.zeros_like(region)
        within[background.picture] = True
        region &= within
        remarks.facts.append("without the margin (a figure's pixels are not the camera's)")
    names = listing([written(labels[i].text) for i in chosen])
    remarks.facts.append(f"label {names}" + f" (of {len(cells):,})" * (len(cells) > 1))
    return region


def _without_other_backgrounds(frame: Labelled, remarks: Remarks) -> list[int]:
    """All cells of an image that has no 0, and in which some reach the edge."""
    empty, doubt = between_cells(frame)
    if doubt:
        remarks.warnings.append(f"{doubt}. To be sure, list the labels that are meant.")
    return [i for i in range(len(frame.labels)) if i not in empty]


def _report_doubt(frame: Labelled, background: Background, figure: bool, remarks: Remarks) -> None:
    edge, other = (written(frame.labels[i].text) for i in (background.index, 1 - background.index))
    doubt = f"it is not clear which colour is the cell: {background.doubt}."
    # The pixels alone cannot tell a margin from the background of a dark rectangle with a hole.
    if figure and background.bright_margin:
        raise InputError(f"{doubt} Set label = {edge} for the bright one, or label = {other}.")
    remarks.warnings.append(
        f"{doubt} {other} is taken. Confirm it with label = {other}, or set label = {edge}."
    )


def _inventory(frame: Labelled, cells: list[int], picture: Picture) -> str:
    """The labels with their sizes and places. Of very many, the largest are listed."""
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
