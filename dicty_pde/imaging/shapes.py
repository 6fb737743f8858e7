"""Turn a cell's shape into the phase field (1 + tanh(3 d/width))/2.

d is the signed distance to the cell's edge, positive inside. This is the equilibrium profile for
the double well G = 18 phi^2 (1 - phi)^2 with epsilon = width, so the cell does not start by
rebuilding its interface.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import ndimage

from ..errors import InputError
from ..language.vocabulary import AXES
from .bodies.bodies import REACH, Body, Shape
from .bodies.options import ReadOptions, Remarks, choice_needed, without_round_off
from .bodies.polygons import Area
from .bodies.target_grid import TargetGrid


def shape_profile(
    kind: str,
    content: bytes,
    options: ReadOptions,
    grid: TargetGrid,
    tracked: bool,
    remarks: Remarks,
) -> np.ndarray:
    """Return the phase field on the nodes of `grid` for the shape in a file.

    `kind` is "mask" or "outline", and `content` has the file's bytes. A `tracked` cell must have
    one closed outline, so it may not have pieces or holes. What was read, and what was in doubt, is
    added to `remarks`.
    """
    axes = len(grid.shape)
    if not all(1e-30 < length < 1e30 for length in (options.width, *options.scale)):
        raise InputError("width and scale must be positive, between 1e-30 and 1e30.")
    if kind == "outline" and axes == 3:
        raise InputError(
            "an outline is flat, but the grid has three axes. Give a z-stack, as in "
            'mask = "cell.tif".'
        )
    check_axes(options, axes)
    if kind == "mask":
        from .pixels.masks import read_mask

        shape, steps = read_mask(content, options, axes, tracked, remarks)
        origin = grid.middle
    else:
        from .outlines.outlines import read_outline

        shape = read_outline(content, options, remarks)
        steps = np.multiply(options.scale or 1.0, (1, -1 if options.flip_y else 1))
        origin = np.zeros(2)
    cell = shape.chosen(options.piece)
    if isinstance(options.piece, int):
        remarks.facts.append(f"piece {options.piece} (of {len(shape.pieces):,})")
    if options.fill_holes:
        cell = cell.without_holes()
    if options.center:
        origin = options.center - steps * cell.centroid
    cell = cell.placed(origin, steps)
    if tracked:
        _refuse_several_outlines(shape, cell, grid)
    if len(shape.pieces) > 1 and options.piece is None and not shape.single_line:
        remarks.warnings.append(
            f'{shape.inventory()}. All are kept. Confirm that with piece = "all", or choose one, '
            "as in piece = 1."
        )
    profile = _profile(cell, options.width, grid)
    if kind == "outline" and isinstance(cell, Area):
        _warn_of_spikes(cell.polygons, options.width, remarks)
    sides = _bounding_box(cell).size
    template = (
        "{:.4g} wide and {:.4g} high, area" if axes == 2 else "{:.4g} by {:.4g} by {:.4g}, volume"
    )
    remarks.facts.append(f"{template.format(*sides)} {cell.size:.4g}")
    centre = ", ".join(f"{value:.4g}" for value in without_round_off(cell.centroid, sides.max()))
    remarks.facts.append(f"centroid ({centre})")
    return profile


def check_axes(options: ReadOptions, axes: int) -> None:
    """Refuse a grid with one axis, and keys that are meant for another number of axes."""
    if axes == 1:
        raise InputError("a shape needs a grid with two or three axes.")
    as_list = f"a list of {axes}, [{', '.join(AXES[:axes])}]."
    if axes == 2:
        as_list += " Is there a decimal comma?"
    if len(options.scale) not in (0, 1, axes):
        raise InputError(
            f"scale has {len(options.scale)} entries, but the grid has {axes} axes. Give one "
            f"number or {as_list}"
        )
    if len(options.center) not in (0, axes):
        raise InputError(
            f"center has {len(options.center)} entries, but the grid has {axes} axes. Give "
            f"{as_list}"
        )
    for key in ("flip_z", "z_axis"):
        if axes == 2 and getattr(options, key) is not None:
            raise InputError(f"{key} needs a grid with three axes. On two, frame picks a slice.")


def _refuse_several_outlines(shape: Shape, cell: Body, grid: TargetGrid) -> None:
    """Refuse a tracked cell that has several pieces, or a hole, on the grid.

    Specks and holes that fall between the nodes leave no outline on the grid, so they pass.
    """
    nodes = nodes_near(cell, grid.coordinates(), 0)[1]
    # Pieces that the blur or the grid joins can be tracked, so they only get a warning.
    _, pieces = ndimage.label(cell.contains(nodes), np.ones((3,) * len(grid.shape)))
    if pieces > 1 and len(cell.pieces()) > 1:
        holds = f"a tracked cell is one piece, but {shape.inventory()}"
        raise choice_needed("piece", None, holds, "1")
    if holes := cell.holes_seen(nodes):
        raise InputError(
            f"a tracked cell has no holes, but the shape has {holes:,}. Set fill_holes = true."
        )


def _bounding_box(cell: Body) -> TargetGrid:
    """Return the smallest box around a cell, as a grid with a single node."""
    return TargetGrid(tuple(zip(*cell.extent.tolist(), strict=True)), (1,) * len(cell.extent.T))


def _profile(cell: Body, width: float, grid: TargetGrid) -> np.ndarray:
    """Return a cell's phase field on the whole grid. Refuse a cell that is too large or thin."""
    cell_box = _bounding_box(cell)
    spans = " by ".join(f"{low:.4g} to {high:.4g}" for low, high in cell_box.bounds)
    if np.any(
        np.abs(cell_box.middle - grid.middle) + cell_box.size / 2 > grid.size / 2 * (1 + 1e-9)
    ):
        raise InputError(
            f"the shape spans {spans}, which leaves the box {grid}. Set scale (the length of one "
            "unit or pixel) and center, or enlarge the box."
        )
    # Each node is replaced by its periodic image nearest to the shape, so that the field is
    # continuous across the edges of the box.
    axes = zip(grid.coordinates(), cell_box.middle, grid.size, grid.periodic, strict=True)
    coordinates = [
        middle + (x - middle + size / 2) % size - size / 2 if periodic else x
        for x, middle, size, periodic in axes
    ]
    near, nodes = nodes_near(cell, coordinates, REACH * width)
    profile = np.zeros(grid.shape)
    profile[near] = profile_at(cell, width, nodes)
    if profile.max() < 0.9:
        cure = "Check scale and width"
        if isinstance(cell, Area):
            cure += ", and that the points are in order around the cell"
        raise InputError(f"the shape spans {spans}, and is thinner than its interface. {cure}.")
    return profile


def nodes_near(
    cell: Body, coordinates: Sequence[np.ndarray], reach: float
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Find the nodes within `reach` of a cell's bounding box.

    `coordinates` has the positions of the nodes along each axis. Returns an index that selects
    those nodes from a field, and their positions, with the coordinates along the last axis.
    """
    axes = zip(coordinates, *cell.extent, strict=True)
    near = [(low - reach <= x) & (x <= high + reach) for x, low, high in axes]
    kept = (x[is_near] for x, is_near in zip(coordinates, near, strict=True))
    return np.ix_(*near), np.stack(np.meshgrid(*kept, indexing="ij", copy=False), axis=-1)


def profile_at(cell: Body, width: float, nodes: np.ndarray) -> np.ndarray:
    """Return a cell's phase field at `nodes`, which has the coordinates along its last axis."""
    distance = cell.distance(nodes, width)
    signed = np.where(cell.contains(nodes), distance, -distance)
    return np.asarray((1 + np.tanh(3 * signed / width)) / 2)


def _warn_of_spikes(cell: shapely.MultiPolygon, width: float, remarks: Remarks) -> None:
    """Warn of a long thin spike, as a stray point draws. The field stays near 1/2 along it."""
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
