"""What can be wrong with a tracked cell although all its numbers are finite."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import RunError
from .contour import LEVEL, WALL_LAYERS, clear_span, closed_at_walls, closed_loops, signed_area


class CellFailure(RunError):
    """A tracked cell no longer has one closed outline."""


def sole_loop(name: str, field: np.ndarray, t: float, walled: Sequence[int] = ()) -> np.ndarray:
    """The one contour of a sound cell, in units of nodes."""
    cell, when = f"The cell {name}", f"at t = {t:.6g}"
    vanished = CellFailure(
        f"{cell} has vanished {when}: {name} is nowhere above 1/2. Tension shrinks a cell unless "
        "something holds its size, so stiffen its constraint, lower the tension or start it larger."
    )
    if not field.max() > LEVEL:
        raise vanished
    field = closed_at_walls(field, walled)
    span_x, span_y = clear_span(field, 0), clear_span(field, 1)
    if span_x is None or span_y is None:
        raise CellFailure(
            f"{cell} touches its periodic image {when}: it reaches across the whole box along "
            f"{'x' if span_x is None else 'y'}. Widen grid.bounds, and grid.shape in proportion."
        )
    loops = [loop for loop in closed_loops(field, span_x, span_y) if signed_area(loop)]
    if not loops:
        raise vanished
    if len(loops) > 1:
        has_hole = any(signed_area(loop) < 0 for loop in loops)
        outcome = "closed round a hole" if has_hole else f"parted into {len(loops)} pieces"
        raise CellFailure(
            f"{cell} touches itself {when}: its membrane has {outcome}. Raise the tension or the "
            "bending rigidity, or weaken the protrusion. If this is meant, remove [track]."
        )
    return np.asarray(loops[0] - [WALL_LAYERS * (axis in walled) for axis in (0, 1)])
