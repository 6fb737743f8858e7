"""Turn a cell's shape into the phase field (1 + tanh(3 d/width))/2.

d is the signed distance to its edge. This is the profile at rest for G = 18 phi^2 (1 - phi)^2
with epsilon = width, so the cell does not start by rebuilding its interface.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import ndimage

from ..errors import InputError
from ..language.vocabulary import AXES
from .bodies.bodies import REACH, Body, Shape
from .bodies.options import ReadOptions, Remarks, choice_needed, tidy
from .bodies.polygons import Area
from .bodies.target_grid import TargetGrid


def shape_profile(
    kind: str,
    content: bytes,
    choices: ReadOptions,
    box: TargetGrid,
    tracked: bool,
    remarks: Remarks,
) -> np.ndarray:
    """The phase field on the box's nodes, from the bytes of a "mask" or an "outline" file.

    A `tracked` cell must have one closed outline, so it may not have pieces or holes.
    """
    axes = len(box.shape)
    if not all(1e-30 < length < 1e30 for length in (choices.width, *choices.scale)):
        raise InputError("width and scale must be positive, between 1e-30 and 1e30.")
    if kind == "outline" and axes == 3:
        raise InputError(
            "an outline is flat, but the grid has three axes. Give a z-stack, as in "
            'mask = "cell.tif".'
        )
    check_axes(choices, axes)
    if kind == "mask":
        from .pixels.masks import read_mask

        shape, steps = read_mask(content, choices, axes, tracked, remarks)
        origin = box.middle
    else:
        from .outlines.outlines import read_outline

        shape = read_outline(content, choices, remarks)
        steps = np.multiply(choices.scale or 1.0, (1, -1 if choices.flip_y else 1))
        origin = np.zeros(2)
    cell = shape.chosen(choices.piece)
    if isinstance(choices.piece, int):
        remarks.facts.append(f"piece {choices.piece} (of {len(shape.pieces):,})")
    if choices.fill_holes:
        cell = cell.without_holes()
    if choices.center:
        origin = choices.center - steps * cell.centroid
    cell = cell.placed(origin, steps)
    if tracked:
        _refuse_several_outlines(shape, cell, box)
    if len(shape.pieces) > 1 and choices.piece is None and not shape.single_line:
        remarks.warnings.append(
            f'{shape.inventory()}. All are kept. Confirm that with piece = "all", or choose one, '
            "as in piece = 1."
        )
    profile = _profile(cell, choices.width, box)
    if kind == "outline" and isinstance(cell, Area):
        _warn_of_spikes(cell.polygons, choices.width, remarks)
    sides = _extent(cell).size
    across = (
        "{:.4g} wide and {:.4g} high, area" if axes == 2 else "{:.4g} by {:.4g} by {:.4g}, volume"
    )
    remarks.facts.append(f"{across.format(*sides)} {cell.size:.4g}")
    centre = ", ".join(f"{along:.4g}" for along in tidy(cell.centroid, sides.max()))
    remarks.facts.append(f"centroid ({centre})")
    return profile


def check_axes(choices: ReadOptions, axes: int) -> None:
    """Refuse a grid that can have no shape, and keys that are meant for another number of axes."""
    if axes == 1:
        raise InputError("a shape needs a grid with two or three axes.")
    names, comma = ", ".join(AXES[:axes]), " Is there a decimal comma?"
    for key, given, alone in (("scale", choices.scale, True), ("center", choices.center, False)):
        if len(given) not in (0, alone, axes):
            raise InputError(
                f"{key} has {len(given)} entries, but the grid has {axes} axes. Give "
                f"{'one number or ' * alone}a list of {axes}, [{names}].{comma * (axes == 2)}"
            )
    for key in ("flip_z", "z_axis"):
        if axes == 2 and getattr(choices, key) is not None:
            raise InputError(f"{key} needs a grid with three axes. On two, frame picks a slice.")


def _refuse_several_outlines(shape: Shape, cell: Body, box: TargetGrid) -> None:
    """Specks and holes that fall between the nodes leave no outline on the grid, so they pass."""
    nodes = nodes_near(cell, box.coordinates(), 0)[1]
    # Pieces that the blur or the grid joins can be tracked, so they only get a warning.
    _, pieces = ndimage.label(cell.contains(nodes), np.ones((3,) * len(box.shape)))
    if pieces > 1 and len(cell.pieces()) > 1:
        holds = f"a tracked cell is one piece, but {shape.inventory()}"
        raise choice_needed("piece", None, holds, "1")
    if holes := cell.holes_seen(nodes):
        raise InputError(
            f"a tracked cell has no holes, but the shape has {holes:,}. Set fill_holes = true."
        )


def _extent(cell: Body) -> TargetGrid:
    return TargetGrid(tuple(zip(*cell.extent.tolist(), strict=True)), (1,) * len(cell.extent.T))


def _profile(cell: Body, width: float, box: TargetGrid) -> np.ndarray:
    extent = _extent(cell)
    spans = " by ".join(f"{low:.4g} to {high:.4g}" for low, high in extent.bounds)
    if np.any(np.abs(extent.middle - box.middle) + extent.size / 2 > box.size / 2 * (1 + 1e-9)):
        raise InputError(
            f"the shape spans {spans}, which leaves the box {box}. Set scale (the length of one "
            "unit or pixel) and center, or enlarge the box."
        )
    # Each node takes its periodic image nearest the shape, so that the tails join up.
    axes = zip(box.coordinates(), extent.middle, box.size, box.periodic, strict=True)
    images = [
        m + (x - m + size / 2) % size - size / 2 if wraps else x for x, m, size, wraps in axes
    ]
    near, nodes = nodes_near(cell, images, REACH * width)
    profile = np.zeros(box.shape)
    profile[near] = profile_at(cell, width, nodes)
    if profile.max() < 0.9:
        order = ", and that the points are in order around the cell" * isinstance(cell, Area)
        raise InputError(
            f"the shape spans {spans}, and is thinner than its interface. Check scale and "
            f"width{order}."
        )
    return profile


def nodes_near(
    cell: Body, coordinates: Sequence[np.ndarray], reach: float
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The index and the positions of the nodes within `reach` of the box around a cell."""
    axes = zip(coordinates, *cell.extent, strict=True)
    near = [(low - reach <= along) & (along <= high + reach) for along, low, high in axes]
    kept = (along[own] for along, own in zip(coordinates, near, strict=True))
    return np.ix_(*near), np.stack(np.meshgrid(*kept, indexing="ij", copy=False), axis=-1)


def profile_at(cell: Body, width: float, nodes: np.ndarray) -> np.ndarray:
    """`nodes` has the coordinates along its last axis."""
    distance = cell.distance(nodes, width)
    signed = np.where(cell.contains(nodes), distance, -distance)
    return np.asarray((1 + np.tanh(3 * signed / width)) / 2)


def _warn_of_spikes(cell: shapely.MultiPolygon, width: float, remarks: Remarks) -> None:
    """A stray point draws a long thin spike, along which the field stays near 1/2."""
    core = cell.buffer(-width / 6)
    corners = shapely.get_coordinates(cell.segmentize(max(width, cell.length / 2000)))
    shapely.prepare(core)
    far = corners[~shapely.dwithin(core, shapely.points(corners), 2 * width)]
    if len(far):
        x, y = far[shapely.distance(core, shapely.points(far)).argmax()]
        remarks.warnings.append(
            f"the outline has a spike or thread at ({x:.4g}, {y:.4g}) that is thinner than the "
            "interface. Look for a stray point, or for two cells in one list."
        )
