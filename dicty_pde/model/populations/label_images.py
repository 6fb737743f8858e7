"""Read the shapes of a population's cells from an image with one label for each."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import compress

import numpy as np

from ...errors import InputError
from ...imaging.bodies.bodies import Body
from ...imaging.bodies.options import ReadOptions, Remarks, frame_of, label_texts, written_sides
from ...imaging.bodies.target_grid import TargetGrid
from ...imaging.label_image import LabelImage
from ...imaging.pixels.every_label import every_cell, warn_of_labels
from ...imaging.pixels.pictures import Picture, read_picture, steps_of
from ...imaging.shapes import check_axes, nodes_near
from ...language.places import KeyPath, dotted, printable
from ...notices import Concern, Notice
from ..assembly import Draft
from ..constants import Constants
from ..document.schema import LabelsTable
from ..starts.start import data_path, read_data


def load_labels(
    tissue: Draft, name: str, numbers: Mapping[KeyPath, float], grid: Constants
) -> LabelImage:
    """Read the label image of the population `name`. `numbers` has the values in its table."""
    key = ("populations", name, "positions", "labels")
    table = tissue.file.populations[name].positions
    assert isinstance(table, LabelsTable)
    path = data_path(table.labels, tissue.document.place(key).folder)
    scale = [value for inner, value in numbers.items() if inner[1:2] == ("scale",)]
    frame = [value for inner, value in numbers.items() if inner[1:2] == ("frame",)]
    box = TargetGrid(grid.bounds, grid.shape)
    remarks = Remarks()
    try:
        options = ReadOptions(
            width=1.0,  # not used: each cell keeps the width of its own start
            scale=tuple(scale),
            flip_z=table.flip_z,
            z_axis=table.z_axis,
            frame=frame_of(frame),
            piece=table.piece,
            background=label_texts(table.background),
        )
        check_axes(options, len(grid.shape))
        if not all(1e-30 < length < 1e30 for length in scale):
            raise InputError("scale must be positive, between 1e-30 and 1e30.")
        stored, content = read_data(path, tissue.source.data)
        picture = read_picture(content, options, len(grid.shape), remarks)
        cells = _cells(picture, options, box, remarks)
    except InputError as error:
        raise tissue.document.error(key, f"{path.name}: {error}") from None
    place = printable(f"{tissue.source.origin}: {dotted(key)}: {path.name}")
    warnings = tuple(
        Notice(Concern.DOUBTFUL_DATA, name, printable(warning), place=place)
        for warning in remarks.warnings
    )
    return LabelImage(cells, {stored: content}, warnings)


def _cells(
    picture: Picture, options: ReadOptions, box: TargetGrid, remarks: Remarks
) -> tuple[Body, ...]:
    """Centre the picture in the box, and return its cells that cover at least one node."""
    steps = steps_of(picture, options, remarks)
    found = every_cell(picture, options, np.abs(steps), remarks)
    cells = [cell.body.placed(box.middle, steps) for cell in found]
    corners = np.concatenate([cell.extent for cell in cells])
    spans = written_sides(np.ptp(corners, axis=0))
    advice = f"Set scale (the length of one {picture.element})"
    if np.any(np.abs(corners - box.middle) > box.size / 2 + box.spacing):
        raise InputError(
            f"the cells span {spans}, which leaves the box {box}. {advice}, or enlarge the box."
        )
    coordinates = box.coordinates()
    seen = [bool(cell.contains(nodes_near(cell, coordinates, 0)[1]).any()) for cell in cells]
    if not any(seen):
        raise InputError(
            f"the cells span {spans}, and each falls between the grid's nodes. {advice}, or "
            "refine grid.shape."
        )
    unseen = [cell.name for cell, is_seen in zip(found, seen, strict=True) if not is_seen]
    warn_of_labels(remarks, unseen, "{} too small for the grid, left out")
    return tuple(compress(cells, seen))
