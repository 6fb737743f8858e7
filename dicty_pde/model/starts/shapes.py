"""Turn a cell's outline into the phase field (1 + tanh(3 d/width))/2.

d is the signed distance to the outline. This is the profile at rest for G = 18 phi^2 (1 - phi)^2
with epsilon = width, so the cell does not start by rebuilding its interface.
"""

from __future__ import annotations

import numpy as np
import shapely
from scipy import ndimage

from ...errors import InputError
from .box import Box
from .choices import Choices, Remarks, choice_needed, tidy
from .polygons import Shape, without_holes

_REACH = 7  # widths: farther from the outline, the profile is 0 or 1 to the last bit


def shape_profile(
    kind: str, content: bytes, choices: Choices, box: Box, tracked: bool, remarks: Remarks
) -> np.ndarray:
    """The phase field on the box's nodes, from the bytes of a "mask" or an "outline" file.

    A `tracked` cell must have one closed outline, so it may not have pieces or holes.
    """
    if not all(1e-30 < length < 1e30 for length in (choices.width, *(choices.scale or ()))):
        raise InputError("width and scale must be positive, between 1e-30 and 1e30.")
    if len(box.shape) != 2:
        raise InputError("a shape needs a grid with two axes.")
    if kind == "mask":
        from .masks import read_mask

        shape, steps = read_mask(content, choices, tracked, remarks)
        origin = box.middle
    else:
        from .outlines import read_outline

        shape = read_outline(content, choices, remarks)
        steps = np.multiply(choices.scale or 1.0, (1, -1 if choices.flip_y else 1))
        origin = np.zeros(2)
    cell = shape.chosen(choices.piece)
    if isinstance(choices.piece, int):
        remarks.facts.append(f"piece {choices.piece} (of {len(shape.pieces):,})")
    if choices.fill_holes:
        cell = without_holes(cell)
    if choices.center:
        origin = choices.center - steps * cell.centroid.coords[0]
    cell = shapely.transform(cell, lambda points: origin + steps * points)
    if tracked:
        _refuse_several_outlines(shape, cell, box)
    if len(shape.pieces) > 1 and choices.piece is None and not shape.single_line:
        remarks.warnings.append(
            f'{shape.inventory()}. All are kept. Confirm that with piece = "all", or choose one, '
            "as in piece = 1."
        )
    profile = _profile(cell, choices.width, box)
    if kind == "outline":
        _warn_of_spikes(cell, choices.width, remarks)
    size, centre = _extent(cell).size, np.array(cell.centroid.coords[0])
    remarks.facts.append(f"{size[0]:.4g} wide and {size[1]:.4g} high, area {cell.area:.4g}")
    remarks.facts.append("centroid ({:.4g}, {:.4g})".format(*tidy(centre, size.max())))
    return profile


def _refuse_several_outlines(shape: Shape, cell: shapely.MultiPolygon, box: Box) -> None:
    """Specks and holes that fall between the nodes leave no outline on the grid, so they pass."""
    x, y = np.moveaxis(box.nodes(), -1, 0)

    def is_seen(ring: shapely.LinearRing) -> bool:
        return bool(shapely.contains_xy(shapely.Polygon(ring), x, y).any())

    # Pieces that the blur or the grid joins can be tracked, so they only get a warning.
    _, pieces = ndimage.label(shapely.contains_xy(cell, x, y), np.ones((3, 3)))
    if pieces > 1 and len(cell.geoms) > 1:
        holds = f"a tracked cell is one piece, but {shape.inventory()}"
        raise choice_needed("piece", None, holds, "1")
    if holes := sum(is_seen(ring) for part in cell.geoms for ring in part.interiors):
        raise InputError(
            f"a tracked cell has no holes, but the shape has {holes:,}. Set fill_holes = true."
        )


def _extent(cell: shapely.MultiPolygon) -> Box:
    left, bottom, right, top = cell.bounds
    return Box(((left, right), (bottom, top)), (1, 1))


def _profile(cell: shapely.MultiPolygon, width: float, box: Box) -> np.ndarray:
    extent = _extent(cell)
    spans = " by ".join(f"{low:.4g} to {high:.4g}" for low, high in extent.bounds)
    if np.any(np.abs(extent.middle - box.middle) + extent.size / 2 > box.size / 2):
        raise InputError(
            f"the shape spans {spans}, which leaves the box {box}. Set scale (the length of one "
            "unit or pixel) and center, or enlarge the box."
        )
    # Each node takes its periodic image nearest the shape, so that the tails join up.
    nodes = extent.middle + (box.nodes() - extent.middle + box.size / 2) % box.size - box.size / 2
    profile = profile_at(cell, width, np.where(box.periodic or True, nodes, box.nodes()))
    if profile.max() < 0.9:
        raise InputError(
            f"the shape spans {spans}, and is thinner than its interface. Check scale and width, "
            "and that the points are in order around the cell."
        )
    return profile


def profile_at(cell: shapely.MultiPolygon, width: float, nodes: np.ndarray) -> np.ndarray:
    """`nodes` has x and y along its last axis."""
    distance = _distance(cell, nodes.reshape(-1, 2), _REACH * width).reshape(nodes.shape[:-1])
    inside = shapely.contains_xy(cell, nodes[..., 0], nodes[..., 1])
    return np.asarray((1 + np.tanh(3 * np.where(inside, distance, -distance) / width)) / 2)


def _distance(cell: shapely.MultiPolygon, points: np.ndarray, reach: float) -> np.ndarray:
    """The distance from each point to the nearest side, or infinity beyond `reach`."""
    corners, ring = shapely.get_coordinates(shapely.get_rings(cell.geoms), return_index=True)
    sides = np.stack([corners[:-1], corners[1:]], axis=1)[ring[:-1] == ring[1:]]
    extent = _extent(cell)
    (near,) = np.nonzero((np.abs(points - extent.middle) < extent.size / 2 + reach).all(axis=1))
    (found, _), lengths = shapely.STRtree(shapely.linestrings(sides)).query_nearest(
        shapely.points(points[near]), reach, return_distance=True, all_matches=False
    )
    distance = np.full(len(points), np.inf)
    distance[near[found]] = lengths
    return distance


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
